"""flint's fractions, for as long as a formula stays rational."""

from collections.abc import Iterable
from typing import Any, NoReturn

import flint
import numpy as np

from condot.numeric.arithmetic.interface import Arithmetic, Array, Exact, Values


class _Rationals:
    def ratio(self, numerator: int, denominator: int) -> Any:
        return flint.fmpq(numerator, denominator)

    def constant(self, name: str) -> NoReturn:
        raise ArithmeticError(f"{name} is no fraction")

    def apply(self, name: str, *arguments: Values) -> NoReturn:
        raise ArithmeticError(f"{name} leaves the fractions")

    def array(self, values: Iterable[Exact]) -> Array:
        return np.fromiter((flint.fmpq(v.numerator, v.denominator) for v in values), dtype=object)


RATIONALS: Arithmetic = _Rationals()
