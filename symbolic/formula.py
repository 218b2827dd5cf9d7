"""Expressions with named intermediate values: what the numeric layer lambdifies."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Formula:
    """Expressions in `arguments`, written with named intermediate values.

    Written out in full, the factor of an s-stage method has up to 2^s terms; by stages, s².
    """

    arguments: tuple[sp.Symbol, ...]
    results: tuple[sp.Expr, ...]
    intermediates: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    def inlined(self) -> tuple[sp.Expr, ...]:
        """The results in the arguments alone."""
        known: dict[sp.Symbol, sp.Expr] = {}
        for name, value in self.intermediates:
            known[name] = value.xreplace(known)
        return tuple(result.xreplace(known) for result in self.results)

    def at(self, *values: sp.Expr | int) -> tuple[sp.Expr, ...]:
        """The results with `values` in the arguments' places."""
        given = dict(zip(self.arguments, map(sp.S, values), strict=True))
        return tuple(result.xreplace(given) for result in self.inlined())
