"""The polynomial family in Chebyshev coordinates, and the condition that makes a member usable.

Users see θ, the monomial coefficients of the correction Σ θ_j t^j. Solvers write the same
polynomial as t Σ c_j T_j(2t−1), because monomials of high degree are hopelessly conditioned.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import TypeVar

import flint
import numpy as np
from numpy.polynomial import Chebyshev

from condot.numeric.arithmetic import Array, Exact, FloatArray, Number, to_fraction
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.schedule import PolynomialSchedule, noise_polynomial
from condot.symbolic import path
from condot.symbolic.formula import Formula

TIME = Chebyshev.identity(domain=[0, 1])
_MAX_BISECTIONS = 60

_Function = TypeVar("_Function", Array, flint.fmpq_poly)  # of t: by its values, or exactly


@cache
def noise_series(degree: int) -> tuple[FloatArray, FloatArray]:
    """(offset, matrix): β's Chebyshev coefficients are offset + matrix @ c.

    The entries are small dyadic rationals, so these floats are exact.
    """

    def series(correction: Chebyshev) -> FloatArray:
        coefficients = noise_polynomial(TIME, correction).coef
        return np.pad(coefficients, (0, degree + 2 - len(coefficients)))

    offset = series(0 * TIME)
    columns = [series(TIME * Chebyshev.basis(j, domain=[0, 1])) - offset for j in range(degree)]
    return offset, np.array(columns).T


@cache
def to_monomials(degree: int) -> flint.fmpq_mat:
    """The exact matrix that takes c to θ."""
    shifted = flint.fmpz_poly([-1, 2])
    columns = [flint.fmpz_poly.chebyshev_t(j)(shifted) for j in range(degree)]
    return flint.fmpq_mat([[column[i] for column in columns] for i in range(degree)])


def to_chebyshev(theta: Sequence[Fraction]) -> Array:
    """The exact c of a given θ."""
    column = flint.fmpq_mat([[flint.fmpq(*value.as_integer_ratio())] for value in theta])
    entries = to_monomials(len(theta)).solve(column).entries()
    return np.array([Fraction(int(x.p), int(x.q)) for x in entries])


def schedule_from(
    coefficients: Sequence[Number | Exact] | Array, places: int
) -> PolynomialSchedule:
    """The schedule with these c, its θ rounded to `places` decimal places."""
    exact = [[flint.fmpq(*to_fraction(c).as_integer_ratio())] for c in coefficients]
    theta = (to_monomials(len(exact)) * flint.fmpq_mat(exact)).entries()
    return PolynomialSchedule(tuple(round(Fraction(int(x.p), int(x.q)), places) for x in theta))


@cache
def _margin() -> Formula:
    return Formula(path.JET, (path.margin(),))


def margin(times: _Function, noise: _Function, noise_rate: _Function) -> _Function:
    """β − tβ′, which has the sign of the rate of t/β. It is linear in β."""
    value: _Function = kernel(_margin())(None, times, 1, noise, noise_rate)[0]
    return value


def is_monotone(schedule: PolynomialSchedule) -> bool:
    """Whether the margin is positive on all of [0, 1], decided in exact arithmetic.

    Then β/t falls strictly to β(1) = 0, so β > 0 before t=1 and t/β is strictly increasing.
    """
    noise = schedule.polynomial
    return is_positive(margin(flint.fmpq_poly([0, 1]), noise, noise.derivative()))


def is_positive(polynomial: flint.fmpq_poly) -> bool:
    """On all of [0, 1]: by Descartes' rule of signs, halving where it does not decide."""
    half = flint.fmpq(1, 2)
    pending = [(polynomial, 0)]
    while pending:
        piece, depth = pending.pop()
        if piece(0) <= 0 or piece(1) <= 0 or depth > _MAX_BISECTIONS:
            return False
        # t = 1/(1+x) takes the interval to x ≥ 0.
        unfolded = flint.fmpq_poly(piece.coeffs()[::-1])(flint.fmpq_poly([1, 1]))
        if any(c < 0 for c in unfolded.coeffs()):
            pending += [(piece(flint.fmpq_poly([left, half])), depth + 1) for left in (0, half)]
    return True
