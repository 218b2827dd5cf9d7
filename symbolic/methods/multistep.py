"""Adams–Bashforth's weights on any grid.

A step integrates the polynomial through the latest velocities. So the weight of each is the
integral, over the step, of its Lagrange basis polynomial.
"""

from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula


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
