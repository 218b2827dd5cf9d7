"""The error of a step function that uses its whole history, and a plain loop over that function."""

import itertools
from functools import partial
from typing import Any

import mpmath
import numpy as np

from benchmarks.speed.jobs import Work

STEPS = 50
_VARIANCES = (1, 4)


def _step(is_stochastic: bool, flow: Any, x: Any, t: Any, t_next: Any, memory: Any) -> Any:
    """Follow a mean of all velocities so far, with weights that depend on all their times."""
    past = (*(memory or ()), (t, flow.velocity(x, t)))
    weights = [flow.exp(20 * (time - t)) for time, _ in past]
    total = sum(u * weight for weight, (_, u) in zip(weights, past, strict=True))
    x = x + total * ((t_next - t) / sum(weights))
    return x + flow.random() * ((t_next - t) * (1 - t)) if is_stochastic else x, past


class _PlainFlow:
    """A state is the vector of its factors of the first noise and of each draw."""

    exp = staticmethod(mpmath.exp)

    def __init__(self, variance: int, size: int) -> None:
        self.random = partial(next, iter(np.eye(size, dtype=object)))
        self._variance = variance

    def velocity(self, x: Any, t: Any) -> Any:
        return x * ((t * self._variance - (1 - t)) / (t * t * self._variance + (1 - t) ** 2))


def plain(is_stochastic: bool) -> Work:
    def error(variance: int) -> Any:
        flow = _PlainFlow(variance, 1 + STEPS * is_stochastic)
        x, memory = flow.random(), None
        for t, t_next in itertools.pairwise(mpmath.linspace(0, 1, STEPS + 1)):
            x, memory = _step(is_stochastic, flow, x, t, t_next, memory)
        return (mpmath.sqrt(x @ x) - mpmath.sqrt(variance)) ** 2

    mpmath.mp.dps = 30
    return lambda: f"{float(sum(map(error, _VARIANCES))):.12g}"


def condot(is_stochastic: bool) -> Work:
    from condot import Target, sampling_error

    target, step = Target.from_variances(_VARIANCES), partial(_step, is_stochastic)
    return lambda: f"{float(sampling_error(target, steps=STEPS, method=step).w2_squared):.12g}"
