"""The result of calibrating anything but a Runge–Kutta method's schedule on CondOT."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NoReturn

import sympy as sp

from condot.calibration import FORMAT, MAX_SAVED_TIMES, Calibration
from condot.numeric.family import Family, Member
from condot.numeric.family.saved import given_json, method_json
from condot.numeric.grid import FormulaGrid, Grid
from condot.numeric.guidance.pair import GuidedPair
from condot.numeric.problem import Setting
from condot.numeric.real import Real
from condot.numeric.sampler import Sampler
from condot.numeric.sampler.sampler import sampler_of
from condot.numeric.schedule import PolynomialSchedule, Schedule
from condot.numeric.solvers.search.baselines import Baselines
from condot.numeric.steps import MethodSteps
from condot.numeric.target import Target
from condot.symbolic import path
from condot.symbolic.exact import exact_text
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
        saved_baselines: The `baselines` that its file gave, if it was loaded.
    """

    problem: None = None  # type: ignore[assignment]
    schedule: Schedule  # type: ignore[assignment]
    calibrated_for: Target | GuidedPair
    family: Family
    member: Member
    figure: Real
    obstacle: str | None = None
    saved_baselines: Baselines | None = None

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
        return self.family.vary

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

    @cached_property
    def field_evaluations(self) -> int:
        return MethodSteps(self.setting).evaluations

    @cached_property
    def baselines(self) -> Baselines:
        return self.saved_baselines or super().baselines

    @cached_property
    def sampler(self) -> Sampler:
        name = f"{self.method.name}, calibrated {' and '.join(self.vary)}"
        return sampler_of(self.setting, self.digits, name)

    def _run_json(self) -> dict[str, Any]:
        method, grid, theta = method_json(self.family, self.setting), self.grid, self.member.theta
        data: dict[str, Any] = {"format": FORMAT}
        if not (isinstance(method, dict) and "nodes" in method) and (plain := self._as_format_1()):
            data["format"], (grid, theta) = PolynomialSchedule.file_format, plain
        return data | {
            "method": method,
            "grid": grid.to_json(),
            "theta": list(map(exact_text, theta)),
            "given": given_json(self.family),
            **({"obstacle": self.obstacle} if self.obstacle else {}),
        }

    def _choice_json(self) -> dict[str, Any]:
        exact = zip(self.parameters, map(exact_text, self.member.parameters), strict=True)
        return super()._choice_json() | {"parameters": dict(exact)}

    def _as_format_1(self) -> tuple[Grid, tuple[Fraction, ...]] | None:
        """The grid and the θ from which a reader of format 1 gets this very sampler, if any do."""
        run, target = self.setting, self.calibrated_for
        # Such a reader would take a proof for one about θ and the signs of the step factors.
        if self.certificate or not isinstance(target, Target):
            return None
        if isinstance(grid := run.grid, FormulaGrid):
            if self.steps >= MAX_SAVED_TIMES or not grid.formula.is_rational_function(path.t):
                return None
            inner = (sp.Rational(n, self.steps) for n in range(1, self.steps))
            times = [0, *(grid.formula.xreplace({path.t: x}) for x in inner), 1]
            if not all(sp.S(x).is_Rational and sp.S(x).q.bit_length() < 1000 for x in times):
                return None
            grid = Grid(self.steps, listed=tuple(Fraction(str(x)) for x in times))
        if isinstance(run.schedule, PolynomialSchedule) and replace(run, grid=grid).problem(target):
            return grid, run.schedule.theta
        return None

    def __repr__(self) -> str:
        uniform = self.baselines.uniform
        return (
            f"<Calibration: {self.status}, {self.steps} {self.method.name} "
            f"step{'s' * (self.steps > 1)}, varying {', '.join(self.vary)}, "
            f"{METRICS[self.metric].label} {self.loss:.2e}"
            + ("" if uniform is None else f" (uniform grid {uniform:.2e})")
            + ">"
        )
