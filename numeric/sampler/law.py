"""The exact output law of any sampler on a Gaussian.

In each eigendirection CondOT's field is affine, so every state is D1·ε + D2·μ. The sampler's own
loop carries the pair (D1, D2).
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from condot import progress
from condot.numeric.arithmetic import (
    FLOAT64,
    Arithmetic,
    Array,
    ErrorArithmetic,
    FloatArray,
    balls,
)
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.error import SamplingError, check_mpmath_size, confirmed_figures, doubles
from condot.numeric.error.exact import unconfirmed, working_digits
from condot.numeric.error.products import Products, batches
from condot.numeric.sampler.rows import Row, Run
from condot.numeric.sampler.runge_kutta import Rescheduled
from condot.numeric.sampler.sampler import Sampler, require_condot
from condot.numeric.target import Target
from condot.symbolic.methods.step_law import condot_velocity

_TASK = "running the sampler"


def sampler_error(
    target: Target,
    sampler: Sampler,
    digits: int,
    arithmetic: ErrorArithmetic = "balls",
    model_error: sp.Expr = sp.S.Zero,
) -> SamplingError:
    """The error of `sampler` on the field of `target`, with `digits` confirmed digits."""
    require_condot(sampler)
    found: SamplingError | None
    if arithmetic == "float64":
        found = doubles.float_figures(target, _float_run(sampler, model_error), digits)
    else:
        if arithmetic == "mpmath":
            check_mpmath_size(sampler.evaluations, len(target.variances))
        found = confirmed_figures(
            target,
            lambda numbers, _: output_law(target, sampler, numbers, model_error),
            digits,
            working_digits(digits, sampler.evaluations),
            arithmetic=arithmetic,
            all_digits=True,
        )
    if found is None:
        raise unconfirmed(model_error)
    return replace(found, model_error=model_error, field_evaluations=sampler.evaluations)


def output_law(
    target: Target, sampler: Sampler, arithmetic: Arithmetic, model_error: sp.Expr = sp.S.Zero
) -> Products:
    """D1 and D2 for each distinct variance."""
    count, parts = len(target.variances), []
    scale = arithmetic.ratio(*sampler.input_scale.as_integer_ratio())

    def rows(before: int, own: int) -> Iterator[Row]:
        for n, row in enumerate(_with_scalars(sampler, arithmetic, model_error)):
            yield row
            done = before * sampler.evaluations + own * (n + 1)
            progress.report(_TASK, done, count * sampler.evaluations)

    for batch in batches(count):
        variances = arithmetic.array(target.variances[batch])
        own = rows(batch.start, len(variances))
        parts.append(_pair(own, scale, arithmetic, variances, model_error))
    return Products(*np.hstack(parts))


def _with_scalars(sampler: Sampler, arithmetic: Arithmetic, model_error: sp.Expr) -> Iterator[Row]:
    """The rows, with (whether it is 1, the field's scalars) in place of each time."""
    scalars = kernel(condot_velocity(model_error)[0])
    for row in sampler.rule.rows(arithmetic):
        yield row._replace(time=(row.time == 1, scalars(arithmetic, row.time)))


def _pair(
    rows: Iterable[Row], scale: Any, arithmetic: Arithmetic, variances: Array, model_error: sp.Expr
) -> Array:
    """The rows D1 and D2."""
    zeros, velocity = variances * 0, kernel(condot_velocity(model_error)[1])
    run = Run(rows, np.stack([zeros + 1, zeros]), scale)
    while not run.is_finished:
        is_end, scalars = run.time
        # At t=1 the field is the same for every positive variance. Taking 1 there gives a null
        # direction that limit instead of 0/0.
        spread = zeros + 1 if is_end else variances
        run.advance(np.stack(velocity(arithmetic, variances, spread, *scalars, *run.state)))
    return run.state


class _Weights:
    """A weight for each variance, which `Run` takes for one number."""

    __array_ufunc__ = None

    def __init__(self, values: FloatArray) -> None:
        self._values = values

    def __rmul__(self, state: FloatArray) -> FloatArray:
        return state * self._values


def _float_run(sampler: Sampler, model_error: sp.Expr) -> doubles.FloatRun:
    rule = sampler.rule
    spare = rule.schedule.cancelled_digits() if isinstance(rule, Rescheduled) else 0
    with balls(2 * doubles.DIGITS + spare) as arithmetic:
        zero = arithmetic.ratio(0, 1)
        table = [
            (row, doubles.as_floats(np.array([*row.time[1], *row.weights.values()]) + zero))
            for row in _with_scalars(sampler, arithmetic, model_error)
        ]

    def rows(shaken: doubles.Shaken | None) -> Iterator[Row]:
        for ((is_end, scalars), weights, spent), floats in table:
            numbers = next(shaken.steps(floats[None], 0))[0] if shaken else floats[:, None]
            own = dict(zip(weights, map(_Weights, numbers[len(scalars) :]), strict=True))
            yield Row((is_end, numbers[: len(scalars)]), own, spent)

    def run(variances: FloatArray, shaken: doubles.Shaken | None, mean: bool) -> Sequence[Array]:
        scale = float(sampler.input_scale)
        pair = _pair(rows(shaken), scale, shaken or FLOAT64, variances, model_error)
        return list(pair[: 1 + mean])

    return run
