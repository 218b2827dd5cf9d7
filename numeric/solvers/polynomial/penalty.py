"""How far a schedule has strayed from a given one, and how near it is to losing monotonicity."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from condot.numeric.arithmetic import FloatArray
from condot.numeric.schedule.chebyshev import noise_series
from condot.numeric.schedule.monotone import margin

_BARRIER_WEIGHT = 0.01
_BARRIER_POINTS_PER_DEGREE = 24


class Penalty:
    """P(c) = ∫(β′ − β₀′)² dt plus a barrier that keeps t/β increasing. β₀ belongs to `origin`.

    The barrier is the mean of (m − 1)²/m, where m is the margin β − tβ′ over that of β₀. The
    integral is in units of β₀'s margin too, or it would swamp the barrier where β₀ is large. All
    this is a choice of numerical method, and is derived from nothing.

    Far from CondOT the margin spans orders of magnitude, and dips below 0 between the barrier's
    points. A `guarded` barrier holds between them too.
    """

    def __init__(self, origin: FloatArray, *, guarded: bool) -> None:
        self._origin = origin
        roughness, margins = _matrices(len(origin))
        if guarded:
            margins = _control_points(margins)
        at_origin = 1 + margins @ origin  # CondOT's margin is 1 throughout
        self._roughness = roughness / np.mean(at_origin**2)
        self._margins = margins / at_origin[:, None]
        self._weight = _BARRIER_WEIGHT / len(margins)

    def margins(self, c: FloatArray) -> FloatArray:
        """m at the barrier's points."""
        return np.asarray(1 + self._margins @ (c - self._origin))

    def value(self, c: FloatArray) -> float:
        """P(c)."""
        m, move = self.margins(c), c - self._origin
        return float(move @ self._roughness @ move + self._weight * np.sum((m - 1) ** 2 / m))

    def quadratic(self, c: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Half the gradient and half the Hessian."""
        m, move = self.margins(c), c - self._origin
        gradient = self._roughness @ move + self._weight / 2 * ((1 - m**-2) @ self._margins)
        return gradient, self._roughness + self._weight * (self._margins.T / m**3) @ self._margins


def is_inside_barrier(c: FloatArray) -> bool:
    """Whether the margin is positive at the barrier's points, as an origin's has to be."""
    return bool(np.all(1 + _control_points(_matrices(len(c))[1]) @ c > 0))


def _control_points(samples: FloatArray) -> FloatArray:
    """Those of the cubic B-spline through the rows. If they are positive, so is all between."""
    mirrored = np.pad(samples, ((1, 1), (0, 0)), mode="reflect")
    return samples - np.diff(mirrored, 2, axis=0) / 6


@lru_cache(maxsize=16)
def _matrices(degree: int) -> tuple[FloatArray, FloatArray]:
    """The quadratic form of ∫β′², and the linear map to the margins, for a change in c."""
    _, series = noise_series(degree)
    rates = chebyshev.chebder(series, scl=2)
    nodes, weights = legendre.leggauss(degree + 1)
    slopes = chebyshev.chebval(nodes, rates)
    # Chebyshev points, since a polynomial slips between even ones near the ends.
    points = chebyshev.chebpts2(_BARRIER_POINTS_PER_DEGREE * (degree + 1))
    values = (chebyshev.chebval(points, part) for part in (series, rates))
    return (slopes * weights / 2) @ slopes.T, margin((points + 1) / 2, *values).T
