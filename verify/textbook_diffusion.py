"""The diffusion samplers in the forms that their papers give, on one Gaussian direction.

A state is the vector of its coefficients: of the mean, of the first noise, and of each later draw.
Nothing here comes from the engine.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from condot.verify.dense import Matrix, Scalar, context_with
from condot.verify.textbook import Path


class _Point(NamedTuple):
    """The path at one time. `level` is log(α/β)."""

    time: Scalar
    alpha: Scalar
    alpha_rate: Scalar
    beta: Scalar
    beta_rate: Scalar
    level: Scalar


class _Step(NamedTuple):
    """`earlier` is the previous step, unless this is the first or the last."""

    now: _Point
    after: _Point
    state: Matrix
    data: Matrix
    draw: Matrix
    earlier: "_Step | None"


def _ddim(step: _Step) -> Matrix:
    now, after, x, data, *_ = step
    return data * after.alpha + (x - data * now.alpha) * (after.beta / now.beta)


def _ddpm(step: _Step) -> Matrix:
    """The forward process's posterior, from its transition between the two times."""
    now, after, x, data, draw, _ = step
    kept = now.alpha / after.alpha
    added = now.beta**2 - kept**2 * after.beta**2
    mean = (x * (kept * after.beta**2) + data * (after.alpha * added)) / now.beta**2
    return mean + draw * (added**0.5 * after.beta / now.beta)


def _dpmpp_2m(step: _Step) -> Matrix:
    now, after, x, data, _, earlier = step
    h = after.level - now.level
    if earlier is not None:
        r = (now.level - earlier.now.level) / h
        data = data * (1 + 1 / (2 * r)) - earlier.data / (2 * r)
    return x * (after.beta / now.beta) - data * (after.alpha * h.context.expm1(-h))


def _euler_maruyama(step: _Step) -> Matrix:
    now, after, x, data, draw, _ = step
    h, f = after.time - now.time, now.alpha_rate / now.alpha
    g_squared = 2 * now.beta**2 * (f - now.beta_rate / now.beta)
    score = (data * now.alpha - x) / now.beta**2
    return x + (x * f + score * g_squared) * h + draw * (g_squared * h) ** 0.5


STEPS: dict[str, Callable[[_Step], Matrix]] = {
    "ddim": _ddim,
    "ddpm": _ddpm,
    "dpmpp-2m": _dpmpp_2m,
    "euler-maruyama": _euler_maruyama,
}


def law(
    name: str, variance: Fraction, path: Path, times: Sequence[Fraction], digits: int
) -> tuple[Scalar, Scalar]:
    """The output's standard deviation and D2, from noise of deviation β, inside the path."""
    context = context_with(digits)

    def point(time: Fraction) -> _Point:
        values = [context.fdiv(*x.as_integer_ratio()) for x in (time, *path(time))]
        return _Point._make([*values, context.log(values[1] / values[3])])

    points, units = list(map(point, times)), context.eye(len(times) + 1)
    mean, w = units[:, 0], context.fdiv(*variance.as_integer_ratio())
    x, step = units[:, 1] * points[0].beta, None
    for n, now in enumerate(points[:-1]):
        data = mean + (x - mean * now.alpha) * (now.alpha * w / (now.alpha**2 * w + now.beta**2))
        earlier = step if n < len(points) - 2 else None
        step = _Step(now, points[n + 1], x, data, units[:, n + 2], earlier)
        x = STEPS[name](step)
    return context.norm(x[1:, 0]), x[0]
