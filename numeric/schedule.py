"""Schedules (α, β): the polynomial family that calibration uses, and general expressions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import flint
import numpy as np
import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array, balls
from condot.numeric.kernels import kernel
from condot.symbolic import path
from condot.symbolic.step import Formula


class Schedule(ABC):
    """The signal schedule α and the noise schedule β."""

    @abstractmethod
    def expressions(self) -> tuple[sp.Expr, sp.Expr]:
        """α and β as sympy expressions in `symbolic.path.t`."""

    @abstractmethod
    def jet(self, arithmetic: Arithmetic, times: Array) -> tuple[Any, ...]:
        """α, α′, β, β′ at `times`. One that is constant may come back as a scalar."""

    @property
    def has_linear_signal(self) -> bool:
        """Whether α = t, which makes the sampler's mean exact."""
        return bool(self.expressions()[0] == path.t)

    def require_end_field(self, has_null_direction: bool) -> None:  # noqa: B027
        """Refuse to be sampled at t=1 if the field has no limit there. A C¹ schedule has one."""

    def values(self, times: Any) -> tuple[Array, ...]:
        """α, α′, β, β′ as float64 arrays of the shape of `times`.

        They are computed at high precision: the θ of a high degree cancel by many digits.
        """
        grid = np.asarray(times, dtype=float)
        with balls(30 + self.cancelled_digits()) as arithmetic:
            jet = self.jet(arithmetic, arithmetic.array(map(Fraction, grid.ravel())))
            flat = [np.broadcast_to(np.array(part, dtype=object), grid.size) for part in jet]
            return tuple(np.fromiter(map(_float, part), float).reshape(grid.shape) for part in flat)

    def beta(self, times: Any) -> Array:
        """β at one time or many, in float64."""
        return self.values(times)[2][()]

    def __call__(self, times: Any) -> Array:
        return self.beta(times)

    def cancelled_digits(self) -> int:
        """How many digits to allow for in evaluating it."""
        return 30


@dataclass(frozen=True, repr=False)
class PolynomialSchedule(Schedule):
    """α = t and β = (1−t)(1 + Σ θ_j t^j), with exact θ. No coefficients is CondOT."""

    theta: tuple[Fraction, ...] = ()

    @cached_property
    def polynomial(self) -> Any:
        """β as an exact polynomial of flint."""
        coefficients = [flint.fmpq(c.numerator, c.denominator) for c in self.theta]
        return noise_polynomial(flint.fmpq_poly([0, 1]), flint.fmpq_poly([0, *coefficients]))

    @property
    def has_linear_signal(self) -> bool:
        return True

    def expressions(self) -> tuple[sp.Expr, sp.Expr]:
        terms = (sp.Rational(c) * path.t**j for j, c in enumerate(self.theta, start=1))
        return path.t, path.corrected_noise(sp.Add(*terms))

    def jet(self, arithmetic: Arithmetic, times: Array) -> tuple[Any, ...]:
        noise, rate = self.polynomial, self.polynomial.derivative()
        return times, 1, _evaluate(noise, arithmetic, times), _evaluate(rate, arithmetic, times)

    def cancelled_digits(self) -> int:
        return int(sum(map(abs, self.theta))).bit_length() // 3

    def __repr__(self) -> str:
        return f"<Schedule: α = t, β = (1−t)(1 + Σ θ_j t^j), {len(self.theta)} coefficients>"


CONDOT = PolynomialSchedule()


@dataclass(frozen=True, repr=False)
class ExpressionSchedule(Schedule):
    """α and β as sympy expressions in `symbolic.path.t`."""

    signal: sp.Expr
    noise: sp.Expr

    @cached_property
    def _formula(self) -> Formula:
        shared, jet = sp.cse([path.along(part, self.signal, self.noise) for part in path.JET])
        return Formula((path.t,), tuple(jet), tuple(shared))

    def expressions(self) -> tuple[sp.Expr, sp.Expr]:
        return self.signal, self.noise

    def jet(self, arithmetic: Arithmetic, times: Array) -> tuple[Any, ...]:
        return kernel(self._formula)(arithmetic, times)

    def __repr__(self) -> str:
        return f"<Schedule: α = {self.signal}, β = {self.noise}>"


@cache
def _family() -> Formula:
    correction = sp.Symbol("correction")
    return Formula((path.t, correction), (path.corrected_noise(correction),))


def noise_polynomial(time: Any, correction: Any) -> Any:
    """β from t and the correction Σ θ_j t^j, as polynomials of any one kind."""
    return kernel(_family())(None, time, correction)[0]


def _evaluate(polynomial: Any, arithmetic: Arithmetic, times: Array) -> Array:
    if isinstance(times.flat[0], flint.arb):
        return np.fromiter(flint.arb_poly(polynomial).evaluate(list(times), "iter"), dtype=object)
    value = times * 0
    for coefficient in reversed(polynomial.coeffs()):
        value = value * times + arithmetic.ratio(int(coefficient.p), int(coefficient.q))
    return value


def _float(value: Any) -> float:
    """A ball about 0, such as β(1), is 0 rather than its rounding error."""
    ball = flint.arb(value)
    return 0.0 if ball.is_finite() and ball.contains(0) else float(ball)
