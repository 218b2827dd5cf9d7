"""∫₀¹ of a polynomial over a power of CondOT's variance, by another route than `integrals`.

With u = t/(1−t), v = (1−t)²(λ + u²)/λ, and each power of u leaves one of Euler's beta integrals.
"""

from collections import defaultdict
from functools import cache

import sympy as sp
from sympy.polys.rings import PolyRing, ring

from condot.symbolic.expansion.defect import Polynomial
from condot.symbolic.notation import is_surd
from condot.symbolic.path import lam, t

_RING, _T, _LAM = ring((t, lam), sp.QQ)
_SPREAD = _LAM * (1 - _T) ** 2 + _T**2  # λ·v


def unit_integral(integrand: sp.Expr) -> sp.Expr:
    """The integral from t=0 to t=1. Symbols other than t and λ are constants."""
    if surds := {part: sp.Dummy() for part in integrand.atoms(sp.Pow) if is_surd(part)}:
        return unit_integral(integrand.xreplace(surds)).xreplace({x: k for k, x in surds.items()})
    constants = sorted(integrand.free_symbols - {t, lam}, key=str)
    algebra = ring((t, lam, *constants), sp.QQ)[0]
    top, powers = _fraction(integrand, algebra)
    parts: dict[tuple[int, ...], dict[tuple[int, ...], object]] = defaultdict(dict)
    for exponents, coefficient in top.items():
        parts[exponents[2:]][exponents[:2]] = coefficient
    return sp.Add(
        *(
            sp.Mul(*(name**n for name, n in zip(constants, key, strict=True)))
            * _over_power(_RING(part), powers[1])
            / lam ** powers[0]
            for key, part in parts.items()
        )
    )


def _fraction(part: sp.Expr, algebra: PolyRing) -> tuple[Polynomial, tuple[int, int]]:
    """A numerator, and the powers of λ and of λ·v that divide it."""
    precision, spread = _LAM.set_ring(algebra), _SPREAD.set_ring(algebra)
    if part.is_Add or part.is_Mul:
        tops, powers = zip(*(_fraction(term, algebra) for term in part.args), strict=True)
        i, j = map(max if part.is_Add else sum, zip(*powers, strict=True))
        if part.is_Mul:
            return algebra.mul(*tops), (i, j)
        pairs = zip(tops, powers, strict=True)
        return sum(top * precision ** (i - a) * spread ** (j - b) for top, (a, b) in pairs), (i, j)
    if not part.is_Pow:
        return algebra(part), (0, 0)
    top, (i, j) = _fraction(part.base, algebra)
    if part.exp < 0:
        bottom, top = top, precision**i * spread**j
        i, j = min(key[1] for key in bottom), bottom.degree(0) // 2
        top = top.exquo(bottom.exquo(precision**i * spread**j))
    n = abs(sp.core.intfunc.as_int(part.exp))
    return top**n, (i * n, j * n)


def _over_power(top: Polynomial, power: int) -> sp.Expr:
    """∫₀¹ top/(λv)^power dt."""
    lead = _SPREAD.coeff_wrt(0, 2)
    scale, quotient = _RING.one, _RING.zero
    while (excess := top.degree(0) - 2 * power) >= 0:  # long division, without fractions
        term = top.coeff_wrt(0, top.degree(0)) * _T**excess
        top = top * lead**power - term * _SPREAD**power
        quotient, scale = quotient * lead**power + term, scale * lead**power
    antiderivative = sp.Poly(quotient.as_expr(), t).integrate().as_expr()
    total = antiderivative.subs(t, 1) / sp.factor(scale.as_expr())
    if power and top.degree(0) == 2 * power - 1:  # a multiple of v′/v gives a logarithm
        term = top.coeff_wrt(0, top.degree(0)) / 2
        top = top * lead**power - term * _SPREAD.diff(_T) * _SPREAD ** (power - 1)
        scale *= lead**power
        ends = _SPREAD.as_expr().subs(t, 1) / _SPREAD.as_expr().subs(t, 0)
        total += term.as_expr() * sp.log(ends) / sp.factor(scale.as_expr())
    in_u = _RING.zero  # (1+u)^(2·power−2) · top(u/(1+u)), with t standing for u
    for k in range(2 * power - 1):
        in_u = in_u * (1 + _T) + top.coeff_wrt(0, k) * _T**k
    terms = (
        sp.QQ.to_sympy(c) * _beta(k, power) * lam ** (n + sp.Rational(k + 1, 2) - power)
        for (k, n), c in in_u.items()
    )
    return total + sp.Add(*terms) / sp.factor(scale.as_expr())


@cache
def _beta(k: int, power: int) -> sp.Expr:
    """∫ u^k/(1+u²)^power du from 0 to ∞."""
    half = sp.Rational(k + 1, 2)
    return sp.gamma(half) * sp.gamma(power - half) / (2 * sp.gamma(power))
