"""An integral with one moving limit, for when it is needed at many values of that limit.

The integrand is interpolated once, by Chebyshev series on panels. Each value of the integral then
costs one short sum, where a quadrature would call the integrand dozens of times.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from mpmath import MPContext, mpf

from condot.symbolic.algebra.precision import context

_MOST_HALVINGS, _MOST_PANELS = 10, 200
_NEAREST = 2**-10  # as a share of its panel; nearer to the fixed limit, the sum would cancel


class _Panel(NamedTuple):
    """The integral up to a point between `near` and `far` is the Chebyshev sum of `series`."""

    near: mpf
    far: mpf
    series: list[mpf]

    def at(self, x: mpf) -> mpf:
        y = 2 * (x - self.near) / (self.far - self.near) - 1
        later, latest = 0, 0
        for term in reversed(self.series[1:]):  # Clenshaw's recurrence
            later, latest = 2 * y * later - latest + term, later
        return y * later - latest + self.series[0]


class RunningIntegral:
    """The integral from `origin` on, with an estimated relative error of 2^−bits in each panel.

    The integrand is only called between the origin and the points that are asked for.
    """

    def __init__(self, integrand: Callable[[mpf], mpf], origin: mpf, bits: int) -> None:
        self.origin, self._integrand, self._bits = origin, integrand, bits
        self._panels: list[_Panel] = []
        self._is_stuck = False

    def __call__(self, x: mpf) -> mpf | None:
        """Return the integral up to x, or None if the integrand is too rough on the way there."""
        reach = self._panels[-1].far if self._panels else self.origin
        if (x - reach) * (x - self.origin) > 0 and abs(x - self.origin) > abs(reach - self.origin):
            is_behind = (x - self.origin) * (reach - self.origin) < 0
            self._is_stuck = self._is_stuck or is_behind or not self._extend(reach, x, 0)
        for panel in self._panels:
            share = (x - panel.near) / (panel.far - panel.near)
            if _NEAREST * (panel.near == self.origin) <= share <= 1:
                return panel.at(x)
        return None

    def _extend(self, near: mpf, far: mpf, halvings: int) -> bool:
        """Cover an interval with panels, from its near end on. Return whether that succeeded."""
        if halvings > _MOST_HALVINGS or len(self._panels) >= _MOST_PANELS:
            return False
        mp, half = context(), (far - near) / 2
        cosines = _cosines(mp, 4 * (self._bits // 8 + 2), mp.prec // 64 + 1)
        values = [self._integrand(near + half * (1 + y)) for y in cosines[1]]
        terms = [2 * mp.fdot(values, row) / len(values) for row in cosines]
        if not all(abs(x) <= mp.ldexp(max(map(abs, values)), -self._bits) for x in terms[-4:]):
            parts = (near, near + half), (near + half, far)
            return all(self._extend(*part, halvings + 1) for part in parts)
        terms += [0, 0]
        series = [half * (terms[n - 1] - terms[n + 1]) / (2 * n) for n in range(1, len(terms) - 1)]
        before = self._panels[-1].at(near) if self._panels else 0
        constant = before - mp.fsum(x * (-1) ** n for n, x in enumerate(series, start=1))
        self._panels.append(_Panel(near, far, [constant, *series]))
        return True


@lru_cache(maxsize=16)
def _cosines(mp: MPContext, count: int, words: int) -> list[list[mpf]]:
    """Return each Chebyshev polynomial's values at the nodes, to so many words of 64 bits."""
    with mp.workprec(64 * words):
        circle = [mp.cospi(mp.mpf(n) / (2 * count)) for n in range(4 * count)]
    return [[circle[n * (2 * k + 1) % (4 * count)] for k in range(count)] for n in range(count)]
