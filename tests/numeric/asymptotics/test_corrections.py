"""d, L and the corrections K_n, against quadrature and exact products."""

import math
from fractions import Fraction

import mpmath
import pytest
import sympy as sp

from condot.errors import InputError
from condot.numeric.arithmetic import to_fraction
from condot.numeric.asymptotics import corrections
from condot.numeric.error import exact_error
from condot.numeric.grid import Grid
from condot.numeric.problem import Problem
from condot.numeric.schedule import CONDOT, PolynomialSchedule
from condot.numeric.target import Target
from condot.symbolic.expansion import corrections as derived
from condot.symbolic.path import lam

VARIANCES = [Fraction(10) ** n for n in (-12, -5, 0, 1, 12)]


def context(digits):
    private = mpmath.MPContext()
    private.dps = digits
    return private


def log_errors(variances, steps, schedule):
    error = exact_error(Problem(Target.from_variances(variances), Grid(steps)), schedule, 40)
    return [context(40).log1p(e) for e in error.relative_scale_errors]


@pytest.mark.parametrize("digits", [16, 1000])
def test_bias_has_every_digit(digits):
    mp = context(digits + 20)
    for w, found in zip(VARIANCES, corrections.condot_bias(VARIANCES, digits), strict=True):
        precision = mp.mpf(w.denominator) / w.numerator
        expected = -mp.mpf(1) / 24 - mp.pi * (1 + precision) ** 3 / (256 * mp.sqrt(precision) ** 3)
        assert abs(mp.mpf(found) / expected - 1) < mp.mpf(10) ** -digits


@pytest.mark.parametrize("row", range(len(VARIANCES)))
def test_response_against_quadrature(row):
    mp, w = context(40), VARIANCES[row]
    w = mp.mpf(w.numerator) / w.denominator
    cuts = sorted({0, 1, *(x for n in range(1, 16, 2) for x in (mp.mpf(10) ** -n, 1 - 0.1**n))})
    for j in (1, 2, 5):
        t = sp.Symbol("t")
        top = [int(c) for c in sp.Poly(2 * t**j * (1 - t) ** 2).diff((t, 3)).all_coeffs()]
        integral = mp.quad(lambda x, top=top: mp.polyval(top, x) / ((1 - x) ** 2 + x * x * w), cuts)
        found = corrections.response_matrix(VARIANCES, 30)[row][j - 1]
        assert mp.almosteq(-48 * mp.mpf(found), integral, rel_eps=1e-25, abs_eps=1e-40)


def test_response_at_1000_digits():
    """The moments I_n = ∫tⁿ/v obey (1+w) I_(n+2) − 2 I_(n+1) + I_n = 1/(n+1)."""
    mp = context(1300)
    for w, row in zip(VARIANCES, corrections.response_matrix(VARIANCES, 1000), strict=True):
        w = mp.mpf(w.numerator) / w.denominator
        moments = [mp.pi / 2 / mp.sqrt(w)]
        moments.append((mp.log(w) / 2 + moments[0]) / (1 + w))
        for n in range(3):
            moments.append((mp.mpf(1) / (n + 1) + 2 * moments[-1] - moments[-2]) / (1 + w))
        for j, found in enumerate(row, start=1):
            powers = [(n, c) for n, c in ((j, 2), (j + 1, -4), (j + 2, 2)) if n >= 3]
            expected = -sum(c * math.perm(n, 3) * moments[n - 3] for n, c in powers) / 48
            assert abs(mp.mpf(found) - expected) <= abs(expected) * mp.mpf(10) ** -1000


def test_bias_and_response_against_exact_products():
    variances, steps, nudge = [Fraction(1, 3), Fraction(5)], 2000, Fraction(1, 10**15)
    base = log_errors(variances, steps, CONDOT)
    for error, bias in zip(base, corrections.condot_bias(variances, 20), strict=True):
        assert float(error * steps**3 / bias) == pytest.approx(1, abs=1e-5)
    matrix = corrections.response_matrix(variances, 20)
    for j, theta in enumerate([(nudge,), (Fraction(0), nudge)]):
        for k, error in enumerate(log_errors(variances, steps, PolynomialSchedule(theta))):
            slope = float(error - base[k]) / float(nudge)
            assert slope * steps**2 == pytest.approx(float(matrix[k][j]), rel=5e-3)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("variances", [[1], ["0.4", "1.6"], ["0.01", 1, 30]], ids=str)
def test_each_term_gains_two_powers(variances, order):
    target = Target.from_variances(variances)

    def loss(steps):
        schedule = corrections.corrected_schedule(target.variances, steps, order, 60)
        return exact_error(Problem(target, Grid(steps)), schedule, 40).w2_squared

    rate = math.log2(loss(10**5) / loss(2 * 10**5))
    assert rate == pytest.approx(6 + 2 * order, abs=0.02)


def test_terms_solve_the_closed_form_residuals():
    variances = [Fraction(1, 4), Fraction(3)]
    terms = corrections.correction_terms(variances, 2, 40)
    pairs = zip(derived.correction_symbols(2, 2), terms, strict=True)
    values = {n: sp.Rational(to_fraction(k)) for p in pairs for n, k in zip(*p, strict=True)}
    residual = derived.residual(2, 2).xreplace(values)
    assert all(abs(residual.subs(lam, 1 / sp.S(w)).evalf(60, maxn=300)) < 1e-35 for w in variances)


@pytest.mark.parametrize(
    "variances", [VARIANCES, [Fraction(1), 1 + Fraction(1, 10**13)]], ids=["extreme", "close"]
)
def test_terms_keep_their_digits(variances):
    before = mpmath.mp.prec
    rough, fine = (corrections.correction_terms(variances, 2, digits) for digits in (20, 1000))
    for few, many in zip(sum(rough, ()), sum(fine, ()), strict=True):
        assert abs(to_fraction(few) / to_fraction(many) - 1) < 1e-20
    assert mpmath.mp.prec == before


@pytest.mark.parametrize(
    ("variances", "order", "message"),
    [
        ([0, 1], 1, "null direction"),
        ([1, 1], 1, "repeated"),
        (range(1, 100), 1, "limit is 40"),
        ([1], 1000, "from 1 to 6"),
    ],
)
def test_refusals(variances, order, message):
    with pytest.raises(InputError, match=message):
        corrections.correction_terms([Fraction(w) for w in variances], order, 20)
