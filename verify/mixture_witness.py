"""A one-dimensional mixture from the definitions, with none of the engine's formulas."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from scipy.special import ndtr

from condot.numeric.arithmetic import FloatArray
from condot.numeric.mixture.target import Mixture
from condot.symbolic.path import t
from condot.symbolic.tableau import Tableau

_SPACING = 1 / 512  # of the trapezoid rule over the noise, whose integrand is steep between modes


class MixtureWitness:
    """The mixture along the path α·data + β·noise. `one_step` needs mpmath's precision raised."""

    def __init__(self, mixture: Mixture, alpha: sp.Expr, beta: sp.Expr) -> None:
        self._components = mixture.components
        self._path = alpha, alpha.diff(t), beta**2, (beta**2).diff(t)

    def errors(self, method: Tableau, times: Sequence[Fraction]) -> tuple[float, float, float]:
        """In float64: the mean squared gap from the quantile map, the mean gap, and W2².

        The last pairs the sorted outputs with the target's quantiles, and has about four digits.
        """
        noise = np.arange(-9, 9 + _SPACING, _SPACING)
        masses = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
        field, x = self._field("numpy", float, np.exp), noise
        for start, end in pairwise(map(float, times)):
            x = self._step(method, field, x, start, end - start, float)
        gaps = x - self._quantiles(ndtr(noise), ndtr(-noise))
        order = np.argsort(x)
        ranked = masses[order]
        below, above = ranked.cumsum() - ranked / 2, ranked[::-1].cumsum()[::-1] - ranked / 2
        best = ranked @ (x[order] - self._quantiles(below, above)) ** 2
        return float(masses @ gaps**2), float(masses @ gaps), float(best)

    def one_step(self, method: Tableau, time: Any, x: Any, h: Any) -> Any:
        """The method's step less the exact flow's, which keeps the mass below the state."""
        jet = sp.lambdify(t, self._path, "mpmath")

        def mass(when: Any, state: Any) -> Any:
            alpha, _, square, _ = jet(when)
            return sum(
                weight * mpmath.ncdf(state, alpha * mean, mpmath.sqrt(alpha**2 * spread + square))
                for weight, mean, spread in self._numbers(mpmath.mpmathify)
            )

        field = self._field("mpmath", mpmath.mpmathify, mpmath.exp)
        taken, level = self._step(method, field, x, time, h, mpmath.mpmathify), mass(time, x)
        return taken - mpmath.findroot(lambda y: mass(time + h, y) - level, (taken, taken + h**2))

    def cumulants(self, time: Any, x: Any, count: int) -> list[Any]:
        """Those of the data given the state, by differentiating their generating function."""
        alpha, _, square, _ = sp.lambdify(t, self._path, "mpmath")(time)
        b = alpha**2 / square

        def generating(a: Any) -> Any:
            parts = (
                weight
                * mpmath.exp((a + mean / spread) ** 2 / (b + 1 / spread) / 2 - mean**2 / spread / 2)
                / mpmath.sqrt(1 + b * spread)
                for weight, mean, spread in self._numbers(mpmath.mpmathify)
            )
            return mpmath.log(sum(parts))

        return list(mpmath.diffs(generating, alpha * x / square, count))[1:]

    def _numbers(self, number: Callable[[Fraction], Any]) -> list[list[Any]]:
        return [list(map(number, component)) for component in self._components]

    def _field(
        self, module: str, number: Callable[[Fraction], Any], exp: Callable[[Any], Any]
    ) -> Callable[[Any, Any], Any]:
        """The flux of mass over the density."""
        jet, components = sp.lambdify(t, self._path, module), self._numbers(number)

        def field(time: Any, x: Any) -> Any:
            alpha, alpha_rate, square, square_rate = jet(time)
            flux = density = 0
            for weight, mean, spread in components:
                variance, offset = alpha**2 * spread + square, x - alpha * mean
                own = weight * exp(-(offset**2) / variance / 2) / variance**0.5
                growth = (alpha * alpha_rate * spread + square_rate / 2) / variance
                flux, density = flux + own * (alpha_rate * mean + growth * offset), density + own
            return flux / density

        return field

    @staticmethod
    def _step(
        method: Tableau,
        field: Callable[[Any, Any], Any],
        x: Any,
        time: Any,
        h: Any,
        number: Callable[[Fraction], Any],
    ) -> Any:
        return method.step(lambda node, y: field(time + h * number(node), y), x, h, number)

    def _quantiles(self, below: FloatArray, above: FloatArray) -> FloatArray:
        """By bisection, on whichever tail is the smaller."""
        weights, means, spreads = np.array(self._numbers(float)).T[:, :, None]
        side, level = np.where(below < above, 1, -1), np.minimum(below, above)
        y, width = np.zeros(len(level)), float((abs(means) + 20 * np.sqrt(spreads)).max())
        for _ in range(56):
            tail = (weights * ndtr(side * (y - means) / np.sqrt(spreads))).sum(0)
            width /= 2
            y = y + np.where(tail < level, side, -side) * width
        return y
