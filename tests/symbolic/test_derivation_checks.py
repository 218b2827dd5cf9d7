"""The checks behind a derivation can fail, and what is printed is what was checked."""

from dataclasses import replace
from fractions import Fraction

import pytest
import sympy as sp

from condot import derive
from condot.symbolic import path
from condot.symbolic.checking.equality import are_equal
from condot.symbolic.checking.integration import unit_integral
from condot.symbolic.derivations import DerivationError
from condot.symbolic.expansion import condot_error, corrections, defect, integrals
from condot.symbolic.limit import rational
from condot.symbolic.notation import Remainder, written
from condot.symbolic.path import h, lam, t
from condot.symbolic.tableau import CATALOGUE as METHODS
from condot.symbolic.typeset.page import Page, power_series

VARIANCE = (1 - t) ** 2 + t**2 / lam


def test_every_check_in_the_document_notices_a_changed_side(document, checked_equalities):
    assert document.checks >= len(checked_equalities) > 100  # some come with their own verdict
    for left, right, meanings in checked_equalities:
        terms = list(right.args) if right.has(Remainder) else [right]
        terms[0] = terms[0] * sp.Rational(47, 48) if terms[0] != 0 else sp.Rational(1, 10**30)
        assert not are_equal(left, written(*terms), meanings), (left, right)


def test_a_remainder_that_claims_too_much_fails():
    assert are_equal(sp.log(1 + h), written(h, -(h**2) / 2, Remainder(h**3)), {})
    assert not are_equal(sp.log(1 + h), written(h, -(h**2) / 2, Remainder(h**4)), {})


def test_square_roots_are_squared_and_no_more():
    assert are_equal((1 + sp.sqrt(t + 1)) ** 2, t + 2 + 2 * sp.sqrt(t + 1), {})
    assert are_equal(1 / (1 + sp.sqrt(2)), sp.sqrt(2) - 1, {})
    assert not are_equal(1 / (1 + sp.sqrt(2)), -sp.sqrt(2) - 1, {})


def test_a_failed_step_never_reaches_the_page():
    page = Page()
    with pytest.raises(DerivationError, match="failed its check"):
        page.equal((1 + t) ** 2, 1 + t**2)
    with pytest.raises(DerivationError, match="it is so"):
        page.say("it is so", provided=False)
    with pytest.raises(DerivationError, match="failed its check"):
        page.stated(t, h, checked=False)
    assert page.steps == []


def test_an_equality_without_a_verdict_is_not_counted():
    page = Page()
    page.stated(h, t, lam, checked=True, defines=True)
    page.stated(h, t, checked=None)
    assert [step.checks for step in page.steps] == [1, 0]


def doubled(formula):
    return replace(formula, results=tuple(2 * result for result in formula.results))


def roots_swapped(original):
    return lambda *step: replace(original(*step), results=original(*step).results[::-1])


def last_term_off(original):
    def planted(method, order):
        terms = original(method, order)
        return terms | {order: terms[order] * (1 + sp.Rational(1, 10**20))}

    return planted


@pytest.mark.parametrize(
    ("name", "module", "function", "plant"),
    [
        ("local-defect", defect, "local_defect", last_term_off),
        ("local-defect", defect, "local_defect", lambda f: lambda _, n: f(METHODS["heun2"], n)),
        ("condot-expansion", condot_error, "condot_expansion", last_term_off),
        ("condot-bias", condot_error, "bias", lambda f: lambda: f() + sp.Rational(1, 12)),
        ("response-matrix", condot_error, "response", lambda f: lambda j: f(j + (j == 2))),
        ("first-order-correction", condot_error, "response", lambda f: lambda j: -f(j)),
        ("variance-identity", defect, "variance_derivative", lambda f: lambda k: f(k) / k),
        ("higher-order-corrections", corrections, "residual", lambda f: lambda *a: f(*a) + 1),
        ("rational-form", rational, "most_exact_variances", lambda f: lambda n: f(n) + 1),
        ("rational-form", rational, "field_form", lambda f: lambda: 1 / f()),
        ("interpolant", rational, "newman_parts", lambda f: lambda s: f(s)[::-1]),
        ("step-split", rational, "step_split", roots_swapped),
        ("minimax-rate", rational, "limit_estimate", lambda f: lambda: doubled(f())),
        ("exact-field", path, "field", lambda f: lambda: -f()),
    ],
)
def test_planted_errors_are_caught(monkeypatch, document, name, module, function, plant):
    # The document has filled the caches for these options, so the planted error reaches none.
    (part,) = (part for part in document.parts if part.name == name)
    monkeypatch.setattr(module, function, plant(getattr(module, function)))
    with pytest.raises(DerivationError):
        derive(name, distinct=part.distinct)


def test_a_failed_check_exits_with_1(cli, monkeypatch):
    monkeypatch.setattr(defect, "local_defect", last_term_off(defect.local_defect))
    run = cli("derive", "local-defect")
    assert (run.status, run.out) == (1, "")
    assert "failed its check" in run.err


@pytest.mark.parametrize(("degree", "power"), [(2, 0), (0, 1), (1, 1), (6, 1), (3, 2), (8, 3)])
def test_the_two_integrators_agree(degree, power):
    numerator = (2 * t - lam) ** degree
    found = unit_integral(numerator / VARIANCE**power)
    assert are_equal(found, integrals.condot_integral(numerator / VARIANCE**power), {})


def test_a_tableau_is_judged_by_its_entries_not_its_name():
    disguised = replace(METHODS["heun2"], name="midpoint")
    assert derive("condot-expansion", method=disguised).coefficients[2] != 0


LONG_ENTRIES = {"A": [[], [Fraction(10**45 + 1, 3 * 10**45)]], "b": ["-1/7", "8/7"]}


def test_broken_lines_read_back_as_the_expression(reads_back):
    page = Page()
    for n, expression in enumerate(
        [
            power_series(defect.local_defect(METHODS["rk38"], 7), 7),
            condot_error.condot_coefficient(METHODS["ralston"], 11),
            condot_error.response(9),
        ]
    ):
        page.define(sp.Symbol(f"y_{n}"), expression)
        reads_back(page.steps[-1])
    for name in ("local-defect", "condot-expansion"):
        derivation = derive(name, order=3, method=LONG_ENTRIES)
        assert "\\\n" in derivation.text()
        reads_back(derivation)
