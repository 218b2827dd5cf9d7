"""Dual numbers: balls that carry their derivatives, so that any computation gives its Jacobian."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import flint
import numpy as np

from condot.numeric.arithmetic.interface import Array, Ball, BallMatrix


class Dual:
    """A ball, with a row of balls that enclose its derivatives by some unknowns.

    Comparisons are those of the value, except that a number equals another only if it is constant.
    """

    __slots__ = ("slopes", "value")

    def __init__(self, value: Ball, slopes: BallMatrix) -> None:
        self.value, self.slopes = value, slopes

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slopes + other.slopes)
        return (
            NotImplemented
            if isinstance(other, np.ndarray)
            else Dual(self.value + other, self.slopes)
        )

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Dual):
            slopes = self.slopes * other.value + other.slopes * self.value
            return Dual(self.value * other.value, slopes)
        return (
            NotImplemented
            if isinstance(other, np.ndarray)
            else Dual(self.value * other, self.slopes * other)
        )

    def __rtruediv__(self, other: Any) -> Any:
        inverse = 1 / self.value
        return Dual(inverse, self.slopes * (-inverse * inverse)) * other

    def __truediv__(self, other: Any) -> Any:
        return self * (flint.arb(1) / other)

    def __pow__(self, exponent: int) -> Dual:
        return Dual(self.value**exponent, self.slopes * (exponent * self.value ** (exponent - 1)))

    def __neg__(self) -> Dual:
        return Dual(-self.value, -self.slopes)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def __lt__(self, other: Any) -> bool:
        return bool(self.value < other)

    def __gt__(self, other: Any) -> bool:
        return bool(self.value > other)

    def __eq__(self, other: object) -> bool:
        return bool(self.value == other) and self.is_constant

    @property
    def is_constant(self) -> bool:
        """Whether every derivative is exactly 0."""
        return all(x == 0 for x in self.slopes.entries())


def unknowns(values: Sequence[Ball] | Array) -> Array:
    """These balls as the variables that derivatives are taken by."""
    rows = np.eye(len(values), dtype=int).tolist()
    duals = (Dual(x, flint.arb_mat([row])) for x, row in zip(values, rows, strict=True))
    return np.fromiter(duals, dtype=object)


def derivatives(results: Array, count: int) -> Array:
    """The derivatives of each result by `count` unknowns. Those of a plain ball are 0."""
    zeros = [flint.arb(0)] * count
    return np.array([x.slopes.entries() if isinstance(x, Dual) else zeros for x in results])
