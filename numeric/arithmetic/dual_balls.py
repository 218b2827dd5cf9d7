"""The arithmetic of dual numbers. Its functions' derivatives are derived by sympy."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import flint
import sympy as sp

from condot.numeric.arithmetic.arb import Balls
from condot.numeric.arithmetic.dual import Dual
from condot.numeric.arithmetic.interface import Values, elementwise
from condot.numeric.arithmetic.kernels import kernel
from condot.symbolic.formula import Formula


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
