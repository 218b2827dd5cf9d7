"""The polynomial family in Chebyshev coordinates.

Users see θ, the monomial coefficients of the correction Σ θ_j t^j. Solvers write the same
polynomial as t Σ c_j T_j(2t−1), because monomials of high degree are hopelessly conditioned.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import flint
import numpy as np
from numpy.polynomial import Chebyshev

from condot.numeric.arithmetic import Array, Exact, FloatArray, Number, to_fraction
from condot.numeric.schedule.polynomial import PolynomialSchedule, noise_polynomial

TIME = Chebyshev.identity(domain=[0, 1])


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
    return np.array([to_fraction(x) for x in entries])


def schedule_from(
    coefficients: Sequence[Number | Exact] | Array, places: int
) -> PolynomialSchedule:
    """The schedule with these c, its θ rounded to `places` decimal places."""
    exact = [[flint.fmpq(*to_fraction(c).as_integer_ratio())] for c in coefficients]
    theta = (to_monomials(len(exact)) * flint.fmpq_mat(exact)).entries()
    return PolynomialSchedule(tuple(round(to_fraction(x), places) for x in theta))
