"""Exact rationals to and from decimal text. A typed 0.1 means 1/10."""

import math
import re
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction

from condot.errors import InputError, excerpt
from condot.limits import MAX_DECIMAL_EXPONENT, MAX_NUMBER_LENGTH

_NUMBER = re.compile(
    r"[+-]?(\d+/\d*[1-9]\d*|(\d+\.?\d*|\.\d+)([eE](?P<power>[+-]?\d+))?)", re.ASCII
)


def exact_number(
    value: object, name: str, *, most_exponent: int = MAX_DECIMAL_EXPONENT
) -> Fraction:
    """Read a number exactly. A float counts as the decimal that it prints as."""
    if isinstance(value, Fraction):
        return value
    if type(value) is int:
        return Fraction(value)
    if hasattr(value, "_mpf_") and hasattr(value, "man_exp"):
        negative, mantissa, exponent, bits = value._mpf_
        if mantissa and abs(exponent + bits) < 4 * MAX_DECIMAL_EXPONENT:
            return (-1 if negative else 1) * int(mantissa) * Fraction(2) ** int(exponent)
    text = str(value).strip().replace("−", "-")
    if len(text) > MAX_NUMBER_LENGTH:
        raise InputError(f"{name} has over {MAX_NUMBER_LENGTH} characters. Round it.")
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise InputError(
            f"{name} is {excerpt(text)}, which is not a finite number. "
            "Write it like 0.25, 1e-3 or 1/3."
        )
    if abs(int(match["power"] or 0)) > most_exponent:
        raise InputError(
            f"{name} is {excerpt(text)}; its exponent is past the limit of "
            f"{most_exponent}. Rescale it."
        )
    return Fraction(text)


def _decimal(value: Fraction, digits: int) -> Decimal:
    context = Context(prec=digits, Emax=MAX_EMAX, Emin=MIN_EMIN)
    return context.divide(value.numerator, value.denominator).normalize(context)


def rounded(value: Fraction, digits: int) -> Fraction:
    """The nearest number with `digits` significant decimal digits."""
    return Fraction(_decimal(value, digits))


def decimal_text(value: Fraction, digits: int = MAX_NUMBER_LENGTH - 20) -> str:
    """Print at most `digits` significant digits; by default, all that a decimal has.

    A large number takes an exponent rather than zeros that would pass for digits.
    """
    number = _decimal(value, digits)
    return format(number, "f" if -5 < number.adjusted() < min(digits, 16) else "e")


def is_decimal(value: Fraction) -> bool:
    """Whether the decimal expansion ends."""
    return pow(10, value.denominator.bit_length(), value.denominator) == 0


def exact_text(value: Fraction) -> str:
    """Text that `exact_number` reads back unchanged: a decimal if there is one, else p/q."""
    return decimal_text(value) if is_decimal(value) else str(value)


def typed_text(formula: object) -> str:
    """A sympy expression as a user would type it, with ^ for powers and a number as a decimal."""
    if getattr(formula, "is_Rational", False):
        return exact_text(Fraction(str(formula)))
    return str(formula).replace("**", "^")


def log10(value: Fraction) -> float:
    """Return log₁₀ of a positive fraction, which may lie outside float64's range."""
    return math.log10(value.numerator) - math.log10(value.denominator)
