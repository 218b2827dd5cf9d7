"""The least error from t = 0 on a range of variances, its schedule, and the steps it takes."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import sympy as sp

from condot.numeric.arithmetic import to_fraction
from condot.numeric.grid import Grid
from condot.numeric.problem import Problem
from condot.numeric.solvers import closed_form
from condot.numeric.solvers.closed_form import budget
from condot.numeric.target import Target
from condot.symbolic.limit import rational
from condot.verify import statements
from condot.verify.dense import context_with
from condot.verify.findings import Finding, evidence, figure, identity, worst_of
from condot.verify.nodal_witness import NodalRun, zolotarev_peak
from condot.verify.subject import Subject, spread, thinned
from condot.verify.theorems.nodal import MAX_STEPS

_DIGITS = 30
_TABLE_RANGE = Fraction(1, 100), Fraction(100)
_LIMIT_TOLERANCE = Fraction(1, 10**6)  # the engine gives 8 digits
_BOUND_ROUNDING = Fraction(101, 10**9)  # just over one unit in the eighth digit
_MOST_SAVED_PEAKS = 12


def limit(subject: Subject) -> Iterator[Finding]:
    yield from _rate()
    low, high = subject.variance_range
    for method in rational.METHODS:
        problem = Problem(
            Target.from_variances([low, high]), thinned(subject.grid, MAX_STEPS), method
        )
        run = NodalRun(problem, closed_form.solve_minimax(problem, _DIGITS).schedule)
        yield from _alternation(run, low, high)
    if (saved := subject.saved) is not None and (bound := saved.schedule.bound) is not None:
        run = NodalRun(saved.problem, saved.schedule)
        errors = _peak_errors(run, bound.low, bound.high, _MOST_SAVED_PEAKS)
        largest = max(map(abs, errors))
        quantity = "the given schedule's largest |log(D1/σ)| on its range, by a dense sampler"
        claim, remark = f"at most {figure(bound.error)}", f"at {len(errors)} variances; {run.where}"
        yield evidence(quantity, largest <= bound.error, claim, largest, remark)


def step_budget(subject: Subject) -> Iterator[Finding]:
    """A tolerance just above the error that S steps reach needs S, and one just below S + 1."""
    target = Target.from_variances(subject.variance_range)
    for method in rational.METHODS:
        wanted, found = [], []
        for steps in (1, 3):
            problem = Problem(target, Grid(steps), method)
            run = NodalRun(problem, closed_form.solve_minimax(problem, _DIGITS).schedule)
            reached = to_fraction(abs(run.log_error(target.variances[0])))
            for sign, needed in ((1, steps), (-1, steps + 1)):
                tolerance = reached * (1 + sign * _BOUND_ROUNDING)
                wanted.append(needed)
                found.append(budget.budget(target, method, tolerance).steps)
        quantity = f"the {method.name} steps for tolerances on either side of a dense run's error"
        yield evidence(quantity, wanted == found, str(wanted), str(found))
        sizes = range(1, 10)
        wanted = [size // (2 * method.stages) + 1 for size in sizes]
        found = [
            budget.budget(Target.from_variances(range(1, n + 1)), method, Fraction(1)).exact_steps
            for n in sizes
        ]
        quantity = f"the {method.name} steps for exactness on 1 to 9 variances"
        yield evidence(quantity, wanted == found, str(wanted), str(found))


def _rate() -> Iterator[Finding]:
    estimate = rational.limit_estimate()
    yield identity(
        "the limit's estimate",
        statements.limit_estimate(*estimate.arguments),
        estimate.inlined()[0],
    )
    low, high = _TABLE_RANGE
    table = statements.ZOLOTAREV_ERRORS
    limits = {steps: budget.least_error(low, high, 2 * steps) for steps in table}
    where = f"on the variances from {figure(low)} to {figure(high)}, with S from 2 to 16"
    pairs = [
        (Fraction(table[steps]), context_with(_DIGITS).expm1(limits[steps])) for steps in table
    ]
    yield worst_of(
        "the least relative error, against four known values", pairs, Fraction(1, 2500), where
    )
    estimates = (
        statements.limit_estimate(4 * steps - 1, sp.Rational(high / low)) for steps in table
    )
    pairs = [(Fraction(float(x)), limits[steps]) for x, steps in zip(estimates, table, strict=True)]
    yield worst_of("the limit, against 4·exp(−π²m/ln 16κ)", pairs, Fraction(1, 100), where)


def _alternation(run: NodalRun, low: Fraction, high: Fraction) -> Iterator[Finding]:
    """Errors of one size that alternate in sign at m + 1 variances leave no better schedule.

    A better one's D1 would cross this one m times, but their difference has only m − 1 zeros.
    """
    errors = _peak_errors(run, low, high, 4 * MAX_STEPS)
    where = f"variances {figure(low, 4)} to {figure(high, 4)}; {run.where}"
    changes, wanted = (
        sum(a * b < 0 for a, b in pairwise(errors)),
        2 * run.problem.field_evaluations - 1,
    )
    quantity = "the changes of sign of minimax's log error, by a dense sampler"
    yield evidence(quantity, changes == wanted, wanted, changes, where)
    least = budget.least_error(low, high, run.problem.field_evaluations)
    pairs = [(least, abs(error)) for error in errors]
    yield worst_of("the limit, against the size of each of those peaks", pairs, _LIMIT_TOLERANCE)
    largest, bound = max(map(abs, errors)), run.schedule.bound
    covers = bound is not None and bound.low <= low and high <= bound.high
    error = bound.error if bound is not None and covers else Fraction(0)
    quantity = "minimax's proved bound, which must be the largest peak, rounded up"
    yield evidence(quantity, largest <= error <= largest * (1 + _BOUND_ROUNDING), error, largest)


def _peak_errors(run: NodalRun, low: Fraction, high: Fraction, most: int) -> list[Fraction]:
    count = 2 * run.problem.field_evaluations - 1
    places = (Fraction(k, count) for k in spread(count + 1, most))
    return [to_fraction(run.log_error(zolotarev_peak(low, high, place))) for place in places]
