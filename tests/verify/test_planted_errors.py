"""The checks can fail: an error planted in the engine, or in a printed formula, is caught."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import pytest
import sympy as sp

from condot import InputError, Target, check_theorems
from condot.numeric.arithmetic import Mpmath, MpmathIntervals, to_fraction
from condot.numeric.asymptotics import corrections, prediction
from condot.numeric.error.gamma_products import gamma_products
from condot.numeric.error.products import products
from condot.numeric.problem import Problem
from condot.numeric.real import real
from condot.numeric.solvers import paper
from condot.symbolic import metric
from condot.symbolic.expansion import condot_error, defect
from condot.symbolic.tableau import CATALOGUE
from condot.verify import regime, statements
from condot.verify.catalogue import CHECKS
from condot.verify.findings import NUMERICAL, SYMBOLIC
from condot.verify.theorems import law, rates


@pytest.fixture
def few_steps(monkeypatch):
    """A false claim is tried at every budget, and the last ones are slow."""
    monkeypatch.setattr(regime, "MAX_VISITED_STEPS", {"balls": 1024, "mpmath": 512})


def failures(*checks, variances=(2,), **options):
    """For each check, the kinds of its findings that failed."""
    result = check_theorems(Target.from_variances(variances), checks=checks, **options)
    return [{f.kind for f in check.findings if f.status == "failed"} for check in result.checks]


def test_47_for_48_in_the_engine(plant, few_steps):
    plant(defect, "in_variance", lambda right, term: right(term) * sp.QQ(48, 47))
    assert failures("local-defect", "generic-error") == [{NUMERICAL}, {NUMERICAL}]


def test_47_for_48_in_the_printed_formulas(plant, cli):
    for name in ("cubic_defect_from_variance", "response_integrand"):
        plant(statements, name, lambda right, argument: right(argument) * 48 / 47)
    assert failures("local-defect", "invertibility") == [{SYMBOLIC}, {SYMBOLIC, NUMERICAL}]
    run = cli("verify", "--variances", "2", "--check", "local-defect")
    assert (run.status, "FAILED" in run.out) == (1, True)
    run = cli("verify", "--variances", "2", "--check", "local-defect", "--json")
    assert (run.status, run.json["passed"]) == (1, False)


@pytest.mark.parametrize(
    "wrong",
    [
        lambda right, *, from_target: right(from_target=not from_target),
        lambda right, **side: right(**side).subs(metric.gap, 0),
    ],
    ids=["the other direction", "no mean"],
)
def test_a_wrong_divergence(monkeypatch, wrong):
    assert failures("divergences") == [set()]
    cost = partial(wrong, metric._divergence, from_target=True)
    monkeypatch.setitem(metric.METRICS, "kl", replace(metric.METRICS["kl"], cost=cost))
    assert failures("divergences") == [{NUMERICAL}]


def test_a_sign_in_d(plant):
    # −1/24 becomes +1/24, and d stays negative.
    plant(
        condot_error, "condot_coefficient", lambda right, *rest: right(*rest) + sp.Rational(1, 12)
    )
    found = failures("condot-bias", "error-estimates", "first-order", "higher-order")
    assert found == [{SYMBOLIC, NUMERICAL}, {NUMERICAL}, {NUMERICAL}, {NUMERICAL}]


def test_a_wrong_column_of_the_response_matrix(plant):
    plant(condot_error, "response", lambda right, j: right(3 if j == 2 else j))
    checks = "invertibility", "error-estimates", "first-order", "exact-calibration"
    assert failures(*checks, variances=(2, 3)) == [{NUMERICAL}] * 4


def test_heun_in_the_products(monkeypatch, few_steps):
    monkeypatch.setattr(Problem.__init__, "__defaults__", (CATALOGUE["heun2"],))
    checks = "output-law", "exact-objective", "superconvergence", "condot-bias", "first-order"
    assert failures(*checks) == [{NUMERICAL}] * 5


def test_heun_in_the_derivations(monkeypatch):
    for module in (law, rates):
        monkeypatch.setattr(module, "MIDPOINT", CATALOGUE["heun2"])
    found = failures("output-law", "mean-exactness", "local-defect", "superconvergence")
    assert all(SYMBOLIC in kinds for kinds in found)


def times(factor, value):
    return real(factor * to_fraction(value), 40)


@pytest.mark.parametrize("error", [InputError("no."), ZeroDivisionError()])
def test_products_that_refuse_every_call(everywhere, cli, error):
    def refuse(*arguments, **options):
        raise error

    everywhere(products, refuse)
    everywhere(gamma_products, refuse)
    without_products = {
        "local-defect",
        "invertibility",
        "count",
        "interpolant",
        "step-split",
        "limit",
        "table-limit",
        "budget",
        "grids",
        "step-functions",
        "rescheduling",
        "cumulant-defect",
        "mixture-rate",
        "any-method",
        "guided-law",
        "guided-flow",
        "guided-ddpm",
        "guided-cancellation",
        "best-grid",
    }
    names = [name for name in CHECKS if name not in without_products]
    run = cli("verify", "--variances", "2", "--steps", 2, "--check", ",".join(names), "--json")
    assert run.status == 1
    assert {check["status"] for check in run.json["checks"]} == {"failed"}


@pytest.mark.parametrize(
    ("variance", "factor", "beta", "found"),
    [
        ("1e-4", 2, "1-t", ["failed", "failed"]),
        ("1e4", Fraction(101, 100), "1-t", ["failed", "failed"]),
        ("1e-12", -1, "cos(pi*t/2)", ["skipped", "skipped", "failed"]),
        ("1e20", 0, "1-t", ["failed", "skipped"]),
    ],
)
def test_a_wrong_leading_coefficient(everywhere, variance, factor, beta, found):
    def scaled(right, *arguments):
        term = right(*arguments)
        logs = (times(factor, term.log_scale_errors[0]),)
        return replace(
            term, log_scale_errors=logs, metrics={"w2": times(factor**2, term.w2_squared)}
        )

    everywhere(prediction.predict, scaled)
    target = Target.from_variances([variance])
    (check,) = check_theorems(target, beta, checks="generic-error").checks
    assert [f.status for f in check.findings if f.quantity.startswith("S^2·e")] == found


def test_a_wrong_leading_loss_where_its_remainder_has_not_settled(everywhere):
    def doubled(right, problem, *rest):
        term = right(problem, *rest)
        return replace(term, w2_squared=times(2 - problem.grid.is_uniform, term.w2_squared))

    everywhere(prediction.predict, doubled)
    assert failures("generic-error", variances=["1e4"]) == [{NUMERICAL}]


@pytest.mark.parametrize("beta", ["1-t", "cos(pi*t/2)"])
def test_no_prediction(everywhere, beta):
    everywhere(prediction.predict, lambda *arguments: None)
    found = failures("generic-error", "superconvergence", "condot-bias", beta=beta)
    assert found == [{NUMERICAL}] * 3


def test_a_response_matrix_of_zeros(everywhere):
    everywhere(corrections.response_matrix, lambda *arguments: [[real(0, 30)]])
    (check,) = check_theorems(Target.from_variances([2]), checks="invertibility").checks
    assert [f.status for f in check.findings if f.kind == NUMERICAL] == ["failed"] * 2


def test_an_iteration_that_never_converges(everywhere):
    everywhere(paper.iterate, lambda right, *given: replace(right(*given), failure="update-cap"))
    assert failures("exact-calibration") == [{NUMERICAL}]


@pytest.mark.parametrize(("error", "caught"), [(Fraction(1, 10**25), set()), (1e-7, {NUMERICAL})])
def test_an_error_in_mpmaths_products_alone(everywhere, few_steps, error, caught):
    def drifting(right, problem, schedule, arithmetic, **options):
        output = right(problem, schedule, arithmetic, **options)
        if not isinstance(arithmetic, Mpmath | MpmathIntervals):
            return output
        return replace(output, scales=output.scales * arithmetic.array([1 + Fraction(error)]))

    everywhere(products, drifting)
    found = failures("output-law", "mpmath-asymptotics", "arithmetics")
    assert found == [set(), caught, {NUMERICAL}]
    assert failures("output-law", arithmetic="mpmath") == [{NUMERICAL}]
