"""D1 of a polynomial schedule on the uniform grid, at a cost that does not depend on S.

There the step factor is a rational function of the step's index n, so its product over n is a
ratio of rising factorials (Gamma functions) at that function's zeros and poles.
"""

from fractions import Fraction
from functools import cache
from typing import Any

import flint
import numpy as np
import sympy as sp

from condot.numeric import progress
from condot.numeric.arithmetic import Array
from condot.numeric.kernels import kernel
from condot.numeric.problem import Problem
from condot.numeric.schedule import PolynomialSchedule
from condot.symbolic import path
from condot.symbolic.step import Formula


@cache
def _field_fraction() -> Formula:
    return Formula((*path.JET, path.w), sp.fraction(path.field()))


def _rational(value: Fraction) -> Any:
    return flint.fmpq(value.numerator, value.denominator)


def gamma_scales(problem: Problem, schedule: PolynomialSchedule) -> Array:
    """D1 for each distinct variance, all positive, as balls at the precision in force."""
    scales = []
    for variance in problem.target.variances:
        scales.append(_scale(problem, schedule.polynomial, _rational(variance)))
        progress.report("multiplying step factors", len(scales), len(problem.target.variances))
    return np.fromiter(scales, dtype=object)


def _scale(problem: Problem, noise: Any, variance: Any) -> Any:
    steps, method = problem.grid.steps, problem.method
    time, size = flint.fmpq_poly([0, 1]), flint.fmpq(1, steps)
    half_rate, spread = kernel(_field_fraction())(
        None, time, 1, noise, noise.derivative(), variance
    )
    offsets = {node: _rational(node) * size for node in method.nodes}
    poles = [node for node in method.c]

    def rate(node: Fraction, state: Any) -> Any:
        return half_rate(time + offsets[node]) * state // spread(time + offsets[node])

    denominator = flint.fmpq_poly(1)
    for node in poles:
        denominator *= spread(time + offsets[node])
    numerator = method.step(rate, denominator, size, _rational)
    ratio = flint.acb(numerator.leading_coefficient() / denominator.leading_coefficient()) ** steps
    for root, multiplicity in numerator.complex_roots():
        ratio *= _linear_product(root * steps, steps) ** multiplicity
    for root, multiplicity in spread.complex_roots():
        for node in poles:
            ratio /= _linear_product(root * steps - _rational(node), steps) ** multiplicity
    return ratio.real


def _linear_product(root: Any, steps: int) -> Any:
    """Π (n − root) over n < steps, taken from the end that keeps clear of Γ's poles."""
    if root.real.mid() < steps / 2:
        return (-root).rising(steps)
    return (root - (steps - 1)).rising(steps) * (-1) ** (steps % 2)
