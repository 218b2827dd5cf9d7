"""Arithmetics behind one interface, so that each formula is compiled once.

mpmath and Arb's `balls` compute what is reported, and `FLOAT64` serves the searches. All compute
on scalars and on NumPy arrays.
"""

from condot.numeric.arithmetic.arb import Balls as Balls
from condot.numeric.arithmetic.arb import balls as balls
from condot.numeric.arithmetic.choice import ARITHMETICS as ARITHMETICS
from condot.numeric.arithmetic.choice import ArithmeticName as ArithmeticName
from condot.numeric.arithmetic.choice import ErrorArithmetic as ErrorArithmetic
from condot.numeric.arithmetic.choice import as_arithmetic as as_arithmetic
from condot.numeric.arithmetic.choice import as_error_arithmetic as as_error_arithmetic
from condot.numeric.arithmetic.choice import enclosing as enclosing
from condot.numeric.arithmetic.choice import finer as finer
from condot.numeric.arithmetic.choice import iterating as iterating
from condot.numeric.arithmetic.conversion import centres as centres
from condot.numeric.arithmetic.conversion import from_balls as from_balls
from condot.numeric.arithmetic.conversion import to_ball as to_ball
from condot.numeric.arithmetic.conversion import to_fraction as to_fraction
from condot.numeric.arithmetic.float64 import FLOAT64 as FLOAT64
from condot.numeric.arithmetic.interface import Arithmetic as Arithmetic
from condot.numeric.arithmetic.interface import Array as Array
from condot.numeric.arithmetic.interface import Ball as Ball
from condot.numeric.arithmetic.interface import BallMatrix as BallMatrix
from condot.numeric.arithmetic.interface import Exact as Exact
from condot.numeric.arithmetic.interface import FloatArray as FloatArray
from condot.numeric.arithmetic.interface import Number as Number
from condot.numeric.arithmetic.interface import Values as Values
from condot.numeric.arithmetic.matrices import approximate_inverse as approximate_inverse
from condot.numeric.arithmetic.matrices import ball_matrix as ball_matrix
from condot.numeric.arithmetic.matrices import from_ball_matrix as from_ball_matrix
from condot.numeric.arithmetic.matrices import matrix_product as matrix_product
from condot.numeric.arithmetic.matrices import pseudo_inverse as pseudo_inverse
from condot.numeric.arithmetic.matrices import times_vector as times_vector
from condot.numeric.arithmetic.multiprecision import Mpmath as Mpmath
from condot.numeric.arithmetic.multiprecision import MpmathIntervals as MpmathIntervals
