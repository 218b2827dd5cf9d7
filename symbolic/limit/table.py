"""What any table of times and weights can do on CondOT's field, if it need not start at t = 0.

A call's time alone sets its pole, and two weights set its zero. So N calls can have N of each.
"""

from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula
from condot.symbolic.limit import rational
from condot.symbolic.limit.rational import pole
from condot.symbolic.path import t, w

wanted_zero = sp.Symbol("z", nonnegative=True)

_CONDOT = t, path.corrected_noise(sp.S.Zero)


@cache
def slope() -> sp.Expr:
    """CondOT's A, in t and w."""
    return path.along(path.field(), *_CONDOT)


@cache
def velocity() -> sp.Expr:
    """CondOT's field, in x, μ, t and w."""
    return path.along(path.velocity(slope()), *_CONDOT)


@cache
def call_pole() -> sp.Expr:
    """The p of a call at 0 < t < 1."""
    return sp.factor(path.along(rational.pole_and_zero().results[0], *_CONDOT))


@cache
def call_split() -> Formula:
    """(p, z) ↦ a time, and the weights of x and u there that multiply x by (w + z)/(w + p)."""
    root = sp.Dummy(positive=True)  # √p, which is β/α
    (time,) = sp.solve(_CONDOT[1] / _CONDOT[0] - root, t)
    weights = sp.symbols("state_weight velocity_weight")
    miss = weights[0] + weights[1] * slope().subs(t, time) - (w + wanted_zero) / (w + root**2)
    (solution,) = sp.linsolve(sp.Poly(sp.numer(sp.cancel(miss)), w).coeffs(), weights)
    results = (sp.factor(part).subs(root, sp.sqrt(pole)) for part in (time, *solution))
    return Formula((pole, wanted_zero), tuple(results))
