"""The diffusion samplers in the forms that their papers give, on one Gaussian direction.

A state is the vector of its coefficients: of the mean, of the first noise, and of each later draw.
Nothing here comes from the engine.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from condot.verify.dense import Matrix, Scalar, context_with
from condot.verify.textbook import Path

_SHORT_RUN = 15  # in fewer steps than this, diffusers lowers the order of the last ones


class _Point(NamedTuple):
    """The path at one time. `level` is log(α/β)."""

    time: Scalar
    alpha: Scalar
    alpha_rate: Scalar
    beta: Scalar
    beta_rate: Scalar
    level: Scalar


class _Step(NamedTuple):
    """`earlier` is the previous step, `left` counts this and the later ones, and `total` all."""

    now: _Point
    after: _Point
    state: Matrix
    data: Matrix
    draw: Matrix
    earlier: "_Step | None"
    left: int
    total: int
    denoise: Callable[[Matrix, Scalar, Scalar], Matrix]  # of x, α and β


def _noise(step: _Step) -> Matrix:
    return (step.state - step.data * step.now.alpha) / step.now.beta


def _ddim(step: _Step, eta: float = 0) -> Matrix:
    now, after, _, data, draw, *_ = step
    added = now.beta**2 - (now.alpha / after.alpha * after.beta) ** 2
    sigma = eta * added**0.5 * after.beta / now.beta
    return data * after.alpha + _noise(step) * (after.beta**2 - sigma**2) ** 0.5 + draw * sigma


def _ddpm(step: _Step, variance: float = 0) -> Matrix:
    """The forward process's posterior, from its transition between the two times."""
    now, after, x, data, draw, *_ = step
    kept = now.alpha / after.alpha
    added = now.beta**2 - kept**2 * after.beta**2
    mean = (x * (kept * after.beta**2) + data * (after.alpha * added)) / now.beta**2
    posterior = added * (after.beta / now.beta) ** 2
    return mean + draw * (added**variance * posterior ** (1 - variance)) ** 0.5


def _euler_ancestral(step: _Step) -> Matrix:
    """Euler's step on x/α down to a lower level, and new noise up to the next."""
    high, low = (point.beta / point.alpha for point in (step.now, step.after))
    up = low * (1 - (low / high) ** 2) ** 0.5
    down = (low**2 - up**2) ** 0.5
    return (
        step.state / step.now.alpha + _noise(step) * (down - high) + step.draw * up
    ) * step.after.alpha


def _dpmpp_2m(step: _Step, eta: float = 0) -> Matrix:
    now, after, x, data, draw, earlier, *_ = step
    h = after.level - now.level
    if earlier and step.left > 1:
        r = (now.level - earlier.now.level) / h
        data = data * (1 + 1 / (2 * r)) - earlier.data / (2 * r)
    expm1 = h.context.expm1
    mean = x * (after.beta / now.beta * (1 + expm1(-eta * h))) - data * (
        after.alpha * expm1(-h - eta * h)
    )
    return mean + draw * (after.beta * (-expm1(-2 * eta * h)) ** 0.5)


def _dpmpp_3m(step: _Step, weight: float = 1) -> Matrix:
    now, after, _, data, _, first, *_ = step
    if not (first and (second := first.earlier)) or step.left <= 1 + (step.total < _SHORT_RUN):
        return _dpmpp_2m(step)
    h = after.level - now.level
    r0, r1 = (now.level - first.now.level) / h, (first.now.level - second.now.level) / h
    new, old = (data - first.data) / r0, (first.data - second.data) / r1
    phi2 = h.context.expm1(-h) / h + 1
    terms = (new + (new - old) * (r0 / (r0 + r1))) * phi2
    return (
        _ddim(step) + (terms - (new - old) * (weight * (phi2 / h - 0.5) / (r0 + r1))) * after.alpha
    )


def _unipc(step: _Step) -> Matrix:
    return _dpmpp_2m(step._replace(state=_corrected(step)))


def _corrected(step: _Step) -> Matrix:
    """UniC takes the previous step again, from its corrected state, by a Vandermonde system."""
    if not (last := step.earlier):
        return step.state
    h, change = step.now.level - last.now.level, step.data - last.data
    context, residual = h.context, change / 2
    b = context.expm1(-h)
    if last.earlier:
        r, phi2 = (last.earlier.now.level - last.now.level) / h, b / -h - 1
        rho = context.lu_solve([[1, 1], [r, 1]], [phi2 / b, 2 * (phi2 / -h - 0.5) / b])
        residual = (last.earlier.data - last.data) * (rho[0] / r) + change * rho[1]
    return _ddim_from(_corrected(last), last) - residual * (step.now.alpha * b)


def _ddim_from(state: Matrix, step: _Step) -> Matrix:
    return _ddim(step._replace(state=state))


def _deis(step: _Step) -> Matrix:
    """Each noise's weight is the integral over ρ = β/α of its Lagrange polynomial in log ρ."""
    if not (last := step.earlier) or (step.left == 1 and step.total < _SHORT_RUN):
        return _ddim(step)
    x = step.state / step.now.alpha
    for own, other in ((step, last), (last, step)):
        low, high = (
            p.beta / p.alpha * (other.now.level - p.level - 1) for p in (step.after, step.now)
        )
        x += _noise(own) * ((low - high) / (other.now.level - own.now.level))
    return x * step.after.alpha


def _edm_heun(step: _Step, churn: float = 0) -> Matrix:
    """Algorithm 2 of Karras et al., on x/α."""
    sigma, after = (point.beta / point.alpha for point in (step.now, step.after))
    context = sigma.context
    raised = sigma * (1 + min(context.mpf(churn) / step.total, context.sqrt(2) - 1))
    x = step.state / step.now.alpha + step.draw * (raised**2 - sigma**2) ** 0.5
    slope = (x - step.denoise(x, 1, raised)) / raised
    guess = x + slope * (after - raised)
    later = (guess - step.denoise(guess, 1, after)) / after
    return (x + (slope + later) * ((after - raised) / 2)) * step.after.alpha


def _euler_maruyama(step: _Step) -> Matrix:
    now, after, x, data, draw, *_ = step
    h, f = after.time - now.time, now.alpha_rate / now.alpha
    g_squared = 2 * now.beta**2 * (f - now.beta_rate / now.beta)
    score = (data * now.alpha - x) / now.beta**2
    return x + (x * f + score * g_squared) * h + draw * (g_squared * h) ** 0.5


STEPS: dict[str, Callable[[_Step], Matrix]] = {
    "ddim": _ddim,
    "ddpm": _ddpm,
    "ddim:eta=0.5": partial(_ddim, eta=0.5),
    "ddpm:variance=0.25": partial(_ddpm, variance=0.25),
    "deis": _deis,
    "dpmpp-2m": _dpmpp_2m,
    "dpmpp-2m-sde": partial(_dpmpp_2m, eta=1),
    "dpmpp-2m-sde:eta=0.5": partial(_dpmpp_2m, eta=0.5),
    "dpmpp-3m": _dpmpp_3m,
    "dpmpp-3m:weight=2": partial(_dpmpp_3m, weight=2),
    "edm-heun": _edm_heun,
    "edm-heun:churn=1": partial(_edm_heun, churn=1),
    "edm-heun:churn=40": partial(_edm_heun, churn=40),
    "euler-ancestral": _euler_ancestral,
    "unipc": _unipc,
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
    x, step, count = units[:, 1] * points[0].beta, None, len(points) - 1

    def denoise(x: Matrix, alpha: Scalar, beta: Scalar) -> Matrix:
        return mean + (x - mean * alpha) * (alpha * w / (alpha**2 * w + beta**2))

    for n, now in enumerate(points[:-1]):
        data = denoise(x, now.alpha, now.beta)
        step = _Step(now, points[n + 1], x, data, units[:, n + 2], step, count - n, count, denoise)
        x = STEPS[name](step)
    return context.norm(x[1:, 0]), x[0]
