"""The default solver: the paper's root, or else an exact schedule nearby, or else the best fit.

It returns the first of these that it finds:

- the paper's root, with one coefficient for each distinct variance;
- an exact schedule near CondOT with more coefficients. With many steps round-off hides the errors,
  so a root is found at fewer steps and followed upward;
- an exact schedule that starts from a β above the largest σ;
- an exact schedule of degree 64 or 128;
- a fit of degree 32 in float64, retried at the data's scale and higher degrees if it gains little.

The searches minimise the squared errors plus a falling multiple of ∫(β′+1)² dt, with a barrier that
keeps t/β rising. These are heuristics: the error and the schedule's validity are decided
afterwards, in exact or ball arithmetic.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from condot.errors import InputError
from condot.limits import MAX_SEARCHED_STEPS
from condot.numeric.arithmetic import to_fraction
from condot.numeric.error import SamplingError, exact_error, tolerance
from condot.numeric.problem import Problem
from condot.numeric.schedule import PolynomialSchedule
from condot.numeric.solvers.polynomial import branch, fit
from condot.numeric.solvers.polynomial.gentle import gentle_schedules
from condot.numeric.solvers.polynomial.objectives import representatives
from condot.numeric.solvers.polynomial.refine import refine
from condot.numeric.solvers.polynomial.search import MAX_EQUATIONS, exact_schedules
from condot.numeric.solvers.solution import Solution

_ALWAYS_SEPARATE = 8  # so few variances each get an equation, however close they are


def solve(
    problem: Problem, digits: int, condot: SamplingError, degree: int | None, *, gentle: bool
) -> Solution:
    """A schedule that is monotone, has positive factors and is no worse than `condot`."""
    with np.errstate(all="ignore"):  # a trial step may overflow; it is then rejected
        if gentle:
            found = _first_usable(gentle_schedules(problem, degree), condot, digits, problem)
        else:
            found = _first_usable(_roots(problem, digits, degree), condot, digits, problem)
            found = found or _best_fit(problem, digits, condot, degree)
    return found or _unchanged(problem, digits, degree)


def _first_usable(
    candidates: Iterable[Solution], rival: SamplingError, digits: int, problem: Problem
) -> Solution | None:
    """The first that is monotone, has positive factors and is no worse than `rival`.

    The searches run in float64 and prove nothing. Those three conditions are decided here, in
    exact and in ball arithmetic, on the very θ that is returned.
    """
    for found in candidates if rival.w2_squared else ():
        if found.schedule.monotone:
            error = exact_error(problem, found.schedule, digits, signs=True)
            if error.has_positive_factors and error.w2_squared <= rival.w2_squared:
                return replace(found, error=error)
    return None


def _best_fit(
    problem: Problem, digits: int, condot: SamplingError, degree: int | None
) -> Solution | None:
    best, error = None, condot
    for attempt in fit.attempts(problem, degree):
        candidates = fit.fitted_schedules(problem, attempt, float(error.w2_squared))
        if error.w2_squared * attempt.enough > condot.w2_squared:
            best = _first_usable(candidates, error, digits, problem) or best
        error = best.error if best and best.error else condot
        if to_fraction(error.max_relative_scale_error) < tolerance(digits):
            break
    return best


def _unchanged(problem: Problem, digits: int, degree: int | None) -> Solution:
    schedule = PolynomialSchedule((Fraction(0),) * (degree or 1))
    error = exact_error(problem, schedule, digits, signs=True)
    return Solution(
        schedule, 0, None if error.has_positive_factors else "nonpositive-factor", error
    )


def check_size(problem: Problem, degree: int | None, *, gentle: bool) -> None:
    """Refuse a budget that only the paper's branch could serve, if that does not apply."""
    if gentle or not _has_branch(problem) or degree not in (None, len(problem.target.variances)):
        _check_searchable(problem)


def _check_searchable(problem: Problem) -> None:
    if problem.grid.steps > MAX_SEARCHED_STEPS:
        raise InputError(
            f"{problem.grid.steps:,} steps are past the search's limit of {MAX_SEARCHED_STEPS:,}. "
            "Take fewer. Only the paper's root (midpoint, the uniform grid, a few positive "
            "variances) is found at more."
        )


def _has_branch(problem: Problem) -> bool:
    count = len(problem.target.variances)
    return problem.is_papers_setting and count <= branch.MAX_BRANCH_VARIANCES


def _roots(problem: Problem, digits: int, degree: int | None) -> Iterator[Solution]:
    variances = problem.target.variances
    if degree in (None, len(variances)):
        yield from _branch_roots(problem, digits, len(variances))
    _check_searchable(problem)
    few = len(variances) <= min(_ALWAYS_SEPARATE, degree or _ALWAYS_SEPARATE)
    equations = variances if few else representatives(variances, digits, MAX_EQUATIONS)
    most = 2 * problem.field_evaluations - 1  # D1² − v has no more zeros than this
    if equations is not None and len(equations) <= min(degree or MAX_EQUATIONS, most):
        yield from exact_schedules(problem, equations, digits, degree)
    if degree is not None and degree > len(variances):
        yield from _branch_roots(problem, digits, degree)


def _branch_roots(problem: Problem, digits: int, degree: int) -> Iterator[Solution]:
    root = branch.root_at(problem) if _has_branch(problem) else None
    found = root and refine(problem, problem.target.variances, root.coefficients, digits)
    if root and found:
        theta = found.schedule.theta
        padded = PolynomialSchedule(theta + (Fraction(0),) * (degree - len(theta)))
        yield Solution(padded, root.updates + found.updates)
