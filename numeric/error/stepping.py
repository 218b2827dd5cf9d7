"""The output's law for any method, by running `symbolic.methods.step_law` step after step."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from condot import progress
from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import (
    FLOAT64,
    Arithmetic,
    ArithmeticName,
    Array,
    FloatArray,
    balls,
    to_ball,
)
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.error.doubles import FloatRun, Shaken, as_floats
from condot.numeric.error.products import Products, batches
from condot.numeric.error.scalars import Scalars, Stretch
from condot.numeric.problem import Setting
from condot.symbolic import law
from condot.symbolic.formula import Formula
from condot.symbolic.methods.flow import SCHEDULES, SIZE, START, Step
from condot.symbolic.methods.step_law import Live, live_before, step_law, without_means

_TASK = "taking the steps"
_FLOATS = 8192  # variances at a time, which stay within the cache


@dataclass(frozen=True)
class Block:
    """Consecutive steps with one `formula`. The arrays have a column for each step.

    Attributes:
        formula: A `StepLaw`'s.
        states: How many states it gives.
        scalars: The values of its scalars.
        at_limit: For each evaluation, whether a null direction takes the field's limit there.
    """

    formula: Formula
    states: int
    scalars: Array
    at_limit: Array


class Stepper:
    """A setting's steps, ready to be taken in any arithmetic.

    Attributes:
        is_stochastic: Whether any step draws.
        evaluations: The number of model calls.
        meets_limit: Whether a null direction has taken the field's limit where β = 0.
    """

    def __init__(self, setting: Setting, has_null_direction: bool) -> None:
        self.setting, self._has_null_direction = setting, has_null_direction
        runs = setting.runs()
        self.is_stochastic = any(step.draws for step, _ in runs)
        self.evaluations = sum(len(step.evaluations) * count for step, count in runs)
        self.meets_limit = self._is_vague = False
        self._stretches: list[tuple[Stretch, Formula, int]] = []
        for step, count, after in reversed(list(_with_live_states(runs))):
            found = step_law(step, after, self.is_stochastic, setting.model_error)
            times = [call.time for call in step.evaluations]
            noises = [SCHEDULES[2](time) for time in times if has_null_direction]
            stretch = Stretch(step, count, (*times, *noises, *found.scalars))
            self._stretches.append((stretch, found.formula, 1 + len(after)))

    def _blocks(self, name: ArithmeticName, numbers: Arithmetic, digits: int) -> Iterator[Block]:
        """The first state's law as a step of its own, and then the steps."""
        first = law.first_state(self.setting.start, self.is_stochastic)
        path_there = tuple(f(START) for f in SCHEDULES[::2])
        opening = Stretch(Step((), ()), 1, path_there)
        (values,) = Scalars(self.setting, [opening], name, numbers, digits).blocks(opening)
        yield Block(first, 1, values, np.empty((0, 1), dtype=bool))
        scalars = Scalars(self.setting, [s for s, _, _ in self._stretches], name, numbers, digits)
        for stretch, formula, states in self._stretches:
            calls = len(stretch.step.evaluations)
            for table in scalars.blocks(stretch):
                times, noises, values = np.split(
                    table, [calls, calls * (1 + self._has_null_direction)]
                )
                yield Block(formula, states, values, self._at_limit(stretch.step, times, noises))
        self._is_vague = scalars.is_vague

    def products(
        self, variances: Array, name: ArithmeticName, numbers: Arithmetic, digits: int
    ) -> Products:
        """The output's D1, or its deviation if it is stochastic, and its D2."""
        laws: list[Sequence[Array]] = [() for _ in batches(len(variances))]
        done, total = 0, (self.setting.grid.steps + 1) * len(variances)
        for block in self._blocks(name, numbers, digits):
            take, columns = kernel(block.formula), block.scalars.T.tolist()
            for n, rows in enumerate(batches(len(variances))):
                state, own = laws[n], variances[rows]
                for spreads, scalars in zip(_variances(block, own), columns, strict=True):
                    state = take(numbers, *spreads, *scalars, *state)
                    done += len(own)
                    progress.report(_TASK, done, total)
                laws[n] = _spread(state, own)
        scales, means = (np.concatenate(part) for part in zip(*laws, strict=True))
        return Products(numbers.apply("size_root", scales) if self.is_stochastic else scales, means)

    def float_run(self, digits: int) -> FloatRun:
        """The run in float64, with scalars that are rounded from balls of `digits`."""
        with balls(digits) as numbers:
            blocks = [
                replace(block, scalars=as_floats(block.scalars))
                for block in self._blocks("balls", numbers, digits)
            ]
        if self._is_vague:
            raise InputError("this method's weights cancel too much. Use --arithmetic balls.")

        def run(variances: FloatArray, shaken: Shaken | None, mean: bool) -> Sequence[Array]:
            if len(variances) > _FLOATS and not shaken:
                parts = np.array_split(variances, len(variances) // _FLOATS + 1)
                laws = [run(part, None, mean) for part in parts]
                return [np.concatenate(part) for part in zip(*laws, strict=True)]
            state: Sequence[Any] = ()
            for block in blocks:
                take = kernel(block.formula if mean else without_means(block.formula, block.states))
                state = _float_steps(take, block, variances, state, shaken)
            return state

        return run

    def _at_limit(self, step: Step, times: Array, noises: Array) -> Array:
        # Times that are written as t + c·h with c from 0 to 1 need no look.
        odd = times[[n for n, call in enumerate(step.evaluations) if not _is_inside(call.time)]]
        if (outside := (odd < 0) | (odd > 1)).any():
            raise InputError(
                f"{excerpt(self.setting.method.name)} calls the model at "
                f"t={float(to_ball(odd[outside][0])):g}, outside the times 0 to 1. Use a method "
                "that stays within its steps, or a shorter --span."
            )
        found = np.zeros(times.shape, dtype=bool)
        for n, call in enumerate(step.evaluations):
            if "velocity" in call.predictions and times[n, -1] == 1:
                self.setting.schedule.require_end_field(self._has_null_direction)
            if self._has_null_direction:
                found[n] = noises[n] == 0
            if "score" in call.predictions and found[n].any():
                raise InputError(
                    f"{excerpt(self.setting.method.name)} asks for the score where β = 0, and it "
                    "is infinite there in a direction of variance 0. End earlier: --span '0,0.999'."
                )
        self.meets_limit |= bool(found.any())
        return found


def _float_steps(
    take: Callable[..., Sequence[Array]],
    block: Block,
    variances: FloatArray,
    state: Sequence[Array],
    shaken: Shaken | None,
) -> Sequence[Array]:
    count, steps = len(block.scalars), _variances(block, variances)
    if shaken:
        for spreads, (scalars, shakes) in zip(
            steps, shaken.steps(block.scalars.T, len(state)), strict=True
        ):
            state = take(shaken, *spreads, *scalars, *map(operator.mul, state, shakes))
    else:
        # NumPy multiplies by an array of no dimensions sooner than by a float.
        numbers = np.nditer(block.scalars, flags=["zerosize_ok"], order="F")
        for spreads in steps:
            state = take(FLOAT64, *spreads, *islice(numbers, count), *state)
    return _spread(state, variances)


def _variances(block: Block, variances: Array) -> Iterator[Sequence[Array]]:
    """For each step, the arguments w of its formula."""
    usual = (variances,) * (1 + len(block.at_limit))
    for n, is_unusual in enumerate(np.count_nonzero(block.at_limit, axis=0).tolist()):
        if is_unusual:  # where β = 0 the predictions are the same for every positive variance
            lifted = variances * 0 + 1
            yield variances, *(lifted if x else variances for x in block.at_limit[:, n])
        else:
            yield usual


def _is_inside(time: sp.Expr) -> bool:
    node = (time - START) / SIZE
    return bool(node.is_Rational and 0 <= node <= 1)


def _spread(state: Sequence[Array], variances: Array) -> list[Array]:
    """A law that does not depend on the variance comes as numbers."""
    return [part if np.ndim(part) else variances * 0 + part for part in state]


def _with_live_states(runs: Sequence[tuple[Step, int]]) -> Iterator[tuple[Step, int, Live]]:
    """The runs from the last to the first, cut where the states that are needed later change."""
    after: Live = ()
    for step, count in reversed(runs):
        while count:
            before = live_before(step, after)
            length = count if before == after else 1
            yield step, length, after
            after, count = before, count - length
