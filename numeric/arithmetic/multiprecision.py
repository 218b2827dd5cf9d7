"""mpmath's floats and intervals, each in a private context.

The global precision is neither read nor changed.
"""

from collections.abc import Callable, Iterable
from typing import Any

import mpmath
import numpy as np
from mpmath.ctx_iv import MPIntervalContext

from condot.numeric.arithmetic.interface import Array, Exact, Number, Values, elementwise

_Function = Callable[..., Number]


class Mpmath:
    """mpmath's floats at `digits`, for iterations that correct their own rounding."""

    def __init__(self, digits: int) -> None:
        self.context = mpmath.MPContext()
        self.context.dps = self.digits = digits

    def ratio(self, numerator: int, denominator: int) -> Number:
        quotient: Number = self.context.fdiv(numerator, denominator)
        return quotient

    def constant(self, name: str) -> Number:
        value: Number = +getattr(self.context, name)
        return value

    def apply(self, name: str, *arguments: Values) -> Any:
        function = abs if name == "abs" else self._function(name)
        return elementwise(function, *arguments)

    def array(self, values: Iterable[Exact]) -> Array:
        return np.fromiter((self.ratio(v.numerator, v.denominator) for v in values), dtype=object)

    def _function(self, name: str) -> _Function:
        function: _Function = getattr(self.context, name)
        return function


# The functions of a typed schedule that mpmath's intervals lack.
_COMPOSED: dict[str, _Function] = {
    "sinh": lambda iv, x: (iv.exp(x) - iv.exp(-x)) / 2,
    "cosh": lambda iv, x: (iv.exp(x) + iv.exp(-x)) / 2,
    "tanh": lambda iv, x: 1 - 2 / (iv.exp(2 * x) + 1),
    "asinh": lambda iv, x: iv.ln(x + iv.sqrt(x**2 + 1)),
    "atan": lambda iv, x: iv.atan2(x, 1),
    "asin": lambda iv, x: 2 * iv.atan2(x / (1 + iv.sqrt(1 - x**2)), 1),
    "acos": lambda iv, x: iv.atan2(iv.sqrt(1 - x**2), x),
    "power": lambda _, x, exponent: x**exponent,
    "size_root": lambda iv, x: iv.sqrt(abs(x)),
}
# mpmath would take these of any argument, with as many bits of π or log 2 as it has.
_REDUCING, _HUGE = ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh"), 2**4096


class MpmathIntervals(Mpmath):
    """mpmath's intervals at `digits`: each operation is rounded both down and up.

    The digits that a result's two ends share are right. Two runs at different precisions would not
    show that, since both may lose the same small term.
    """

    def __init__(self, digits: int) -> None:
        self.context = MPIntervalContext()
        self.context.dps = self.digits = digits
        for name in ("__add__", "__sub__", "__mul__", "__truediv__"):
            setattr(self.context.mpf, name, _leaving_arrays(getattr(self.context.mpf, name)))

    def ratio(self, numerator: int, denominator: int) -> Number:
        quotient: Number = self.context.mpf(numerator) / denominator
        return quotient

    def _function(self, name: str) -> _Function:
        iv, composed = self.context, _COMPOSED.get(name)
        whole_line = iv.mpf(["-inf", "inf"])  # not `iv.nan`, whose multiples are 0

        def real_function(x: Number, *rest: Number) -> Any:
            if name in _REDUCING and not abs(iv.mpf(x)) < _HUGE:
                return whole_line
            try:
                value = composed(iv, iv.mpf(x), *rest) if composed else getattr(iv, name)(x)
            except mpmath.libmp.ComplexResult:
                value = None
            return value if isinstance(value, iv.mpf) else whole_line

        return real_function


def _leaving_arrays(operation: _Function) -> Callable[[Number, Values], Any]:
    """mpmath would refuse an array on the right, or read one of length 2 as an interval's ends."""
    return lambda x, y: NotImplemented if isinstance(y, np.ndarray) else operation(x, y)
