"""The exact output law of a sampler and its squared Wasserstein distance from the target."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import flint
import numpy as np

from condot.numeric.arithmetic import Arithmetic, Array, Mpmath, balls
from condot.numeric.gamma_products import gamma_scales
from condot.numeric.problem import Problem
from condot.numeric.products import Products, products
from condot.numeric.real import Real, real
from condot.numeric.schedule import PolynomialSchedule, Schedule
from condot.symbolic.errors import InputError
from condot.symbolic.limits import MAX_STEPPED

GUARD_DIGITS = 12
_ATTEMPTS = 5  # each doubles the precision


@dataclass(frozen=True)
class SamplingError:
    """How far a sampler's output is from its target.

    `w2_squared` is J_S, and includes `mean_error_squared`. The tuples have one entry for each of
    `problem.target.variances`: `scales` is D1, `mean_factors` is D2, and a relative scale error
    is |D1|/σ − 1. In a null direction it is |D1| over the largest σ.
    """

    w2_squared: Real
    mean_error_squared: Real
    max_relative_scale_error: Real
    scales: tuple[Real, ...] = field(repr=False)
    mean_factors: tuple[Real, ...] = field(repr=False)
    relative_scale_errors: tuple[Real, ...] = field(repr=False)
    problem: Problem = field(repr=False)

    def mean(self) -> Array:
        """The output's mean, in float64."""
        target = self.problem.target
        mean = np.array(target.mean or np.zeros(target.dimension), dtype=float)
        factors = np.array(self.mean_factors, dtype=float)[target.directions]
        if target.basis is None:
            return np.asarray(factors * mean)
        return np.asarray(target.basis @ (factors * (target.basis.T @ mean)))

    def covariance(self) -> Array:
        """The output's covariance, in float64."""
        target = self.problem.target
        variances = np.array(self.scales, dtype=float)[target.directions] ** 2
        if target.basis is None:
            return np.diag(variances)
        return np.asarray((target.basis * variances) @ target.basis.T)


def scale_units(deviations: Array) -> Array:
    """What scale errors are relative to: σ, or the largest σ in a null direction."""
    return np.where(deviations == 0, deviations[-1:], deviations)


@dataclass(frozen=True)
class Distances:
    """The errors of given products, as numbers of the products' own arithmetic."""

    products: Products
    relative: Array
    mean_error_squared: Any
    w2_squared: Any


def distances(problem: Problem, output: Products, arithmetic: Arithmetic) -> Distances:
    """Output and target share their eigenvectors, so W2² is a sum over the directions."""
    target = problem.target
    deviations = arithmetic.apply("sqrt", arithmetic.array(target.variances))
    gaps = abs(output.scales) - deviations
    mean_error = arithmetic.ratio(0, 1)
    if output.mean_factors is not None:
        drift = output.mean_factors - 1
        mean_error = (drift * drift * arithmetic.array(target.mean_weights())).sum()
    total = (gaps * gaps * arithmetic.array(target.multiplicities)).sum() + mean_error
    return Distances(output, gaps / scale_units(deviations), mean_error, total)


def exact_error(problem: Problem, schedule: Schedule, digits: int) -> SamplingError:
    """The error, with the precision raised until ball arithmetic vouches for the digits.

    J_S is right to `digits` digits. If all relative scale errors are under 10^−digits, it is
    the scales that are right to twice that many.
    """
    # A good sampler's errors are a power of 1/S, and so many digits cancel.
    working = digits + GUARD_DIGITS + 5 * math.ceil(math.log10(problem.grid.steps))
    for _ in range(_ATTEMPTS):
        with balls(working) as arithmetic:
            rounded = replace(problem, target=problem.target.in_decimals(working))
            found = distances(rounded, _fastest(rounded, schedule, arithmetic), arithmetic)
            if _is_settled(found, digits):
                return summarise(problem, found, digits)
        working *= 2
    raise InputError(
        "the field is infinite or undefined at one of the sampler's times. Use a schedule whose "
        "derivatives are finite and that keeps β² + α²·variance positive."
    )


def reference_error(problem: Problem, schedule: Schedule, digits: int) -> SamplingError:
    """The error from plain products in mpmath at `digits`: the reference for the fast paths."""
    arithmetic = Mpmath(digits)
    output = products(problem, schedule, arithmetic, mean=True)
    return summarise(problem, distances(problem, output, arithmetic), digits)


def _fastest(problem: Problem, schedule: Schedule, arithmetic: Arithmetic) -> Products:
    steps = problem.grid.steps
    if (
        isinstance(schedule, PolynomialSchedule)
        and problem.grid.is_uniform
        and problem.target.variances[0] > 0
        and steps > min(MAX_STEPPED, 16 * (problem.method.stages * (len(schedule.theta) + 2)) ** 2)
    ):
        return Products(gamma_scales(problem, schedule))
    if steps > MAX_STEPPED:
        raise InputError(
            f"{steps:,} steps are past the limit of {MAX_STEPPED:,}. Take fewer, or use α = t, a "
            "polynomial β, the uniform grid and positive variances, where any number is as fast."
        )
    return products(problem, schedule, arithmetic, mean=not schedule.has_linear_signal)


def _is_settled(found: Distances, digits: int) -> bool:
    tolerance = flint.arb(10) ** -digits
    if not found.w2_squared.is_finite():
        return False
    largest = max(error.abs_upper() for error in found.relative)
    noise = max(error.rad() for error in found.relative)
    if noise < tolerance * largest and found.w2_squared.rad() < tolerance * found.w2_squared:
        return True
    return bool(noise < tolerance**2 and found.w2_squared.rad() < tolerance**3)


def summarise(problem: Problem, found: Distances, digits: int) -> SamplingError:
    """Round to `digits`. Call it where the products' arithmetic is in force."""
    relative = tuple(real(error, digits) for error in found.relative)
    mean_factors = found.products.mean_factors
    return SamplingError(
        w2_squared=real(found.w2_squared, digits),
        mean_error_squared=real(found.mean_error_squared, digits),
        max_relative_scale_error=real(
            abs(found.relative[np.argmax([abs(e) for e in relative])]), digits
        ),
        scales=tuple(real(scale, digits) for scale in found.products.scales),
        mean_factors=(real(1, digits),) * len(relative)
        if mean_factors is None
        else tuple(real(factor, digits) for factor in mean_factors),
        relative_scale_errors=relative,
        problem=problem,
    )
