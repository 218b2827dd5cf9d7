"""Predict a sampler's error to leading order in 1/S, to show it beside the exact error.

`tableau_terms` or `any_setting` gives each eigendirection's leading errors. `_distance` turns
them into one figure.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from condot.errors import InputError
from condot.numeric.arithmetic import Arithmetic, Ball, Number, balls, to_fraction
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.asymptotics import any_setting, tableau_terms
from condot.numeric.asymptotics.leading_errors import LeadingErrors, Unavailable
from condot.numeric.asymptotics.settle import settled
from condot.numeric.problem import Problem, Setting
from condot.numeric.real import Real, real
from condot.numeric.schedule import Schedule
from condot.numeric.target import Target
from condot.symbolic import law
from condot.symbolic.exact import rounded

PREDICTED_DIGITS = 6

_QUICK_WORK, _THOROUGH_WORK = 2_000_000, 20_000_000
_EXPANSION_DIGITS = 150
_TOLERANCE = 10.0 ** -(PREDICTED_DIGITS + 1)


@dataclass(frozen=True)
class TableauPrediction:
    """A tableau's leading log scale errors, which are of `order` in h, and the J_S they give."""

    order: int
    log_scale_errors: tuple[Real, ...]
    w2_squared: Real


def predicted(target: Target, setting: Setting) -> Real | None:
    """Return the leading-order J_S to `PREDICTED_DIGITS`, or None if there is none or it is slow.

    For a tableau with α = t it takes the sum over the steps where the uniform grid's integrals
    would be slow. The two differ by a relative O(1/S), as both do from the exact error.
    """
    problem, schedule = setting.problem(target), setting.schedule
    total: Number | None
    if problem and schedule.has_linear_signal:
        attempts = (
            _for_tableau(problem, schedule, PREDICTED_DIGITS + 2, summed, _QUICK_WORK, each=False)
            for summed in ((False, True) if problem.grid.is_uniform else (True,))
        )
        total = next((found.w2_squared for found in attempts if found), None)
    else:
        total = _from_expansion(target, setting)
    if total is None:
        return None
    return real(rounded(to_fraction(total), PREDICTED_DIGITS), PREDICTED_DIGITS)


def predict(problem: Problem, schedule: Schedule, digits: int) -> TableauPrediction | None:
    """Compute a tableau's leading error term in each direction, with `digits` confirmed digits.

    There is none for α ≠ t, a null direction or a variance that is not smooth, nor where it would
    be slow. It describes a schedule that stays fixed as S grows, so not a calibrated one.
    """
    summed = not problem.grid.is_uniform
    return _for_tableau(problem, schedule, digits, summed, _THOROUGH_WORK, each=True)


def _distance(numbers: Arithmetic, target: Target, errors: LeadingErrors) -> Ball:
    """Add up J_S over the directions, to leading order in the errors that fall with S."""
    relative = errors.log_scale
    if errors.floor is not None:  # which need not be small
        relative = numbers.apply("exp", errors.floor) * (1 + relative) - 1
    (costs,) = kernel(law.leading_cost())(numbers, relative, numbers.array(target.variances))
    total: Ball = (costs * numbers.array(target.multiplicities)).sum()
    if errors.mean is not None:
        (costs,) = kernel(law.mean_cost())(numbers, 1 + errors.mean)
        total += (costs * numbers.array(target.mean_weights())).sum()
    return total


def _for_tableau(
    problem: Problem, schedule: Schedule, digits: int, summed: bool, work: int, *, each: bool
) -> TableauPrediction | None:
    """Raise the precision until J_S has its digits, and with `each` every direction's error."""
    with suppress(Unavailable):
        term = tableau_terms.LeadingTerm(problem, schedule, summed, work)

        def compute(numbers: Arithmetic) -> list[Iterable[Ball]]:
            errors = term(numbers)
            return [
                errors.log_scale if each else (),
                [_distance(numbers, problem.target, errors)],
            ]

        if rows := settled(compute, digits, 600):
            return TableauPrediction(term.order, rows[0], rows[1][0])
    return None


def _from_expansion(target: Target, setting: Setting) -> Ball | None:
    """Refine the quadrature of the expansion's coefficients until two values of J_S agree."""
    with suppress(Unavailable, InputError):
        scale, mean = any_setting.first_terms(target, setting)
        with balls(_EXPANSION_DIGITS) as numbers:
            before: Ball | None = None
            for errors in any_setting.estimates(numbers, target, scale, mean, setting.grid.steps):
                total = _distance(numbers, target, errors)
                if not total.rad() < total * _TOLERANCE:
                    break
                if before is not None and abs(total - before) < total * _TOLERANCE:
                    return total
                before = total
    return None
