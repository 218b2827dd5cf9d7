"""Evaluate a step's formulas at a point, in decimals of 60 digits.

The check of a step function makes millions of these operations. Python's decimals are quick, need
no global precision, and give ∞ or NaN where a step is singular rather than raise an error.
"""

import decimal
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache, partial, reduce
from typing import TypeAlias
from zlib import crc32

import sympy as sp
from mpmath import libmp

CONTEXT = decimal.Context(prec=60, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
ZERO, ONE, NAN = Decimal(0), Decimal(1), Decimal("nan")
multiply, divide = CONTEXT.multiply, CONTEXT.divide

_CANCELLED = 48  # a sum that loses this many digits is taken to be exactly 0
_BITS = 210
_HALF = Decimal("0.5")
# These are several times as fast as the methods of a decimal.
_FUNCTIONS = {name: getattr(libmp, f"mpf_{name}") for name in ("exp", "log", "sin", "cos")}

# The functions that stand for α, β and their rates, by name.
Functions: TypeAlias = Mapping[str, Callable[[Decimal], Decimal]]


def add(first: Decimal, second: Decimal) -> Decimal:
    """Add two numbers. A sum that is only round-off becomes 0, as it is in exact arithmetic."""
    total = CONTEXT.add(first, second)
    is_round_off = total.adjusted() < first.adjusted() - _CANCELLED and first and second
    return ZERO if is_round_off and total.is_finite() else total


def subtract(first: Decimal, second: Decimal) -> Decimal:
    return add(first, second.copy_negate())


def power(base: Decimal, exponent: Decimal) -> Decimal:
    if exponent == _HALF:
        return CONTEXT.sqrt(base)
    if exponent == -1:
        return divide(ONE, base)
    return CONTEXT.power(base, exponent) if exponent else ONE


def function(name: str, argument: Decimal) -> Decimal:
    """Apply "sqrt", "exp", "log", "sin" or "cos". The result is NaN if it is not real."""
    if name == "sqrt":
        return CONTEXT.sqrt(argument)
    is_moderate = argument.is_finite() and -1000 < argument.adjusted() < 6
    if not is_moderate or (name == "log" and argument <= 0):
        own = {"exp": CONTEXT.exp, "log": CONTEXT.ln}
        return own[name](argument) if name in own else NAN
    binary = libmp.from_rational(*argument.as_integer_ratio(), _BITS)
    is_negative, mantissa, exponent, _ = _FUNCTIONS[name](binary, _BITS)
    value = multiply(int(-mantissa if is_negative else mantissa), _power_of_2(exponent))
    is_root = name != "exp" and value.adjusted() < argument.adjusted() - _CANCELLED
    return ZERO if is_root else value


@lru_cache(maxsize=256)
def _power_of_2(exponent: int) -> Decimal:
    return CONTEXT.power(2, int(exponent))


class Program:
    """Expressions as a list of operations, in which a shared part is computed once.

    Args:
        expressions: What is computed. A symbol that is no input gets an arbitrary, fixed value.
        inputs: The symbols whose values each call gives.
        path: What the undefined functions in the expressions stand for.
    """

    def __init__(
        self, expressions: Iterable[sp.Expr], inputs: Sequence[sp.Symbol], path: Functions
    ) -> None:
        self._path, self._places = path, {symbol: n for n, symbol in enumerate(inputs)}
        self._inputs, self._values = set(inputs), [NAN] * len(inputs)
        self._operations: list[tuple[int, Callable[..., Decimal], int, int | None]] = []
        self._outputs = list(map(self._place, expressions))

    def __call__(self, *inputs: Decimal) -> list[Decimal]:
        values = [*inputs, *self._values[len(inputs) :]]
        for target, operation, first, second in self._operations:
            if second is None:
                values[target] = operation(values[first])
            else:
                values[target] = operation(values[first], values[second])
        return [values[n] for n in self._outputs]

    def _place(self, expression: sp.Expr) -> int:
        """Where the expression's value is, among those of a call."""
        if expression not in self._places:
            self._places[expression] = self._compile(expression)
        return self._places[expression]

    def _compile(self, expression: sp.Expr) -> int:
        name = expression.func.__name__
        if name in _OPERATIONS:
            return reduce(partial(self._add, _OPERATIONS[name]), map(self._place, expression.args))
        if name in _FUNCTIONS:
            return self._add(partial(function, name), self._place(expression.args[0]))
        if name in self._path or name == "Abs":
            unary = self._path.get(name, Decimal.copy_abs)
            return self._add(unary, self._place(expression.args[0]))
        if expression.is_Symbol:
            self._values.append(_arbitrary(expression))
        elif len(symbols := list(expression.free_symbols)) == 1:  # any other function, by sympy
            return self._add(partial(_of_formula, expression, *symbols), self._place(*symbols))
        elif self._inputs.intersection(symbols):
            self._values.append(NAN)
        else:
            parameters = {symbol: exact(_arbitrary(symbol)) for symbol in symbols}
            self._values.append(_of_number(expression.subs(parameters)))
        return len(self._values) - 1

    def _add(self, operation: Callable[..., Decimal], first: int, second: int | None = None) -> int:
        self._operations.append((len(self._values), operation, first, second))
        self._values.append(NAN)
        return len(self._values) - 1


_OPERATIONS: Mapping[str, Callable[..., Decimal]] = {"Add": add, "Mul": multiply, "Pow": power}


def value_of(expression: sp.Expr) -> Decimal:
    """Evaluate a constant. Each parameter in it gets the value that a `Program` gives it."""
    return Program([expression], (), {})()[0]


def exact(number: Decimal) -> sp.Expr:
    """Convert a decimal to sympy's fraction."""
    return sp.Rational(*number.as_integer_ratio()) if number.is_finite() else sp.nan


def _of_formula(expression: sp.Expr, symbol: sp.Symbol, value: Decimal) -> Decimal:
    return _of_number(expression.subs(symbol, exact(value)))


def _of_number(number: sp.Expr) -> Decimal:
    if number.is_Rational:
        return divide(number.p, number.q)
    value = number.evalf(CONTEXT.prec)
    if value in (sp.oo, -sp.oo):
        return Decimal(float(value))
    return Decimal(str(value)) if value.is_Float or value.is_Integer else NAN


def _arbitrary(symbol: sp.Symbol) -> Decimal:
    """Choose a value for a parameter that agrees with its sign, and is whole if it must be."""
    code = crc32(symbol.name.encode()) % 1000
    if symbol.is_integer:
        size = Decimal(2 + 2 * (code % 3) + bool(symbol.is_odd))
    else:
        size = divide(1000 + code, 4099)
    return size.copy_negate() if symbol.is_nonpositive else size
