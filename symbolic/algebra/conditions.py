"""The inequalities that a derived formula assumes of its arguments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import mpmath
import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic.algebra.precision import context
from condot.symbolic.algebra.zeros import Curve, Profile

Argument: TypeAlias = int | float | str | Fraction | mpmath.mpf | sp.Expr
Relation: TypeAlias = Literal[">", "≥", "≠"]
Values: TypeAlias = Mapping[str, sp.Rational]

_DIGITS = 60  # of an irrational value


class Interval(NamedTuple):
    """The values of `variable` between two `ends`, of which the `closed` ones are included."""

    variable: sp.Symbol
    ends: tuple[sp.Expr, sp.Expr]
    closed: tuple[bool, bool] = (False, False)

    def __str__(self) -> str:
        first, last = ("≤" if is_closed else "<" for is_closed in self.closed)
        return f"{self.ends[0]} {first} {self.variable} {last} {self.ends[1]}"


@dataclass(frozen=True, repr=False)
class Condition:
    """An inequality in the parameters, or in `lam`, that a derivation assumes.

    Attributes:
        expression: What is compared with 0.
        relation: ">", "≥" or "≠".
        reason: Why it is assumed, as a clause that can follow "so that".
        interval: The times at which it must hold, if the expression depends on the time.
        waiver: Tells whether the result is right at values that break the inequality. Only a
            condition that is sufficient but not necessary has one.

    Examples:
        >>> import condot
        >>> path = {"beta": "a*(1-t)", "span": (0, 1), "parameters": "a"}
        >>> (condition,) = condot.derive("sampler-error", method="euler", **path).conditions
        >>> print(condition)
        a > 0
    """

    expression: sp.Expr
    relation: Relation
    reason: str
    interval: Interval | None = None
    waiver: Callable[[Values], bool] | None = field(default=None, compare=False)

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of the symbols on which it depends."""
        return tuple(symbol.name for symbol in self._curve.parameters)

    def holds(self, **values: Argument) -> bool:
        """Return whether the inequality is true.

        This is decided exactly for a polynomial with rational coefficients, and by a numerical
        search otherwise.

        Args:
            **values: A number for each of `arguments`. Other names are ignored.

        Examples:
            >>> import condot
            >>> path = {"beta": "a*(1-t)", "span": (0, 1), "parameters": "a"}
            >>> condot.derive("sampler-error", method="euler", **path).conditions[0].holds(a=-2)
            False
        """
        found = self._profile(values)
        if self.relation != "≠" and found.is_negative:
            return False
        closed = self.interval.closed if self.interval else (True, True)
        at_an_end = any(a and b for a, b in zip(closed, found.zero_at_ends, strict=True))
        return self.relation == "≥" or not (found.zeros or at_an_end)

    def _profile(self, values: Mapping[str, Argument]) -> Profile:
        if missing := [name for name in self.arguments if name not in values]:
            raise InputError(f"the condition {self} needs a value for {', '.join(missing)}.")
        return self._curve.profile([_exact(values[name]) for name in self.arguments])

    @cached_property
    def _curve(self) -> Curve:
        variable, ends, _ = self.interval or Interval(sp.Dummy(), (sp.S.Zero, sp.S.One))
        return Curve(self.expression, variable, ends)

    def to_json(self) -> dict[str, object]:
        """Return what `condot derive --json` lists under "conditions".

        Examples:
            >>> import condot
            >>> path = {"beta": "a*(1-t)", "span": (0, 1), "parameters": "a"}
            >>> condot.derive("sampler-error", **path).conditions[0].to_json()["text"]
            'a > 0'
        """
        return {
            "text": str(self),
            "expression": str(self.expression),
            "relation": self.relation,
            "interval": self.interval and str(self.interval),
            "reason": self.reason,
        }

    def __str__(self) -> str:
        where = f" for {self.interval}" if self.interval else ""
        return f"{self.expression} {self.relation} 0{where}"

    def __repr__(self) -> str:
        return f"<Condition {self}>"


def zeros(condition: Condition, values: Mapping[str, Argument]) -> tuple[sp.Rational, ...]:
    """Return the shares of a condition's interval at which its expression is zero."""
    return condition._profile(values).zeros


def require(conditions: tuple[Condition, ...], values: Mapping[str, Argument], what: str) -> None:
    """Raise an InputError if the values break one of the conditions under which `what` holds."""
    for condition in sorted(conditions, key=lambda x: bool(x.waiver)):  # a waiver takes longer
        if condition.holds(**values):
            continue
        if condition.waiver and condition.waiver({x: _exact(y) for x, y in values.items()}):
            continue
        place = ", ".join(f"{name}={str(values[name])[:30]}" for name in condition.arguments)
        raise InputError(
            f"{what} was derived under the condition {str(condition)[:400]}, so that "
            f"{condition.reason}. That fails at {place}. Take other values, or derive again with "
            "these numbers written into the formulas."
        )


def _exact(value: Argument) -> sp.Rational:
    """A float counts as the decimal that it prints as."""
    mp = context()
    try:
        with mp.workdps(_DIGITS):
            if isinstance(value, sp.Rational | Fraction):
                return sp.Rational(value)
            given = value.evalf(_DIGITS) if isinstance(value, sp.Expr) else value
            number = mp.convert(str(given) if isinstance(given, float) else given)
            fraction = Fraction(mp.nstr(number, _DIGITS - 5))
            simple = fraction.limit_denominator(10**12)  # as for the text "1/3"
            return sp.Rational(
                simple if abs(simple - fraction) * 10**50 < abs(fraction) else fraction
            )
    except (TypeError, ValueError, AttributeError, ZeroDivisionError):
        raise InputError(
            f'{excerpt(value)} is not a finite real number. Give one number, such as 2 or "0.1".'
        ) from None
