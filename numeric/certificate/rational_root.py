"""Decide in rational arithmetic whether a polynomial schedule is exact as it stands."""

import math
from dataclasses import replace
from fractions import Fraction

from condot.numeric.arithmetic.rationals import RATIONALS
from condot.numeric.error.products import Products, products
from condot.numeric.problem import Problem
from condot.numeric.schedule import PolynomialSchedule
from condot.numeric.target import Target

_MAX_EVALUATIONS = 128  # the fractions grow with every one


def rational_root(problem: Problem, theta: tuple[Fraction, ...]) -> Products | None:
    """Return the products with their factors' signs if D1 = σ for every variance, else None."""
    variances = problem.target.variances
    # D1 is rational, so σ has to be. The largest alone then rules out nearly every θ.
    if problem.field_evaluations > _MAX_EVALUATIONS or not all(map(_is_square, variances)):
        return None
    largest = replace(problem, target=Target.from_variances(variances[-1:]))
    schedule = PolynomialSchedule(theta)
    return _if_exact(largest, schedule) and _if_exact(problem, schedule)


def _if_exact(problem: Problem, schedule: PolynomialSchedule) -> Products | None:
    try:
        output = products(problem, schedule, RATIONALS, signs=True)
    except ZeroDivisionError:
        return None
    is_exact = output.scales * output.scales == RATIONALS.array(problem.target.variances)
    return output if is_exact.all() else None


def _is_square(value: Fraction) -> bool:
    return all(math.isqrt(part) ** 2 == part for part in value.as_integer_ratio())
