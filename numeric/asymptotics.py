"""Leading-order predictions of the error of a fixed schedule, to set beside the exact values.

On the uniform grid a prediction is a coefficient times a power of 1/S. On any other grid it is
the sum over the steps of the first term of the local defect.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import flint
import numpy as np
import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array
from condot.numeric.kernels import kernel
from condot.numeric.problem import Problem
from condot.numeric.quadrature import integrate
from condot.numeric.real import Real
from condot.numeric.schedule import PolynomialSchedule, Schedule
from condot.numeric.settle import settled
from condot.symbolic import defect, expansion, path
from condot.symbolic.step import Formula
from condot.symbolic.tableau import Tableau

# Past these, a prediction would take more than a second or two.
_MAX_EVALUATIONS = 100_000
_MAX_INTEGRALS = 64
_MAX_OPERATIONS = 2000
_MAX_CANCELLED_DIGITS = 600

Density = Callable[[Arithmetic, Any, Any], Any]  # (arithmetic, t, w) ↦ the leading defect


@dataclass(frozen=True)
class Prediction:
    """The log scale errors, one for each distinct variance, are of `order` in h; J_S of twice it."""

    order: int
    log_scale_errors: tuple[Real, ...]
    w2_squared: Real


class _Unavailable(Exception):
    """No prediction applies, or it would be slow."""


def predicted_error(problem: Problem, schedule: Schedule, digits: int) -> Real | None:
    """The leading-order J_S, or None where `predict` has none."""
    prediction = predict(problem, schedule, digits)
    return None if prediction is None else prediction.w2_squared


def predict(
    problem: Problem, schedule: Schedule, digits: int, *, summed: bool = False
) -> Prediction | None:
    """The leading term of the error, right to `digits` as a term; `summed` treats any grid alike.

    There is none for α ≠ t, a null direction or a variance that is not smooth, nor where it would
    be slow. It describes a schedule that stays fixed as S grows, so not a calibrated one.
    """
    target, grid, method = problem.target, problem.grid, problem.method
    if not schedule.has_linear_signal or target.variances[0] == 0:
        return None
    condot = _is_condot(schedule)
    summed = summed or not grid.is_uniform
    count = len(target.variances) * (grid.steps if summed else 1)
    if count > (_MAX_EVALUATIONS if summed or condot else _MAX_INTEGRALS):
        return None
    power, term = defect.leading_defect(method, condot=condot)
    order = power - 1
    if condot and not summed:
        order = _condot_order(method, order, target.variances)

    def log_errors(arithmetic: Arithmetic, variances: Array) -> Iterable[Any]:
        if condot and not summed:
            formula = Formula((path.lam,), (expansion.condot_coefficient(method, order),))
            values = kernel(formula)(arithmetic, 1 / variances)[0] + 0 * variances
            values[[_vanishes(formula.results[0], w) for w in target.variances]] = flint.arb(0)
            return list(values / grid.steps**order)
        density = _density(term, power, schedule)
        if summed:
            times = grid.block(arithmetic, 0, grid.steps)
            weights = (times[1:] - times[:-1]) ** power
            return list((density(arithmetic, times[:-1], variances[:, None]) * weights).sum(axis=1))
        return [_integral(density, w) / grid.steps**order for w in variances]

    def compute(arithmetic: Arithmetic) -> list[list[Any]]:
        variances = arithmetic.array(target.variances)
        errors = list(log_errors(arithmetic, variances))
        if not all(error.is_finite() for error in errors):
            raise _Unavailable
        weights = variances * arithmetic.array(target.multiplicities)
        return [errors, [sum(w * e * e for w, e in zip(weights, errors, strict=True))]]

    try:
        table = settled(compute, digits, _MAX_CANCELLED_DIGITS if condot else 60)
    except _Unavailable:
        return None
    return None if table is None else Prediction(order, table[0], table[1][0])


def _is_condot(schedule: Schedule) -> bool:
    if isinstance(schedule, PolynomialSchedule):
        return not any(schedule.theta)
    return bool(schedule.expressions()[1] == path.corrected_noise(sp.S.Zero))


def _vanishes(coefficient: sp.Expr, variance: Fraction) -> bool:
    """At λ = 1 the flow is symmetric in time, and every other coefficient is exactly 0."""
    return variance == 1 and bool(coefficient.subs(path.lam, 1) == 0)


def _condot_order(method: Tableau, order: int, variances: Sequence[Fraction]) -> int:
    """A local defect may integrate to 0. The first power at which it does not."""
    while True:
        coefficient = expansion.condot_coefficient(method, order)
        if coefficient != 0 and not all(_vanishes(coefficient, w) for w in variances):
            return order
        order += 1


def _density(term: defect.Polynomial, power: int, schedule: Schedule) -> Density:
    ratios = defect.in_variance(term)
    in_ratios = kernel(Formula(ratios.ring.symbols, (ratios.as_expr(),)))
    noise_jet = _squared_noise(schedule, power)
    variance_jet = kernel(_variance_jet(power))

    def density(arithmetic: Arithmetic, time: Any, w: Any) -> Any:
        variance, *rates = variance_jet(arithmetic, time, w, *noise_jet(arithmetic, time))
        return in_ratios(arithmetic, *(rate / variance for rate in rates))[0]

    return density


@lru_cache
def _variance_jet(count: int) -> Formula:
    """v and its derivatives from t, w, and β² and its derivatives."""
    squares = sp.symbols(f"b:{count + 1}")
    square = sp.Function("b")(path.t)
    variance = path.along(path.variance(), path.t, sp.sqrt(square))
    names = {square.diff(path.t, k): name for k, name in enumerate(squares)}
    jet = (variance.diff(path.t, k).xreplace(names) for k in range(count + 1))
    return Formula((path.t, path.w, *squares), tuple(jet))


def _squared_noise(schedule: Schedule, count: int) -> Callable[[Arithmetic, Any], Sequence[Any]]:
    """β² and its derivatives. They can be smooth where β is not, as for β = √(1−t²)."""
    if isinstance(schedule, PolynomialSchedule):
        polynomials = [schedule.polynomial**2]
        for _ in range(count):
            polynomials.append(polynomials[-1].derivative())
        complex_ = [flint.acb_poly(p) for p in polynomials]
        real = [flint.arb_poly(p) for p in polynomials]
        return lambda _, time: (
            [p(time) for p in complex_]
            if isinstance(time, flint.acb)
            else [np.array(p.evaluate(list(time), "iter"), dtype=object) for p in real]
        )
    return kernel(_differentiated(schedule.expressions()[1] ** 2, count))


@lru_cache(maxsize=32)
def _differentiated(function: sp.Expr, count: int) -> Formula:
    jet = [function]
    for _ in range(count):
        if sp.count_ops(jet[-1]) > _MAX_OPERATIONS:
            raise _Unavailable
        jet.append(jet[-1].diff(path.t))
    if any(part.has(sp.Abs, sp.sign, sp.DiracDelta) for part in jet):
        raise _Unavailable
    shared, results = sp.cse(jet)
    return Formula((path.t,), tuple(results), tuple(shared))


def _integral(density: Density, variance: Any) -> Any:
    value = integrate(lambda arithmetic, time: density(arithmetic, time, variance))
    if value is None:
        raise _Unavailable
    return value
