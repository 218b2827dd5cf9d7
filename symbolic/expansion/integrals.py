"""Closed forms of ∫₀¹ p(t)/v(t)^m dt, where p is a polynomial and v is CondOT's variance.

Completing the square turns v into a multiple of 1 + y², and what is left is a table of moments.
sympy's `integrate` is far slower on the integrals in t, and leaves them unsimplified.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp
from sympy.polys.rings import ring

from condot.symbolic import path
from condot.symbolic.expansion.defect import Polynomial
from condot.symbolic.path import lam, t

y = sp.Symbol("y", real=True)
root = sp.Symbol("s", positive=True)  # √λ


def along_condot(expression: sp.Expr) -> sp.Expr:
    """An expression in `path.JET` and the variance w, for CondOT, in t and λ."""
    return path.along(expression, t, path.corrected_noise(sp.S.Zero)).subs(path.w, 1 / lam)


@dataclass(frozen=True)
class Substitution:
    """t = `time`(y) makes v = `least`·(1 + y²). All is written in y and `root`."""

    time: sp.Expr
    least: sp.Expr
    ends: tuple[sp.Expr, sp.Expr]
    angle: sp.Expr  # the change of atan y between the ends
    logarithm: sp.Expr  # and that of log(1 + y²)


@cache
def substitution() -> Substitution:
    """Complete the square in CondOT's variance."""
    a, b, c = sp.Poly(along_condot(path.variance()).subs(lam, root**2), t).all_coeffs()
    least = sp.factor(c - b**2 / (4 * a))
    centre, width = sp.factor(-b / (2 * a)), sp.sqrt(sp.factor(least / a))
    low, high = (sp.cancel((end - centre) / width) for end in (0, 1))
    angle = sp.atan(high) - sp.atan(low)
    if sp.cancel(angle.diff(root)) == 0:  # sympy does not know that atan s + atan 1/s is constant
        angle = angle.subs(root, 1)
    logarithm = sp.expand_log(sp.log(sp.cancel((1 + high**2) / (1 + low**2))))
    return Substitution(centre + width * y, least, (low, high), angle, logarithm)


def moments(
    count: int, power: int, ends: Sequence[tuple[Any, Any]], angle: Any, logarithm: Any
) -> list[Any]:
    """∫ y^j/(1+y²)^power dy for j < count, in any algebra: polynomials or balls.

    `ends` holds y and 1/(1+y²) at the two ends; `angle` and `logarithm` are as in `Substitution`.
    """
    (low, low_weight), (high, high_weight) = ends

    def change(j: int, m: int) -> Any:
        return high**j * high_weight**m - low**j * low_weight**m

    row = [change(j + 1, 0) / (j + 1) for j in range(max(count, 2))]
    for m in range(power):
        below = row
        if m == 0:
            row = [angle, logarithm / 2]
        else:  # by parts
            row = [(change(1, m) + (2 * m - 1) * below[0]) / (2 * m), -change(0, m) / (2 * m)]
        for j in range(count - 2):  # y² = (1+y²) − 1
            row.append(below[j] - row[j])
    return row[:count]


# Inverses are generators of their own, so that nothing needs a greatest common divisor.
_RING, _PI, _LOG, _ROOT, _INVERSE, _WEIGHT = ring(
    (sp.pi, sp.log(root), root, sp.Dummy("1/s"), sp.Dummy("1/(1+s²)")), sp.QQ
)
IN_Y, _, _ = ring((y, root), sp.QQ)


def _element(value: sp.Expr) -> Polynomial:
    *_, inverse, weight = _RING.symbols
    return _RING(sp.factor(value).xreplace({1 / (1 + root**2): weight, 1 / root: inverse}))


@cache
def _table(count: int, power: int) -> list[Polynomial]:
    change = substitution()
    ends = [(_element(end), _element(1 / (1 + end**2))) for end in change.ends]
    return moments(count, power, ends, _element(change.angle), _element(change.logarithm))


def integral_in_y(numerator: Polynomial, power: int, factor: sp.Expr = sp.S.One) -> sp.Expr:
    """factor·∫ numerator/(1+y²)^power dy from t=0 to t=1, in λ. The numerator is in `IN_Y`."""
    table = _table(max(numerator.degree(0), 0) + 1, power)
    total = sum((table[j] * _ROOT**k * c for (j, k), c in numerator.items()), _RING.zero)
    parts = []
    for name, exponents in ((1, (0, 0)), (sp.pi, (1, 0)), (sp.log(lam) / 2, (0, 1))):
        terms = {key[2:]: c for key, c in total.items() if key[:2] == exponents}
        parts.append(name * _tidy(terms, factor))
    return sp.Add(*parts)


def _tidy(terms: dict[tuple[int, ...], Any], factor: sp.Expr) -> sp.Expr:
    """factor·Σ c s^i s^−j (1+s²)^−k as a number, powers of λ and λ ± 1, and one polynomial."""
    algebra, s = ring((root,), sp.QQ)
    shift, depth = (max((key[i] for key in terms), default=0) for i in (1, 2))
    top = algebra.zero
    for (i, j, k), coefficient in terms.items():
        top += s ** (i - j + shift) * (1 + s**2) ** (depth - k) * coefficient
    if not top:
        return sp.S.Zero
    outside = factor / root**shift / (1 + root**2) ** depth
    for divisor in (s, s**2 + 1, s**2 - 1):
        while not top % divisor:
            top, outside = top // divisor, outside * divisor.as_expr()
    content, top = top.primitive()
    if top.LC < 0:
        content, top = -content, -top
    rest = sp.Add(*(sp.QQ.to_sympy(c) * lam ** sp.Rational(i, 2) for (i,), c in top.items()))
    outside = outside.xreplace({root: sp.sqrt(lam)})
    return sp.Mul(sp.QQ.to_sympy(content), outside, rest)


def condot_integral(numerator: sp.Expr, power: int, factor: sp.Expr = sp.S.One) -> sp.Expr:
    """factor·∫₀¹ numerator/v^power dt in λ, for a polynomial in t and λ over the rationals."""
    change = substitution()
    top, bottom = sp.fraction(sp.factor(change.time))
    coefficients = sp.Poly(numerator.xreplace({lam: root**2}), t).all_coeffs()
    in_y, top, scale = IN_Y.zero, IN_Y(top), IN_Y(bottom)
    for k, coefficient in enumerate(coefficients):
        in_y = in_y * top + IN_Y(coefficient) * scale**k
    factor *= change.time.diff(y) / change.least**power / bottom ** (len(coefficients) - 1)
    return integral_in_y(in_y, power, factor)
