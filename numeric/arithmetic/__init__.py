"""Arithmetics behind one interface, so that each formula is compiled once.

mpmath and Arb's `balls` compute what is reported, and `FLOAT64` serves the searches. All compute
on scalars and on NumPy arrays.
"""

from condot.numeric.arithmetic.arb import Balls, balls
from condot.numeric.arithmetic.choice import (
    ARITHMETICS,
    ArithmeticName,
    ErrorArithmetic,
    as_arithmetic,
    as_error_arithmetic,
    enclosing,
    finer,
    iterating,
)
from condot.numeric.arithmetic.conversion import centres, from_balls, to_ball, to_fraction
from condot.numeric.arithmetic.float64 import FLOAT64
from condot.numeric.arithmetic.interface import (
    Arithmetic,
    Array,
    Ball,
    BallMatrix,
    Exact,
    FloatArray,
    Number,
    Values,
)
from condot.numeric.arithmetic.matrices import (
    approximate_inverse,
    ball_matrix,
    from_ball_matrix,
    matrix_product,
    pseudo_inverse,
    times_vector,
)
from condot.numeric.arithmetic.multiprecision import Mpmath, MpmathIntervals

__all__ = [
    "ARITHMETICS",
    "FLOAT64",
    "Arithmetic",
    "ArithmeticName",
    "Array",
    "Ball",
    "BallMatrix",
    "Balls",
    "ErrorArithmetic",
    "Exact",
    "FloatArray",
    "Mpmath",
    "MpmathIntervals",
    "Number",
    "Values",
    "approximate_inverse",
    "as_arithmetic",
    "as_error_arithmetic",
    "ball_matrix",
    "balls",
    "centres",
    "enclosing",
    "finer",
    "from_ball_matrix",
    "from_balls",
    "iterating",
    "matrix_product",
    "pseudo_inverse",
    "times_vector",
    "to_ball",
    "to_fraction",
]
