"""The paths that have names, each with its span, its start and the inverse of its noise level.

Their formulas are text, as a user would type them, so they pass the same parser and checks.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import ClassVar, Self

import numpy as np

from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import balls, to_fraction
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.paths.lists import INFINITE_LEVEL
from condot.numeric.schedule.typed.formulas import as_formula
from condot.symbolic.exact import exact_number, exact_text, rounded

_MOST_SIGMA = 10**12
_OUT_OF_RANGE = "on this path a sigma must be 0, or from 1e-12 to 1e12. Rescale the sigmas."


def value_of(text: str, digits: int) -> Fraction:
    """Evaluate a constant formula: exactly if it is rational, and otherwise to so many digits."""
    formula = as_formula("a noise level", text)
    if formula.is_Rational:
        return Fraction(formula.p, formula.q)
    with balls(2 * digits + 30) as numbers:
        return rounded(to_fraction(Evaluator(numbers, {})(formula)), digits)


@dataclass(frozen=True, kw_only=True)
class NamedPath(ABC):
    """A path, with the conventions of the people who use it.

    Attributes:
        span: The first and the last time, or None for a path from pure noise to the data.
        has_unit_start: Whether the network's first input has the variance 1. If not, the first
            state's deviation is β.
        timesteps: The number of the network's timesteps, or None if it has none.
        table: The sigma of each timestep, if a scheduler lists them.
    """

    span: tuple[Fraction, Fraction] | None = None
    has_unit_start: bool = False
    timesteps: int | None = 1000
    table: tuple[float, ...] = field(default=(), repr=False)

    is_flow: ClassVar[bool] = False  # whether its sigma is β/(α+β), and not β/α

    @abstractmethod
    def formulas(self) -> tuple[str, str]:
        """Return α and β, in t."""

    @abstractmethod
    def time(self, signal: str, noise: str) -> str:
        """Write the time at which α and β are in this ratio."""

    def time_at(self, sigma: str) -> str:
        """Write the time of a sigma in the path's own convention."""
        return f"1 - ({sigma})" if self.is_flow else self.time("1", sigma)

    def reaching(self, sigma: Fraction) -> Self:
        """Return the path, extended if need be so that it starts at this sigma or above."""
        return self

    def start(self, first: str) -> str | None:
        """Write the first state's deviation, for a run that starts at the time `first`."""
        return "1" if self.has_unit_start else None

    def timestep_time(self, timestep: Fraction, digits: int) -> Fraction:
        """Find a timestep's time. A diffusion model's timestep n is n + 1 steps from the data."""
        if self.timesteps is None:
            raise InputError("this path has noise levels but no timesteps. Give them as --sigmas.")
        last = self.timesteps - (not self.is_flow)
        if timestep > last:
            raise InputError(
                f"the timestep {exact_text(timestep)} is past this path's last, {last}. Give the "
                "model's own scheduler as --path, or list its --sigmas."
            )
        if not self.table:
            return 1 - Fraction(timestep + (not self.is_flow), self.timesteps)
        return self.sigma_time(self.listed_sigma(timestep), digits)

    def listed_sigma(self, timestep: Fraction) -> Fraction | None:
        """Interpolate the `table` linearly, as diffusers does. None is an infinite sigma."""
        sigma = float(
            np.interp(
                float(min(timestep, Fraction(len(self.table)))), range(len(self.table)), self.table
            )
        )
        return exact_number(sigma, "a sigma") if np.isfinite(sigma) else None

    def sigma_time(self, sigma: Fraction | None, digits: int) -> Fraction:
        """Find a sigma's time, so that the sigma at that time is right to so many digits."""
        if sigma is None or sigma == 0:
            return Fraction(sigma == 0)
        if not Fraction(1, _MOST_SIGMA) <= sigma <= _MOST_SIGMA:
            raise InputError(_OUT_OF_RANGE)
        return value_of(self.time_at(str(sigma)), digits + 30)


class FlowPath(NamedPath):
    """CondOT, which is also rectified flow's path."""

    is_flow = True

    def formulas(self) -> tuple[str, str]:
        return "t", "1-t"

    def time(self, signal: str, noise: str) -> str:
        return f"({signal})/(({signal}) + ({noise}))"


class CosinePath(NamedPath):
    """The variance-preserving path on which the angle moves evenly."""

    def formulas(self) -> tuple[str, str]:
        return "sin(pi*t/2)", "cos(pi*t/2)"

    def time(self, signal: str, noise: str) -> str:
        return f"1 - 2*atan(({noise})/({signal}))/pi"

    def sigma_time(self, sigma: Fraction | None, digits: int) -> Fraction:
        return super().sigma_time(None if sigma == INFINITE_LEVEL else sigma, digits)


@dataclass(frozen=True, kw_only=True)
class ExplodingPath(NamedPath):
    """EDM's path x = data + σ·noise, on which σ falls evenly from `highest` to 0."""

    highest: Fraction

    def formulas(self) -> tuple[str, str]:
        return "1", f"{self.highest}*(1-t)"

    def time(self, signal: str, noise: str) -> str:
        return f"1 - ({noise})/(({signal})*{self.highest})"

    def reaching(self, sigma: Fraction) -> Self:
        return replace(self, highest=sigma)

    def start(self, first: str) -> str | None:
        return f"sqrt(1 + ({self.highest}*(1-({first})))^2)" if self.has_unit_start else None


@dataclass(frozen=True, kw_only=True)
class PreservingPath(NamedPath):
    """The path with α² + β² = 1 whose diffusion has the rate (`base` + `slope`·τ)^`power`.

    τ is the time from the data, which is `length` at t = 0. The rate's integral is −log α².
    """

    base: Fraction
    slope: Fraction
    power: int = 1
    length: Fraction = Fraction(1)

    def formulas(self) -> tuple[str, str]:
        n = self.power + 1
        rate = f"{self.base} + {self.slope * self.length}*(1-t)"
        integral = f"(({rate})^{n} - {self.base**n})/({n * self.slope})"
        return f"exp(-{integral}/2)", f"sqrt(1 - exp(-{integral}))"

    def time(self, signal: str, noise: str) -> str:
        n, integral = self.power + 1, f"log(1 + (({noise})/({signal}))^2)"
        rate = f"({self.base**n} + {n * self.slope}*{integral})^(1/{n})"
        return f"1 - ({rate} - {self.base})/({self.slope * self.length})"

    def reaching(self, sigma: Fraction) -> Self:
        excess = -min(self.sigma_time(sigma, 0), Fraction(0))
        return replace(self, length=self.length * (1 + Fraction(-(-excess * 1000 // 1), 1000)))


def exploding(highest: Fraction, lowest: Fraction) -> ExplodingPath:
    """Return EDM's path between two sigmas."""
    if max(abs(highest), abs(lowest)) > _MOST_SIGMA:
        raise InputError(_OUT_OF_RANGE)
    if not 0 <= lowest < highest:
        raise InputError(
            f"EDM's sigmas must fall, and not below 0, but these go from {float(highest):g} to "
            f"{float(lowest):g}. Give the highest first, as in edm:80,0.002."
        )
    return ExplodingPath(highest=highest, span=(Fraction(0), 1 - lowest / highest), timesteps=None)


PATHS: Mapping[str, NamedPath] = {
    "condot": FlowPath(),
    "vp": PreservingPath(
        base=Fraction(1, 10),
        slope=Fraction(199, 10),
        span=(Fraction(0), Fraction(999, 1000)),
        has_unit_start=True,
    ),
    "cosine": CosinePath(),
    "edm": exploding(Fraction(80), Fraction(1, 500)),
}


def named_path(text: str) -> NamedPath | None:
    """Read a name in `PATHS`, or "edm:80,0.002". Return None if the text is neither."""
    name, colon, ends = (part.strip() for part in text.lower().partition(":"))
    if name not in PATHS or not colon:
        return PATHS.get(name)
    if name != "edm" or ends.count(",") != 1:
        raise InputError(
            f"cannot read the path {excerpt(text)}. Only edm takes numbers, its highest and its "
            "lowest sigma, as in edm:80,0.002. Shorten another path with --span."
        )
    return exploding(*(exact_number(end, "a sigma of the path") for end in ends.split(",")))
