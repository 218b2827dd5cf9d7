"""`condot compare` and `condot error --sampler`. tests/integration adds the real diffusers."""

import numpy as np
import pytest

import condot
from condot import Sampler


@pytest.fixture
def saved(tmp_path):
    Sampler.from_table([0.1, 0.5], [[1, 0.4], [1, 0.4, 0.5]], name="$late").save(
        tmp_path / "s.json"
    )
    return tmp_path / "s.json"


def test_error_measures_a_saved_sampler_by_either_arithmetic(cli, saved):
    arguments = "error", "--variances", "1", "--mean", "2", "--sampler", saved
    found = cli(*arguments, "--json").json
    # By hand: the slope is −40/41 at t = 0.1, and 0 at t = 0.5.
    assert float(found["scales"][0]) == pytest.approx(25 / 41)
    assert float(found["mean_factors"][0]) == pytest.approx(0.4 * 45 / 41 + 0.5)
    assert float(found["w2_squared"]) == pytest.approx((16 / 41) ** 2 + (5 / 41) ** 2)
    assert cli(*arguments, "--json", "--arithmetic", "mpmath").json == found
    assert "$late, 2 field evaluations" in cli(*arguments).out
    assert cli(*arguments, "--steps", 2).status == 2
    assert cli(*arguments, "--arithmetic", "float").status == 2


def test_error_gives_the_same_text_by_either_arithmetic(cli):
    arguments = "error", "paper:B", "--steps", 5, "--beta", "cos(pi*t/2)", "--json"
    assert cli(*arguments).json == cli(*arguments, "--arithmetic", "mpmath").json


def test_figures_from_an_eigensolver_say_so(cli, tmp_path):
    np.save(tmp_path / "c.npy", [[2.0, 1.0], [1.0, 3.0]])
    run = cli("error", tmp_path / "c.npy", "--steps", 2, "--json")
    assert "16 digits" in run.err
    assert "16 digits" in run.json["round_off"]
    assert "round_off" not in cli("error", "paper:A", "--steps", 2, "--json").json


def test_compare_has_the_stock_samplers_ours_and_the_limit(cli):
    found = cli("compare", "--variances", "0.01,1,100", "--evaluations", 4, "--json").json
    rows = {row["name"]: row for row in found["rows"]}
    plain = condot.sampling_error([0.01, 1, 100], steps=2, digits=6)
    assert rows["midpoint, uniform"]["w2_squared"] == str(plain.w2_squared)
    assert rows["optimal, midpoint"]["status"] == "exact"
    assert {row["field_evaluations"] for row in rows.values()} == {4}
    stock = [float(row["w2_squared"]) for row in rows.values() if row["group"] == "stock"]
    assert float(rows[found["best_stock"]]["w2_squared"]) == min(stock)
    limit = float(found["limit"]["max_relative_scale_error"])
    assert limit <= float(rows["minimax, midpoint"]["max_relative_scale_error"]) < 1.01 * limit


def test_compare_prints_and_draws_a_given_sampler_too(cli, saved, tmp_path):
    arguments = "compare", "--variances", "0,1,4", "--sampler", saved, "--evaluations"
    run = cli(*arguments, 2, "--plot", tmp_path / "c.svg")
    assert run.status == 0
    assert run.out.count("ab3") == 1
    assert "$late" in run.out
    assert run.out.count("limit on the range") == 2
    assert "$late" in (tmp_path / "c.svg").read_text("utf-8")
    assert "--evaluations 2" in cli(*arguments, 3).err
    assert ".png" in cli(*arguments, 2, "--plot", tmp_path / "c.txt").err


def test_an_odd_number_of_evaluations_takes_euler_steps():
    found = condot.compare([4], 1)
    assert {"optimal, euler", "auto, euler"} <= {row.name for row in found.rows}
    assert found.limit == 0
    assert len(found.plot().axes) == 2


@pytest.mark.parametrize("variances", [[0.001, 0.01], [1e4, 1e5]])
def test_no_shift_that_a_user_would_try_beats_the_best_stock_sampler(variances):
    best = condot.compare(variances, 3).best_stock.w2_squared
    for shift in (0.01, 0.03, 0.05, 0.1, 0.3, 10, 30, 100, 200, 300, 1000):
        for method in ("euler", "ab2", "ab3"):
            sampler = Sampler.stock(method, 3, f"shift:{shift}")
            assert best <= condot.sampling_error(variances, sampler=sampler, digits=6).w2_squared


def test_compare_says_if_the_best_shift_is_the_last_one_tried():
    assert "beyond 7000" in condot.compare([1e20], 2).notes[-1]


def test_compare_takes_a_saved_schedule(tmp_path):
    condot.calibrate([1, 4], 1, solver="optimal").save(tmp_path / "c.json")
    rows = condot.compare([1, 4], 2, samplers=tmp_path / "c.json").rows
    assert [row.w2_squared < 1e-60 for row in rows if row.group == "given"] == [True]


def test_error_notes_what_its_figures_rest_on(caplog):
    def notes(*arguments, **options):
        caplog.clear()
        condot.sampling_error(*arguments, **options)
        return caplog.text

    nodal = condot.calibrate([0, 1], 2, solver="optimal")
    assert notes([0, 1], nodal) == notes([0, 1], sampler=nodal) == ""
    assert "between its nodes" in notes([0, 1], nodal, steps=3)
    assert "0/0" in notes([0, 1], steps=2, method="rk4")
    assert "0/0" in notes([0, 1], sampler=Sampler.stock("heun2", 4))
    assert notes([1], sampler=Sampler.stock("heun2", 4)) == ""
