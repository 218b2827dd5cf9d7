"""Arb's balls: a centre and a radius that hold the true value. They are fast, and rigorous."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import flint
import numpy as np

from condot.numeric.arithmetic.interface import Array, Ball, Exact, Values, elementwise
from condot.symbolic.flint_precision import flint_precision

_OPERATORS: dict[str, Callable[..., Ball]] = {
    "power": operator.pow,
    "abs": operator.abs,
    "size_root": lambda x: x.sqrt() if x > 0 else x.abs_upper().sqrt().union(0),
}


class Balls:
    """The arithmetic that `balls` gives.

    Attributes:
        is_strict: Whether a very narrow ball about 0 must not be taken for 0, as in a proof.
    """

    is_strict = False
    _angles: Values | None = None

    def __init__(self, digits: int) -> None:
        self.digits = digits

    def ratio(self, numerator: int, denominator: int) -> Ball:
        return flint.arb(numerator) / denominator

    def constant(self, name: str) -> Ball:
        return flint.arb.pi() if name == "pi" else flint.arb.const_e()

    def apply(self, name: str, *arguments: Values) -> Any:
        if name in ("sin", "cos"):
            # A formula with one has the other in its derivative, and Arb gives both for one price.
            if arguments[0] is not self._angles:
                both = elementwise(lambda x: flint.arb(x).sin_cos(), *arguments, results=2)
                self._angles, self._circle = arguments[0], both
            return self._circle[name == "cos"]
        function = _OPERATORS.get(name) or getattr(flint.arb, name)
        if isinstance(first := arguments[0], np.ndarray) and set(map(type, first.flat)) == {Ball}:
            return elementwise(function, *arguments)
        return elementwise(lambda x, *rest: function(flint.arb(x), *rest), *arguments)

    def array(self, values: Iterable[Exact]) -> Array:
        if isinstance(values, range):
            return np.fromiter(map(flint.arb, values), dtype=object)
        return np.fromiter((flint.arb(v.numerator) / v.denominator for v in values), dtype=object)


@contextmanager
def balls(digits: int) -> Iterator[Balls]:
    """Ball arithmetic at `digits`. All work on balls belongs inside this block.

    flint's precision is global, so threads take turns, and the caller's is put back.
    """
    with flint_precision(math.ceil((digits + 1) * math.log2(10))):
        yield Balls(digits)
