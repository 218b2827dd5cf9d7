"""Lambdify a derived formula into one function that serves every arithmetic."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, cast

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pycode import PythonCodePrinter

from condot.numeric.arithmetic.powers import whole_power
from condot.symbolic.formula import Formula


class _Printer(PythonCodePrinter):  # type: ignore[misc]
    """Takes every constant and function from the arithmetic.

    sympy's own printers write 1/3 as a float or take it from mpmath's global context, and either
    loses digits silently. The `symbols` are numbered, so no name from a user gets into the code.
    """

    def __init__(self, symbols: Sequence[sp.Symbol]) -> None:
        super().__init__()
        self._names = {symbol: f"x{n}" for n, symbol in enumerate(symbols)}

    def _print(self, expression: sp.Basic, **options: object) -> str:
        if isinstance(expression, sp.Symbol):
            return self._names[expression]
        if isinstance(expression, sp.Function):
            name = type(expression).__name__.lower()
            return f"arithmetic.apply({name!r}, {', '.join(map(self._print, expression.args))})"
        return str(super()._print(expression, **options))

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"arithmetic.ratio({number.p}, {number.q})"

    _print_Half = _print_Rational

    def _print_Float(self, number: sp.Float) -> str:
        raise TypeError(f"the inexact constant {number} would limit the precision")

    def _print_Pi(self, _: sp.Expr) -> str:
        return "arithmetic.constant('pi')"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "arithmetic.constant('e')"

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        base = self.parenthesize(power.base, PRECEDENCE["Pow"], strict=False)
        if power.exp == 2 and power.base.is_Symbol:
            return f"({base}*{base})"  # several times faster on balls
        if power.exp.is_Integer and power.exp > 0:
            return f"whole_power({base}, {power.exp})"
        if power.exp.is_Integer:
            return f"{base}**({power.exp})"
        if power.exp == sp.S.Half:
            return f"arithmetic.apply('sqrt', {base})"
        return f"arithmetic.apply('power', {base}, {self._print(power.exp)})"


@lru_cache(maxsize=512)
def kernel(formula: Formula) -> Callable[..., tuple[Any, ...]]:
    """The function (arithmetic, *formula.arguments) ↦ formula.results.

    Arguments are numbers of that arithmetic, or arrays of them. A result that is a whole
    constant comes back as an int.
    """
    symbols = (*formula.arguments, *(symbol for symbol, _ in formula.intermediates))
    write = _Printer(symbols)._print
    lines = [
        f"def kernel(arithmetic, {', '.join(map(write, formula.arguments))}):",
        *(f"{write(symbol)} = {write(value)}" for symbol, value in formula.intermediates),
        f"return ({''.join(f'{write(result)}, ' for result in formula.results)})",
    ]
    # This is all that `sympy.lambdify` would do, but its imports and checks cost ten times as much.
    names: dict[str, Any] = {"whole_power": whole_power}
    exec("\n    ".join(lines), names)
    return cast(Callable[..., tuple[Any, ...]], names["kernel"])
