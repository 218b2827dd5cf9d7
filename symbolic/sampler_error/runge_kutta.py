"""The series in h of one Runge–Kutta step on any Gaussian path, as polynomials in A0, A1, …

A0, A1, … are the field's slope A and its time derivatives at the step's start. The step is taken
by the `Walk` that serves every method, and the results are converted to sympy's sparse rings.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from math import factorial, prod
from typing import Any, TypeAlias

import sympy as sp
from sympy.polys.constructor import construct_domain
from sympy.polys.domains.domain import Domain
from sympy.polys.rings import PolyElement, PolyRing

from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Functions
from condot.symbolic.algebra.series import Power, Series, SeriesRing, expand
from condot.symbolic.methods.butcher import Tableau
from condot.symbolic.methods.flow import Step
from condot.symbolic.methods.method import Method
from condot.symbolic.methods.round_off import significant
from condot.symbolic.path import h, t
from condot.symbolic.sampler_error.course import Course
from condot.symbolic.sampler_error.defect import density
from condot.symbolic.sampler_error.walk import Walk

Polynomial: TypeAlias = PolyElement


def field_symbols(count: int) -> tuple[sp.Symbol, ...]:
    """Name A and its time derivatives: A0, A1, …"""
    return tuple(sp.symbols(f"A:{count}"))


def numbers_of(constants: Sequence[sp.Expr]) -> Domain:
    """Find the least field that holds the constants: the rationals, or an extension of them."""
    return construct_domain([sp.S.One, *map(sp.S, constants)], field=True, extension=True)[0]


def _taylor(value: sp.Expr, *derivatives: sp.Expr) -> sp.Expr:
    """Write Taylor's polynomial in t. It is left unevaluated, which saves sympy much time."""
    terms, power = [value], sp.S.One
    for k, derivative in enumerate(derivatives, start=1):
        power = sp.Mul(power, t, sp.Rational(1, k), evaluate=False)
        terms.append(sp.Mul(derivative, power, evaluate=False))
    return sp.Add(*terms, evaluate=False)


@cache
def variance_derivative(k: int) -> sp.Expr:
    """Write the k-th derivative of v over v in `field_symbols`, from v = exp(2∫A dt)."""
    ring = SeriesRing(Functions(), k + 1)
    variance = (expand(_taylor(sp.S.Zero, *field_symbols(k)), {t: ring.h}, ring) * 2).exp()
    return sp.expand((variance[k] * factorial(k)).as_expr())


@lru_cache(maxsize=16)
def _traced(method: Tableau) -> Step:
    """Trace a step with the entries as they stand, even where those are a rounded square root."""
    return next(Method.of_tableau(replace(method, unrounded=None)).steps(1))


@lru_cache(maxsize=64)
def _number(domain: Domain, constant: sp.Expr) -> Any:
    return domain.from_sympy(constant)


class StepSeries:
    """The series of one step up to h^order, as polynomials in h, A0, A1, …

    With `condot`, the variance is a quadratic. Then A0 and A1 determine the other derivatives, so
    the polynomials hold only those two, and high orders stay small.
    """

    def __init__(self, method: Tableau, order: int, *, condot: bool = False) -> None:
        names, functions = field_symbols(2 if condot else order), Functions()
        self._ring = PolyRing((h, *names), numbers_of(method.entries))
        self._indices = list(map(functions.index, names))
        slope, unused = _taylor(*names), sp.nan  # a step's factor depends on the slope alone
        if condot:
            variance = _taylor(sp.S.One, *map(variance_derivative, (1, 2))).doit()
            slope = variance.diff(t) / variance / 2
        ends = sp.S.Zero, sp.S.One
        self._course = Course(
            functions, t, ends, t, ends, {}, {"velocity": slope}, None, unused, unused
        )
        walk = Walk(self._course, order + 1, sp.S.Zero, functions.zero)
        walk.take(_traced(method))
        self._factor = walk.points[-1].law.factor.cut(order + 1)
        self._slope = walk.at(walk.points[-1].time, slope)
        integral = {n + 1: term / (n + 1) for n, term in self._slope.terms.items()}
        self._exact = Series(walk.ring, integral, order + 1)

    def factor(self) -> Polynomial:
        """Return the step factor g."""
        return self._polynomial(self._factor)

    def log_factor(self) -> Polynomial:
        """Return log g."""
        return self._polynomial(self._factor.log())

    def exact(self) -> Polynomial:
        """Return ∫A dt over the step, which is the logarithm of the exact flow's factor."""
        return self._polynomial(self._exact)

    def defect(self) -> Polynomial:
        """Return the local defect log g − ∫A dt."""
        return self._polynomial(self._factor.log() - self._exact)

    def density(self) -> Polynomial:
        """Return Σ h^m F_m, whose integral is the log scale error on the uniform grid."""
        functions = self._course.functions
        for k, index in enumerate(self._indices, start=1):  # A_k′ is read off A's own series
            rate = self._slope[k] * factorial(k)
            functions.set_slope(functions.variable(index), functions(t), rate)
        return self._polynomial(density(self._factor.log() - self._exact, self._course))

    def _polynomial(self, series: Series) -> Polynomial:
        return sum((self._converted(x, n) for n, x in series.terms.items()), self._ring.zero)

    def _converted(self, element: Element, power: Power) -> Polynomial:
        """Convert element·h^power. The tableau's roots and symbols go into the coefficients."""
        functions, domain = element.ring, self._ring.domain
        others = element.indices().difference(self._indices)
        terms: dict[tuple[Power, ...], Any] = defaultdict(int)
        for exponents, number in element.top().terms():
            value = domain.convert_from(sp.QQ(int(number.p), int(number.q)), sp.QQ)
            if others:  # only their product need lie in the domain: √6 is held as √2·√3
                value *= _number(
                    domain, prod(functions.atoms[i] ** int(exponents[i]) for i in others)
                )
            terms[power, *(int(exponents[i]) for i in self._indices)] += value
        below = ((functions.factor(key), -n) for key, n in element.powers.items() if n < 0)
        return self._ring(terms) / prod(self._converted(x, 0).LC ** n for x, n in below)


@lru_cache(maxsize=64)
def leading_defect(method: Tableau, *, condot: bool = False) -> tuple[int, Polynomial]:
    """Find the defect's first power of h and its coefficient, in general or under CondOT.

    For a tableau of rounded entries, terms that are only their round-off do not count.
    """
    order = 2

    def last_term(tableau: Tableau) -> Polynomial:
        return StepSeries(tableau, order, condot=condot).defect().coeff_wrt(0, order)

    while not (term := significant(last_term, method)):  # no polynomial g is the exponential
        order += 1
        if method.digits and order > method.stages + 2:  # no term stands out of the round-off
            return leading_defect(replace(method, digits=None), condot=condot)
    return order, term
