"""The matrix L: that it is invertible, and that it is how the errors respond to θ."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial
from itertools import combinations
from typing import Any

import flint
import sympy as sp

from condot.numeric import corrections
from condot.numeric.arithmetic import balls, to_fraction
from condot.numeric.grid import Grid
from condot.numeric.kernels import kernel
from condot.numeric.quadrature import integrate
from condot.numeric.schedule import PolynomialSchedule
from condot.symbolic import expansion as derived
from condot.symbolic.path import lam, t
from condot.symbolic.step import Formula
from condot.verify import regime, statements
from condot.verify.findings import Finding, evidence, identity, skipped
from condot.verify.remainder import DIGITS, Pair, Series, expansion
from condot.verify.subject import Subject, variance_name

_MAX_DIGITS = 5000


def invertibility(subject: Subject) -> Iterator[Finding]:
    columns = range(1, len(subject.variances) + 1)
    weight = -48 * statements.variance(t, 1 - t)
    numerators = [sp.cancel(derived.response_integrand(j) * weight) for j in columns]
    yield identity(
        "the leading terms of L's polynomials, which make them a basis",
        [2 * j * (j + 1) * (j + 2) * t ** (j - 1) for j in columns],
        [sp.LT(numerator, t) for numerator in numerators],
    )
    gaps = [
        sp.cancel(derived.response_integrand(j) - statements.response_integrand(j)) for j in columns
    ]
    yield identity("L's integrands, less the printed ones", [0] * len(gaps), gaps)
    yield _against_quadrature(subject)
    yield _determinant(subject)


def error_estimates(subject: Subject) -> Iterator[Finding]:
    variances = subject.variances
    bias = [to_fraction(d) for d in corrections.condot_bias(variances, DIGITS)]
    matrix = [[*map(to_fraction, row)] for row in corrections.response_matrix(variances, DIGITS)]
    point = [Fraction((-1) ** j, j + 2) for j in range(len(variances))]  # any θ = point/S will do

    @cache
    def error(k: int, steps: int, moved: int | None = None) -> Fraction:
        theta = [c / steps + Fraction(j == moved, steps**3) for j, c in enumerate(point)]
        digits = regime.digits_for(steps, 5)
        schedule = PolynomialSchedule(tuple(theta))
        return regime.log_error(
            regime.error_of(variances[k], schedule, Grid(steps), digits), digits
        )

    def value(k: int, steps: int) -> Pair:
        response = sum(entry * c for entry, c in zip(matrix[k], point, strict=True))
        return error(k, steps), (bias[k] + response) / steps**3

    def derivative(k: int, j: int, steps: int) -> Pair:
        return (error(k, steps, j) - error(k, steps)) * steps**3, matrix[k][j] / steps**2

    rows = [(k, variance_name(w), regime.free_budgets([w])) for k, w in enumerate(variances)]
    values = (Series(name, budgets, partial(value, k)) for k, name, budgets in rows)
    yield from expansion("S³·e at θ = u/S, against d + L·u", 3, values)
    derivatives = (
        Series(f"{name}, column {j + 1}", budgets, partial(derivative, k, j))
        for k, name, budgets in rows
        for j in range(len(variances))
    )
    yield from expansion("S²·∂e/∂θ there, against L", 2, derivatives)


def _against_quadrature(subject: Subject) -> Finding:
    quantity = "L in closed form, against quadrature of the printed integrands"
    matrix = corrections.response_matrix(subject.variances, DIGITS)
    entries = []
    with balls(DIGITS + subject.extreme_digits) as arithmetic:
        precisions = 1 / arithmetic.array(subject.variances)
        for j, column in enumerate(zip(*matrix, strict=True), start=1):
            integrand = kernel(Formula((lam, t), (statements.response_integrand(j),)))
            for precision, entry in zip(precisions, column, strict=True):
                value = integrate(partial(_first, integrand, precision))
                if value is None or value.rel_accuracy_bits() < 40:
                    return skipped(quantity, "the integrand's peak is too narrow for quadrature")
                entries.append((to_fraction(entry), to_fraction(value)))
    predicted, measured = max(entries, key=lambda pair: abs(pair[0] / pair[1] - 1))
    holds = abs(predicted / measured - 1) < 1e-10
    return evidence(quantity, holds, predicted, measured, f"the worst of {len(entries)}")


def _first(function: Any, precision: Any, arithmetic: Any, time: Any) -> Any:
    return function(arithmetic, precision, time)[0]


def _determinant(subject: Subject) -> Finding:
    """Each pair of close variances, and each extreme one, cancels digits in det L."""
    variances, quantity = subject.variances, "det L, in ball arithmetic"
    closeness = sum(math.log10(math.ceil(b / (b - a))) for a, b in combinations(variances, 2))
    digits = math.ceil(100 + 2 * closeness + len(variances) ** 2 * subject.extreme_digits)
    if digits > _MAX_DIGITS:
        return skipped(quantity, f"it would take over {_MAX_DIGITS} digits")
    matrix = corrections.response_matrix(variances, digits)
    with balls(digits + 10) as arithmetic:
        blur = 1 + flint.arb(0, 1) / 10 ** (digits - 1)
        rows = [list(arithmetic.array(map(to_fraction, row)) * blur) for row in matrix]
        determinant = flint.arb_mat(rows).det()
        return evidence(quantity, not determinant.contains(0), "not 0", determinant)
