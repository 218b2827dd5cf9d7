"""The schedule with the least largest |log(D1/σ)| on the target's whole range of variances."""

import math
from fractions import Fraction
from functools import partial

from condot.limits import MAX_DIGITS
from condot.numeric.problem import Problem
from condot.numeric.schedule.nodal import NodalSchedule, zolotarev
from condot.numeric.schedule.nodal.bound import range_bound
from condot.numeric.schedule.nodal.construction import Stepping, exact_nodes, log10
from condot.numeric.schedule.range_bound import RangeBound
from condot.numeric.solvers.solution import Solution

_GUARD_DIGITS = (10, 30)  # the second, if the nodes' rounding shows in the bound's last digit


def solve_minimax(problem: Problem, digits: int) -> Solution[NodalSchedule]:
    """Only the target's range is read, widened by the round-off of its eigenvalues."""
    stepping = Stepping(problem.method, problem.grid.times())
    return Solution(minimax_schedule(stepping, *problem.target.variance_range(), digits), 0)


def minimax_schedule(
    stepping: Stepping, low: Fraction, high: Fraction, digits: int
) -> NodalSchedule:
    """The schedule for the variances from `low` to `high`, with the bound proved for it.

    The nodes get more than `digits` if it takes more to reach the limit, rounded up.
    """
    count = stepping.point_count
    reached = -log10(zolotarev.least_error(low, high, count))
    if low < high:
        digits = max(digits, min(math.ceil(reached), MAX_DIGITS))
    points = partial(zolotarev.points, low, high, count)
    for guard in _GUARD_DIGITS:
        nodes = exact_nodes(stepping, points, low, digits + guard)
        error = range_bound(stepping, nodes, low, high)
        if error is None:
            raise ArithmeticError("the minimax schedule's own bound could not be proved")
        schedule = NodalSchedule(nodes, bound=RangeBound(low, high, error))
        if reached > digits or error <= zolotarev.least_bound(low, high, count):
            break
    return schedule
