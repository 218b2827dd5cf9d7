"""Read a tableau's entries that are formulas, such as (5 − sqrt(5))/10 or 1 − 1/(2c)."""

import re
from collections.abc import Callable, Mapping
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import reduce
from typing import TypeVar

import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic.exact import exact_number
from condot.symbolic.floats import Given
from condot.symbolic.parser import Operations, Parser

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
)
_BRACKETS = str.maketrans("[]", "()")


def is_formula(text: str) -> bool:
    """Whether the text is more than one number or fraction."""
    return re.search(r"[(\[√*·×^]|[0-9.]\s*[-−+]|\s/|/\s", text) is not None


def evaluated(text: str, name: str, digits: int) -> Given:
    """A formula of numbers, + − × ÷ and square roots: a fraction, or else to `digits` places."""
    try:
        values = []
        for guard in (_GUARD_DIGITS, 2 * _GUARD_DIGITS):
            with localcontext(Context(prec=digits + guard, Emin=-(10**4), Emax=10**4)):
                values.append(Fraction(_value(text, {}, Decimal, Decimal.sqrt, Decimal)))
        if abs(values[0] - values[1]) * 10 ** (digits + 1) > 1 or abs(values[1]) > _MAX_SIZE:
            raise ArithmeticError  # as for a division by sqrt(2)*sqrt(2) − 2
    except (ValueError, RecursionError):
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
    return Given(round(values[1], digits), Fraction(1, 10**digits), surd=_surd(text))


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
        return _value(text, parameters, _rational, sp.sqrt, bounded)
    except (ValueError, RecursionError, ArithmeticError):
        raise InputError(
            f"{name} is {excerpt(text)}, which cannot be read. Use numbers, the --parameters, "
            f'+ - * /, sqrt and powers up to {_MAX_POWER}, as in "1-1/(2*c)".'
        ) from None


def _surd(text: str) -> sp.Expr | None:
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
        return _value(text, {}, _rational, root, normal)
    except NotImplementedError:
        return None


def _rational(text: str) -> sp.Expr:
    return sp.S(exact_number(text, "a number"))


def _value(
    text: str,
    names: Mapping[str, _Number],
    number: Callable[[str], _Number],
    root: Callable[[_Number], _Number],
    normal: Callable[[_Number], _Number],
) -> _Number:
    """Compute an entry, and apply `normal` to each part. A product needs its sign: see 0.333(3)."""

    def power(base: _Number, exponent: _Number) -> _Number:
        if 2 * exponent != 1 and exponent not in _POWERS:
            raise ValueError
        return root(base) if 2 * exponent == 1 else base ** int(exponent)

    def chain(first: _Number, rest: Operations[_Number]) -> _Number:
        return reduce(lambda left, step: normal(step[0](left, step[1])), rest, first)

    if len(text) > _MAX_LENGTH:
        raise ValueError
    text = re.sub(r"\w+", lambda word: word[0] if word[0] in names else word[0].lower(), text)
    text = re.sub(r"/\s+", "/", text.translate(_BRACKETS))
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return Parser(names, {"sqrt": root}, number, power, chain, normal, _MAX_LENGTH).parse(text)
