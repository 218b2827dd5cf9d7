"""Where a descent starts: at CondOT, or with noise at the data's scale.

A direction's field turns where β/t passes its standard deviation σ. Under CondOT a large σ is
passed within the first step, so the sampler hardly sees it, and a descent from there creeps.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from condot.numeric.arithmetic import FloatArray
from condot.numeric.solvers.polynomial.descent import PenaltyDescent
from condot.numeric.solvers.polynomial.objectives import FloatResiduals
from condot.numeric.solvers.polynomial.penalty import is_inside_barrier
from condot.numeric.target import Target

_ATTEMPTS = 12
_SLOWING = 0.8


@dataclass(frozen=True)
class Start:
    """About β = (1−t)(1 + a·t·(b/a)^t), so that β/t passes each σ in turn.

    a is `headroom` times the largest σ, and 0 gives CondOT. b is the smallest σ, or 1, below which
    CondOT's own term takes over. A `guarded` descent is one that may go far, and has barriers that
    hold there.
    """

    headroom: float
    guarded: bool = True

    def descent(self, target: Target, objective: FloatResiduals) -> PenaltyDescent | None:
        """A descent from here; None if it is guarded and no such β is inside the barriers."""
        # A slower decay is easier on a low degree, and on long steps.
        for slowing in _SLOWING ** np.arange(_ATTEMPTS if self.headroom else 1):
            c = self._coefficients(target, objective.degree, slowing)
            if not self.guarded or (is_inside_barrier(c) and objective(c).positive):
                return PenaltyDescent(objective, c, guarded=self.guarded)
        return None

    def _coefficients(self, target: Target, degree: int, slowing: float) -> FloatArray:
        if not self.headroom:
            return np.zeros(degree)
        smallest, largest = math.sqrt(target.variances[0]), math.sqrt(target.variances[-1])
        first, last = self.headroom * largest, max(smallest, min(largest, 1))
        points = chebyshev.chebpts1(degree)
        values = first * (last / first) ** (slowing * (points + 1) / 2)
        return np.asarray(chebyshev.chebfit(points, values, degree - 1), dtype=float)


NEAR_CONDOT = Start(0, guarded=False)
FROM_CONDOT = Start(0)
# The first step's relative error is about 1/(2·headroom²), however short that step is.
AT_DATA_SCALE = Start(30)
