"""What a schedule claims for a whole range of variances."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import NamedTuple, Self

from condot.errors import InputError
from condot.limits import VARIANCE_EXPONENT
from condot.numeric.schedule.saved_lists import saved_numbers
from condot.symbolic.exact import exact_number, exact_text, rounded

_BOUND_DIGITS = 8
_SHOWN_DIGITS = 17
_WIDEST = Fraction(10 ** (VARIANCE_EXPONENT + 2))  # round-off may widen a range past the limits


class RangeBound(NamedTuple):
    """The claim that |log(|D1|/σ)| ≤ `error` for every variance from `low` to `high`."""

    low: Fraction
    high: Fraction
    error: Fraction

    def describe(self) -> str:
        """In words. The range is rounded inward, so they stay true."""
        low, high = (_inward(self.low, 1), _inward(self.high, -1))
        if low >= high:
            low, high = self.low, self.high
        return (
            f"|log(|D1|/σ)| ≤ {exact_text(self.error)} for every variance from {exact_text(low)} "
            f"to {exact_text(high)}"
        )

    def to_json(self) -> dict[str, object]:
        """Its keys of a schedule file or a certificate."""
        return {
            "log_scale_error_bound": exact_text(self.error),
            "variance_range": [exact_text(self.low), exact_text(self.high)],
        }

    @classmethod
    def from_json(cls, data: Mapping[str, object]) -> Self | None:
        """The inverse of `to_json`; None if there is no bound."""
        if "log_scale_error_bound" not in data:
            return None
        ends = saved_numbers(data["variance_range"], "variance_range", 2)
        if len(ends) < 2 or not 1 / _WIDEST <= ends[0] <= ends[1] <= _WIDEST:
            raise InputError("variance_range must be two positive variances in order.")
        error = exact_number(data["log_scale_error_bound"], "log_scale_error_bound")
        return cls(ends[0], ends[1], error)


def rounded_up(error: Fraction) -> Fraction:
    """The least decimal of a bound's length that is not below `error`."""
    context = Context(prec=_BOUND_DIGITS, rounding=ROUND_CEILING)
    return Fraction(context.divide(error.numerator, error.denominator))


def _inward(end: Fraction, direction: int) -> Fraction:
    short = rounded(end, _SHOWN_DIGITS)
    if direction * (short - end) >= 0:
        return short
    return rounded(end * (1 + Fraction(direction, 10 ** (_SHOWN_DIGITS - 1))), _SHOWN_DIGITS)
