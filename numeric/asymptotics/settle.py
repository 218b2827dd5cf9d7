"""Raise the precision until balls, or mpmath's intervals, confirm the digits of a table."""

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

from condot.numeric.arithmetic import (
    Arithmetic,
    ArithmeticName,
    Number,
    balls,
    enclosing,
    to_ball,
    to_fraction,
)
from condot.numeric.real import Real, real

_GUARD_DIGITS = 20

Figures: TypeAlias = tuple[tuple[Real, ...], ...]
Computation: TypeAlias = Callable[[Arithmetic], Iterable[Iterable[Number]]]


def settled(
    compute: Computation,
    digits: int,
    most: int,
    arithmetic: ArithmeticName = "balls",
    *,
    past_the_point: bool = False,
) -> Figures | None:
    """Rows of numbers, each right to `digits`; None if `most` further digits do not suffice.

    With `past_the_point`, the digits that the largest has before its point come on top.
    """
    extra = _GUARD_DIGITS
    while True:
        with enclosing(arithmetic, digits + extra) as numbers:
            rows = [[to_ball(x) for x in row] for row in compute(numbers)]
        entries = [x for row in rows for x in row]
        if all(x.is_finite() for x in entries):
            wanted = digits + (whole_digits(entries) if past_the_point else 0)
            with balls(digits + extra) as counting:
                bound = counting.ratio(1, 10 ** (wanted + 1))
                if all(x.rad() <= bound * abs(x) for x in entries):
                    return tuple(tuple(real(x, wanted) for x in row) for row in rows)
        if extra >= most:
            return None
        extra = min(3 * extra, most)


def whole_digits(values: Iterable[Number]) -> int:
    """About how many digits the largest has before its decimal point."""
    largest = max(abs(to_fraction(value)) for value in values)
    return math.ceil(int(largest).bit_length() * math.log10(2))
