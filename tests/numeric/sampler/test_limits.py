"""Try to beat the limit from t = 0, and the limit for any table."""

from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import condot
from condot import Sampler
from condot.numeric.solvers.closed_form.budget import least_error
from condot.verify import textbook
from condot.verify.theorems.any_table import best_table

LATE_START = Path(__file__).with_name("late_start.json")


def limit(low, high, evaluations, *, late):
    """Of the relative error. A late start is worth one evaluation."""
    return np.tanh(float(least_error(Fraction(low), Fraction(high), evaluations + late)))


def least_reached(times, rows, input_scale, variances):
    """The largest relative error with the best last row, which a linear program finds."""
    terms, state = [np.ones_like(variances)], input_scale
    for n, t in enumerate(times):
        terms.append((t * variances - (1 - t)) / (t * t * variances + (1 - t) ** 2) * state)
        state = np.dot(rows[n][: n + 2], terms)
    ratios, ones = (terms / np.sqrt(variances)).T, np.ones((len(variances), 1))
    sides = np.block([[ratios, -ones], [-ratios, -ones]])
    cost = np.eye(len(terms) + 1)[-1]
    best = linprog(cost, sides, np.vstack([ones, -ones]), bounds=(None, None)).x[:-1]
    return np.abs(ratios @ best - 1).max()


@pytest.mark.parametrize("late", [False, True], ids=["from t=0", "any table"])
@settings(max_examples=40)
@given(
    data=st.data(),
    evaluations=st.integers(2, 4),
    low=st.sampled_from([1e-3, 0.1, 10.0]),
    ratio=st.sampled_from([1e2, 1e4]),
    spread=st.sampled_from([0, 0.01, 0.3, 3]),
)
def test_no_times_and_weights_beat_the_limit(late, data, evaluations, low, ratio, spread):
    def draw(*shape):
        size = int(np.prod(shape))
        return np.reshape(
            data.draw(st.lists(st.floats(-1, 1), min_size=size, max_size=size)), shape
        )

    # The search starts from the best times, as random ones would be no threat.
    high = low * ratio
    best = np.array(best_table(Fraction(low), Fraction(high), evaluations - (not late)).times)
    times = [0.0] * (not late) + list(1 / (1 + (1 / best - 1) * np.exp(spread * draw(len(best)))))
    rows, input_scale = 1.5 + draw(evaluations, evaluations + 1), 1.5 + draw(1)[0]
    reached = least_reached(times, rows, input_scale, np.geomspace(low, high, 300))
    least = limit(low, high, evaluations, late=late)
    assert reached > 0.99 * least  # 300 variances can miss the peaks by a little
    assert spread or reached < 1.01 * least


@settings(max_examples=6)
@given(st.data(), st.integers(1, 2), st.booleans())
def test_the_exact_variances_and_means_are_few(data, evaluations, late):
    numbers = st.fractions(Fraction(1, 9), Fraction(8, 9), max_denominator=9)
    times = [data.draw(numbers) * (late or n > 0) for n in range(evaluations)]
    rows = [[data.draw(numbers) for _ in range(n + 2)] for n in range(evaluations)]
    saved = Sampler.from_table(times, rows, input_scale=data.draw(numbers)).to_json()
    w = sp.Symbol("w")
    scale, mean = textbook.law(partial(textbook.run_table, saved), w)
    miss = sp.numer(sp.cancel(scale**2 - w))
    assert 0 < sp.degree(miss, w) <= 2 * evaluations + (1 if late else -1)
    if late:
        top, bottom = sp.fraction(sp.cancel(mean))
        assert sp.degree(top, w) < sp.degree(bottom, w) <= evaluations


def test_compare_shows_both_limits_and_the_late_start_attains_the_second(cli, tmp_path):
    arguments = "compare", "--variances", "0.01,100", "-n", 4, "--sampler", LATE_START
    run = cli(*arguments, "--json", "--plot", tmp_path / "c.svg")
    found, picture = run.json, (tmp_path / "c.svg").read_text("utf-8")
    assert "for a start at t=0" in picture
    assert "for any table" in picture
    assert found["limit"]["max_relative_scale_error"] == "0.0125349"
    assert "mean is 0" in run.err
    (row,) = (row for row in found["rows"] if row["group"] == "given")
    least = float(found["table_limit"]["max_relative_scale_error"])
    # Its log error swings evenly, so its relative error is exp(L) − 1 where the least is tanh L.
    assert np.arctanh(least) == pytest.approx(
        np.log1p(float(row["max_relative_scale_error"])), 1e-5
    )


def test_the_limit_is_stated_with_its_condition(cli):
    assert "starts at t=0" in cli("budget", "paper:A").err
    assert "t=0" in condot.budget("paper:A").to_json()["condition"]
    for name in ("rational-form", "minimax-rate"):
        text = " ".join(cli("derive", name).out.split())
        assert "t = 0" in text
        assert "2N + 1" in text or "2 N + 1" in text
    assert condot.derive("rational-form").lambdify("table_count")(N=4) == 9
