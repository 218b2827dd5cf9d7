"""Coefficients such as (5 − sqrt(5))/10, from an allow-list over Python's `ast`, without `eval`."""

import ast
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from typing import Any, TypeVar

import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic.floats import Given

_Number = TypeVar("_Number", Decimal, sp.Expr)

_MAX_RADICAND = 10**12  # of a root that is kept exact, which sympy would factor
_MAX_LENGTH = 600  # characters, which also bounds the nesting
_MAX_SIZE = 10**100
_MAX_POWER = 12
_POWERS = tuple(range(-_MAX_POWER, _MAX_POWER + 1))
_GUARD_DIGITS = 30
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,3})?"
_SPELLINGS = (
    (r"\b(?:np|numpy|math|sp|sympy)\.", ""),
    (rf"√\s*({_NUMBER})", r"√(\1)"),
    ("√", "sqrt"),
    (r"(?<![/0-9.])([0-9]+) ?(?=sqrt)", r"\1*"),  # but 1/2sqrt(3) has two readings
    (r"\^", "**"),
)
_TYPOGRAPHY = str.maketrans("−·×[]", "-**()")
_OPERATORS: dict[type[ast.operator], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def is_formula(text: str) -> bool:
    """Whether the text is more than one number or fraction."""
    return re.search(r"[(\[√*·×^]|[0-9.]\s*[-−+]|\s/|/\s", text) is not None


def evaluated(text: str, name: str, digits: int) -> Given:
    """A formula of numbers, + − × ÷ and square roots: a fraction, or else to `digits` places."""
    try:
        tree, numbers = _parsed(text)
        values = []
        for guard in (_GUARD_DIGITS, 2 * _GUARD_DIGITS):
            with localcontext(Context(prec=digits + guard, Emin=-(10**4), Emax=10**4)):
                values.append(Fraction(_value(tree, numbers, Decimal.sqrt, Decimal)))
        if abs(values[0] - values[1]) * 10 ** (digits + 1) > 1 or abs(values[1]) > _MAX_SIZE:
            raise ArithmeticError  # as for a division by sqrt(2)*sqrt(2) − 2
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{name} is {excerpt(text)}, which cannot be read. Use numbers, + - * /, brackets and "
            f'sqrt, as in "(5-sqrt(5))/10", in at most {_MAX_LENGTH} characters.'
        ) from None
    except ArithmeticError:
        raise InputError(
            f"{name} is {excerpt(text)}, which divides by 0, takes the root of a negative number "
            "or is huge. Correct it."
        ) from None
    fraction = values[1].limit_denominator(10 ** (digits // 3))
    if abs(fraction - values[1]) * 10**digits < 1:  # as for 1/3 + 1/6, or sqrt(4)
        return Given(fraction)
    return Given(round(values[1], digits), Fraction(1, 10**digits), surd=_surd(tree, numbers))


def with_parameters(text: str, name: str, parameters: Mapping[str, sp.Symbol]) -> sp.Expr:
    """A formula of numbers and parameters, with + − × ÷, square roots and small whole powers."""

    def bounded(x: sp.Expr) -> sp.Expr:
        sizes = (abs(number.p) * number.q for number in x.atoms(sp.Rational))
        powers = (abs(power.exp) for power in x.atoms(sp.Pow))
        if x.has(sp.zoo, sp.nan, sp.I) or max(sizes, default=0) > _MAX_SIZE:
            raise ArithmeticError
        if max(powers, default=0) > _MAX_POWER:
            raise ArithmeticError
        return x

    try:
        tree, numbers = _parsed(text, parameters)
        values = {key: sp.S(Fraction(number)) for key, number in numbers.items()}
        values |= {f"p{n}": symbol for n, symbol in enumerate(parameters.values())}
        return _value(tree, values, lambda x: bounded(sp.sqrt(x)), bounded)
    except (SyntaxError, ValueError, RecursionError, MemoryError, ArithmeticError):
        raise InputError(
            f"{name} is {excerpt(text)}, which cannot be read. Use numbers, the --parameters, "
            f'+ - * /, sqrt and powers up to {_MAX_POWER}, as in "1-1/(2*c)".'
        ) from None


def _surd(tree: ast.expr, numbers: Mapping[str, Decimal]) -> sp.Expr | None:
    """The formula as p + q√d, if it has one root and no other."""

    def root(x: sp.Expr) -> sp.Expr:
        if not x.is_Rational or x.p * x.q > _MAX_RADICAND:
            raise NotImplementedError
        return sp.sqrt(x)

    def normal(x: sp.Expr) -> sp.Expr:
        if sum(not power.exp.is_Integer for power in x.atoms(sp.Pow)) > 1:
            raise NotImplementedError
        return sp.expand(sp.radsimp(x))

    try:
        return _value(tree, {k: sp.S(Fraction(x)) for k, x in numbers.items()}, root, normal)
    except NotImplementedError:
        return None


def _parsed(text: str, parameters: Iterable[str] = ()) -> tuple[ast.expr, dict[str, Decimal]]:
    """Each number becomes a name, so that none is ever a float. Parameters become p0, p1, …"""
    if len(text) > _MAX_LENGTH or "@" in text:
        raise SyntaxError
    marks = {name: "@" * count for count, name in enumerate(parameters, start=1)}
    text = re.sub(r"\b[A-Za-z]\w*", lambda word: marks.get(word[0], word[0]), text)
    text = re.sub(r"/\s+", "/", text.strip().lower().translate(_TYPOGRAPHY))
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    if not re.fullmatch(r"[-+*/()0-9.e sqrt@]*", text):
        raise SyntaxError
    numbers: dict[str, Decimal] = {}

    def named(number: re.Match[str]) -> str:
        numbers[name := f"n{len(numbers)}"] = Decimal(number[0])
        return f" {name} "

    text = re.sub("@+", lambda mark: f" p{len(mark[0]) - 1} ", re.sub(_NUMBER, named, text))
    return ast.parse(text.strip(), mode="eval").body, numbers


def _value(
    tree: ast.expr,
    numbers: Mapping[str, _Number],
    root: Callable[[_Number], _Number],
    normal: Callable[[_Number], _Number],
) -> _Number:
    def value(node: ast.expr) -> _Number:
        match node:
            case ast.Name(name) if name in numbers:
                return numbers[name]
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return -value(operand) if isinstance(sign, ast.USub) else value(operand)
            case ast.Call(ast.Name("sqrt"), [argument], []):
                return root(value(argument))
            case ast.BinOp(base, ast.Pow(), exponent) if 2 * value(exponent) == 1:
                return root(value(base))
            case ast.BinOp(base, ast.Pow(), exponent) if value(exponent) in _POWERS:
                return normal(value(base) ** int(value(exponent)))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return normal(_OPERATORS[type(sign)](value(left), value(right)))
        raise SyntaxError

    return value(tree)
