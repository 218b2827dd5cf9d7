"""What is certified is true, and what is false is not certified."""

import json
from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest

import condot
from condot import Target, calibrate
from condot.numeric.arithmetic import to_fraction
from condot.numeric.schedule import PolynomialSchedule
from condot.symbolic.exact import exact_text
from tests.numeric.reference import reference_error

CASES = [("A", 8), ("B", 64), ("D", 8), ("D", 256)]


@pytest.fixture(scope="module", params=CASES, ids=str)
def result(request):
    name, steps = request.param
    return calibrate(Target.paper(name), steps, certify=True)


def changed(text, by):
    return exact_text(Fraction(text) * (1 + Fraction(by)))


FORGERIES = {
    "first-theta": lambda d: {"theta": [changed(d["theta"][0], "1e-6"), *d["theta"][1:]]},
    "last-theta": lambda d: {"theta": [*d["theta"][:-1], changed(d["theta"][-1], "1e-6")]},
    "zero-theta": lambda d: {"theta": ["0"] * len(d["theta"])},
    "steps": lambda d: {"steps": d["steps"] + 1},
    "variance": lambda d: {"variances": [changed(d["variances"][0], "1e-6"), *d["variances"][1:]]},
    "method": lambda d: {"method": "ralston"},
    "grid": lambda d: {"grid": "shift:1.001"},
    "digits": lambda d: {"digits": 6, "theta": [f"{float(c):.5e}" for c in d["theta"]]},
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_changed_file_is_not_certified(result, forgery, cli, tmp_path):
    data = result.to_json()
    assert (data["status"], data["certificate"]["proved"]) == ("exact", True)
    (tmp_path / "forged.json").write_text(json.dumps(data | FORGERIES[forgery](data)))
    run = cli("certify", tmp_path / "forged.json", "--json")
    assert (run.status, run.json["proved"]) == (1, False)
    assert run.json["reason"]


def test_the_files_figures_play_no_part(result, cli, tmp_path):
    lies = {"status": "fitted", "w2_squared": "1", "digits": 6, "certificate": {"proved": False}}
    (tmp_path / "modest.json").write_text(json.dumps(result.to_json() | lies))
    run = cli("certify", tmp_path / "modest.json", "--json")
    assert (run.status, run.json) == (0, result.certificate.to_json())


def test_mpmath_finds_the_root_within_the_radius(result):
    context, proof = mpmath.MPContext(), result.certificate
    context.dps = 120

    def errors(*moves):
        theta = list(result.schedule.theta)
        for j, move in zip(proof.free, moves, strict=True):
            theta[j - 1] += to_fraction(move)
        found = reference_error(result.problem, PolynomialSchedule(tuple(theta)), 250)
        return [context.mpf(error) for error in found.relative_scale_errors]

    origin = [context.zero] * len(proof.free)
    slopes = context.jacobian(errors, origin)
    moves = context.findroot(errors, origin, J=lambda *_: slopes, tol=1e-150)
    assert 0 < max(abs(to_fraction(move)) for move in moves) <= proof.radius < 1e-20


@pytest.mark.parametrize("options", [{"degree": 3}, {"gentle": True}, {"solver": "first-order"}])
def test_a_fit_gets_an_enclosure_even_if_called_exact(options):
    fit = calibrate(Target.paper("B"), 64, **options)
    certificate = condot.certify(replace(fit, status="exact"))
    low, high = certificate.enclosure
    assert not certificate.proved
    assert low <= to_fraction(reference_error(fit.problem, fit.schedule, 80).w2_squared) <= high
    assert high - low < low / 10**15


def test_a_root_with_a_negative_factor_is_not_certified():
    # With this θ, two Euler steps on variance 1 have the factors −3/2 and −2/3.
    schedule = PolynomialSchedule(tuple(round(Fraction(c, 3), 50) for c in (-12, 88, -128)))
    fit = calibrate(Target.from_variances([1]), 2, method="euler")
    found = reference_error(fit.problem, schedule, 60)
    assert found.max_relative_scale_error < 1e-45
    assert not found.has_positive_factors
    assert "not positive" in condot.certify(replace(fit, schedule=schedule)).reason


def test_null_directions_are_proved_and_named():
    certificate = calibrate(Target.from_variances([0, 1, 3]), 8, certify=True).certificate
    assert certificate.proved
    assert "outside null directions" in certificate.statement()
