"""Refine an approximate root to high precision by Newton's method, with minimum-norm steps.

All accuracies here are counted in decimal digits. A step gains as many digits as its Jacobian has,
and a Jacobian has as many as the point at which it was computed.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, Protocol

from condot import progress
from condot.numeric.arithmetic import (
    Arithmetic,
    ArithmeticName,
    Array,
    BallMatrix,
    centres,
    iterating,
    pseudo_inverse,
    times_vector,
    to_ball,
    to_fraction,
)
from condot.numeric.error.residuals import Residuals
from condot.symbolic.exact import log10

_MAX_UPDATES = 60
_MAX_STALLS = 3  # steps that gain almost no digits
_JACOBIAN_COST = 1.8  # on top of the residuals, in evaluations of them
_CHEAP_DIGITS = 150  # up to here Python's overhead is most of the cost of a ball


class PreciseMap(Protocol):
    """Gives the equations' `Residuals` at a point, in high precision."""

    def __call__(self, coefficients: Array, *, jacobian: bool = False) -> Residuals: ...


class Accuracy(NamedTuple):
    """How far a root is to be refined.

    Attributes:
        residuals: The decimal places to which the equations must hold.
        unknowns: Those to which the unknowns must have converged.
        guard: The digits that an evaluation may lose.
        most: The highest precision to work at.
    """

    residuals: int
    unknowns: float
    guard: int
    most: int


def newton(
    equations: Callable[[Arithmetic, int], PreciseMap],
    c: Array,
    accuracy: Accuracy,
    inverse: Array | BallMatrix | None = None,
    arithmetic: ArithmeticName = "balls",
    *,
    stays_positive: bool = False,
) -> tuple[Array, int] | None:
    """Return the root next to `c` and the number of updates, or None if none is found.

    `equations` makes the map for an arithmetic and its digits. `inverse` is the pseudo-inverse of
    the Jacobian at `c`, if that is known. With `stays_positive`, every iterate must be `positive`.
    """
    digits, converged, guard, most = accuracy
    known, gain, stalls, working = -math.inf, 16.0, 0, 0
    for update in range(1, _MAX_UPDATES + 1):
        # c is one step better than `known`, and this step at most doubles that.
        ahead = max(known + gain, 16.0)
        wanted = ahead + (ahead if inverse is None or update == 1 else gain + 4)
        before, working = working, min(most, max(_CHEAP_DIGITS, working, math.ceil(wanted) + guard))
        with iterating(arithmetic, working) as numbers, progress.listening(None):
            if working != before:
                residuals = equations(numbers, working)
                c = centres(numbers.array(map(to_fraction, c)))
            is_new = inverse is None
            here = residuals(c, jacobian=is_new)
            if stays_positive and not here.positive:
                return None
            if inverse is None and (inverse := pseudo_inverse(here.jacobian)) is None:
                return None
            step = times_vector(inverse, centres(here.values))
            if not all(to_ball(entry).is_finite() for entry in step):
                return None
            c = centres(c - step)
        previous, known = known, _leading_zeros(step, working)
        missing = max(converged - known, digits - _leading_zeros(here.values, working))
        measured = known - previous if update > 1 else 0.0
        if missing <= (0 if is_new else max(measured - 1, 0)):
            return c, update
        stalls += update > 1 and measured < 0.1
        if stalls > _MAX_STALLS or known < -1:
            return None
        gain = max(known, 1.0) if is_new or update == 1 else max(measured, 0.01)
        if update > 1 and not is_new and _needs_jacobian(known + gain, gain, missing - gain):
            inverse = None
        progress.report("refining the root", max(0, min(int(known), digits)), digits)
    return None


def _needs_jacobian(accuracy: float, gain: float, missing: float) -> bool:
    """Decide whether a new Jacobian now saves more steps than one computed later, or never."""

    def cost(wait: int) -> float:
        reached = max(accuracy + wait * gain, 1.0)
        return wait + _JACOBIAN_COST + math.ceil((missing - wait * gain) / reached)

    return gain < 1 or cost(0) < min(cost(1) + 0.5, cost(2) + 0.5, math.ceil(missing / gain))


def _leading_zeros(values: Array, most: int) -> float:
    """Return −log₁₀ of the largest entry in size, but no more than `most`."""
    return -log10(max(abs(to_fraction(value)) for value in values) + Fraction(1, 10**most))
