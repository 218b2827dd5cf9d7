"""The sampler's scale D1 as a rational function of the variance w, and the way back.

With α = t the field at t > 0 has one pole and one zero in w, and β and β′ there set both freely.
So Euler and midpoint steps can be given any interlacing zeros and poles. Zeros and poles lie at
negative w, and are named by their magnitudes: a pole p is a factor 1/(w + p).
"""

from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula
from condot.symbolic.methods import step
from condot.symbolic.methods.butcher import CATALOGUE, MIDPOINT, Tableau
from condot.symbolic.methods.step import at_nodes
from condot.symbolic.path import h, t, w

EULER = CATALOGUE["euler"]
METHODS = (MIDPOINT, EULER)
CONDITION = "for deterministic samplers that start at t=0"  # of `most_exact_variances`

pole = sp.Symbol("p", positive=True)
zero = sp.Symbol("a", real=True)
initial_rate = sp.Symbol("beta_rate_0", real=True)  # β′(0)
gain = sp.Symbol("G", real=True)  # a step factor's value at w = ∞
sigma = sp.Symbol("sigma", positive=True)
point = sp.Symbol("s", positive=True)  # a standard deviation at which the sampler is exact
rho = sp.Symbol("rho", real=True)

_LINEAR_SIGNAL = {path.alpha: t, path.alpha_rate: 1}


def most_exact_variances(evaluations: int) -> int:
    """The degree of D1² − w's numerator, for a sampler whose call at t = 0 adds no pole."""
    return most_exact_with_poles(evaluations - 1)


def most_exact_with_poles(poles: int) -> int:
    """The same for any table. Each call at 0 < t < 1 adds a zero and a pole, so all of them can."""
    return 2 * poles + 1


@cache
def pole_and_zero() -> Formula:
    """(t, β, β′) ↦ (p, a): the field is infinite at w = −p and 0 at w = −a."""
    top, bottom = (sp.Poly(part, w) for part in sp.fraction(path.field().subs(_LINEAR_SIGNAL)))
    results = tuple(part.TC() / part.LC() for part in (bottom, top))
    return Formula((t, path.beta, path.beta_rate), results)


@cache
def node_values() -> Formula:
    """(t, p, a) ↦ (β, β′), with β > 0: the inverse of `pole_and_zero`."""
    time, noise = sp.symbols("time noise", positive=True)
    own_pole, own_zero = (
        part.subs({t: time, path.beta: noise}) for part in pole_and_zero().results
    )
    value = sp.sqrt(pole) * noise / sp.sqrt(own_pole)  # √p is proportional to β
    rate = _solve_linear(own_zero.subs(noise, value) - zero, path.beta_rate)
    return Formula((t, pole, zero), (value.subs(time, t), rate.subs(time, t)))


@cache
def field_form() -> sp.Expr:
    """The field at t > 0, in t, p, a and w."""
    values = dict(zip((path.beta, path.beta_rate), node_values().results, strict=True))
    return sp.cancel(path.field().subs(_LINEAR_SIGNAL).subs(values)).factor()


@cache
def initial_field() -> sp.Expr:
    """The field at t = 0, where β = 1. It does not depend on w."""
    start = {t: 0, path.beta: 1, path.beta_rate: initial_rate}
    return path.field().subs(_LINEAR_SIGNAL).subs(start)


def step_symbols(name: str, method: Tableau, first: bool) -> tuple[sp.Symbol, ...]:
    """`name` at each node of a step that has a pole: all of them but the one at t = 0."""
    return at_nodes(name, method)[first:]


@cache
def factor_form(method: Tableau, first: bool) -> sp.Expr:
    """The factor g of the step from t to t + h, in its nodes' p_i and a_i. The first has t = 0."""
    poles, zeros = at_nodes("p", method), at_nodes("a", method)
    fields = [
        initial_field()
        if first and c == 0
        else field_form().xreplace({t: (0 if first else t) + c * h, pole: p, zero: a})
        for c, p, a in zip(method.nodes, poles, zeros, strict=True)
    ]
    (factor,) = step.step_factor(method).inlined()
    return factor.xreplace(dict(zip(at_nodes("A", method), fields, strict=True)))


@cache
def factor_numerator(method: Tableau, first: bool) -> sp.Poly:
    """g·∏(w + p_i), a polynomial in w."""
    poles = step_symbols("p", method, first)
    product = sp.together(factor_form(method, first)) * sp.prod(w + p for p in poles)
    return sp.Poly(product, w)


@cache
def factor_gain(method: Tableau) -> sp.Expr:
    """A later step's factor at w = ∞. No schedule changes it, and the product telescopes."""
    return sp.factor(factor_numerator(method, False).LC())


def wanted_factor(method: Tableau, first: bool) -> sp.Expr:
    """G·∏(w + z_i)/(w + p_i). Only the first step is free to choose its G."""
    pairs = zip(*(step_symbols(name, method, first) for name in "zp"), strict=True)
    return (gain if first else factor_gain(method)) * sp.prod((w + z) / (w + p) for z, p in pairs)


def split_unknowns(method: Tableau, first: bool) -> tuple[sp.Symbol, ...]:
    """What `step_split` gives, one for each node: β′(0) at t = 0, and a_i at any other."""
    return (initial_rate,) * first + step_symbols("a", method, first)


@cache
def step_split(method: Tableau, first: bool) -> Formula:
    """(t, h, G, p_i…, z_i…) ↦ the `split_unknowns` that make g the `wanted_factor`.

    For these two methods g − 1 is a product with one linear factor in w for each node that has a
    pole. So the nodes share out the roots of the wanted g − 1, the most negative to the earliest.
    """
    poles, zeros = (step_symbols(name, method, first) for name in "pz")
    unknowns = split_unknowns(method, first)
    denominator = sp.prod(w + p for p in poles)
    wanted = sp.Poly(wanted_factor(method, first) * denominator - denominator, w)
    names = sp.symbols(f"c_:{len(poles) + 1}", real=True)
    intermediates = tuple(zip(names, map(sp.factor, wanted.all_coeffs()[::-1]), strict=True))
    equation = sum(c * w**k for k, c in enumerate(names))
    roots = sp.roots(equation, w, multiple=True) if poles else []
    # The leading coefficient is positive, so the root with −√ is the more negative.
    roots.sort(key=lambda root: root.subs(dict(zip(names, (-1, 0, 1), strict=False))))
    actual = factor_numerator(method, first) - sp.Poly(denominator, w)
    _, factors = sp.factor_list(sp.numer(sp.together(actual.as_expr())))
    results = [_solve_linear(actual.LC() - names[-1], initial_rate)] if first else []
    for unknown, root in zip(unknowns[first:], roots, strict=True):
        (own,) = (part for part, _ in factors if part.has(unknown))
        results.append(_solve_linear(own, unknown).subs(w, root))
    return Formula((t, h, gain, *poles, *zeros), tuple(results), intermediates)


@cache
def factor_coefficients(method: Tableau, first: bool) -> Formula:
    """(t, h, p_i…, `split_unknowns`…) ↦ the coefficients of `factor_numerator`, lowest first."""
    arguments = (t, h, *step_symbols("p", method, first), *split_unknowns(method, first))
    coefficients = factor_numerator(method, first).all_coeffs()[::-1]
    return Formula(arguments, tuple(map(sp.factor, coefficients)))


def newman_parts(points: tuple[sp.Expr, ...]) -> tuple[sp.Expr, sp.Expr]:
    """E(w) and O(w) in ∏(x + s_k) = E(x²) + x·O(x²). R = E/O has R(s_k²) = s_k (Newman, 1964)."""
    coefficients = sp.Poly(sp.prod(sigma + s for s in points), sigma).all_coeffs()[::-1]
    even, odd = (sum(c * w**k for k, c in enumerate(coefficients[i::2])) for i in (0, 1))
    return even, odd


@cache
def point_factor() -> Formula:
    """(s, σ) ↦ one factor of ρ = P(−σ)/P(σ), where P(x) = ∏(x + s_k)."""
    factor = sigma + point
    return Formula((point, sigma), (factor.subs(sigma, -sigma) / factor,))


@cache
def scale_ratio() -> Formula:
    """ρ ↦ R/σ. E and σ·O are the half sum and the half difference of P(σ) and P(−σ) = ρ·P(σ)."""
    product = sp.Symbol("P")
    even, odd = (product + rho * product) / 2, (product - rho * product) / 2
    return Formula((rho,), (sp.factor(even / odd),))


@cache
def limit_estimate() -> Formula:
    """(m, κ) ↦ about the least largest |log(R/σ)| with m points, on variances of ratio κ.

    Zolotarev's error is 4·q^m + O(q^3m), where q = exp(−π·K′/K) is the nome of the modulus with
    k′² = 1/κ. As κ grows, K′ → π/2 and K → log(4/k′).
    """
    count, condition = sp.symbols("m kappa", positive=True)
    complement = 1 / sp.sqrt(condition)
    quarter_period = sp.log(sp.expand((4 / complement) ** 2)) / 2
    exponent = -sp.pi * sp.elliptic_k(0) / quarter_period
    return Formula((count, condition), (4 * sp.exp(count * exponent),))


def _solve_linear(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    slope, offset = sp.Poly(expression, unknown).all_coeffs()
    return sp.factor(-offset / slope)
