"""Dual numbers: balls that carry their derivatives, so that any computation gives its Jacobian."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import flint
import numpy as np
import sympy as sp

from condot.numeric.arithmetic.arb import Balls
from condot.numeric.arithmetic.interface import Array, Ball, BallMatrix, Values, elementwise
from condot.numeric.arithmetic.kernels import kernel
from condot.symbolic.formula import Formula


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


class DualBalls(Balls):
    """Ball arithmetic whose functions also take `Dual`s. Use it inside `balls(digits)`."""

    def apply(self, name: str, *arguments: Values) -> Any:
        return elementwise(lambda *numbers: self._applied(name, numbers), *arguments)

    def _applied(self, name: str, numbers: Sequence[Any]) -> Any:
        values = [x.value if isinstance(x, Dual) else x for x in numbers]
        result = super().apply(name, *values)
        if name == "power" and numbers[0] == 0 and values[1] > 0:  # 0 for any exponent near this
            return result
        for n, number in enumerate(numbers):
            # A constant adds nothing, even where the function is steep, as √0 is.
            if isinstance(number, Dual) and not number.is_constant:
                (rate,) = kernel(_derivative(name, n))(self, *values)
                result = result + Dual(flint.arb(0), number.slopes * rate)
        return result


@cache
def _derivative(name: str, argument: int) -> Formula:
    """The derivative of one of `Arithmetic.apply`'s functions by one of its arguments."""
    x, y = sp.symbols("x y")
    special = {"power": x**y, "abs": sp.sqrt(x**2), "size_root": sp.sqrt(x)}
    function = special[name] if name in special else getattr(sp, name)(x)
    symbols = (x, y) if name == "power" else (x,)
    return Formula(symbols, (function.diff(symbols[argument]),))
