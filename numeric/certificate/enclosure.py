"""Proved bounds on J_S at a schedule itself: what is left to say when it is not proved exact."""

from collections.abc import Callable
from fractions import Fraction

from condot.numeric.arithmetic import Ball, Balls, balls, to_ball, to_fraction
from condot.numeric.error import distances, fast_products
from condot.numeric.problem import Problem
from condot.numeric.schedule import Schedule
from condot.symbolic.exact import rounded

_ATTEMPTS = 7  # each doubles the precision
_DIGITS = 20


def loss_enclosure(problem: Problem, schedule: Schedule) -> tuple[Fraction, Fraction] | None:
    """Short decimals on either side of J_S; None if it is not finite."""

    def loss(arithmetic: Balls) -> Ball:
        output = fast_products(problem, schedule, arithmetic, signs=False)
        return to_ball(distances(problem, output, arithmetic).w2_squared)

    return enclosure(loss)


def enclosure(figure: Callable[[Balls], Ball]) -> tuple[Fraction, Fraction] | None:
    """Short decimals on either side of a figure that is not negative; None if it is not finite."""
    working, bounds = 60, None
    for _ in range(_ATTEMPTS):
        with balls(working) as arithmetic:
            loss = figure(arithmetic)
            if loss.is_finite():
                low, high = to_fraction(loss.lower()), to_fraction(loss.upper())
                bounds = _outward(low, -1), _outward(high, 1)
                if loss.rel_accuracy_bits() > 4 * _DIGITS:
                    break
        working *= 2
    return bounds


def _outward(bound: Fraction, direction: int) -> Fraction:
    """A short decimal on the safe side of a bound on a quantity that is not negative."""
    widened = max(bound, Fraction(0)) * (1 + Fraction(direction, 10 ** (_DIGITS - 1)))
    return rounded(widened, _DIGITS)
