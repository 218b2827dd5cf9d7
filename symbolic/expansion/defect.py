"""The local defect log g − ∫A dt of any explicit method, as a power series in the step h.

The coefficients are polynomials in A0, A1, …: the field A and its time derivatives at the step's
start. The work is done in sympy's sparse rings, where it is far faster than with `series`.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache
from math import ceil, factorial, lcm, log10
from typing import Any, TypeAlias

import sympy as sp
from sympy.polys.constructor import construct_domain
from sympy.polys.domains.domain import Domain
from sympy.polys.ring_series import rs_integrate, rs_log, rs_mul
from sympy.polys.rings import PolyElement, PolyRing, ring

from condot.symbolic import path
from condot.symbolic.methods.butcher import Tableau
from condot.symbolic.methods.round_off import significant

Polynomial: TypeAlias = PolyElement
Number: TypeAlias = Any  # an element of a ring's domain, whose class depends on the domain


def field_symbols(count: int) -> tuple[sp.Symbol, ...]:
    """A0, A1, …: A and its time derivatives."""
    return tuple(sp.symbols(f"A:{count}"))


def ratio_symbols(count: int) -> tuple[sp.Symbol, ...]:
    """V1, V2, …: the ratios v′/v, v″/v, …"""
    return tuple(sp.symbols(f"V1:{count + 1}"))


def tableau_digits(method: Tableau) -> int:
    """The digits of the entries over a common denominator. The term in h^n has n times as many."""
    entries = [entry for row in (*method.a, method.b) for entry in row]
    denominator = lcm(*{entry.denominator for entry in entries})
    return ceil(log10(denominator * ceil(max(map(abs, entries))) + 1))


def _field_series(slopes: Sequence[Polynomial], node: Number) -> Polynomial:
    """Taylor's series of A(t + node·h), from A and its derivatives."""
    h = slopes[0].ring.gens[0]
    terms = (slope * h**k * (node**k / factorial(k)) for k, slope in enumerate(slopes) if k)
    return sum(terms, slopes[0])


def _algebra(method: Tableau, count: int) -> PolyRing:
    """The ring of h and `count` field symbols, over the numbers that the tableau needs."""
    entries = [sp.S(entry) for row in (*method.a, method.b) for entry in row]
    return ring((path.h, *field_symbols(count)), numbers_of(entries))[0]


def numbers_of(constants: Sequence[sp.Expr]) -> Domain:
    """The least field that holds them: the rationals, with a square root or symbols if need be."""
    return construct_domain([sp.S.One, *constants], field=True, extension=True)[0]


def _factor(method: Tableau, slopes: Sequence[Polynomial]) -> Polynomial:
    algebra = slopes[0].ring
    h = algebra.gens[0]

    @cache
    def number(entry: Fraction) -> Number:
        return algebra.domain.from_sympy(sp.S(entry))

    def rate(node: Fraction, state: Polynomial) -> Polynomial:
        return rs_mul(_field_series(slopes, number(node)), state, h, len(slopes))

    return method.step(rate, algebra.one, h, number)


def exact_series(slopes: Sequence[Polynomial]) -> Polynomial:
    """∫A dt over the step, which is the logarithm of the exact flow's factor."""
    algebra = slopes[0].ring
    return rs_integrate(_field_series(slopes, algebra.domain.one), algebra.gens[0])


def _defect(method: Tableau, slopes: Sequence[Polynomial]) -> Polynomial:
    h = slopes[0].ring.gens[0]
    return rs_log(_factor(method, slopes), h, len(slopes) + 1) - exact_series(slopes)


def factor_series(method: Tableau, order: int) -> Polynomial:
    """The step factor g up to h^order, in the ring of h, A0, A1, …"""
    return _factor(method, _algebra(method, order).gens[1:])


def defect_series(method: Tableau, order: int) -> Polynomial:
    """log g − ∫A dt up to h^order, in the ring of `factor_series`."""
    return _defect(method, _algebra(method, order).gens[1:])


def condot_series(method: Tableau, order: int) -> Polynomial:
    """`defect_series` under CondOT, in the ring of h, A0 and A1, where high orders stay small."""
    return _defect(method, _condot_slopes(_algebra(method, 2), order))


def by_power(series: Polynomial, order: int) -> dict[int, Polynomial]:
    """The coefficients of h^1 … h^order. They stay in the series' ring."""
    return {power: series.coeff_wrt(0, power) for power in range(1, order + 1)}


def local_defect(method: Tableau, order: int) -> dict[int, sp.Expr]:
    """Power of h ↦ its coefficient in log g − ∫A dt, for the powers 1 … order. Not cached."""
    return {n: term.as_expr() for n, term in by_power(defect_series(method, order), order).items()}


def time_derivative(polynomial: Polynomial) -> Polynomial:
    """d/dt in the ring of `factor_series`, whose last derivative of A must not occur."""
    _, *slopes = polynomial.ring.gens
    terms = (polynomial.diff(slopes[k]) * slopes[k + 1] for k in range(len(slopes) - 1))
    return sum(terms, polynomial.ring.zero)


@lru_cache(maxsize=64)
def error_density(method: Tableau, order: int, *, condot: bool = False) -> dict[int, Polynomial]:
    """F_1 … F_order, such that the log scale error on the uniform grid is Σ h^m ∫₀¹ F_m dt.

    This is the Euler–Maclaurin formula: F integrates over each step to that step's defect.
    """
    series = (condot_series if condot else defect_series)(method, order + 1)
    derivative = condot_derivative if condot else time_derivative
    density = dict.fromkeys(range(order + 1), series.ring.zero)
    for power, term in by_power(series, order + 1).items():
        for k in range(order + 2 - power):
            density[power - 1 + k] += term * series.ring(_summation_weight(k))
            term = derivative(term)
    return {power: density[power] for power in range(1, order + 1)}


@cache
def _summation_weight(k: int) -> sp.Rational:
    """The coefficient of x^k in x/(e^x − 1)."""
    return sp.bernoulli(k, 0) / factorial(k)


def substitute(
    polynomial: Polynomial, values: Sequence[Polynomial], algebra: PolyRing
) -> Polynomial:
    """A coefficient of a series with `values`, which belong to `algebra`, for A0, A1, …"""
    total = algebra.zero
    for (_, *powers), coefficient in polynomial.items():
        term = algebra.ground_new(coefficient)
        for k, power in enumerate(powers):
            if power:
                term *= values[k] ** power
        total += term
    return total


@cache
def _fields_in_ratios(count: int, domain: Domain) -> tuple[Polynomial, ...]:
    """A0 … A(count−1) in V1 … V(count), from A = v′/(2v) and the quotient rule."""
    algebra, *ratios = ring(ratio_symbols(count), domain)
    rates = [ratios[k + 1] - ratios[0] * ratios[k] for k in range(count - 1)]
    slopes = [ratios[0] / 2]
    while len(slopes) < count:
        terms = (slopes[-1].diff(ratios[k]) * rate for k, rate in enumerate(rates))
        slopes.append(sum(terms, algebra.zero))
    return tuple(slopes)


def in_variance(polynomial: Polynomial) -> Polynomial:
    """A coefficient of a series, rewritten in `ratio_symbols`."""
    slopes = _fields_in_ratios(polynomial.ring.ngens - 1, polynomial.ring.domain)
    return substitute(polynomial, slopes, slopes[0].ring)


def variance_derivative(k: int) -> sp.Expr:
    """The k-th derivative of v over v, in `field_symbols`, from v′ = 2Av. The paper needs k=3."""
    algebra, _, slope, *_ = ring((path.h, *field_symbols(k)), sp.QQ)
    ratio = algebra.one
    for _ in range(k):
        ratio = time_derivative(ratio) + 2 * slope * ratio
    return ratio.as_expr()


@cache
def _condot_curvature(algebra: PolyRing) -> Polynomial:
    """A2 in A0 and A1 where v‴ = 0, as for CondOT."""
    third, second = variance_derivative(3), field_symbols(3)[2]
    return algebra(second - third / third.coeff(second))


def condot_derivative(polynomial: Polynomial) -> Polynomial:
    """d/dt under CondOT of a polynomial in A0 and A1."""
    slope, rate = polynomial.ring.gens[1:3]
    curvature = _condot_curvature(polynomial.ring)
    return polynomial.diff(slope) * rate + polynomial.diff(rate) * curvature


def _condot_slopes(algebra: PolyRing, count: int) -> list[Polynomial]:
    slopes = list(algebra.gens[1:3])
    while len(slopes) < count:
        slopes.append(condot_derivative(slopes[-1]))
    return slopes[:count]


def under_condot(polynomial: Polynomial) -> Polynomial:
    """A coefficient of a series under CondOT, where A0 and A1 fix the other derivatives."""
    algebra = polynomial.ring
    return substitute(polynomial, _condot_slopes(algebra, algebra.ngens - 1), algebra)


@lru_cache(maxsize=64)
def leading_defect(method: Tableau, *, condot: bool = False) -> tuple[int, Polynomial]:
    """The first power of h in the defect and its coefficient, in general or under CondOT.

    For a tableau of rounded entries, terms that are only their round-off do not count.
    """
    series = condot_series if condot else defect_series
    order = 2

    def last_term(tableau: Tableau) -> Polynomial:
        return series(tableau, order).coeff_wrt(0, order)

    while not (term := significant(last_term, method)):  # no polynomial g is the exponential
        order += 1
        if method.digits and order > method.stages + 2:  # no term stands out of the round-off
            return leading_defect(replace(method, digits=None), condot=condot)
    return order, term
