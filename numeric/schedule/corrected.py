"""Any path with its noise corrected by a polynomial: β = β₀·(1 + Σ θ_j t^j)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array, Values
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.schedule.base import Jet, Schedule
from condot.numeric.schedule.polynomial import CONDOT, PolynomialSchedule
from condot.symbolic import path
from condot.symbolic.formula import Formula


@dataclass(frozen=True, repr=False)
class CorrectedSchedule(Schedule):
    """The α of `base`, and its β times 1 + Σ θ_j t^j. On CondOT that is a `PolynomialSchedule`."""

    base: Schedule
    theta: tuple[Fraction, ...]

    def expressions(self) -> tuple[sp.Expr, sp.Expr]:
        signal, noise = self.base.expressions()
        terms = (sp.Rational(c) * path.t**j for j, c in enumerate(self.theta, start=1))
        return signal, path.corrected_noise(sp.Add(*terms), noise)

    def jet(self, arithmetic: Arithmetic, times: Array) -> Jet:
        value, rate = times * 0, times * 0
        for coefficient in arithmetic.array((0, *self.theta))[::-1]:  # Horner's rule
            value, rate = value * times + coefficient, rate * times + value
        return corrected_jet(self.base.jet(arithmetic, times), value, rate)

    @property
    def span(self) -> tuple[sp.Expr, sp.Expr] | None:
        return self.base.span

    @property
    def end_values(self) -> Sequence[float] | None:
        return corrected_end_values(self.base)

    def require_end_field(self, has_null_direction: bool) -> None:
        self.base.require_end_field(has_null_direction)

    def cancelled_digits(self) -> int:
        return self.base.cancelled_digits() + PolynomialSchedule(self.theta).cancelled_digits()

    def __repr__(self) -> str:
        signal, noise = self.base.expressions()
        correction = f"(1 + Σ θ_j t^j), {len(self.theta)} coefficients"
        return f"<Schedule: α = {signal}, β = ({noise})·{correction}>"


def corrected(base: Schedule, theta: tuple[Fraction, ...]) -> Schedule:
    """The schedule `base` with this correction, in the simplest form that holds it."""
    if base == CONDOT:
        return PolynomialSchedule(theta)
    return CorrectedSchedule(base, theta) if theta else base


def corrected_end_values(base: Schedule) -> Sequence[float] | None:
    """`Schedule.end_values` for any correction. Unless β is 0 there, that gives it a slope."""
    if (ends := base.end_values) is None or ends[2] == 0 or ends[3] != 0:
        return ends
    return *ends[:3], 1.0


def corrected_jet(base: Jet, correction: Values, rate: Values) -> Jet:
    """α, α′, β, β′ from those of the uncorrected path, and the correction and its derivative."""
    return *base[:2], *kernel(_corrected_noise())(None, *base[2:], correction, rate)


@cache
def _corrected_noise() -> Formula:
    correction, rate = sp.symbols("correction rate")
    noise = path.corrected_noise(correction, path.beta)
    slope = noise.diff(path.beta) * path.beta_rate + noise.diff(correction) * rate
    return Formula((path.beta, path.beta_rate, correction, rate), (noise, slope))
