"""Evaluate an expression without compiling it, on arrays or at the limits that IEEE 754 takes."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import flint
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from condot.errors import InputError, excerpt
from condot.numeric.arithmetic.conversion import to_ball
from condot.numeric.arithmetic.dual import Dual
from condot.numeric.arithmetic.interface import Arithmetic, Number
from condot.numeric.arithmetic.powers import whole_power

_FUNCTIONS = "exp log sin cos tan sinh cosh tanh asin acos atan asinh abs"

# An enclosure of a number that is not 0, or else one of the floats 0, ±∞ and NaN.
Extended: TypeAlias = Number | float


class Evaluator:
    """Gives the values of expressions, and computes no part twice.

    Args:
        arithmetic: That of the values, which are numbers or arrays.
        known: The values of some parts.
        look_up: Gives those of the other symbols, and of undefined functions.
    """

    def __init__(
        self,
        arithmetic: Arithmetic,
        known: dict[sp.Expr, Any],
        look_up: Callable[[sp.Expr], Any] | None = None,
    ) -> None:
        self.arithmetic = arithmetic
        self._known = known
        self._look_up = look_up

    def __call__(self, part: sp.Expr) -> Any:
        if (value := self._known.get(part)) is None:
            if self._look_up and isinstance(part, sp.Symbol | AppliedUndef):
                value = self._look_up(part)
            else:
                value = self._combine(part, [self(inner) for inner in part.args])
            self._known[part] = value
        return value

    def _combine(self, part: sp.Expr, inner: Sequence[Any]) -> Any:
        numbers = self.arithmetic
        if part.is_Rational:
            return numbers.ratio(part.p, part.q)
        if part.is_Add or part.is_Mul:
            return reduce(operator.add if part.is_Add else operator.mul, inner)
        if part.is_Pow and part.exp.is_Integer:
            power = whole_power(inner[0], abs(int(part.exp)))
            return power if part.exp > 0 else 1 / power
        if part.is_Pow:
            is_root = part.exp == sp.S.Half
            return numbers.apply("sqrt", inner[0]) if is_root else numbers.apply("power", *inner)
        if part in (sp.pi, sp.E):
            return numbers.constant("pi" if part == sp.pi else "e")
        if part in (sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I):
            return numbers.apply("log", numbers.ratio(-1, 1))  # NaN
        if (name := type(part).__name__.lower()) not in _FUNCTIONS.split():
            raise InputError(f"cannot evaluate {excerpt(part)}. Use elementary functions only.")
        return numbers.apply(name, *inner)


class LimitEvaluator(Evaluator):
    """Evaluates at one point, where log 0 = −∞, c/∞ = 0 and exp(−∞) = 0, but 0·∞ is NaN.

    Its values are `Extended`. An enclosure of 0 that is narrower than 10^−`digits` counts as 0,
    unless the arithmetic `is_strict`.
    """

    def __init__(
        self,
        arithmetic: Arithmetic,
        digits: int,
        known: dict[sp.Expr, Any],
        look_up: Callable[[sp.Expr], Any] | None = None,
    ) -> None:
        super().__init__(arithmetic, known, look_up)
        is_strict = getattr(arithmetic, "is_strict", False)
        self._narrow = flint.arb(0) if is_strict else flint.arb(10) ** -digits

    def __call__(self, part: sp.Expr) -> Extended:
        value: Extended = super().__call__(part)
        if isinstance(value, float):
            return value
        ball = to_ball(value)
        if not ball.is_finite():
            return math.nan
        parts = [ball, *value.slopes.entries()] if isinstance(value, Dual) else [ball]
        return 0.0 if all(x.contains(0) and x.rad() <= self._narrow for x in parts) else value

    def _combine(self, part: sp.Expr, inner: Sequence[Extended]) -> Extended:
        special = [x for x in inner if isinstance(x, float)]
        is_finite = all(map(math.isfinite, special))
        name = type(part).__name__.lower()
        if part in (sp.oo, -sp.oo):
            return float(part)
        with np.errstate(all="ignore"):
            if special and part.is_Mul:
                return math.prod(x if isinstance(x, float) else _sign(x) for x in inner)
            if part.is_Add and not is_finite:
                return sum(special)
            if part.is_Pow and special and inner[1] != 0:
                base, exponent = (x if isinstance(x, float) else float(to_ball(x)) for x in inner)
                power = np.power(base, exponent)
                return math.nan if power == 1 else float(power)
        if name == "log" and special == [0]:
            return -math.inf
        if not is_finite and not part.is_Pow:
            limit = getattr(sp, type(part).__name__)(sp.S(special[0]))
            return self(limit) if limit.is_comparable else math.nan
        ordinary = [self.arithmetic.ratio(0, 1) if isinstance(x, float) else x for x in inner]
        value: Extended = super()._combine(part, ordinary)
        return value


def _sign(value: Number) -> float:
    """Return ±1, or 0 if the sign is in doubt, so that a product with ∞ is then undefined."""
    ball = to_ball(value)
    return float((ball > 0) - (ball < 0))
