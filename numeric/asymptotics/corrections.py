"""The explicit corrections θ = K_1/S + K_2/S² + … to CondOT, for midpoint on the uniform grid.

Every function takes distinct positive variances (not precisions), and keeps their order.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import flint
import numpy as np

from condot import progress
from condot.errors import InputError
from condot.limits import MAX_STEPS, whole_number
from condot.numeric.arithmetic import (
    Arithmetic,
    ArithmeticName,
    Array,
    Ball,
    ball_matrix,
    to_fraction,
)
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.asymptotics.settle import Computation, Figures, settled, whole_digits
from condot.numeric.real import Real
from condot.numeric.schedule import PolynomialSchedule
from condot.symbolic.exact import rounded
from condot.symbolic.expansion import condot_error, corrections, integrals
from condot.symbolic.formula import Formula
from condot.symbolic.path import lam

MAX_CORRECTED_VARIANCES = 40
MAX_CORRECTION_ORDER = 6
MAX_CANCELLED_DIGITS = 15_000
_QUICK_VARIANCES = 8  # so few need no report of progress


def condot_bias(
    variances: Sequence[Fraction], digits: int, arithmetic: ArithmeticName = "balls"
) -> tuple[Real, ...]:
    """The paper's d: CondOT's log scale error is d_k/S³ + …"""
    _check_positive(variances)
    bias = kernel(Formula((lam,), (condot_error.bias(),)))
    return _confirmed(lambda a: [bias(a, 1 / a.array(variances))[0]], digits, arithmetic)[0]


def response_matrix(
    variances: Sequence[Fraction], digits: int, arithmetic: ArithmeticName = "balls"
) -> Figures:
    """The paper's L, by rows: θ changes the log scale error by L·θ/S² + …"""
    _check(variances)
    return _confirmed(lambda numbers: _responses(numbers, variances), digits, arithmetic)


def correction_terms(variances: Sequence[Fraction], order: int, digits: int) -> Figures:
    """K_1 … K_order. K_1 is the paper's K, and each term gains two powers of S in J_S."""
    order = _checked_order(variances, order)
    return _confirmed(lambda arithmetic: _terms(arithmetic, variances, order, digits), digits)


def corrected_schedule(
    variances: Sequence[Fraction], steps: int, order: int, digits: int
) -> PolynomialSchedule:
    """The schedule with θ = Σ K_i/S^i, in decimals long enough to give β to `digits`."""
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    order = _checked_order(variances, order)

    def theta(arithmetic: Arithmetic) -> list[Array]:
        terms = np.array(_terms(arithmetic, variances, order, digits))
        return [np.sum([term / steps**i for i, term in enumerate(terms, start=1)], axis=0)]

    # Large coefficients cancel in β, so they need more digits than β does.
    table = settled(theta, digits + 5, MAX_CANCELLED_DIGITS, past_the_point=True)
    if table is None:
        raise too_much_cancels()
    kept = digits + whole_digits(table[0])
    return PolynomialSchedule(tuple(rounded(to_fraction(value), kept) for value in table[0]))


def too_much_cancels() -> InputError:
    """The refusal of variances for which L is hopelessly conditioned."""
    return InputError(
        f"over {MAX_CANCELLED_DIGITS:,} digits cancel in the paper's correction, as the "
        "variances are extreme or very close together. Use --solver auto."
    )


def _check_positive(variances: Sequence[Fraction]) -> None:
    if len(variances) == 0 or min(variances) <= 0:
        raise InputError(
            "the paper's correction needs positive variances, and the target has a null "
            "direction. Use --solver auto."
        )


def _check(variances: Sequence[Fraction]) -> None:
    _check_positive(variances)
    if len(variances) > MAX_CORRECTED_VARIANCES:
        raise InputError(
            f"the paper's correction has one coefficient for each distinct variance; the target "
            f"has {len(variances):,}, and the limit is {MAX_CORRECTED_VARIANCES}. "
            "Use --solver auto."
        )


def _checked_order(variances: Sequence[Fraction], order: int) -> int:
    order = whole_number("the correction's order", order, 1, MAX_CORRECTION_ORDER)
    _check(variances)
    if len(set(variances)) < len(variances):
        raise InputError("a variance is repeated, which makes L singular. Give each one once.")
    return order


def _confirmed(compute: Computation, digits: int, arithmetic: ArithmeticName = "balls") -> Figures:
    table = settled(compute, digits, MAX_CANCELLED_DIGITS, arithmetic)
    if table is None:
        raise too_much_cancels()
    return table


@cache
def _response_formula(j: int) -> Formula:
    return Formula((lam,), (condot_error.response(j),))


def _responses(arithmetic: Arithmetic, variances: Sequence[Fraction]) -> Array:
    precisions = 1 / arithmetic.array(variances)
    columns = []
    for j in range(len(variances)):
        if len(variances) > _QUICK_VARIANCES:
            progress.report("the response matrix", j, len(variances))
        columns.append(kernel(_response_formula(j + 1))(arithmetic, precisions)[0])
    return np.column_stack(columns)


def _terms(
    arithmetic: Arithmetic, variances: Sequence[Fraction], order: int, digits: int
) -> list[list[Ball]]:
    """K_1 … K_order; or NaN, as soon as the precision in force cannot give them `digits`."""
    matrix, count = ball_matrix(_responses(arithmetic, variances)), len(variances)
    terms: list[list[Ball]] = []
    while len(terms) < order:
        residuals = []
        for k, variance in enumerate(arithmetic.array(variances)):
            if terms:
                progress.report("the correction's terms", len(terms) * count + k, order * count)
            residuals.append([-_residual(arithmetic, variance, terms)])
        terms.append(matrix.solve(flint.arb_mat(residuals), nonstop=True).entries())
        # Each term loses about as many bits as the one before, and costs several times more.
        lost = flint.ctx.prec - min(entry.rel_accuracy_bits() for entry in terms[-1])
        is_doomed = flint.ctx.prec - lost * order / len(terms) < digits * math.log2(10)
        if is_doomed:
            return [[flint.arb("nan")] * count]
    return terms


def _residual(arithmetic: Arithmetic, variance: Ball, terms: list[list[Ball]]) -> Ball:
    """The first coefficient of the error that `terms` leave."""
    if not terms:
        bias: Ball = kernel(Formula((lam,), (condot_error.bias(),)))(arithmetic, 1 / variance)[0]
        return bias
    numerator = corrections.residual_integrand(
        lambda formula, *values: kernel(formula)(arithmetic, *values),
        flint.arb_poly.derivative,
        flint.arb_poly([0, 1]),
        variance,
        [flint.arb_poly([0, *term]) for term in (*terms, [])],
    )
    return _integral(arithmetic, numerator, corrections.residual_power(len(terms) + 1), variance)


def _integral(
    arithmetic: Arithmetic, numerator: flint.arb_poly, power: int, variance: Ball
) -> Ball:
    """∫₀¹ numerator/v^power dt, by the substitution and the moments that give d and L."""
    change = integrals.substitution()
    line = (change.time.subs(integrals.y, 0), change.time.diff(integrals.y))
    parts = (*line, change.least, *change.ends, change.angle, change.logarithm)
    centre, width, least, low, high, angle, logarithm = kernel(Formula((integrals.root,), parts))(
        arithmetic, 1 / variance.sqrt()
    )
    coefficients = numerator(flint.arb_poly([centre, width])).coeffs()
    ends = [(end, 1 / (1 + end * end)) for end in (low, high)]
    table = integrals.moments(len(coefficients), power, ends, angle, logarithm)
    total: Ball = (
        sum(c * m for c, m in zip(coefficients, table, strict=True)) * width / least**power
    )
    return total
