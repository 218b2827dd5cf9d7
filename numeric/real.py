"""The type of the high-precision numbers that results hold."""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

import flint
import mpmath

from condot.numeric.arithmetic import Exact, Number, to_fraction
from condot.symbolic.exact import decimal_text


class Real(mpmath.mpf):  # type: ignore[misc]
    """An ordinary `mpmath.mpf` that prints its own `digits`, and takes formats such as `.3e`.

    Attributes:
        digits: How many significant digits are known, and printed.

    Examples:
        >>> import condot
        >>> error = condot.sampling_error("paper:A", steps=8, digits=12).w2_squared
        >>> error.digits, f"{error:.2e}", float(error) < 1e-6
        (12, '5.32e-7', True)
    """

    digits = 0  # the result of a user's own arithmetic has mpmath's precision

    def __str__(self) -> str:
        if not mpmath.isfinite(self):
            return str(float(self))
        return (
            decimal_text(to_fraction(self), self.digits)
            if self.digits
            else mpmath.nstr(self, mpmath.mp.dps)
        )

    def __repr__(self) -> str:
        return f"mpf('{self}')"

    def __format__(self, specification: str) -> str:
        if not specification:
            return str(self)
        if not self or not mpmath.isfinite(self):
            return format(float(self), specification)  # Decimal would print 0.000e+3
        return format(Decimal(str(self)), specification)

    def __reduce__(self) -> tuple[Callable[..., "Real"], tuple[object, ...]]:
        if not mpmath.isfinite(self):
            return Real, (float(self),)
        return real, (to_fraction(self), self.digits or mpmath.mp.dps)


# So that a ratio of two results takes formats too, which mpmath's own type does not.
Real._ctxdata = [Real, *mpmath.mpf._ctxdata[1:]]
INFINITE = Real("inf")


def real(value: Number | Exact, digits: int) -> Real:
    """A number of any arithmetic, or a fraction, to `digits`, whatever mpmath's own precision."""
    bits = math.ceil((digits + 10) * math.log2(10))
    number: Real = object.__new__(Real)
    number.digits = digits
    if isinstance(value, flint.arb):
        mantissa, exponent = value.mid().man_exp()
        number._mpf_ = mpmath.libmp.from_man_exp(int(mantissa), int(exponent), bits, "n")
    else:
        exact = value if isinstance(value, Fraction) else to_fraction(value)
        number._mpf_ = mpmath.libmp.from_rational(exact.numerator, exact.denominator, bits, "n")
    return number
