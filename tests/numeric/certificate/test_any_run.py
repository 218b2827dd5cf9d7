"""Proofs about any run: against roots of a plain loop, and against calibrations that lie."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import pairwise

import mpmath
import pytest
import sympy as sp

import condot
from condot import Certificate, Target, calibrate, certify
from condot.numeric.arithmetic import balls
from condot.numeric.arithmetic.evaluation import LimitEvaluator

V = [0.25, 4]
WITH_MEAN = Target.from_variances(V, mean=[1, 2])
CIRCLE = {"alpha": "sin(pi*t/2)", "beta": "cos(pi*t/2)"}
ETA = sp.Symbol("eta")
MP = mpmath.MPContext()
MP.dps = 80


def two_stage(flow, x, t, t_next, memory):
    h, u = t_next - t, flow.velocity(x, t)
    return x + (u + (flow.velocity(x + u * h * ETA, t + h * ETA) - u) / (2 * ETA)) * h, None


def guided(scale):
    return condot.Guided(Target.from_variances([0.25], mean=[1]), [1], scale)


@cache
def both():
    return calibrate(V, 4, method="ab2", vary="schedule,grid", degree=2, certify=True)


def adams_bashforth(point, w):
    (a, b), x, past = point[:2], 1, None
    for t, after in pairwise([0, *point[2:], 1]):
        factor = 1 + a * t + b * t * t
        beta, rate = (1 - t) * factor, (1 - t) * (a + 2 * b * t) - factor
        h, u = after - t, x * (t * w + beta * rate) / (t * t * w + beta * beta)
        x, past = x + h * (u + (u - past[1]) * h / (2 * past[0]) if past else u), (h, u)
    return x - MP.sqrt(w)


def test_a_plain_loop_has_a_root_within_the_radius():
    proof, member = both().certificate, both().member
    saved = [MP.mpf(x.numerator) / x.denominator for x in (*member.theta, *member.times)]

    def errors(*free):
        moved = dict(zip(proof.free, free, strict=True))
        point = [moved.get(n, x) for n, x in enumerate(saved, 1)]
        return [adams_bashforth(point, MP.mpf(w)) for w in V]

    start = [saved[n - 1] for n in proof.free]
    gap = max(abs(a - b) for a, b in zip(MP.findroot(errors, start), start, strict=True))
    assert 0 < gap < float(proof.radius) < 1e-30
    assert "every coefficient of θ and every inner time has J_S = 0" in proof.statement()


@pytest.mark.parametrize(
    ("target", "options", "bounded"),
    [
        (WITH_MEAN, {"method": "ab2"}, ["mean"]),
        (guided(3), {}, []),
        ([4], {"method": "euler", "model_error": "a*t", "vary": "a"}, []),
        ([0, 4], {"vary": "grid", "method": "dpmpp-2m"}, []),
        ([0, 4], {"vary": "eta", "method": two_stage}, ["null"]),
        ([0, 4], {"method": "ab2"}, []),
        (V, {"method": "dpmpp-2m-sde", "vary": "grid"}, []),
        (V, {"method": "heun2", "beta": "sqrt(1-t^2)"}, []),
    ],
)
def test_the_statement_says_which_equations_are_only_bounded(target, options, bounded):
    found = calibrate(target, 8, certify=True, **options)
    proof = found.certificate
    assert (found.status, proof.reason) == ("exact", None)
    assert [kind for kind, size in proof.bounded if size < 1e-30] == bounded
    assert ("not proved to be 0" in proof.statement()) == bool(bounded)
    assert ("J_S = 0" in proof.statement()) == (not bounded and not proof.is_guided)
    assert Certificate.from_json(proof.to_json(), "run") == proof


def test_a_root_beyond_a_bound_is_not_proved():
    found = calibrate([4], 8, method=two_stage, vary="eta", certify=True)
    assert "within their bounds" in found.certificate.statement()
    (eta,) = found.member.parameters
    for ends in ((eta, None), (None, eta), (eta + 1, None)):
        assert not certify(replace(found, family=replace(found.family, bounds={"eta": ends})))


def test_a_guided_flow_by_quadrature_is_not_proved():
    found = calibrate(guided("2+t"), 6, digits=8, certify=True)
    assert found.status == "exact" and "quadrature" in found.certificate.reason
    assert found.certificate.statement() == "Nothing is proved."


def test_a_fit_gets_bounds_on_its_loss(cli, tmp_path):
    found = calibrate(V, 4, method="ddpm", vary="grid", metric="kl", certify=True)
    name, low, high = found.certificate.loss_enclosure
    assert name == "kl" and low < Fraction(str(found.loss)) < high < low * (1 + 1e-15)
    found.save(tmp_path / "fit.json")
    run = cli("certify", tmp_path / "fit.json")
    assert run.status == 1 and "not next to an exact one" in run.out and "≤ KL" in run.out
    for change, words in (({"status": "exact"}, "its status"), ({"loss": "1e-3"}, "claims 0.001")):
        (tmp_path / "lie.json").write_text(json.dumps(found.to_json() | change))
        assert words in certify(tmp_path / "lie.json").reason


@pytest.mark.parametrize("change", [Fraction(1, 10**k) for k in (3, 12, 22)])
def test_a_changed_number_is_caught(change, tmp_path):
    data = both().to_json()
    del data["times"]
    for key in ("theta", "grid", "variances"):
        values = list(data[key])
        values[1] = str(Fraction(values[1]) + change)
        (tmp_path / "lie.json").write_text(json.dumps(data | {key: values}))
        assert not certify(tmp_path / "lie.json")


def test_a_false_status_is_caught_by_the_mean_alone():
    found = calibrate(V, 8, method="ab2", **CIRCLE)
    proof = certify(replace(found, calibrated_for=WITH_MEAN))
    assert not proof and "its mean has the squared error" in proof.reason


def test_a_proof_does_not_take_a_narrow_ball_for_zero():
    x = sp.Symbol("x")
    with balls(60) as numbers:
        known = {x: numbers.constant("pi") - numbers.constant("pi")}
        assert LimitEvaluator(numbers, 30, dict(known))(sp.log(x)) == -math.inf
        numbers.is_strict = True
        for formula in (sp.log(x), sp.Mul(x, sp.oo, evaluate=False)):
            assert math.isnan(LimitEvaluator(numbers, 30, dict(known))(formula))
