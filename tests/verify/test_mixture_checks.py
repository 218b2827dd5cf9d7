"""The results beyond Gaussians over random mixtures, and errors planted in them."""

from fractions import Fraction
from functools import cache

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import condot
from condot.numeric.mixture import distance, estimate
from condot.numeric.schedule import CONDOT
from condot.numeric.schedule.typed.expressions import as_schedule
from condot.symbolic import path
from condot.symbolic.expansion import cumulants
from condot.symbolic.formula import Formula
from condot.symbolic.tableau import CATALOGUE
from condot.verify.findings import NUMERICAL, SYMBOLIC
from condot.verify.mixture_strategy import mixtures
from condot.verify.mixture_witness import MixtureWitness
from condot.verify.strategies import grids, noise_schedules, signal_schedules
from condot.verify.theorems.mixture import limit_pairs, step_pair

methods = st.sampled_from(["euler", "midpoint", "ralston"])
inside = st.fractions(Fraction(1, 10), Fraction(9, 10), max_denominator=20)


def few(count):
    return settings(max_examples=count, phases=[Phase.generate])


@few(3)
@given(mixtures(), methods, noise_schedules(), signal_schedules(), inside, inside)
def test_a_tiny_step_has_the_cumulant_defect(mixture, method, beta, alpha, time, x):
    derived, measured = step_pair(mixture, CATALOGUE[method], as_schedule(beta, alpha), time, x)
    assert float(derived) == pytest.approx(float(measured), 1e-6)


@few(5)
@given(mixtures(reach=1.5, least=0.25), methods, noise_schedules(), grids(4))  # within its spacing
def test_the_error_is_the_witnesses_and_bounds_the_best_pairing(mixture, method, beta, times):
    found = condot.sampling_error(mixture, beta, method=method, grid=times, digits=8)
    witness = MixtureWitness(mixture, *found.setting.schedule.expressions())
    square, mean, best = witness.errors(CATALOGUE[method], found.setting.grid.times())
    assert float(found.w2_squared) == pytest.approx(square, 1e-6)
    assert float(found.mean_error) == pytest.approx(mean, abs=1e-6 * square**0.5)
    assert best < square * 1.001 if found.is_upper_bound else best == pytest.approx(square, 1e-3)


@few(2)
@given(mixtures(2, reach=1, least=0.5), methods)
def test_the_error_tends_to_its_leading_term(mixture, method):
    (derived, measured), (derived_mean, measured_mean) = limit_pairs(mixture, method, CONDOT, 16)
    assert derived == pytest.approx(measured, rel=0.02, abs=1e-6)
    assert derived_mean == pytest.approx(measured_mean, abs=0.02 * derived**0.5)


def failures(check):
    findings = condot.check_theorems(checks=check)[check].findings
    return [(f.kind, f.quantity) for f in findings if f.status == "failed"]


def test_a_wrong_tilt(monkeypatch):
    a, b = cumulants.tilt()
    monkeypatch.setattr(cumulants, "tilt", lambda: (a, b + path.alpha**2 / 100))
    monkeypatch.setattr(cumulants, "_calculus", cache(cumulants._calculus.__wrapped__))
    assert {kind for kind, _ in failures("cumulant-defect")} == {SYMBOLIC, NUMERICAL}


def test_a_defect_that_is_carried_unchanged(monkeypatch):
    arguments = cumulants.carried_defect().arguments
    monkeypatch.setattr(cumulants, "carried_defect", lambda: Formula(arguments, arguments[:1]))
    assert len(failures("mixture-rate")) == 2


def test_short_tails_an_unseen_fall_and_a_wrong_flow(monkeypatch):
    edges, flow = distance.first_edges, estimate.exact_flow
    monkeypatch.setattr(distance, "first_edges", lambda components, _: edges(components, 4))
    monkeypatch.setattr(distance, "rises", lambda *_: True)
    monkeypatch.setattr(estimate, "exact_flow", lambda *given: flow(*given) * 1.003)
    assert len(failures("mixture-error")) == 4
