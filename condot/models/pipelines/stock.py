"""Watch a pipeline run with its own scheduler: where it starts, and what its network answers."""

import copy
import inspect
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple

import torch

from condot.errors import InputError
from condot.models.path import ModelPath
from condot.models.pipelines.call import PipelineCall, Stop
from condot.models.pipelines.loop import Evaluation, evaluation
from condot.models.schedulers import read_path, tells_noise_levels

_FEW_STEPS = 8
_COMPARED = 3


class StockRun(NamedTuple):
    """The pipeline's path, and its first evaluations for the first prompt."""

    path: ModelPath
    evaluations: list[Evaluation]


def stock_run(call: PipelineCall) -> StockRun:
    """Take a few steps on one row. With a strength, the start is where many steps put it."""
    try:
        path = read_path(call.stock)
    except InputError as refusal:
        raise InputError(f"in {call.name}, {refusal}") from None
    is_partial = isinstance(call.strength, int | float) and call.strength < 1
    many = call.steps or (len(path.levels) or 1000) - 1
    seen, started = watch(call, [0], many if is_partial else _FEW_STEPS, _COMPARED)
    if not path.levels and not tells_noise_levels(started, path):
        raise call.refusal("gives its network timesteps that are not its states' noise levels")
    if is_partial:
        start = path.level_at(seen[0].timestep.flatten()[0].item())
        path = replace(path, start=start, strength=float(call.strength))
    boundary = call.pipe.config.get("boundary_ratio")  # where Wan 2.2 changes network
    return StockRun(path if boundary is None else replace(path, jumps=(1 - boundary,)), seen)


def watch(
    call: PipelineCall, prompts: list[int], steps: int, count: int
) -> tuple[list[Evaluation], Any]:
    """The first `count` evaluations, at most, of a call with so many `steps`, and its scheduler."""
    scheduler, seen = copy.deepcopy(call.stock), []
    own_step, scale = scheduler.step, getattr(scheduler, "scale_model_input", lambda x, _: x)

    @wraps(own_step)
    def step(*arguments: Any, **keywords: Any) -> Any:
        given = inspect.signature(own_step).bind(*arguments, **keywords).arguments
        timestep, state = given["timestep"], scale(given["sample"], given["timestep"]).clone()
        seen.append(evaluation(given["model_output"].clone(), timestep, state, len(prompts)))
        if len(seen) == count or torch.as_tensor(timestep).max() == scheduler.timesteps[-1]:
            raise Stop(seen)
        return own_step(*arguments, **keywords)

    scheduler.step = step
    with call.seeded(call.seed) as generator:
        call.run(scheduler, prompts, steps, generator)
    return seen, scheduler


def timestep_options(call: PipelineCall, steps: int) -> dict[str, object]:
    """What the pipeline tells its scheduler for so many steps, such as Flux's `mu`."""
    scheduler = copy.deepcopy(call.stock)

    @wraps(scheduler.set_timesteps)
    def set_timesteps(*_: object, **keywords: object) -> None:
        raise Stop({k: v for k, v in keywords.items() if k in ("mu", "sigmas")})

    scheduler.set_timesteps = set_timesteps
    with call.seeded(call.seed) as generator:
        return dict(call.run(scheduler, [0], steps, generator))
