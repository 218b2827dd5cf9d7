"""A sampler as formulas: a method, a path, a grid, the times that it runs over, and its start."""

from dataclasses import dataclass, fields
from typing import Literal

import sympy as sp

from condot.symbolic import path
from condot.symbolic.methods.method import Method
from condot.symbolic.methods.named import METHODS

FRACTION = sp.Symbol("t\u0302", real=True)  # n/S, of which a grid is a function


@dataclass(frozen=True)
class Scheme:
    """All that the error depends on, but the target and the number of steps.

    Attributes:
        method: The step function.
        alpha: The data's weight, in `path.t`.
        beta: The noise's weight.
        grid: The share of the span that has passed, as a function of `FRACTION`.
        span: The first and the last time.
        start: The first state's deviation, with mean 0; or "exact" for the path's own law there;
            or None for β there.
        model_error: What the model adds to the slope of its CondOT field, in t and w, if anything.
        parameters: The user's symbols, in the order in which results take them.
        positive: Those of them that are known to be positive, such as a shift.
    """

    method: Method
    alpha: sp.Expr = path.t
    beta: sp.Expr = 1 - path.t
    grid: sp.Expr = FRACTION
    span: tuple[sp.Expr, sp.Expr] = (sp.S.Zero, sp.S.One)
    start: sp.Expr | Literal["exact"] | None = None
    model_error: sp.Expr | None = None
    parameters: tuple[sp.Symbol, ...] = ()
    positive: tuple[sp.Symbol, ...] = ()

    @property
    def variant(self) -> str:
        """What sets it apart from a named method on CondOT and the uniform grid, as text."""
        plain = Scheme(self.method)
        own = [
            getattr(self, x.name)
            for x in fields(self)
            if getattr(self, x.name) != getattr(plain, x.name)
        ]
        if not self.method.tableau and METHODS.get(self.method.name) is not self.method:
            own += [list(step.expressions()) for step in self.method.pattern]
        return str(own) if own else ""

    @property
    def is_condot(self) -> bool:
        return (self.alpha, self.beta) == (path.t, 1 - path.t)

    @property
    def is_uniform(self) -> bool:
        return bool(self.grid == FRACTION)
