"""Raise the precision until balls, or mpmath's intervals, confirm the digits of an error."""

import math
from collections.abc import Callable, Iterator

import flint
import numpy as np

from condot.errors import InputError
from condot.numeric.arithmetic import (
    Arithmetic,
    ArithmeticName,
    Array,
    Ball,
    balls,
    enclosing,
    to_ball,
)
from condot.numeric.error.distance import Distances, distances, tolerance
from condot.numeric.error.products import Products, batches
from condot.numeric.error.result import SamplingError
from condot.numeric.real import Real, real
from condot.numeric.target import Target

_LEAST_DIGITS = 6
_MOST_EXPONENT = 10**6
_ATTEMPTS = 5  # each doubles the precision


def confirmed_figures(
    target: Target,
    output: Callable[[Arithmetic, int], Products],
    digits: int,
    working: int,
    *,
    arithmetic: ArithmeticName = "balls",
    all_digits: bool = False,
) -> SamplingError | None:
    """The errors of any linear sampler; None if they are not finite at any precision tried.

    `output` gives its D1 and D2 in an arithmetic with so many digits, at first `working`. The
    figures have `digits` digits. Without `all_digits`, those within `tolerance` may have only 6.
    """
    for attempt in range(_ATTEMPTS):
        with enclosing(arithmetic, working) as numbers:
            found = distances(target, output(numbers, working), numbers)
        with balls(working):
            if to_ball(found.w2_squared) > flint.arb(10) ** _MOST_EXPONENT:
                raise InputError(
                    f"the error is too large to write: W2² is past 1e{_MOST_EXPONENT}. The sampler "
                    "is unstable here; check its weights, and any model error."
                )
            known = _significant_digits(found, digits, may_be_zero=attempt > 1)
            is_short = all_digits and attempt < 3 and not _has_all(found, known, digits)
            if known and not is_short:
                scales = found.products.scales[int(target.variances[0] == 0) :]
                if found.products.mean_factors is not None:
                    scales = np.concatenate([scales, found.products.mean_factors])
                # A tiny variance's last factor cancels, and on a span a huge one's D2 may.
                if _have_digits(scales, digits, may_be_zero=attempt > 2):
                    return figures(target, found, digits, known)
        working *= 2
    return None


def figures(target: Target, found: Distances, digits: int, error_digits: int) -> SamplingError:
    """D1 and D2 to `digits` and the errors to `error_digits`, or to as many as each has."""

    def each(values: Array, digits: int) -> tuple[Real, ...]:
        return tuple(_rounded(ball, digits) for ball in _balls(values, "rounding the figures"))

    output = found.products
    largest = max(_balls(found.relative), key=lambda ball: abs(ball.mid()))
    return SamplingError(
        w2_squared=_rounded(to_ball(found.w2_squared), error_digits),
        mean_error_squared=_rounded(to_ball(found.mean_error_squared), error_digits),
        max_relative_scale_error=_rounded(abs(largest), error_digits),
        scales=each(output.scales, digits),
        mean_factors=(real(1, digits),) * len(output.scales)
        if output.mean_factors is None
        else each(output.mean_factors, digits),
        relative_scale_errors=each(found.relative, error_digits),
        has_positive_factors=None
        if output.positive is None
        else bool(output.positive[int(target.variances[0] == 0) :].all()),
        problem=None,
        schedule=None,
        target=target,
    )


def _significant_digits(found: Distances, digits: int, *, may_be_zero: bool) -> int:
    """How many digits of the errors to give, or 0 if the precision has to be raised."""
    total = to_ball(found.w2_squared)
    if not total.is_finite():
        return 0
    largest = noise = flint.arb(0)
    for error in _balls(found.relative):
        largest, noise = max(largest, error.abs_upper()), max(noise, error.rad())
    bits = [total.rel_accuracy_bits(), flint.arb(largest, noise).rel_accuracy_bits()]
    if may_be_zero:
        # A sampler can be exact, as with one step, and no precision tells that from 0.
        tiny = noise < flint.arb(10) ** (-3 * digits)
        bits = [known for known in bits if known > 4 or not tiny]
    known = _decimal_digits(min(bits, default=10**6))
    if known >= digits:
        return digits
    is_exact = largest < flint.fmpq(*tolerance(digits).as_integer_ratio())
    return known if is_exact and known >= _LEAST_DIGITS else 0


def _has_all(found: Distances, known: int, digits: int) -> bool:
    """Whether every figure that is told from 0 has its digits."""
    output = found.products
    parts = (found.relative, output.scales, output.mean_factors)
    mean_error = to_ball(found.mean_error_squared)
    return (
        known == digits
        and _has_digits(mean_error, digits, may_be_zero=True)
        and all(_have_digits(part, digits, may_be_zero=True) for part in parts if part is not None)
    )


def _have_digits(values: Array, digits: int, *, may_be_zero: bool) -> bool:
    return all(_has_digits(ball, digits, may_be_zero=may_be_zero) for ball in _balls(values))


def _has_digits(ball: Ball, digits: int, *, may_be_zero: bool) -> bool:
    return _decimal_digits(ball.rel_accuracy_bits()) >= digits or (may_be_zero and ball.contains(0))


def _balls(values: Array, task: str = "confirming the digits") -> Iterator[Ball]:
    for rows in batches(len(values), task):
        yield from map(to_ball, values[rows])


def _rounded(ball: Ball, digits: int) -> Real:
    """To `digits`, or to as many as the ball has. A ball about 0 is 0."""
    if ball.contains(0):
        return real(0, digits)
    return real(ball, max(1, min(digits, _decimal_digits(ball.rel_accuracy_bits()))))


def _decimal_digits(bits: int) -> int:
    return int(bits * math.log10(2)) - 1
