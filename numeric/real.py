"""The type of the high-precision numbers that results hold."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath

from condot.numeric.arithmetic import to_fraction
from condot.symbolic.exact import decimal_text


class Real(mpmath.mpf):  # type: ignore[misc]
    """An ordinary `mpmath.mpf` that keeps all its digits and takes formats such as `.3e`."""

    __slots__ = ()

    def __format__(self, specification: str) -> str:
        if not specification:
            return str(self)
        if not self:
            return format(0.0, specification)  # Decimal would print 0.000e+3
        return format(Decimal(decimal_text(to_fraction(self))), specification)


def real(value: Any, digits: int) -> Real:
    """A number of any arithmetic, or a fraction, to `digits`, whatever mpmath's own precision."""
    exact = value if isinstance(value, Fraction) else to_fraction(value)
    bits = math.ceil((digits + 2) * math.log2(10))
    number: Real = object.__new__(Real)
    number._mpf_ = mpmath.libmp.from_rational(exact.numerator, exact.denominator, bits, "n")
    return number
