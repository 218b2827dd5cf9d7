"""The symbolic layer against the paper's formulas, sympy's `series` and plain quadrature."""

import mpmath
import pytest
import sympy as sp

from condot.symbolic import path
from condot.symbolic.expansion import condot_error, corrections, defect, integrals
from condot.symbolic.methods import step
from condot.symbolic.path import h, lam, t
from condot.symbolic.tableau import CATALOGUE, MIDPOINT, Tableau

A0, A1, A2, A3 = defect.field_symbols(4)
ORDERS = {"euler": 1, "midpoint": 2, "heun2": 2, "ralston": 2, "heun3": 3, "rk4": 4, "rk38": 4}
VARIANCE = (1 - t) ** 2 + t**2 / lam


def same(left, right):
    return sp.cancel((left - right).subs(lam, integrals.root**2)) == 0


def test_variance_and_field():
    alpha, alpha_rate, beta, beta_rate = path.JET
    assert path.variance() == beta**2 + alpha**2 * path.w
    assert same(path.field() * path.variance(), beta * beta_rate + alpha * alpha_rate * path.w)


def test_midpoint_factors():
    (a, b), (p, q), (dp, dq) = (step.at_nodes(n, MIDPOINT) for n in ("A", "alpha", "alpha_rate"))
    assert same(step.step_factor(MIDPOINT).inlined()[0], 1 + h * b + h**2 * a * b / 2)
    mean = h * (dq - q * b) + h**2 * b * (dp - p * a) / 2
    assert same(step.mean_factor(MIDPOINT).inlined()[0], mean)


@pytest.mark.parametrize("name", CATALOGUE)
def test_factor_gradient(name):
    factor, *gradient = step.step_factor_gradient(CATALOGUE[name]).inlined()
    for slope, derivative in zip(step.at_nodes("A", CATALOGUE[name]), gradient, strict=True):
        assert sp.expand(factor.diff(slope) - derivative) == 0


def test_field_gradient():
    _, by_noise, by_rate = step.field_gradient().inlined()
    assert same(by_noise, path.field().diff(path.beta))
    assert same(by_rate, path.beta / path.variance())


def test_midpoint_defect_is_the_variances_third_derivative():
    bracket = A2 + 6 * A0 * A1 + 4 * A0**3
    assert defect.local_defect(MIDPOINT, 3) == {1: 0, 2: 0, 3: -bracket / 24}
    assert defect.variance_derivative(3) == 2 * bracket
    in_ratios = defect.in_variance(defect.leading_defect(MIDPOINT)[1]).as_expr()
    assert in_ratios == -defect.ratio_symbols(3)[2] / 48


@pytest.mark.parametrize(("name", "order"), ORDERS.items())
def test_defect_starts_after_the_methods_order(name, order):
    assert defect.leading_defect(CATALOGUE[name])[0] == order + 1


@pytest.mark.parametrize("name", CATALOGUE)
def test_defect_against_taylor_coefficients_of_a_plain_step(name):
    method, order = CATALOGUE[name], 8
    context = mpmath.MPContext()
    context.dps = 40

    def field(time):
        return context.exp(2 * time) / 3 - context.sin(time)

    def plain_defect(size):
        rates = []
        for row in method.a:
            state = 1 + size * sum(k * a.numerator / a.denominator for a, k in zip(row, rates))  # noqa: B905
            rates.append(field(size * sum(row).numerator / sum(row).denominator) * state)
        total = sum(k * b.numerator / b.denominator for b, k in zip(method.b, rates, strict=True))
        exact = (context.exp(2 * size) - 1) / 6 + context.cos(size) - 1
        return context.log(1 + size * total) - exact

    slope = sp.exp(2 * t) / 3 - sp.sin(t)
    values = {a: slope.diff(t, k).subs(t, 0) for k, a in enumerate(defect.field_symbols(order))}
    expected = context.taylor(plain_defect, 0, order)
    for power, term in defect.local_defect(method, order).items():
        exact = term.xreplace(values)
        assert abs(context.mpf(exact.p) / exact.q - expected[power]) < 1e-30


@pytest.mark.parametrize("name", CATALOGUE)
def test_condot_series_is_the_general_one_under_condot(name):
    general = defect.local_defect(CATALOGUE[name], 8)
    slopes = [A0, A1]
    while len(slopes) < 8:  # where v‴ = 0
        slopes.append(slopes[-1].diff(A0) * A1 - slopes[-1].diff(A1) * (6 * A0 * A1 + 4 * A0**3))
        slopes[-1] = sp.expand(slopes[-1])
    known = dict(zip(defect.field_symbols(8), slopes, strict=True))
    for power, term in defect.by_power(defect.condot_series(CATALOGUE[name], 8), 8).items():
        assert sp.expand(general[power].xreplace(known)) == term.as_expr()


def test_condots_defect_and_sign():
    assert condot_error.condot_defect() == -(A0**2 * A1 + A0**4) / 8
    slope = VARIANCE.diff(t) / VARIANCE / 2
    assert same(condot_error.condot_defect_factored(), -(slope**2) / (8 * lam * VARIANCE**2))
    ends = VARIANCE.subs(t, t - h / 2) * VARIANCE.subs(t, t + h / 2)
    assert sp.factor(h**4 * slope**2 / (4 * lam * ends)) == condot_error.condot_step_loss()


def test_bias():
    expected = -sp.Rational(1, 24) - sp.pi * (1 + lam) ** 3 / (256 * lam ** sp.Rational(3, 2))
    assert same(condot_error.bias(), expected)


def test_midpoints_expansion_is_odd_and_symmetric():
    terms = condot_error.condot_expansion(MIDPOINT, 12)
    assert [power for power, term in terms.items() if term != 0] == [3, 5, 7, 9, 11]
    assert all(same(term, term.subs(lam, 1 / lam)) for term in terms.values())
    at_two = [float(terms[power].subs(lam, 2)) for power in (3, 5, 7)]
    measured = [-0.1588129941376392, 0.1007906425357554, -0.1371905687731423]
    assert at_two == pytest.approx(measured, rel=1e-14)


@pytest.mark.parametrize("j", [1, 2, 3, 7, 20])
def test_response_integrand(j):
    expected = -(2 * t**j * (1 - t) ** 2).diff(t, 3) / (48 * VARIANCE)
    assert same(condot_error.response_integrand(j), expected)


@pytest.mark.parametrize(("degree", "power"), [(0, 0), (3, 0), (0, 1), (5, 1), (3, 2), (9, 3)])
def test_condot_integral_against_quadrature(degree, power):
    numerator, at = (t + lam) ** degree, {lam: sp.Rational(7, 3)}
    integrand = sp.lambdify(t, (numerator / VARIANCE**power).subs(at), "mpmath")
    value = integrals.condot_integral(numerator / VARIANCE**power).subs(at)
    assert float(value) == pytest.approx(float(mpmath.quad(integrand, [0, 0.7, 1])), rel=1e-12)


def test_first_residual_is_the_papers_system():
    (unknowns,) = corrections.correction_symbols(1, 3)
    columns = (name * condot_error.response(j) for j, name in enumerate(unknowns, start=1))
    assert same(corrections.residual(1, 3), condot_error.bias() + sum(columns))


@pytest.mark.parametrize("node", [sp.sqrt(6) / 4, (7 - sp.sqrt(21)) / 14, sp.Symbol("c")])
def test_roots_and_symbols_in_a_tableau_go_into_the_coefficients(node):
    weight = sp.radsimp(1 / (2 * node))
    term = defect.local_defect(Tableau(((), (node,)), (1 - weight, weight)), 3)[3]
    expected = (node / 4 - sp.Rational(1, 6)) * A2 + (node - 1) / 2 * A0 * A1 - A0**3 / 6
    assert sp.expand(term - expected) == 0
