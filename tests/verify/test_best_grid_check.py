"""The check of the best grid, and the errors that it catches."""

from dataclasses import replace

import pytest
import sympy as sp

from condot import check_theorems
from condot.symbolic.formula import Formula
from condot.symbolic.sampler_error import best_grid


def failed():
    findings = check_theorems(checks="best-grid").checks[0].findings
    return [n for n, finding in enumerate(findings) if finding.status == "failed"]


def without_damping(right, scheme):
    found = right(scheme)
    return replace(found, value=found.defect)


def with_a_wrong_root(right, order):
    arguments = right(order).arguments
    return Formula(arguments, (arguments[0] ** sp.Rational(1, order + 2),))


def without_the_errors(right):
    weight, _, density = arguments = right().arguments
    return Formula(arguments, (weight * density,))


def test_it_passes():
    assert failed() == []


@pytest.mark.parametrize(
    ("name", "wrong", "caught"),
    [("error_density_of", without_damping, [1, 4]), ("combination", without_the_errors, [3, 4])],
)
def test_a_planted_error_is_caught(plant, name, wrong, caught):
    plant(best_grid, name, wrong)
    assert failed() == caught


def test_a_wrong_root_fails_the_derivation(plant):
    plant(best_grid, "stationary", with_a_wrong_root)
    assert failed()
