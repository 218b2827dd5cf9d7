"""Closed forms of ∫₀¹ p(t)/v(t)^m dt, where p is a polynomial and v is CondOT's variance.

`condot_integral` gives them as formulas. For coefficients that are balls, completing the square
turns v into a multiple of 1 + y², and what is left is a table of `moments`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

from condot.symbolic import path
from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Functions
from condot.symbolic.algebra.integration import Integrator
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


def condot_integral(integrand: sp.Expr) -> sp.Expr:
    """Integrate a polynomial in t over a power of CondOT's variance, from t=0 to t=1.

    The result is a function of λ, written as a + b·π + c·log λ.
    """
    functions, ends = Functions(), (sp.S.Zero, sp.S.One)
    total = Integrator(functions, t, ends, t, ends).whole(functions(integrand))
    parts = []
    for monomial, part in total.monomials(map(functions.index, (sp.pi, sp.log(lam)))):
        name = monomial.as_expr()
        share = 2 if name.has(lam) else 1  # the logarithm arises as log √λ
        parts.append(name / share * _tidy(part * share, functions))
    return sp.Add(*parts)


def _tidy(fraction: Element, functions: Functions) -> sp.Expr:
    """Write it as a number, times powers of √λ and λ ± 1, times one expanded polynomial."""
    content, powers = fraction.reduced().factored()
    outside = sp.S.One
    for base in (sp.sqrt(lam), lam, lam + 1, lam - 1):
        (key,) = functions(base).factored()[1]
        outside *= base ** powers.pop(key, 0)
    rest = Element(functions, functions.one.polynomial, powers).numerator()
    return sp.Mul(sp.S(content), outside, sp.expand(rest.as_expr()))
