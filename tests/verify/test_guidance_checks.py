"""The derivation `guidance`: its claims on random pairs, and errors planted in each."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import condot
from condot.symbolic import guidance, path
from condot.symbolic.derivations import guidance as derivation
from condot.symbolic.typeset.page import DerivationError
from condot.verify.theorems import guidance as checks

PRECISIONS = st.sampled_from([0.3, 0.7, 1, 1.5, 3, 5])
SCALES = st.sampled_from([-1.5, -0.3, 0.5, 0.8, 1.5, 2, 3.7, 6])
CASES = st.builds(checks.Case, PRECISIONS, PRECISIONS, SCALES, st.just(2.0), st.just(0.3))
CHECKS = checks.flow_end, checks.ddpm_limit, checks.lost_cancellation


@settings(max_examples=6)
@given(CASES)
def test_each_claim_holds_for_a_random_pair(case):
    assume(case.lam != case.lam_u)
    findings = [finding for check in CHECKS for finding in check(None, [case])]
    assert [x for x in findings if x.status != "passed"] == []


def test_the_results_have_their_limits():
    derived = condot.derive("guidance")
    assert derived.lambdify()(lam=4, lam_u=1, gamma=3) == 0.125
    assert derived.lambdify("mean")(lam=4, lam_u=1, mu=1, mu_u=0, gamma=3) == 1.5
    assert derived.lambdify("ddpm_variance")(lam=4, lam_u=4, gamma=3) == 0.25
    assert derived.lambdify("h^2")(lam=4, lam_u=1, gamma=1) == 0


@pytest.mark.parametrize(
    ("check", "result"),
    [
        ("guided-flow", "deviation"),
        ("guided-flow", "mean"),
        ("guided-ddpm", "ddpm_variance"),
        ("guided-cancellation", "h^2"),
    ],
)
def test_a_result_that_is_a_little_off_is_caught(monkeypatch, check, result):
    assert condot.check_theorems(checks=check).checks[0].status == "passed"
    arguments, right = checks._results()[result]
    monkeypatch.setitem(checks._results(), result, (arguments, lambda *x: right(*x) * 1.002))
    assert condot.check_theorems(checks=check).checks[0].status == "failed"


@pytest.mark.parametrize(
    ("module", "name", "wrong"),
    [
        (guidance, "flow_mean_factor", lambda right: right() / guidance.constant_scale),
        (guidance, "flow_deviation", lambda right: right().xreplace({path.w: 2 * path.w})),
        (derivation, "_limit_rates", lambda right, name: (right(name)[0], right(name)[1] * 2)),
    ],
)
def test_a_wrong_formula_fails_the_derivations_own_check(monkeypatch, module, name, wrong):
    right = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: wrong(right, *given))
    with pytest.raises(DerivationError):
        condot.derive("guidance")
