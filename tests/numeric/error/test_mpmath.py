"""mpmath prints what balls print, and only digits that it has confirmed."""

from fractions import Fraction

import flint
import mpmath
import pytest
import sympy as sp

import condot
from condot import InputError, Target, progress
from condot.numeric.arithmetic import (
    ARITHMETICS,
    Balls,
    MpmathIntervals,
    as_arithmetic,
    balls,
    to_ball,
    to_fraction,
)
from condot.numeric.error import exact_error
from condot.numeric.grid import Grid, as_grid
from condot.numeric.problem import Problem
from condot.numeric.schedule import CONDOT, ExpressionSchedule
from condot.numeric.schedule.typed.expressions import as_schedule
from condot.symbolic.path import t
from condot.symbolic.tableau import CATALOGUE
from tests.numeric.reference import reference_error

HARD = Target.from_variances([0, "1e-100", "1/3", 4, "1e100"], mean=[1, 2, 3, 4, 5])


def printed(problem, schedule, arithmetic, digits=30):
    found = exact_error(
        problem, schedule, digits, signs=True, arithmetic=arithmetic, all_digits=True
    )
    lists = found.scales, found.mean_factors, found.relative_scale_errors
    return repr((found, lists, found.has_positive_factors))


def assert_same_text(problem, schedule, digits=30):
    by_balls, by_mpmath = (printed(problem, schedule, name, digits) for name in ARITHMETICS)
    assert by_mpmath == by_balls


@pytest.mark.parametrize("grid", ["uniform", "shift:3", "0,0.01,1"])
@pytest.mark.parametrize("method", CATALOGUE)
def test_every_method_and_grid(method, grid):
    assert_same_text(Problem(HARD, as_grid(grid, 2), CATALOGUE[method]), CONDOT)


@pytest.mark.parametrize(
    ("beta", "alpha"),
    [
        ("cos(pi*t/2)", "sin(pi*t/2)"),
        ("sqrt(1-t^2)", "t"),
        ("(1-t)^1.5", "tanh(t)/tanh(1)"),
        ("2*acos(t)/pi", "asinh(t)/asinh(1)"),
        ("(1-t)*cosh(t)", "4*atan(t)/pi"),
        ("1-asin(t/2)*6/pi", "tan(t)/tan(1)"),
        ("1-log(1+t)/log(2)", "sinh(t)/sinh(1)"),
        ("2^(1-t)-1", "t^(3/2)"),
    ],
)
def test_every_typed_function(beta, alpha):
    target = Target.from_variances(["1e-9", 3], mean=[1, 2])
    assert_same_text(Problem(target, Grid(3)), as_schedule(beta, alpha))


def test_a_term_that_floats_lose_at_two_precisions_alike():
    tiny = sp.Rational(1, 10**90)
    nearly_t = (sp.exp(2 * tiny * t) - sp.exp(tiny * t)) / tiny
    problem = Problem(Target.from_variances([3]), Grid(3))
    lossy, plain = (ExpressionSchedule(t, (1 - t) * (1 + x)) for x in (nearly_t, t))
    assert printed(problem, lossy, "mpmath") == printed(problem, plain, "balls")
    assert reference_error(problem, lossy, 70).w2_squared != pytest.approx(
        float(exact_error(problem, plain, 20).w2_squared), 0.01
    )


@pytest.mark.parametrize("solver", ["auto", "optimal"])
def test_an_exact_schedules_tiny_error(solver):
    result = condot.calibrate(Target.from_variances([1, 4, 9]), 4, solver=solver)
    assert_same_text(result.problem, result.schedule)


def test_against_gamma_functions_and_at_many_digits():
    assert_same_text(Problem(Target.from_variances([2]), Grid(300)), CONDOT, 200)


def test_the_precision_rises_where_the_last_factor_cancels():
    variance = Fraction(1, 10**100)
    problem = Problem(Target.from_variances([variance]), Grid(1))
    (scale,) = exact_error(problem, CONDOT, 30, arithmetic="mpmath").scales
    assert abs(to_fraction(scale) * (1 + variance) / (2 * variance) - 1) < 1e-30


def test_no_step_is_taken_on_balls_and_progress_is_reported(monkeypatch):
    monkeypatch.setattr(Balls, "array", None)
    heard = []
    with progress.listening(lambda *report: heard.append(report[1:])):
        exact_error(Problem(Target.paper("A"), Grid(600)), CONDOT, 6, arithmetic="mpmath")
    assert heard == [(1024, 1200), (1200, 1200)]


def test_the_global_precisions_are_neither_used_nor_changed(monkeypatch):
    problem, schedule = Problem(Target.paper("B"), Grid(3)), as_schedule("cos(pi*t/2)")
    usual = printed(problem, schedule, "mpmath")
    for context in (mpmath.mp, mpmath.iv, flint.ctx):
        monkeypatch.setattr(context, "prec", 11)
    assert printed(problem, schedule, "mpmath") == usual
    assert mpmath.mp.prec == mpmath.iv.prec == flint.ctx.prec == 11


@pytest.mark.parametrize(
    ("count", "steps", "limit"), [(1, 10**9, "1,000,000"), (100, 10**6, "100,000")]
)
def test_too_many_steps_are_refused_with_the_limit(count, steps, limit):
    problem = Problem(Target.from_variances(range(1, count + 1)), Grid(steps))
    with pytest.raises(InputError, match=f'limit of {limit} .*arithmetic="balls"'):
        exact_error(problem, CONDOT, 30, arithmetic="mpmath")


@pytest.mark.parametrize("name", ["arb", "", None, ["balls"]])
def test_an_unknown_arithmetic_is_refused(name):
    with pytest.raises(InputError, match="Choose balls or mpmath"):
        as_arithmetic(name)


def test_an_interval_times_a_pair_is_a_pair():
    intervals = MpmathIntervals(20)
    assert list(map(to_fraction, intervals.ratio(1, 2) * intervals.array([2, 6]))) == [1, 3]


@pytest.mark.parametrize("name", ["sqrt", "log", "asin"])
def test_an_interval_outside_a_domain_confirms_nothing(name):
    intervals = MpmathIntervals(20)
    assert not to_ball(intervals.apply(name, intervals.ratio(-2, 1))).is_finite()


def test_a_ball_holds_its_interval_whatever_flints_precision():
    with balls(5):
        ball = to_ball(MpmathIntervals(60).ratio(1, 3))
    with balls(100):
        assert ball.contains(flint.arb(1) / 3)
        assert 0 < ball.rad() < 1e-60


def test_many_variances_come_in_reported_batches():
    variances = range(1500)
    heard = set()
    with progress.listening(lambda task, *_: heard.add(task)):
        found = exact_error(Problem(Target.from_variances(variances), Grid(1)), CONDOT, 12)
    assert {"summing the error", "confirming the digits", "rounding the figures"} < heard
    wanted = sum((2 * w / (1 + w) - w**0.5) ** 2 for w in variances)
    assert float(found.w2_squared) == pytest.approx(wanted, 1e-11)
    assert float(found.scales[1200]) == pytest.approx(2400 / 1201, 1e-11)


def test_a_null_direction_is_measured_by_the_largest_deviation_of_all_batches():
    problem = Problem(Target.from_variances(range(1500)), Grid(1))
    found = exact_error(problem, as_schedule("1-t^2"), 12)
    wanted = abs(float(found.scales[0])) / 1499**0.5
    assert float(found.relative_scale_errors[0]) == pytest.approx(wanted, 1e-11) != 0
