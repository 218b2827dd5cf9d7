"""Balls, Gamma functions and the search's residuals give what plain mpmath products give."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import condot
from condot import Target
from condot.numeric.arithmetic import FLOAT64, balls, to_fraction
from condot.numeric.error import exact_error
from condot.numeric.error.gamma_products import gamma_products
from condot.numeric.error.residuals import ResidualMap
from condot.numeric.grid import Grid, as_grid
from condot.numeric.problem import Problem
from condot.numeric.schedule import CONDOT, PolynomialSchedule
from condot.numeric.schedule.chebyshev import schedule_from
from condot.numeric.schedule.typed.expressions import as_schedule
from condot.symbolic.tableau import CATALOGUE
from tests.numeric.reference import reference_error

WIDE = Target.from_variances(["1e-12", "1e-5", "0.3", "1", "7", "1e6", "1e12"])
BENT = PolynomialSchedule((Fraction(1, 7), Fraction(-2, 5), Fraction(1, 9)))

methods = st.sampled_from(list(CATALOGUE.values()))
variances = st.lists(
    st.builds(lambda m, e: m * Fraction(10) ** e, st.integers(1, 9), st.integers(-12, 11)),
    min_size=1,
    max_size=3,
)
polynomials = st.lists(st.fractions(-0.25, 0.25, max_denominator=64), max_size=3).map(
    lambda theta: PolynomialSchedule(tuple(theta))
)


def assert_same(found, wanted, digits):
    for ours, theirs in zip(found, wanted, strict=True):
        ours, theirs = to_fraction(ours), to_fraction(theirs)
        assert abs(ours - theirs) <= abs(theirs) / 10**digits


def assert_gamma_is_right(problem, schedule, digits):
    with balls(digits + 60):
        found = gamma_products(problem, schedule, signs=True)
    reference = reference_error(problem, schedule, digits + 60)
    assert_same(found.scales, reference.scales, digits)
    assert reference.has_positive_factors or not found.positive.all()


@pytest.mark.parametrize("digits", [16, 90, 1000])
@pytest.mark.parametrize("grid", ["uniform", "shift:3"])
@pytest.mark.parametrize(
    "schedule",
    [CONDOT, BENT, as_schedule("cos(pi*t/2)", "sin(pi*t/2)"), as_schedule("(1-t)*exp(t/3)")],
    ids=["condot", "polynomial", "cosine", "exponential"],
)
def test_every_digit_given_is_right(schedule, grid, digits):
    problem = Problem(WIDE.with_mean(range(7)), as_grid(grid, 9))
    found = exact_error(problem, schedule, digits)
    wanted = reference_error(problem, schedule, digits + 80)
    assert_same(found.scales + found.mean_factors, wanted.scales + wanted.mean_factors, digits)
    assert_same([found.w2_squared], [wanted.w2_squared], digits)


@given(variances, polynomials, methods, st.integers(1, 40), st.sampled_from([16, 50, 200]))
def test_gamma_functions_give_the_product(variances, schedule, method, steps, digits):
    problem = Problem(Target.from_variances(variances), Grid(steps), method)
    assert_gamma_is_right(problem, schedule, digits)


@pytest.mark.parametrize(
    ("variance", "theta", "method"),
    [
        (1, (), "rk4"),  # two stages share a node, so the poles are double
        (1, (), "heun2"),  # zeros and poles a whole step apart
        (1, ("1e-40",), "midpoint"),  # roots near infinity
        (1, (-1,), "midpoint"),  # β has a double zero at t=1
        ("1e-12", (-4, 4), "midpoint"),  # four poles crowd about a double zero of β
        ("1e12", (0, 0, 0), "euler"),
    ],
)
@pytest.mark.parametrize("digits", [16, 1000])
def test_gamma_functions_at_coinciding_roots(variance, theta, method, digits):
    problem = Problem(Target.from_variances([variance]), Grid(12), CATALOGUE[method])
    assert_gamma_is_right(problem, PolynomialSchedule(tuple(map(Fraction, theta))), digits)


def test_a_billion_steps_meet_the_expansion_at_precision_two():
    found = condot.sampling_error(Target.from_precisions([2]), steps=10**9)
    assert float(found.relative_scale_errors[0]) * 1e27 == pytest.approx(-0.1588129941376392, 1e-15)


@pytest.mark.parametrize("exponent", [12, 30, 100])
def test_a_tiny_variance_keeps_its_scale_and_its_sign(exponent):
    variance = Fraction(1, 10**exponent)
    found = exact_error(Problem(Target.from_variances([variance]), Grid(1)), CONDOT, 30, signs=True)
    assert_same(found.scales, [2 * variance / (1 + variance)], 30)
    assert found.has_positive_factors


def test_a_negligible_entry_prints_no_wrong_digit():
    result = condot.calibrate(Target.from_variances([1]), 3)
    target = Target.from_variances([0, "1e-6", 1])
    found, wanted = (condot.sampling_error(target, result, digits=d) for d in (30, 120))
    for ours, theirs in zip(found.relative_scale_errors, wanted.relative_scale_errors, strict=True):
        assert_same([Fraction(str(ours))], [theirs], ours.digits - 1)
    assert condot.sampling_error(target, steps=3).scales[0] == 0


def test_an_error_that_is_exactly_zero_is_reported_as_zero():
    # One Euler step of CondOT sends everything to the mean.
    found = condot.sampling_error(Target.from_variances([4]), steps=1, method="euler")
    assert (found.scales, found.w2_squared) == ((0,), 4)


@pytest.mark.parametrize("degree", [3, 40])
@pytest.mark.parametrize("method", ["midpoint", "rk4"])
def test_residuals_and_their_jacobian(method, degree):
    problem = Problem(Target.from_variances([0, "0.01", 3]), Grid(5), CATALOGUE[method])
    c = [Fraction((-1) ** j, 30 * (j + 1) ** 3) for j in range(degree)]
    units = np.array([3**0.5, 0.1, 3**0.5])

    def scales(c):
        found = reference_error(problem, schedule_from(c, 100), 100).scales
        return np.array([to_fraction(scale) for scale in found])

    nudge = Fraction(1, 10**30)
    columns = {
        j: (scales([x + nudge * (i == j) for i, x in enumerate(c)]) - scales(c)) / nudge
        for j in (0, degree - 1)
    }
    with balls(60) as precise:
        for arithmetic in (FLOAT64, precise):
            residuals = ResidualMap(problem, problem.target.variances, degree, arithmetic)
            found = residuals(arithmetic.array(c), jacobian=True)
            wanted = scales(c).astype(float) - np.sqrt([0, 0.01, 3])
            np.testing.assert_allclose(found.values.astype(float) * units, wanted, atol=1e-13)
            for j, column in columns.items():
                slopes = found.jacobian[:, j].astype(float) * units
                np.testing.assert_allclose(slopes, column.astype(float), rtol=1e-8, atol=1e-12)


def calibrated(digits):
    result = condot.calibrate(Target.paper("C"), 16, digits=digits, certify=True)
    error = condot.sampling_error(Target.paper("B"), "cos(pi*t/2)", 200, digits=digits)
    return result.to_json(), str(error.w2_squared), str(error.predicted_w2_squared)


def test_threads_at_different_precisions_are_each_right():
    precisions = [16, 300, 20, 120]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(calibrated, precisions))
    assert together == list(map(calibrated, precisions))


def test_the_callers_precision_is_neither_used_nor_changed(monkeypatch):
    usual = calibrated(40)
    monkeypatch.setattr(mpmath.mp, "prec", 11)
    monkeypatch.setattr(flint.ctx, "prec", 13)
    assert calibrated(40) == usual
    assert (mpmath.mp.prec, flint.ctx.prec) == (11, 13)


def test_a_result_says_when_its_target_came_from_an_eigensolver():
    for covariance, is_rounded in (([[2, 1], [1, 2]], True), ([[3, 0], [0, 1]], False)):
        found = condot.sampling_error(Target.from_covariance(covariance), steps=2)
        assert ("16 digits" in repr(found)) == (found.round_off is not None) == is_rounded
