"""A deterministic sampler as a map from noise to output, on a mixture's exact field."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np
import sympy as sp

from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import (
    FLOAT64,
    Arithmetic,
    ArithmeticName,
    Array,
    Number,
    Values,
    centres,
    enclosing,
    to_fraction,
)
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.error.scalars import Scalars, Stretch
from condot.numeric.mixture.field import Field, float_odds
from condot.numeric.mixture.target import Mixture
from condot.numeric.problem import Setting
from condot.numeric.sampler import Run, Sampler
from condot.symbolic.methods.flow import SCHEDULES, START, Evaluation, Step
from condot.symbolic.methods.step_law import NOISE_PRODUCT
from condot.symbolic.mixture import component_law, component_prediction, condot_component

Map: TypeAlias = Callable[[Array], Array]  # from rows of noise to rows of output
_Predictions: TypeAlias = Callable[[Array], list[Array]]
_Numbers: TypeAlias = dict[sp.Expr, Number]  # one step's expressions, with their values


class MixtureModel:
    """A mixture in one arithmetic. Any but float64 needs it to have one dimension.

    `name` and `digits` say how to compute a sampler's weights before they are rounded to it.
    """

    def __init__(
        self, mixture: Mixture, arithmetic: Arithmetic, name: ArithmeticName, digits: int
    ) -> None:
        self.arithmetic, self.name, self.digits, self._axes = arithmetic, name, digits, mixture.axes
        self._log = partial(arithmetic.apply, "log")
        parts: Sequence[Array]
        if arithmetic is FLOAT64:
            self._odds, parts = float_odds(np), (mixture.weights, mixture.means, mixture.variances)
        else:
            self._odds = partial(arithmetic.apply, "exp")
            parts = tuple(map(arithmetic.array, zip(*mixture.components, strict=True)))
        self._log_weights = self._log(parts[0])
        self.means, self.variances = (part.reshape(len(part), 1, -1) for part in parts[1:])

    def at(self, law: Sequence[Values], lines: Sequence[Sequence[Values]]) -> _Predictions:
        """The predictions as functions of the state, from those of the components."""
        field = Field.of(self._log_weights, law, lines, self._axes, self._log)
        # A ball's radius would grow with each step, far faster than its centre's error.
        return lambda state: field.predictions(centres(state), self._odds)


class Transport(Protocol):
    """What the error needs of a sampler."""

    @property
    def evaluations(self) -> int:
        """The number of model calls."""

    @property
    def cancelled_digits(self) -> int:
        """How many digits its weights are known to lose."""

    def on(self, model: MixtureModel) -> Map:
        """Its map, in the model's arithmetic."""


@dataclass(frozen=True)
class TableTransport:
    """A `Sampler`, which asks for CondOT's velocity."""

    sampler: Sampler
    cancelled_digits = 0

    @property
    def evaluations(self) -> int:
        return self.sampler.evaluations

    def on(self, model: MixtureModel) -> Map:
        arithmetic, velocities = model.arithmetic, []
        rows = list(self.sampler.rule.rows(arithmetic))
        scale = arithmetic.ratio(*self.sampler.input_scale.as_integer_ratio())
        for row in rows:
            parts = kernel(condot_component())(arithmetic, row.time, model.variances, model.means)
            velocities.append(model.at(parts[:2], [parts[2:]]))

        def carry(noise: Array) -> Array:
            run = Run(rows, noise, scale)
            for velocity in velocities:
                run.advance(velocity(run.state)[0])
            return centres(run.state)

        return carry


class SettingTransport:
    """A step function along a schedule."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._name = setting, excerpt(setting.method.name)
        runs = setting.runs()
        if any(step.draws for step, _ in runs):
            raise InputError(
                f"{self._name} draws new noise, and a mixture's error needs a deterministic "
                "method, such as midpoint, ddim or ab2. A Gaussian target takes any method."
            )
        if setting.start == "exact":
            raise InputError(
                "--start exact is for a Gaussian target. For a mixture, give the first state's "
                "standard deviation, or leave it out."
            )
        self.evaluations = sum(len(step.evaluations) * count for step, count in runs)
        self.cancelled_digits = setting.schedule.cancelled_digits()
        self._stretches = [Stretch(step, count, _wanted(step)) for step, count in runs]

    def on(self, model: MixtureModel) -> Map:
        start = SCHEDULES[2](START) if self._setting.start is None else self._setting.start
        ((_, first),) = self._numbered(model, [Stretch(Step((), ()), 1, (start,))])
        steps = [
            (step, numbers, {call: self._model(model, call, numbers) for call in step.evaluations})
            for step, numbers in self._numbered(model, self._stretches)
        ]
        ages = (source.age for s in self._stretches for x in s.step.forms() for source, _ in x)
        oldest = max(ages, default=0)

        def carry(noise: Array) -> Array:
            x, kept = noise * first[start], list[Sequence[Array]]()
            for step, numbers, models in steps:
                x, new = step.take(x, kept, (), partial(_sum, numbers, x), partial(_ask, models))
                kept = [*kept, new][-oldest - 1 :]
            return centres(x)

        return carry

    def _numbered(
        self, model: MixtureModel, stretches: Sequence[Stretch]
    ) -> Iterator[tuple[Step, _Numbers]]:
        with enclosing(model.name, model.digits) as enclosures:
            scalars = Scalars(self._setting, stretches, model.name, enclosures, model.digits)
            tables = [(s, table) for s in stretches for table in scalars.blocks(s)]
        for stretch, table in tables:
            for column in table.T:
                values = model.arithmetic.array(map(to_fraction, column))
                yield stretch.step, dict(zip(stretch.wanted, centres(values), strict=True))

    def _model(self, model: MixtureModel, call: Evaluation, numbers: _Numbers) -> _Predictions:
        if not 0 <= (time := float(numbers[call.time])) <= 1:  # type: ignore[arg-type]
            raise InputError(
                f"{self._name} calls the model at t={time:g}, outside the times 0 to 1. Use a "
                "method that stays within its steps, or a shorter --span."
            )
        if time == 1 and "velocity" in call.predictions:
            self._setting.schedule.require_end_field(has_null_direction=False)
        jet, own = [numbers[part] for part in _jet(call)], (model.variances, model.means)
        law = kernel(component_law())(model.arithmetic, *jet[:2], *own)
        formulas = map(component_prediction, call.predictions)
        return model.at(law, [kernel(line)(model.arithmetic, *jet, *own) for line in formulas])


def _jet(call: Evaluation) -> tuple[sp.Expr, ...]:
    """α, β, α′ and ββ′. Only the velocity needs the rates, which may be infinite at an end."""
    signal, signal_rate, noise, _ = (function(call.time) for function in SCHEDULES)
    if "velocity" in call.predictions:
        return signal, noise, signal_rate, NOISE_PRODUCT(call.time)
    return signal, noise, sp.S.Zero, sp.S.Zero


def _wanted(step: Step) -> tuple[sp.Expr, ...]:
    weights = (weight for form in step.forms() for _, weight in form)
    of_calls = (part for call in step.evaluations for part in (call.time, *_jet(call)))
    return tuple(dict.fromkeys((*weights, *of_calls)))


def _sum(numbers: _Numbers, like: Array, terms: list[tuple[sp.Expr, Array]]) -> Array:
    parts = [state if weight == 1 else state * numbers[weight] for weight, state in terms]
    return sum(parts[1:], parts[0]) if parts else like * 0


def _ask(models: dict[Evaluation, _Predictions], call: Evaluation, state: Array) -> list[Array]:
    return models[call](state)
