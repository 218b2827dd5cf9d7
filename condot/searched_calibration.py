"""The result of calibrating anything but a Runge–Kutta method's schedule on CondOT."""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from condot.calibration import Calibration
from condot.numeric.error import directions_of
from condot.numeric.family import Family, Member
from condot.numeric.grid import FormulaGrid, Grid
from condot.numeric.guidance.pair import GuidedPair
from condot.numeric.problem import Setting
from condot.numeric.real import Real
from condot.numeric.sampler import Sampler
from condot.numeric.sampler.sampler import sampler_of
from condot.numeric.schedule import Schedule
from condot.numeric.target import Target
from condot.symbolic.methods.method import Method
from condot.symbolic.metric import METRICS
from condot.symbolic.tableau import Tableau


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchedCalibration(Calibration):
    """A `Calibration` that is one member of a family of samplers. It has no `problem`.

    Attributes:
        calibrated_for: The Gaussian or the guided pair.
        family: The run that was given, and what varied in it.
        member: The values that were found.
        figure: The `loss`.
        obstacle: Why it is not exact, if it is not.
    """

    problem: None = None  # type: ignore[assignment]
    schedule: Schedule  # type: ignore[assignment]
    calibrated_for: Target | GuidedPair
    family: Family
    member: Member
    figure: Real
    obstacle: str | None = None

    @cached_property
    def setting(self) -> Setting:
        return self.family.run(self.member)

    @cached_property
    def uncalibrated(self) -> Setting:
        return self.family.base(self.member)

    @property
    def target(self) -> Target | GuidedPair:  # type: ignore[override]
        return self.calibrated_for

    @property
    def vary(self) -> tuple[str, ...]:
        family = self.family
        parts = ("schedule",) * bool(family.degree) + ("grid",) * family.varies_grid
        return (*parts, *self.parameters)

    @property
    def theta(self) -> tuple[Real, ...]:
        return tuple(map(self._real, self.member.theta))

    @property
    def nodes(self) -> NoReturn:
        raise AttributeError("only the solvers optimal and minimax give nodes.")

    @property
    def parameters(self) -> dict[str, Real]:
        pairs = zip(self.family.setting.parameters, self.member.parameters, strict=True)
        return {symbol.name: self._real(value) for symbol, value in pairs}

    @property
    def loss(self) -> Real:
        return self.figure

    @property
    def log_scale_error_bound(self) -> None:
        return None

    @property
    def grid(self) -> Grid | FormulaGrid:  # type: ignore[override]
        return self.setting.grid

    @property
    def method(self) -> Tableau | Method:  # type: ignore[override]
        return self.setting.method.tableau or self.setting.method

    @property
    def steps(self) -> int:
        return self.family.setting.grid.steps

    @property
    def field_evaluations(self) -> int:
        return self.family.steps.evaluations

    @cached_property
    def sampler(self) -> Sampler:
        name = f"{self.method.name}, calibrated {' and '.join(self.vary)}"
        return sampler_of(self.setting, self.digits, name)

    @property
    def _gaussian(self) -> Target:
        return directions_of(self.calibrated_for).target

    def __repr__(self) -> str:
        uniform = self.baselines.uniform
        return (
            f"<Calibration: {self.status}, {self.steps} {self.method.name} "
            f"step{'s' * (self.steps > 1)}, varying {', '.join(self.vary)}, "
            f"{METRICS[self.metric].label} {self.loss:.2e}"
            + ("" if uniform is None else f" (uniform grid {uniform:.2e})")
            + ">"
        )
