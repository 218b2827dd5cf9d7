"""Adams–Bashforth's step, and its weights on any grid.

A step integrates the polynomial through the latest velocities. So the weight of each is the
integral, over the step, of its Lagrange basis polynomial.
"""

from functools import cache
from typing import TypeAlias

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula
from condot.symbolic.methods.flow import Flow
from condot.symbolic.methods.operands import Scalar, State

_Past: TypeAlias = tuple[tuple[Scalar, State], ...]  # times and velocities, the latest first


@cache
def adams_bashforth(order: int) -> Formula:
    """(h, d_1, …, d_{order−1}) ↦ the weights of u_n, u_{n−1}, …, where d_j = t_n − t_{n−j}."""
    elapsed = sp.Symbol("s", real=True)
    lags = sp.symbols(f"d_1:{order}", positive=True)
    nodes = (sp.S.Zero, *(-lag for lag in lags))
    weights = []
    for node in nodes:
        basis = sp.Mul(*(elapsed - other for other in nodes if other != node))
        area = sp.Poly(basis, elapsed).integrate().as_expr().subs(elapsed, path.h)
        weights.append(area / basis.subs(elapsed, node))
    return Formula((path.h, *lags), tuple(weights))


def adams_bashforth_step(
    order: int, flow: Flow, x: State, t: Scalar, t_next: Scalar, memory: _Past | None
) -> tuple[State, _Past]:
    """Integrate the polynomial through the latest velocities. The first steps have fewer."""
    past = ((t, flow.velocity(x, t)), *(memory or ()))
    lags = ((t - time).expression for time, _ in past[1:])
    weights = adams_bashforth(len(past)).at((t_next - t).expression, *lags)
    return sum((u * w for w, (_, u) in zip(weights, past, strict=True)), x), past[: order - 1]
