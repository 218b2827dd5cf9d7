"""`derive cumulant-defect`."""

from fractions import Fraction

import mpmath
import pytest
import sympy as sp

import condot
from condot.symbolic import path
from condot.symbolic.expansion import cumulants
from condot.symbolic.tableau import CATALOGUE, as_method
from condot.symbolic.typeset.page import DerivationError
from condot.verify.mixture_witness import MixtureWitness
from condot.verify.theorems.mixture import TWO_MODES

t = path.t


def measured(method, alpha, beta, power):
    """The point (t, x, κ₁, …), and a tiny step's defect there over h^power."""
    witness = MixtureWitness(TWO_MODES, alpha, beta)
    time, x, h = mpmath.mpf(2) / 5, mpmath.mpf(1) / 3, mpmath.mpf(10) ** -15
    point = time, x, *witness.cumulants(time, x, 2 * power - 1)
    return point, witness.one_step(method, time, x, h) / h**power


def test_midpoint_under_condot(reads_back):
    derivation = condot.derive("cumulant-defect")
    k1, k2, k3, k4, k5 = cumulants.cumulant_symbols(5)
    r = path.x - t * k1
    bracket = (r**2 - (1 - t) ** 2 + 4 * t**2 * k2) * k3 - 2 * t * r * k4 + t**2 * k5
    assert sp.expand(derivation.coefficients[3] * 24 * (1 - t) ** 7 + bracket) == 0
    assert derivation.coefficients[2] == 0
    point = "0.5", 1, 2, 3, 4, 5, 6
    term = derivation.lambdify("h^3")(*point)
    assert derivation.lambdify("carried")(*point, f_t=3, f_1=2) == pytest.approx(term * 1.5)
    assert derivation.lambdify()("0.5", *point) == pytest.approx(term / 8)
    reads_back(derivation)


@pytest.mark.parametrize(
    ("method", "alpha", "beta", "power"),
    [("heun3", t, 1 - t, 4), ("euler", sp.sin(sp.pi * t / 2), sp.sqrt(1 - t**2), 2)],
)
def test_the_printed_term_is_a_tiny_steps(method, alpha, beta, power, reads_back):
    derivation = condot.derive("cumulant-defect", method=method, alpha=alpha, beta=beta)
    assert max(derivation.coefficients) == power
    with mpmath.workdps(130):
        point, wanted = measured(CATALOGUE[method], alpha, beta, power)
        assert derivation.lambdify(f"h^{power}")(*point) == pytest.approx(wanted, 1e-10)
    reads_back(derivation)


def test_parameters_in_the_tableau_and_the_schedule(pdflatex):
    family = {"A": [[], ["c"]], "b": ["1-1/(2*c)", "1/(2*c)"]}
    derivation = condot.derive(
        "cumulant-defect", method=family, beta="(1-t)*(1+a*t)", parameters="a,c"
    )
    with mpmath.workdps(90):
        point, wanted = measured(CATALOGUE["ralston"], t, (1 - t) * (1 + t / 2), 3)
        found = derivation.lambdify("h^3")(*point, a="0.5", c=Fraction(2, 3))
    assert found == pytest.approx(wanted, 1e-10)
    pdflatex(derivation.latex(standalone=True))


def test_rounded_entries_leave_no_false_first_term():
    rounded = as_method(([[], [0.61803398875]], [0.190983005625, 0.809016994375]))
    assert condot.derive("cumulant-defect", method=rounded).coefficients[2] == 0


def test_a_wrong_rule_reaches_no_page(monkeypatch):
    right = cumulants.Cumulants.by_b.func
    monkeypatch.setattr(cumulants.Cumulants, "by_b", property(lambda x: [b * 2 for b in right(x)]))
    monkeypatch.setattr(cumulants, "_calculus", cumulants._calculus.__wrapped__)
    with pytest.raises(DerivationError, match="failed its check"):
        condot.derive("cumulant-defect", method="euler")
