"""Leading-order predictions of the error of a fixed schedule, to set beside the exact values.

On the uniform grid a prediction is a coefficient times a power of 1/S. On any other grid it is
the sum over the steps of the first term of the local defect.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import flint
import numpy as np
import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array, Ball, to_fraction
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.arithmetic.quadrature import integrate
from condot.numeric.asymptotics.leading_defect import LeadingDefect, leading_defect
from condot.numeric.asymptotics.settle import settled
from condot.numeric.problem import Problem
from condot.numeric.real import Real, real
from condot.numeric.schedule import PolynomialSchedule, Schedule
from condot.symbolic import law, path
from condot.symbolic.exact import rounded
from condot.symbolic.expansion import condot_error, defect
from condot.symbolic.formula import Formula

PREDICTED_DIGITS = 6  # of `predicted_error`

# Work is counted in operations on balls rather than timed, so that the outcome is repeatable.
_QUICK_WORK = 2_000_000
_THOROUGH_WORK = 20_000_000
_MAX_TABLEAU_DIGITS = 150


@dataclass(frozen=True)
class Prediction:
    """The log scale errors, one for each distinct variance, are of `order` in h; J_S of twice."""

    order: int
    log_scale_errors: tuple[Real, ...]
    w2_squared: Real


class _Unavailable(Exception):
    """No prediction applies, or it would be slow."""


@dataclass
class _Budget:
    left: int

    def spend(self, work: int) -> None:
        self.left -= work
        if self.left < 0:
            raise _Unavailable


_LogErrors = Callable[[Arithmetic, Array], Sequence[Ball]]  # of the variances


def predicted_error(problem: Problem, schedule: Schedule, digits: int) -> Real | None:
    """The leading-order J_S, rounded to `PREDICTED_DIGITS`; None unless there is one quickly.

    Where the uniform grid's integrals would be slow, it takes the sum that serves any grid. The
    two differ by a relative O(1/S), as both do from the exact error.
    """
    for summed in (False, True) if problem.grid.is_uniform else (True,):
        found = _prediction(
            problem, schedule, PREDICTED_DIGITS + 2, summed, _QUICK_WORK, each=False
        )
        if found:
            return real(rounded(to_fraction(found.w2_squared), PREDICTED_DIGITS), digits)
    return None


def predict(
    problem: Problem, schedule: Schedule, digits: int, *, summed: bool = False
) -> Prediction | None:
    """The leading term of the error, right to `digits` as a term; `summed` treats any grid alike.

    There is none for α ≠ t, a null direction or a variance that is not smooth, nor where it would
    be slow. It describes a schedule that stays fixed as S grows, so not a calibrated one.
    """
    summed = summed or not problem.grid.is_uniform
    return _prediction(problem, schedule, digits, summed, _THOROUGH_WORK, each=True)


def _prediction(
    problem: Problem, schedule: Schedule, digits: int, summed: bool, work: int, *, each: bool
) -> Prediction | None:
    target, budget = problem.target, _Budget(work)
    if not (schedule.has_linear_signal and schedule.is_smooth) or target.variances[0] == 0:
        return None
    if defect.tableau_digits(problem.method) > _MAX_TABLEAU_DIGITS:
        return None
    if not summed and isinstance(schedule, PolynomialSchedule) and not any(schedule.theta):
        order, log_errors = _closed_form(problem, budget)
    elif leading := leading_defect(problem.method, schedule):
        order = leading.power - 1
        log_errors = (_sums if summed else _integrals)(problem, leading, budget)
    else:
        return None

    def compute(arithmetic: Arithmetic) -> list[Sequence[Ball]]:
        budget.spend(5 * len(target.variances))
        variances = arithmetic.array(target.variances)
        errors = log_errors(arithmetic, variances)
        (costs,) = kernel(law.leading_cost())(arithmetic, np.array(errors), variances)
        total = (costs * arithmetic.array(target.multiplicities)).sum()
        return [errors if each else (), [total]]

    try:
        table = settled(compute, digits, 600)
    except _Unavailable:
        return None
    return None if table is None else Prediction(order, table[0], table[1][0])


def _closed_form(problem: Problem, budget: _Budget) -> tuple[int, _LogErrors]:
    """CondOT on the uniform grid. Where a defect integrates to 0, a later term leads."""
    order = defect.leading_defect(problem.method, condot=True)[0] - 1
    while True:
        coefficient = condot_error.condot_coefficient(problem.method, order)
        vanishing = [_vanishes(coefficient, w) for w in problem.target.variances]
        if coefficient != 0 and not all(vanishing):
            break
        order += 1

    def log_errors(arithmetic: Arithmetic, variances: Array) -> list[Ball]:
        budget.spend(5 * order * len(variances))
        values = kernel(Formula((path.lam,), (coefficient,)))(arithmetic, 1 / variances)[0]
        values = values + 0 * variances
        values[vanishing] = flint.arb(0)
        return list(values / problem.grid.steps**order)

    return order, log_errors


def _vanishes(coefficient: sp.Expr, variance: Fraction) -> bool:
    """At λ = 1 the flow is symmetric in time, and some coefficients are exactly 0."""
    return variance == 1 and bool(coefficient.subs(path.lam, 1) == 0)


def _sums(problem: Problem, leading: LeadingDefect, budget: _Budget) -> _LogErrors:
    def log_errors(arithmetic: Arithmetic, variances: Array) -> list[Ball]:
        budget.spend((len(variances) + 2) * (problem.grid.steps + 1) * leading.cost // 3)
        times = problem.grid.block(arithmetic, 0, problem.grid.steps)
        values = leading(arithmetic, times, variances[:, None])
        if not all(value.is_finite() for value in values.flat):  # t=1 counts: v must be smooth
            raise _Unavailable
        return list((values[:, :-1] * (times[1:] - times[:-1]) ** leading.power).sum(axis=1))

    return log_errors


def _integrals(problem: Problem, leading: LeadingDefect, budget: _Budget) -> _LogErrors:
    def integral(variance: Ball) -> Ball:
        def integrand(arithmetic: Arithmetic, time: flint.acb) -> flint.acb:
            budget.spend(leading.cost * (1 + flint.ctx.prec // 500))
            value: flint.acb = leading(arithmetic, time, variance)
            return value

        if (value := integrate(integrand)) is None:
            raise _Unavailable
        return value / flint.arb(problem.grid.steps) ** (leading.power - 1)

    def log_errors(_: Arithmetic, variances: Array) -> list[Ball]:
        if 100 * leading.cost * len(variances) > budget.left:  # no integral takes fewer points
            raise _Unavailable
        return [integral(variance) for variance in variances]

    return log_errors
