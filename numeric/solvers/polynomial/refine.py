"""Refine an approximate root to high precision by Newton's method, with minimum-norm steps.

All accuracies here are counted in decimal digits. A step gains as many digits as its Jacobian has,
and a Jacobian has as many as the point at which it was computed.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from condot import progress
from condot.numeric.arithmetic import (
    ArithmeticName,
    Array,
    centres,
    iterating,
    pseudo_inverse,
    times_vector,
    to_ball,
    to_fraction,
)
from condot.numeric.problem import Problem
from condot.numeric.schedule.chebyshev import schedule_from
from condot.numeric.solvers.polynomial.head_start import head_start
from condot.numeric.solvers.polynomial.objectives import cancelled_digits
from condot.numeric.solvers.polynomial.precise import precise_map
from condot.numeric.solvers.solution import Solution
from condot.symbolic.exact import log10

_MAX_UPDATES = 60
_MAX_STALLS = 3  # steps that gain almost no digits
_JACOBIAN_COST = 1.8  # on top of the residuals, in evaluations of them
_CHEAP_DIGITS = 150  # up to here Python's overhead is most of the cost of a ball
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
    most = max(places, math.ceil(converged)) + guard
    known, gain, stalls, working = -math.inf, 16.0, 0, 0
    for update in range(1, _MAX_UPDATES + 1):
        # c is one step better than `known`, and this step at most doubles that.
        ahead = max(known + gain, 16.0)
        wanted = ahead + (ahead if inverse is None or update == 1 else gain + 4)
        before, working = working, min(most, max(_CHEAP_DIGITS, working, math.ceil(wanted) + guard))
        with iterating(arithmetic, working) as numbers, progress.listening(None):
            if working != before:
                residuals = precise_map(problem, variances, degree, numbers, working)
                c = centres(numbers.array(map(to_fraction, c)))
            is_new = inverse is None
            here = residuals(c, jacobian=is_new)
            if lost_digits is not None and not here.positive:
                return None
            if inverse is None and (inverse := pseudo_inverse(here.jacobian)) is None:
                return None
            step = times_vector(inverse, centres(here.values))
            if not all(to_ball(entry).is_finite() for entry in step):
                return None
            c = centres(c - step)
        previous, known = known, _leading_zeros(step, working)
        missing = max(converged - known, digits - _leading_zeros(here.values, working))
        measured = known - previous if update > 1 else 0.0
        if missing <= (0 if is_new else max(measured - 1, 0)):
            return Solution(schedule_from(c, places), update)
        stalls += update > 1 and measured < 0.1
        if stalls > _MAX_STALLS or known < -1:
            return None
        gain = max(known, 1.0) if is_new or update == 1 else max(measured, 0.01)
        if update > 1 and not is_new and _needs_jacobian(known + gain, gain, missing - gain):
            inverse = None
        progress.report("refining the root", max(0, min(int(known), digits)), digits)
    return None


def _needs_jacobian(accuracy: float, gain: float, missing: float) -> bool:
    """Decide whether a new Jacobian now saves more steps than one computed later, or never."""

    def cost(wait: int) -> float:
        reached = max(accuracy + wait * gain, 1.0)
        return wait + _JACOBIAN_COST + math.ceil((missing - wait * gain) / reached)

    return gain < 1 or cost(0) < min(cost(1) + 0.5, cost(2) + 0.5, math.ceil(missing / gain))


def _leading_zeros(values: Array, most: int) -> float:
    """Return −log₁₀ of the largest entry in size, but no more than `most`."""
    return -log10(max(abs(to_fraction(value)) for value in values) + Fraction(1, 10**most))
