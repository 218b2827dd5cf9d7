"""What the arithmetics have in common, and the types of their numbers."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import flint
import numpy as np
from numpy.typing import NDArray


class Number(Protocol):
    """One number of any arithmetic: a float, a ball, or mpmath's float or interval.

    What an operation gives depends on the other operand, which may be an array.
    """

    def __add__(self, other: Any, /) -> Any: ...
    def __radd__(self, other: Any, /) -> Any: ...
    def __sub__(self, other: Any, /) -> Any: ...
    def __rsub__(self, other: Any, /) -> Any: ...
    def __mul__(self, other: Any, /) -> Any: ...
    def __rmul__(self, other: Any, /) -> Any: ...
    def __truediv__(self, other: Any, /) -> Any: ...
    def __rtruediv__(self, other: Any, /) -> Any: ...
    def __neg__(self) -> Any: ...
    def __abs__(self) -> Any: ...


Exact: TypeAlias = Fraction | int
Ball: TypeAlias = flint.arb
BallMatrix: TypeAlias = flint.arb_mat

Array: TypeAlias = NDArray[Any]  # of whichever arithmetic is in use
FloatArray: TypeAlias = NDArray[np.float64]
Values: TypeAlias = Number | Array  # what a compiled formula takes and gives


class Arithmetic(Protocol):
    """What a compiled formula needs besides +, −, × and ÷."""

    def ratio(self, numerator: int, denominator: int) -> Number:
        """The number numerator/denominator."""

    def constant(self, name: str) -> Number:
        """The constant "pi" or "e"."""

    def apply(self, name: str, *arguments: Values) -> Any:
        """An elementary function by its sympy name, "abs" or "power", element by element.

        It gives a number for numbers, and an array for arrays. Balls and intervals also have
        "size_root", √|x|, which is finite on an enclosure of 0.
        """

    def array(self, values: Iterable[Exact]) -> Array:
        """A vector of exact values, each rounded once."""


def elementwise(function: Callable[..., object], *arguments: Values, results: int = 1) -> Any:
    """`function` of numbers, or of each element of arrays of them."""
    each: Callable[..., Any] = np.frompyfunc(function, len(arguments), results)
    return each(*arguments)
