"""Refine an approximate polynomial schedule to an exact one, with as many digits as it needs."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from condot.numeric.arithmetic import (
    ArithmeticName,
    Array,
)
from condot.numeric.problem import Problem
from condot.numeric.schedule.chebyshev import schedule_from
from condot.numeric.solvers.newton import Accuracy, newton
from condot.numeric.solvers.polynomial.head_start import head_start
from condot.numeric.solvers.polynomial.objectives import cancelled_digits
from condot.numeric.solvers.polynomial.precise import precise_map
from condot.numeric.solvers.solution import Solution

_MONOMIAL_DIGITS = 0.77  # for each degree, θ can be this many digits larger than c
_SPARE_PLACES = 8


def refine(
    problem: Problem,
    variances: Sequence[Fraction],
    start: Array,
    digits: int,
    *,
    arithmetic: ArithmeticName = "balls",
    lost_digits: int | None = None,
) -> Solution | None:
    """Find the root next to the Chebyshev coefficients `start`. Return None if none is found.

    Small residuals are not enough: where the equations are nearly dependent, they allow a θ far
    from any root. So θ also has to converge, to three quarters of its decimal places.

    A caller that knows how many digits the Jacobian's condition number costs can give them as
    `lost_digits`. Then θ converges to all its places, and is the same in either arithmetic, and
    no iterate may have a step factor that is not positive.
    """
    degree, step_digits = len(start), math.ceil(math.log10(problem.grid.steps))
    # A small variance is sensitive to β's last digits, and θ shrinks like 1/S.
    smallest = min(variance for variance in variances if variance)
    places = max(digits, 24) + 4 + step_digits + max(0, math.ceil(-math.log10(smallest) / 2))
    guard = 10 + degree + 2 * cancelled_digits(tuple(variances)) + 3 * step_digits
    if lost_digits is None:
        (c, inverse), converged = head_start(problem, variances, start), 0.75 * places
    else:
        c, inverse, converged, guard = start, None, places + _SPARE_PLACES, guard + 2 * lost_digits
    converged += _MONOMIAL_DIGITS * degree
    accuracy = Accuracy(digits, converged, guard, max(places, math.ceil(converged)) + guard)
    equations = partial(precise_map, problem, variances, degree)
    found = newton(
        equations, c, accuracy, inverse, arithmetic, stays_positive=lost_digits is not None
    )
    return None if found is None else Solution(schedule_from(found[0], places), found[1])
