"""The condition that makes a polynomial schedule usable: t/β increases."""

from functools import cache
from typing import TypeVar

import flint

from condot.numeric.arithmetic import Array
from condot.numeric.arithmetic.kernels import kernel
from condot.symbolic import path
from condot.symbolic.formula import Formula

_MAX_BISECTIONS = 60

_Function = TypeVar("_Function", Array, flint.fmpq_poly)  # of t: by its values, or exactly


@cache
def _margin() -> Formula:
    return Formula(path.JET, (path.margin(),))


def margin(times: _Function, noise: _Function, noise_rate: _Function) -> _Function:
    """β − tβ′, which has the sign of the rate of t/β. It is linear in β."""
    value: _Function = kernel(_margin())(None, times, 1, noise, noise_rate)[0]
    return value


def is_monotone(noise: flint.fmpq_poly) -> bool:
    """Whether the margin is positive on all of [0, 1], decided in exact arithmetic.

    Then β/t falls strictly to β(1) = 0, so β > 0 before t=1 and t/β is strictly increasing.
    """
    return is_positive(margin(flint.fmpq_poly([0, 1]), noise, noise.derivative()))


def is_positive(polynomial: flint.fmpq_poly) -> bool:
    """On all of [0, 1]: by Descartes' rule of signs, halving where it does not decide."""
    half = flint.fmpq(1, 2)
    pending = [(polynomial, 0)]
    while pending:
        piece, depth = pending.pop()
        if piece(0) <= 0 or piece(1) <= 0 or depth > _MAX_BISECTIONS:
            return False
        # t = 1/(1+x) takes the interval to x ≥ 0.
        unfolded = flint.fmpq_poly(piece.coeffs()[::-1])(flint.fmpq_poly([1, 1]))
        if any(c < 0 for c in unfolded.coeffs()):
            pending += [(piece(flint.fmpq_poly([left, half])), depth + 1) for left in (0, half)]
    return True
