"""A small change to CondOT, for data that is only roughly Gaussian.

A close fit spends large changes of β on the last digits of the Gaussian error, which does not help
on data that is not Gaussian. Stopping the descent while its penalty is still heavy keeps the part
that does.

It minimises J_S plus a multiple of ∫(β′+1)² dt, with a barrier that keeps t/β rising.
"""

from collections.abc import Iterator

import numpy as np

from condot.numeric.problem import Problem
from condot.numeric.schedule.chebyshev import schedule_from
from condot.numeric.solvers.polynomial.descent import PenaltyDescent
from condot.numeric.solvers.polynomial.fit import FIT_PLACES
from condot.numeric.solvers.polynomial.objectives import Distance
from condot.numeric.solvers.solution import Solution

_DEGREE = 16
_WEIGHT = 3.0  # in units of CondOT's J_S; from `python -m benchmarks.trained.gentle_weight`
_UPDATES = 50


def gentle_schedules(
    problem: Problem, degree: int | None, weight: float = _WEIGHT
) -> Iterator[Solution]:
    """The minimiser of J_S + weight · penalty."""
    degree = degree or _DEGREE
    descent = PenaltyDescent(Distance(problem, degree), np.zeros(degree))
    descent.settle(weight * descent.loss, _UPDATES)
    yield Solution(schedule_from(descent.coefficients, FIT_PLACES), descent.updates)
