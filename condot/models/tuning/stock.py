"""Choose the stock samplers that are worth the model's calls."""

from collections.abc import Iterable

import numpy as np

from condot.models.tuning.flow import Flow
from condot.models.tuning.rows import mean_square
from condot.models.tuning.surrogate import Surrogate
from condot.models.tuning.timeline import Timeline
from condot.numeric.arithmetic import FLOAT64
from condot.numeric.sampler import Run, Sampler

_IN_USE = "as given"  # ends the name of the scheduler that came with the model


def shortlist(
    rivals: Iterable[Sampler], surrogate: Surrogate, reference: Flow, timeline: Timeline, count: int
) -> list[Sampler]:
    """The `count` distinct rivals that do best on the surrogate, and so for no calls.

    The model's own scheduler is one of them, if two others are too. A time at which the model may
    not be called, such as the t=1 of Heun's last stage, is moved to the nearest at which it may.
    """
    distinct: dict[bytes, Sampler] = {}
    for sampler in sorted(rivals, key=lambda rival: not rival.name.endswith(_IN_USE)):
        times = timeline.snap(sampler.times)
        if (times != sampler.times).any():
            sampler = Sampler.from_table(
                times, sampler.weights, name=sampler.name, input_scale=sampler.input_scale
            )
        table = np.concatenate([sampler.times, *sampler.weights])
        distinct.setdefault((table.round(5) + 0.0).tobytes(), sampler)  # adding 0.0 turns −0 into 0

    def rank(sampler: Sampler) -> float:
        if count > 2 and sampler.name.endswith(_IN_USE):
            return -1
        scale = float(sampler.input_scale) * timeline.path.first_scale(sampler.times[0])
        run = Run(sampler.rule.rows(FLOAT64), reference.start, scale)
        with np.errstate(all="ignore"):  # one that diverges comes last
            while not run.is_finished:
                run.advance(surrogate(run.state, run.time))
            return float(np.nan_to_num(mean_square(run.state - reference.end), nan=np.inf))

    return sorted(distinct.values(), key=rank)[:count]
