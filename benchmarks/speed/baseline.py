"""The paper's procedure, written plainly in mpmath. It shares no code with condot.

It is meant to be fair: β is evaluated once for each node, L is computed once for each target, and
there is one logarithm for each variance rather than for each step.
"""

from collections.abc import Callable, Sequence
from typing import Any

import mpmath

mp = mpmath.MPContext()
mp.dps = 90

Noise = Callable[[Any], tuple[Any, Any]]  # t ↦ β, β′


def variances_of(name: str) -> list[Any]:
    """The distinct variances of the paper's target."""
    condition, count = {"A": (4, 2), "B": (4, 6), "C": (10**4, 2), "D": (10**4, 6)}[name]
    weights = [mp.root(condition**j, count - 1) for j in range(count)]
    return [weight * count / sum(weights) for weight in weights]


def polynomial_noise(theta: Sequence[Any]) -> Noise:
    coefficients = [*reversed(list(theta)), mp.one]

    def noise(t: Any) -> tuple[Any, Any]:
        value, slope = mp.polyval(coefficients, t, derivative=True)
        rest = 1 - t
        return rest * value, rest * slope - value

    return noise


def cosine_noise(t: Any) -> tuple[Any, Any]:
    quarter = mp.pi / 2
    cosine, sine = mp.cos_sin(quarter * t)
    return cosine, -quarter * sine


def scales(variances: Sequence[Any], noise: Noise, steps: int, shift: int = 1) -> list[Any] | None:
    """D1 for each variance, or None if a midpoint factor is not positive."""

    def slopes(t: Any) -> list[Any]:
        beta, rate = noise(t)
        square, half_rate, signal = beta * beta, beta * rate, t * t
        return [(half_rate + t * w) / (square + signal * w) for w in variances]

    products = [mp.one] * len(variances)
    start = mp.zero
    for n in range(1, steps + 1):
        end = mp.mpf(n) / (n + shift * (steps - n))
        h = end - start
        half = h / 2
        pairs = zip(slopes(start), slopes(start + half), strict=True)
        for k, (first, middle) in enumerate(pairs):
            factor = 1 + h * middle * (1 + half * first)
            if factor <= 0:
                return None
            products[k] *= factor
        start = end
    return products


def loss(variances: Sequence[Any], noise: Noise, steps: int, shift: int = 1) -> Any:
    """J_S of a target whose variances are all distinct."""
    found = scales(variances, noise, steps, shift) or []
    return sum((d - mp.sqrt(w)) ** 2 for d, w in zip(found, variances, strict=True))


class Procedure:
    """L by quadrature and K by one solve; then θ ← θ − S² L⁻¹ e(θ) at each budget."""

    def __init__(self, name: str) -> None:
        self.variances = variances_of(name)
        powers = range(1, len(self.variances) + 1)
        response = mp.matrix([[_response(w, j) for j in powers] for w in self.variances])
        self.inverse = response**-1
        bias = [
            -mp.one / 24 - mp.pi * (1 + w) ** 3 / (256 * w * mp.sqrt(w)) for w in self.variances
        ]
        self.leading = -self.inverse * mp.matrix(bias)

    def root(self, steps: int) -> tuple[list[Any] | None, int]:
        """θ, or None if the iteration fails, and the number of updates."""
        deviations = [mp.sqrt(w) for w in self.variances]
        theta = self.leading / steps
        for updates in range(601):
            found = scales(self.variances, polynomial_noise(theta), steps)
            if found is None:
                break
            pairs = list(zip(found, deviations, strict=True))
            if max(abs(d - sigma) for d, sigma in pairs) < mp.mpf("1e-86"):
                return list(theta), updates
            theta -= steps**2 * self.inverse * mp.matrix([mp.log(d / sigma) for d, sigma in pairs])
        return None, updates


def _response(w: Any, j: int) -> Any:
    # The third derivative of 2·t^j·(1−t)², term by term.
    terms = [(c * mp.ff(p, 3), p - 3) for c, p in ((2, j), (-4, j + 1), (2, j + 2)) if p >= 3]

    def integrand(t: Any) -> Any:
        return sum(c * t**p for c, p in terms) / ((1 - t) ** 2 + t * t * w)

    return -mp.quad(integrand, [0, 1 / (1 + w), 1]) / 48
