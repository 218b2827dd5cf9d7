"""Expressions with named intermediate values: what the numeric layer lambdifies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self, TypeVar

import sympy as sp

_Function = TypeVar("_Function")


@dataclass(frozen=True)
class Formula:
    """Expressions in `arguments`, written with named intermediate values.

    Written out in full, the factor of an s-stage method has up to 2^s terms; by stages, s².
    """

    arguments: tuple[sp.Symbol, ...]
    results: tuple[sp.Expr, ...]
    intermediates: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    @classmethod
    def shared(cls, arguments: tuple[sp.Symbol, ...], results: Iterable[sp.Expr]) -> Self:
        """Make a formula in which each common subexpression is computed only once."""
        intermediates, shortened = sp.cse(list(results))
        return cls(arguments, tuple(shortened), tuple(intermediates))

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


def derivatives(
    function: _Function, derivative: Callable[[_Function], _Function], order: int
) -> list[_Function]:
    """List a function and its derivatives up to `order`, for any kind of polynomial or formula."""
    found = [function]
    for _ in range(order):
        found.append(derivative(found[-1]))
    return found


def free_symbols(expressions: Iterable[sp.Expr]) -> set[sp.Symbol]:
    """Find the symbols in the expressions. Unlike sympy, this visits a shared part only once."""
    found: set[sp.Symbol] = set()
    seen, pending = set(), list(expressions)
    while pending:
        if (part := pending.pop()) not in seen:
            seen.add(part)
            if isinstance(part, sp.Add | sp.Mul | sp.Pow | sp.Function):
                pending += part.args
            else:
                found |= part.free_symbols
    return found


def largest_integer(*expressions: sp.Expr) -> int:
    """Return the largest numerator or denominator, in size, that occurs in the expressions."""
    numbers = sp.Tuple(*expressions).atoms(sp.Rational)
    return max((max(abs(x.p), x.q) for x in numbers), default=0)
