"""NumPy's double precision, for the searches and for long spectra."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from condot.numeric.arithmetic.interface import Arithmetic, Exact, FloatArray, Values


class Float64:
    def ratio(self, numerator: int, denominator: int) -> float:
        return numerator / denominator

    def constant(self, name: str) -> float:
        return float(getattr(math, name))

    def apply(self, name: str, *arguments: Values) -> Any:
        return getattr(np, name)(*arguments)

    def array(self, values: Iterable[Exact]) -> FloatArray:
        return np.fromiter(values, dtype=float)


FLOAT64: Arithmetic = Float64()
