"""C¹ pieces of a noise schedule between two times at which β and β′ are given.

Each piece is rational with positive weights, so it needs no condition on the sizes of its data.
The two monotone ones give back CondOT from CondOT's data.
"""

from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula
from condot.symbolic.path import t

ENDS = t_0, beta_0, rate_0, t_1, beta_1, rate_1 = sp.symbols(
    "t_0 beta_0 rate_0 t_1 beta_1 rate_1", real=True
)
_u = sp.Symbol("u", real=True)  # runs from 0 to 1 across the piece


def _margin(time: sp.Expr, noise: sp.Expr, rate: sp.Expr) -> sp.Expr:
    return path.margin().subs(dict(zip(path.JET, (time, 1, noise, rate), strict=True)))


def _piece(noise: sp.Expr) -> Formula:
    """(t, *ENDS) ↦ (β, β′), from β in t and u."""
    rate = noise.diff(t) + noise.diff(_u) / (t_1 - t_0)
    shared, results = sp.cse([noise, rate])
    return Formula((t, *ENDS), tuple(results), ((_u, (t - t_0) / (t_1 - t_0)), *shared))


@cache
def monotone_piece() -> Formula:
    """β/t is Gregory and Delbourgo's rational quadratic. It falls if it does so at and between
    the ends.
    """
    first, last = beta_0 / t_0, beta_1 / t_1
    secant = (first - last) / (t_1 - t_0)
    early = _margin(t_0, beta_0, rate_0) / (t_0**2 * secant)
    late = _margin(t_1, beta_1, rate_1) / (t_1**2 * secant)
    before, after = (1 - _u) * (1 - _u + late * _u), _u * (_u + early * (1 - _u))
    return _piece(t * (first * before + last * after) / (before + after))


@cache
def initial_piece() -> Formula:
    """From t = 0, where β = 1 and β/t is infinite. β/t falls if it does so at the far end.

    β = u·β₁ + (1−u)·q, so β/t falls where q grows more slowly than the odds o = u/(1−u). Here q
    is a quotient of two Möbius functions of o that rise from 1, and each grows more slowly than o.
    """
    end, slope = _margin(t_1, beta_1, rate_1), t_1 * rate_0 + 1 - beta_1  # q(1) and q′(0)

    def rising(initial_slope: sp.Expr, rise: sp.Expr) -> sp.Expr:
        return 1 + rise * initial_slope * _u / (rise * (1 - _u) + initial_slope * _u)

    size = sp.sqrt(slope**2 + 4)
    q = rising((size + slope) / 2, end) / rising((size - slope) / 2, 1 / end)
    return _piece(_u * beta_1 + (1 - _u) * q)


@cache
def positive_piece(final: bool) -> Formula:
    """A rational cubic that stays positive whatever the slopes. A `final` one falls to β = 0."""
    width = t_1 - t_0
    early = 3 + (width * rate_0 / beta_0) ** 2
    late = 3 if final else 3 + (width * rate_1 / beta_1) ** 2
    weights = (1, early, late, 1)
    values = (beta_0, early * beta_0 + width * rate_0, late * beta_1 - width * rate_1, beta_1)
    basis = [_u**k * (1 - _u) ** (3 - k) for k in range(4)]
    top, bottom = (sum(c * b for c, b in zip(x, basis, strict=True)) for x in (values, weights))
    return _piece(top / bottom)
