"""The model's flow, solved as finely as the calls allow: the path that a sampler should follow."""

from dataclasses import dataclass

import numpy as np

from condot.models.tuning.flow import Flow, Solver, UnstableError
from condot.models.tuning.jumps import located
from condot.models.tuning.rows import mean_square
from condot.models.tuning.timeline import LEAST_CALLS_A_PIECE, Break, Timeline
from condot.numeric.arithmetic import Array

_USUAL_SCALE = 4  # data within this factor of the noise needs no shift
_FEWEST_FOR_A_RETRY = 10  # steps of the rough solution
# Halving the steps of a method of order 2 leaves a third of the change as error. This one has order
# 3 or 4, but only once its steps are short.
_RICHARDSON = 3**2


@dataclass(frozen=True)
class Survey:
    """What a rough solution has shown, and so how to make the fine one, with twice its steps.

    Attributes:
        timeline: With the breaks that were `found`.
        scale: The deviation of the output over that of the noise, roughly.
    """

    output: Array
    timeline: Timeline
    found: tuple[Break, ...]
    scale: float
    steps: int
    shift: float
    is_stiff: bool

    @property
    def fine_calls(self) -> int:
        """The most that the fine solution takes for a batch."""
        return self.steps * (4 if self.is_stiff else 2)


def least_calls(timeline: Timeline) -> int:
    """The fewest in which a rough and a fine solution can be made."""
    return 3 * _least_steps(timeline)


def survey(solver: Solver, timeline: Timeline, steps: int, most_calls: int) -> Survey:
    """For a fine solution of `steps`, or of fewer if the two would pass `most_calls`.

    The solution is repeated if it shows that the field is stiff, as strong guidance makes it, that
    the data has an unusual scale, or that the model jumps.
    """
    model, rows, stop = solver.model, solver.rows, solver.model.calls + most_calls
    is_stiff, shift, has_probed = False, 1.0, False
    found: tuple[Break, ...] = ()

    def affordable(is_stiff: bool) -> int:
        """The steps of a rough solution that leaves enough calls for the fine one."""
        return (stop - model.calls) // (6 if is_stiff else 3)

    while True:
        half = min(max(steps // 2, _least_steps(timeline)), affordable(is_stiff))
        enough = max(_FEWEST_FOR_A_RETRY, _least_steps(timeline))
        last_retry = 0 if is_stiff else stop - 6 * enough
        try:
            rough = solver.solve(timeline, half, shift, is_stiff=is_stiff, fails_until=last_retry)
        except UnstableError:
            is_stiff = True
            continue
        output = rough.output[rows.fitted]
        spread = mean_square(output - output.mean(0)) / mean_square(model.noise[rows.fitted])
        scale = float(np.clip(spread**0.5, 1e-2, 1e4)) if len(output) > 1 else 1.0
        # Shifting toward the data lengthens the early steps, which a stiff field does not allow.
        is_unusual = scale >= _USUAL_SCALE or (scale <= 1 / _USUAL_SCALE and not is_stiff)
        if shift == 1 and is_unusual and affordable(is_stiff) >= enough:
            shift = scale
            continue
        if has_probed:
            break
        has_probed, cost = True, 2 if is_stiff else 1
        spare = stop - model.calls - cost * max(2 * half, 3 * enough)
        found = tuple(located(solver, rough, timeline, spare))
        if not found or affordable(is_stiff) < _least_steps(timeline.with_breaks(found)):
            found = ()
            break
        timeline = timeline.with_breaks(found)
    return Survey(rough.output, timeline, found, scale, half, shift, is_stiff)


def solve(solver: Solver, rough: Survey) -> tuple[Flow, float]:
    """The fine solution, and an estimate of its output's mean squared error."""
    fine = solver.solve(rough.timeline, 2 * rough.steps, rough.shift, is_stiff=rough.is_stiff)
    held_out = solver.rows.held_out
    halving = mean_square(rough.output[held_out] - fine.output[held_out]) / _RICHARDSON
    # Across a jump the two may agree by chance, but the step's correction still shows it.
    return fine, max(halving, float(np.nan_to_num(np.concatenate(fine.corrections)).max()))


def _least_steps(timeline: Timeline) -> int:
    return LEAST_CALLS_A_PIECE * (len(timeline.breaks) + 1) + 2
