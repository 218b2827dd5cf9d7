"""From an approximate root to all its digits, by minimum-norm Newton steps on balls' centres."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import flint

from condot.numeric import progress
from condot.numeric.arithmetic import Array, ball_matrix, balls, centres, from_ball_matrix
from condot.numeric.family import schedule_from
from condot.numeric.problem import Problem
from condot.numeric.solvers.objectives import cancelled_digits
from condot.numeric.solvers.precise import ScheduleMap, precise_map
from condot.numeric.solvers.solution import Solution

_MAX_UPDATES = 40
_JACOBIAN_COST = 5  # in evaluations of the residuals
_MAX_SETBACKS = 3
_MONOMIAL_DIGITS = 0.77  # for each degree, θ can be this many digits larger than c


def refine(
    problem: Problem, variances: Sequence[Fraction], start: Array, digits: int
) -> Solution | None:
    """The root next to the coefficients `start`, or None if Newton's method does not find one.

    Small residuals are not enough: where the equations are nearly dependent, they allow a θ far
    from any root. So θ also has to settle, to three quarters of its digits.
    """
    degree, step_digits = len(start), math.ceil(math.log10(problem.grid.steps))
    # A small variance is sensitive to β's last digits, and θ shrinks like 1/S.
    smallest = min(variance for variance in variances if variance)
    places = max(digits, 24) + 4 + step_digits + max(0, math.ceil(-math.log10(smallest) / 2))
    settled = 0.75 * places + _MONOMIAL_DIGITS * degree
    working = places + 10 + degree + 2 * cancelled_digits(tuple(variances)) + 5 * step_digits
    with balls(working) as arithmetic:
        c = centres(arithmetic.array(map(Fraction, start)))
        with progress.listening(None):
            linearise = precise_map(problem, variances, degree, arithmetic, working)
        evaluate = ScheduleMap(problem, variances, arithmetic, working)
        inverse, known, setbacks = None, -math.inf, 0
        for update in range(1, _MAX_UPDATES + 1):
            with progress.listening(None):
                here = evaluate(c) if inverse is not None else linearise(c, jacobian=True)
            inverse = _pseudo_inverse(here.jacobian) if inverse is None else inverse
            step = from_ball_matrix(inverse * ball_matrix(centres(here.values)[:, None]))[:, 0]
            if not all(entry.is_finite() for entry in step):
                return None
            c = centres(c - step)
            previous, known = known, _zeros(step, working)
            gain = known - previous if update > 1 else 0.0
            missing = max(settled - known, digits + 1 - _zeros(here.values, working))
            if missing <= max(gain - 1, 0):
                return Solution(schedule_from(c, places), update)
            setbacks += update > 1 and gain < 0.1
            if setbacks > _MAX_SETBACKS or known < -1:
                return None
            # A new Jacobian is as good as c is, which is `gain` digits better than the last step.
            fresh = max(known + gain, 1.0)
            if update > 1 and (gain < 1 or missing / gain > missing / fresh + _JACOBIAN_COST):
                inverse = None
            progress.report("refining the root", max(0, min(int(known), digits)), digits)
    return None


def _pseudo_inverse(jacobian: Array) -> Any:
    matrix = ball_matrix(centres(jacobian))
    gram = (matrix * matrix.transpose()).mid()
    return gram.solve(matrix, nonstop=True, algorithm="approx").transpose()


def _zeros(values: Array, most: int) -> float:
    """−log₁₀ of the largest entry."""
    largest = max(abs(value.mid()) for value in values)
    return -float((largest + flint.arb(10) ** -most).log_base(10))
