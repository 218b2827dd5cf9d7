"""The output's law for any method, by running `symbolic.methods.step_law` step after step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from condot import progress
from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import Arithmetic, ArithmeticName, Array, to_ball
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.error.products import Products, batches
from condot.numeric.error.scalars import Scalars, Stretch
from condot.numeric.problem import Setting
from condot.symbolic import law
from condot.symbolic.formula import Formula
from condot.symbolic.methods.flow import SCHEDULES, START, Step
from condot.symbolic.methods.step_law import Live, live_before, step_law

_TASK = "taking the steps"
_WORK = 2**14  # steps × variances between two reports of progress


@dataclass(frozen=True)
class Block:
    """Consecutive steps with one `formula`. The arrays have a column for each step.

    Attributes:
        formula: A `StepLaw`'s.
        scalars: The values of its scalars.
        at_limit: For each evaluation, whether a null direction takes the field's limit there.
    """

    formula: Formula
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
        self.meets_limit = False
        self._stretches: list[tuple[Stretch, Formula]] = []
        for step, count, after in reversed(list(_with_live_states(runs))):
            found = step_law(step, after, self.is_stochastic, setting.model_error)
            times = [call.time for call in step.evaluations]
            noises = [SCHEDULES[2](time) ** 2 for time in times]
            stretch = Stretch(step, count, (*times, *noises, *found.scalars))
            self._stretches.append((stretch, found.formula))

    def blocks(self, name: ArithmeticName, numbers: Arithmetic, digits: int) -> Iterator[Block]:
        """The first state's law as a step of its own, and then the steps."""
        first = law.first_state(self.setting.start, self.is_stochastic)
        path_there = tuple(f(START) for f in SCHEDULES[::2])
        opening = Stretch(Step((), ()), 1, path_there)
        (values,) = Scalars(self.setting, [opening], name, numbers, digits).blocks(opening)
        yield Block(first, values, np.empty((0, 1), dtype=bool))
        scalars = Scalars(self.setting, [s for s, _ in self._stretches], name, numbers, digits)
        for stretch, formula in self._stretches:
            calls = len(stretch.step.evaluations)
            for table in scalars.blocks(stretch):
                times, noises, values = np.split(table, [calls, 2 * calls])
                yield Block(formula, values, self._at_limit(stretch.step, times, noises))

    def products(
        self, variances: Array, name: ArithmeticName, numbers: Arithmetic, digits: int
    ) -> Products:
        """The output's D1, or its deviation if it is stochastic, and its D2."""
        laws: list[Sequence[Array]] = [() for _ in batches(len(variances))]
        done, total = 0, (self.setting.grid.steps + 1) * len(variances)
        for block in self.blocks(name, numbers, digits):
            for n, rows in enumerate(batches(len(variances))):
                own = variances[rows]
                width = max(1, _WORK // len(own))
                for start in range(0, block.scalars.shape[1], width):
                    part = slice(start, start + width)
                    scalars = block.scalars.T[part].tolist()
                    laws[n] = advance(block, numbers, own, scalars, laws[n], start)
                    done += len(scalars) * len(own)
                    progress.report(_TASK, done, total)
        spreads, means = (np.concatenate(part) for part in zip(*laws, strict=True))
        return Products(
            numbers.apply("size_root", spreads) if self.is_stochastic else spreads, means
        )

    def _at_limit(self, step: Step, times: Array, noises: Array) -> Array:
        if (outside := (times < 0) | (times > 1)).any():
            raise InputError(
                f"{excerpt(self.setting.method.name)} calls the model at "
                f"t={float(to_ball(times[outside][0])):g}, outside the times 0 to 1. Use a method "
                "that stays within its steps, or a shorter --span."
            )
        found = np.zeros(times.shape, dtype=bool)
        for n, call in enumerate(step.evaluations):
            if "velocity" in call.predictions and (times[n] == 1).any():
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


def advance(
    block: Block,
    numbers: Arithmetic,
    variances: Array,
    scalars: Sequence[Sequence[object]],
    state: Sequence[Array],
    start: int = 0,
) -> Sequence[Array]:
    """The law after the steps of `block` from `start` on, with these values of their scalars."""
    take, usual = kernel(block.formula), (variances,) * (1 + len(block.at_limit))
    limits = set(np.flatnonzero(block.at_limit.any(axis=0)).tolist())
    for n, values in enumerate(scalars, start):
        spreads = usual
        if n in limits:
            # Where β = 0 the predictions are the same for every positive variance.
            lifted = variances * 0 + 1
            spreads = (variances, *(lifted if x else variances for x in block.at_limit[:, n]))
        state = take(numbers, *spreads, *values, *state)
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
