"""The best schedule's checks pass on random spectra and grids, and catch planted errors."""

import json
from fractions import Fraction

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import condot
from condot import Target, check_theorems
from condot.numeric.schedule import NodalSchedule
from condot.numeric.schedule.nodal import bound, construction, interpolant, zolotarev
from condot.symbolic.limit import rational
from condot.verify.nodal_witness import NodalRun
from condot.verify.strategies import grids, spectra

NAMES = ("count", "interpolant", "step-split", "limit")
WIDE = {"least": 1e-8, "greatest": 1e8}
METHODS = st.sampled_from(["midpoint", "euler"])


def few(count):
    return settings(max_examples=count, phases=[Phase.generate])


def failing(variances=("0.02", "3", "70"), checks=NAMES):
    result = check_theorems(Target.from_variances(variances), steps=2, checks=checks)
    return {check.name for check in result.checks if check.status != "passed"}


@few(3)
@given(spectra(**WIDE), grids(3, max_ratio=100))
def test_the_checks_pass_for_any_spectrum_and_grid(variances, times):
    result = check_theorems(Target.from_variances(variances), grid=times, checks=NAMES, strict=True)
    assert result, str(result)


@few(12)
@given(st.data(), grids(3, max_ratio=100), METHODS)
def test_optimal_is_exact_up_to_the_count_and_a_changed_node_is_not(data, times, method):
    most = (4 if method == "midpoint" else 2) * (len(times) - 1) - 1
    variances = data.draw(spectra(most, unique=True, **WIDE))
    result = condot.calibrate(variances, grid=times, method=method, solver="optimal")

    def error(schedule):
        return max(abs(NodalRun(result.problem, schedule).log_error(w)) for w in variances)

    assert (result.status, error(result.schedule) < 1e-26) == ("exact", True)
    *nodes, last = result.schedule.nodes
    assert error(NodalSchedule((*nodes, last._replace(rate=last.rate + last.noise / 8)))) > 1e-20


@few(8)
@given(spectra(4, **WIDE), grids(3, max_ratio=100), METHODS)
def test_minimax_keeps_its_bound_inside_the_range(variances, times, method):
    result = condot.calibrate(variances, grid=times, method=method, solver="minimax")
    run = NodalRun(result.problem, result.schedule)
    inside = [*variances, sum(variances) / len(variances)]
    assert max(abs(run.log_error(w)) for w in inside) <= result.log_scale_error_bound


def test_the_degenerate_first_step_is_outside_the_hypotheses():
    target = Target.from_variances(["0.04", "0.09", "0.25"])
    result = check_theorems(target, steps=1, checks=NAMES)
    assert result.summary() == "3 passed, 1 partial"
    assert {f.skipped_for for f in result["step-split"].findings} == {None, "hypothesis"}


def test_one_variance_too_many_in_the_count(everywhere):
    everywhere(rational.most_exact_variances, lambda right, evaluations: right(evaluations) + 2)
    assert failing() == set(NAMES)


def test_a_pole_out_of_place(everywhere):
    def moved(right, points):
        zeros, poles = right(points)
        return zeros, poles + poles / 10**20

    everywhere(interpolant.zeros_and_poles, moved)
    assert failing() == {"count", "interpolant"}  # the steps do take the poles that they are given


def test_a_slope_out_of_place(everywhere):
    def moved(right, *arguments):
        *nodes, last = right(*arguments)
        return (*nodes, last._replace(rate=last.rate * (1 + Fraction(1, 10**20))))

    everywhere(construction.exact_nodes, moved)
    assert failing() == {"count", "interpolant", "step-split"}


def test_a_curve_that_misses_its_claim_to_rise(monkeypatch):
    monkeypatch.setattr(NodalSchedule, "monotone", True)
    assert failing(["1e-4", "1e-3"], "step-split") == {"step-split"}


@pytest.mark.parametrize(
    ("function", "wrong"),
    [
        (zolotarev.least_error, lambda right, *given: right(*given) * 1.0001),
        (zolotarev.points, lambda right, *given: right(*given) * 1.001),
        (bound.range_bound, lambda right, *given: right(*given) * Fraction(999, 1000)),
        (bound.range_bound, lambda right, *given: right(*given) * Fraction(102, 100)),
    ],
    ids=["limit", "points", "bound too low", "bound too high"],
)
def test_a_wrong_limit_or_bound(everywhere, function, wrong):
    everywhere(function, wrong)
    assert failing(checks="limit") == {"limit"}


@pytest.mark.parametrize(
    ("solver", "method", "check"), [("optimal", "midpoint", "count"), ("minimax", "euler", "limit")]
)
def test_a_nodal_file_is_held_to_its_claim(cli, tmp_path, solver, method, check):
    path = tmp_path / "schedule.json"
    condot.calibrate(["0.1", 2, 9], 2, grid="shift:2", method=method, solver=solver).save(path)
    names = f"exact-objective,local-defect,step-split,{check}"
    run = cli("verify", "--schedule", path, "--check", names, "--strict")
    assert (run.status, "in place of the nodal" in " ".join(run.out.split())) == (0, True)
    saved = json.loads(path.read_text())
    saved["nodes"][1][1] = str(float(saved["nodes"][1][1]) * 1.01)
    path.write_text(json.dumps(saved))
    run = cli("verify", "--schedule", path, "--check", check, "--json")
    (wrong,) = (f for f in run.json["checks"][0]["findings"] if f["status"] == "failed")
    assert (run.status, "given" in wrong["quantity"]) == (1, True)
