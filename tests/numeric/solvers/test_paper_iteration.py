from fractions import Fraction

import pytest

from condot import InputError, Target, progress
from condot.numeric.arithmetic import Balls
from condot.numeric.error import exact_error
from condot.numeric.grid import Grid
from condot.numeric.problem import Problem
from condot.numeric.solvers.paper import iterate, papers_root
from condot.symbolic.exact import is_decimal
from condot.symbolic.tableau import CATALOGUE
from tests.numeric.reference import reference_error


def paper(name, steps):
    return Problem(Target.paper(name), Grid(steps))


@pytest.mark.parametrize(("name", "steps", "updates"), [("A", 64, 47), ("B", 64, 72)])
def test_converges_in_the_papers_number_of_updates(name, steps, updates):
    solution = iterate(paper(name, steps), 90)
    assert (solution.updates, solution.failure) == (updates, None)
    assert all(map(is_decimal, solution.schedule.theta))
    assert reference_error(paper(name, steps), solution.schedule, 110).w2_squared < 1e-170


def test_gives_the_papers_coefficients():
    theta = iterate(paper("A", 256), 90).schedule.theta
    assert [f"{float(c):.8f}" for c in theta] == ["-0.00160120", "0.00153963"]


@pytest.mark.parametrize(("steps", "updates"), [(64, 4), (128, 8)])
def test_stops_at_a_nonpositive_factor(steps, updates):
    solution = iterate(paper("D", steps), 90)
    assert (solution.updates, solution.failure) == (updates, "nonpositive-factor")


def test_stops_at_the_cap_with_the_last_iterate_and_reports_progress():
    heard = []
    with progress.listening(lambda *report: heard.append(report[1:])):
        solution = iterate(paper("C", 128), 30)
    assert (solution.updates, solution.failure) == (600, "update-cap")
    assert f"{exact_error(paper('C', 128), solution.schedule, 6).w2_squared:.2e}" == "1.35e-9"
    assert heard == [(n, 600) for n in range(601)]


def test_nearly_equal_variances_converge():
    problem = Problem(Target.from_variances([1, 1 + Fraction(1, 10**40), 2]), Grid(64))
    solution = iterate(problem, 60)
    assert solution.failure is None
    assert exact_error(problem, solution.schedule, 60).max_relative_scale_error < 1e-56


@pytest.mark.parametrize(
    "problem",
    [
        Problem(Target.paper("A"), Grid(8), CATALOGUE["heun2"]),
        Problem(Target.paper("A"), Grid(8, shift=Fraction(3))),
        Problem(Target.from_variances([0, 1]), Grid(8)),
        Problem(Target.from_variances(range(1, 3000)), Grid(8)),
        paper("A", 10**9),
    ],
)
def test_refuses_what_it_cannot_do(problem):
    with pytest.raises(InputError, match=r'solver="(auto|first-order)"'):
        iterate(problem, 30)


@pytest.mark.parametrize(
    ("variances", "steps"),
    [([1, 4], 16), (["1e-3"], 128), ([1, 1 + Fraction(1, 10**40), 2], 16)],
)
def test_mpmath_finds_the_same_root_without_balls(monkeypatch, variances, steps):
    problem = Problem(Target.from_variances(variances), Grid(steps))
    wanted = papers_root(problem, 20)
    assert wanted.failure is None
    assert exact_error(problem, wanted.schedule, 20).max_relative_scale_error < 1e-24
    monkeypatch.setattr(Balls, "array", None)
    assert papers_root(problem, 20, "mpmath") == wanted


def test_mpmath_stops_where_balls_stop():
    solution = iterate(paper("D", 64), 30, "mpmath")
    assert (solution.updates, solution.failure) == (4, "nonpositive-factor")
