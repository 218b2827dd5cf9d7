"""Numerical checks of a formula's value at t=0 or t=1, where it may have only a limit."""

import random
from collections.abc import Iterator

import flint
import sympy as sp

from condot.numeric.arithmetic import balls
from condot.numeric.arithmetic.evaluation import Evaluator, LimitEvaluator
from condot.symbolic.path import t

_DIGITS = 300
_DISTANCES = (300, 600)  # a limit is probed at 10 to the minus these from the end
_PROBE_DIGITS = 3000  # enough for a zero of order 4 to cancel at those distances
_TRIALS = 16


def tends_to(formula: sp.Expr, end: int, wanted: int) -> bool:
    """Check that the formula equals `wanted` at t = `end`, or tends to it from inside (0, 1).

    A formula with parameters is tried at generic values of them. It fails only if no trial passes
    and some trial has another finite value, since it may be meant for a part of their range.
    """
    if formula.free_symbols <= {t}:
        return bool(_vanishes(formula - wanted, end, {}))
    has_missed = False
    for values in _generic_values(sorted(formula.free_symbols - {t}, key=str)):
        if verdict := _vanishes(formula - wanted, end, values):
            return True
        has_missed |= verdict is False
    return not has_missed


def _generic_values(parameters: list[sp.Symbol]) -> Iterator[dict[sp.Symbol, float]]:
    """Draw the same values on every call: from 0.05 to 20 in size, and at first positive."""
    draw = random.Random(0)
    for trial in range(_TRIALS):
        values = {}
        for symbol in parameters:
            sign = 1 if 2 * trial < _TRIALS else draw.choice((1, -1))
            value = sign * 20 ** draw.uniform(-1, 1)
            values[symbol] = value // 1 if symbol.is_integer else value
        yield values


def _vanishes(gap: sp.Expr, end: int, values: dict[sp.Symbol, float]) -> bool | None:
    """Decide whether `gap` tends to 0 at t = `end`. Return None if it has no finite value there."""
    known = {symbol: flint.arb(value) for symbol, value in values.items()}
    with balls(2 * _DIGITS) as arithmetic:
        value = LimitEvaluator(arithmetic, _DIGITS, {**known, t: flint.arb(end)})(gap)
    if isinstance(value, flint.arb) or value == 0:
        return bool(value == 0)
    # The form is indeterminate, such as ∞/∞. A gap that tends to 0 keeps shrinking this close to
    # the end, even one as slow as 1/log t, whereas any other has settled or grows.
    with balls(_PROBE_DIGITS) as arithmetic:
        times = (abs(end - flint.arb(10) ** -distance) for distance in _DISTANCES)
        far, near = (abs(Evaluator(arithmetic, {**known, t: time})(gap)) for time in times)
        if near < flint.arb(10) ** -_DIGITS or (4 * near < 3 * far and far < 0.1):
            return True
        return False if near < 2 * far else None
