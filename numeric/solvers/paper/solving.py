"""The paper's iteration from end to end, on balls' centres or in mpmath."""

from dataclasses import replace

from condot import progress
from condot.errors import InputError
from condot.limits import MAX_SEARCHED_STEPS
from condot.numeric.arithmetic import ArithmeticName, as_arithmetic, iterating
from condot.numeric.error import check_mpmath_size, tolerance
from condot.numeric.problem import Problem
from condot.numeric.schedule.chebyshev import to_chebyshev
from condot.numeric.solvers.paper.iteration import MAX_UPDATES
from condot.numeric.solvers.paper.preparation import log_errors, prepare, working_digits
from condot.numeric.solvers.polynomial.refine import refine
from condot.numeric.solvers.solution import Solution


def iterate(problem: Problem, digits: int, arithmetic: ArithmeticName = "balls") -> Solution:
    """Update until every |D1 − σ| is within `tolerance`, or a factor or the cap stops it."""
    _check(problem)
    if as_arithmetic(arithmetic) == "mpmath":
        check_mpmath_size(problem.grid.steps, len(problem.target.variances))
    working = working_digits(problem, digits, arithmetic)
    with iterating(arithmetic, working) as numbers:
        iteration = prepare(problem, numbers, working)
        measure = log_errors(problem, numbers, working)
        for last in iteration.orbit(measure, numbers.array([tolerance(digits)])[0]):
            progress.report("the paper's iteration", last.updates, MAX_UPDATES)
        return Solution(last.schedule(working), last.updates, last.failure)


def papers_root(problem: Problem, digits: int, arithmetic: ArithmeticName = "balls") -> Solution:
    """Run the iteration, then refine its result to the root itself by Newton's method.

    The paper stops on absolute errors, which leaves a small variance with too few digits.
    """
    found = iterate(problem, digits, arithmetic)
    if found.failure is not None:
        return found
    start, lost = to_chebyshev(found.schedule.theta), working_digits(problem, 0, arithmetic)
    variances = problem.target.variances
    root = refine(problem, variances, start, digits, arithmetic=arithmetic, lost_digits=lost)
    return replace(found, schedule=root.schedule) if root else found


def _check(problem: Problem) -> None:
    if not problem.is_papers_setting:
        raise InputError(
            "the paper's iteration needs the midpoint method, the uniform grid and positive "
            "variances. Use --solver auto."
        )
    if problem.grid.steps > MAX_SEARCHED_STEPS:
        raise InputError(
            f"{problem.grid.steps:,} steps are past the paper's iteration's limit of "
            f"{MAX_SEARCHED_STEPS:,}. Take fewer, or use --solver first-order."
        )
