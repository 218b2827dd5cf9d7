"""The polynomial family: α = t and β = (1−t)(1 + Σ θ_j t^j)."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import ClassVar, Self, TypeVar

import flint
import numpy as np
import sympy as sp

from condot.limits import MAX_DEGREE
from condot.numeric.arithmetic import Arithmetic, Array, Balls
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.real import real
from condot.numeric.schedule.base import Jet
from condot.numeric.schedule.family import FamilySchedule
from condot.numeric.schedule.monotone import is_monotone
from condot.numeric.schedule.saved_lists import saved_numbers
from condot.symbolic import path
from condot.symbolic.exact import exact_text
from condot.symbolic.formula import Formula

_SHOWN_COEFFICIENTS = 6
_Polynomial = TypeVar("_Polynomial")


@dataclass(frozen=True, repr=False)
class PolynomialSchedule(FamilySchedule):
    """α = t and β = (1−t)(1 + Σ θ_j t^j), with exact θ. No coefficients is CondOT."""

    theta: tuple[Fraction, ...] = ()

    family: ClassVar[str] = "polynomial"
    file_format: ClassVar[int] = 1

    @cached_property
    def polynomial(self) -> flint.fmpq_poly:
        """β as an exact polynomial of flint."""
        coefficients = [flint.fmpq(c.numerator, c.denominator) for c in self.theta]
        time, correction = flint.fmpq_poly([0, 1]), flint.fmpq_poly([flint.fmpq(0), *coefficients])
        return noise_polynomial(time, correction)

    @property
    def monotone(self) -> bool:
        return is_monotone(self.polynomial)

    @property
    def size(self) -> str:
        return f"{len(self.theta)} coefficients"

    def describe(self) -> list[tuple[str, str]]:
        times = np.linspace(0, 1, 1001)
        deviation = np.abs(self(times) - CONDOT(times)).max()
        rows = [("schedule", f"degree {len(self.theta)}, max |β − (1−t)| ≈ {deviation:.2g}")]
        # Many coefficients cancel too much for a few digits of each to mean anything.
        if 0 < len(self.theta) <= _SHOWN_COEFFICIENTS:
            rows.append(("θ", ", ".join(f"{real(c, 30):.8g}" for c in self.theta)))
        return rows

    def to_json(self) -> dict[str, object]:
        return {"theta": [exact_text(c) for c in self.theta]}

    @classmethod
    def from_json(cls, data: Mapping[str, object]) -> Self:
        return cls(saved_numbers(data["theta"], "theta", MAX_DEGREE))

    def expressions(self) -> tuple[sp.Expr, sp.Expr]:
        terms = (sp.Rational(c) * path.t**j for j, c in enumerate(self.theta, start=1))
        return path.t, path.corrected_noise(sp.Add(*terms))

    def jet(self, arithmetic: Arithmetic, times: Array) -> Jet:
        noise, rate = self.polynomial, self.polynomial.derivative()
        return times, 1, _evaluate(noise, arithmetic, times), _evaluate(rate, arithmetic, times)

    def cancelled_digits(self) -> int:
        return int(sum(map(abs, self.theta))).bit_length() // 3

    def __reduce__(self) -> tuple[type[Self], tuple[tuple[Fraction, ...]]]:
        return type(self), (self.theta,)  # flint's cached polynomial cannot be pickled

    def __repr__(self) -> str:
        return f"<Schedule: α = t, β = (1−t)(1 + Σ θ_j t^j), {len(self.theta)} coefficients>"


CONDOT = PolynomialSchedule()


@cache
def _family() -> Formula:
    correction = sp.Symbol("correction")
    return Formula((path.t, correction), (path.corrected_noise(correction),))


def noise_polynomial(time: _Polynomial, correction: _Polynomial) -> _Polynomial:
    """β from t and the correction Σ θ_j t^j, as polynomials of any one kind."""
    noise: _Polynomial = kernel(_family())(None, time, correction)[0]
    return noise


def _evaluate(polynomial: flint.fmpq_poly, arithmetic: Arithmetic, times: Array) -> Array:
    if type(arithmetic) is Balls:
        return np.fromiter(flint.arb_poly(polynomial).evaluate(list(times), "iter"), dtype=object)
    value = times * 0
    for coefficient in reversed(polynomial.coeffs()):
        value = value * times + arithmetic.ratio(int(coefficient.p), int(coefficient.q))
    return value
