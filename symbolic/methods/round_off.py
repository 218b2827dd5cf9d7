"""Tell a method's true terms from those that come of rounding its entries.

A result is computed again for a few tableaux whose entries are moved in their last digits. How far
it moves estimates its round-off. This is an estimate and no bound: a bound that takes absolute
values is too wide by orders of magnitude for methods such as DOP853, whose entries cancel.
"""

import random
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import TypeVar

import sympy as sp
from sympy.polys.rings import PolyElement

from condot import progress
from condot.symbolic.exact import decimal_text
from condot.symbolic.methods.butcher import Tableau

_Key = TypeVar("_Key", bound=Hashable)

_NEIGHBOURS = 4
_SHOWN_DIGITS = 30


@lru_cache(maxsize=16)
def _neighbours(method: Tableau) -> tuple[Tableau, ...]:
    if method.digits is None:
        return ()
    chance = random.Random(0)
    # Long decimals are mostly computed in the precision that they show, and lose a digit or two.
    unit = Fraction(1, 10 ** (method.digits - min(method.digits // 7, 2)))

    def moved(row: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
        steps = (Fraction(chance.choice((-1, 1)) * chance.randint(100, 200), 100) for _ in row)
        return tuple(x and x + unit * max(1, round(abs(x))) * next(steps) for x in row)

    return tuple(Tableau(tuple(map(moved, method.a)), moved(method.b)) for _ in range(_NEIGHBOURS))


def spread(
    terms: Mapping[_Key, sp.Rational], others: Iterable[Mapping[_Key, sp.Rational]]
) -> dict[_Key, sp.Rational]:
    """For each term, the sum of its distances from the same term of the others."""
    others = list(others)
    return {key: sum(abs(other.get(key, 0) - x) for other in others) for key, x in terms.items()}


def significant(compute: Callable[[Tableau], PolyElement], method: Tableau) -> PolyElement:
    """The polynomial `compute(method)`, without the terms that are within their round-off of 0."""
    polynomial = compute(method)
    if method.digits is None:
        return polynomial
    errors = spread(polynomial, map(compute, _neighbours(method)))
    return polynomial.ring({key: x for key, x in polynomial.items() if abs(x) > errors[key]})


def to_its_digits(
    compute: Callable[[Tableau], Mapping[int, sp.Expr]], method: Tableau, own: Mapping[int, sp.Expr]
) -> dict[int, sp.Expr]:
    """`own`, which is `compute(method)`, with each number cut where its round-off starts."""
    if method.digits is None:
        return dict(own)
    others = []
    for done, neighbour in enumerate(_neighbours(method)):
        progress.report("measuring round-off", done, _NEIGHBOURS)
        others.append(compute(neighbour))
    shown = {}
    for power, expression in own.items():
        terms = _terms(expression)
        errors = spread(terms, (_terms(other[power]) for other in others))
        shown[power] = sp.Add(*(_cut(x, errors[key]) * key for key, x in terms.items()))
    return shown


def _terms(expression: sp.Expr) -> dict[sp.Expr, sp.Rational]:
    return dict(sp.expand(expression).as_coefficients_dict())


def _cut(value: sp.Rational, error: sp.Rational) -> sp.Expr:
    if not error:  # the entries have no part in it
        return value
    if abs(value) <= error:
        return sp.S.Zero
    return decimal(value, len(str(int(min(abs(value) / error, 10**_SHOWN_DIGITS)))))


def decimal(value: sp.Rational, digits: int) -> sp.Number:
    """A float that prints as `value` does to `digits`, or to 30 digits if that is less."""
    text = decimal_text(Fraction(value.p, value.q), min(digits, _SHOWN_DIGITS))
    if text in ("1", "-1"):
        return sp.Integer(text)
    return sp.Float(text, max(min(digits, _SHOWN_DIGITS), 15))
