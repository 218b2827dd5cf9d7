"""Find out whether a diffusers scheduler adds noise, by stepping a copy of it on zeros."""

import inspect
import warnings
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from condot import progress
from condot.errors import InputError
from condot.models.path import ModelPath
from condot.models.schedulers import started_plainly
from condot.numeric.arithmetic import Array
from condot.numeric.sampler.diffusers import Scheduler

_STEPS = 50
_RENEWED = 0.9  # of the state's noise. At so many steps, an SDE solver adds well under this.


def require_flow(scheduler: Scheduler, path: ModelPath) -> None:
    """Refuse a scheduler that replaces all the noise at each step, and note one that adds some.

    A solver of the reverse SDE, such as DDPM, converges to the same distribution as the flow. A
    consistency sampler does not, and neither does its distilled network describe a flow.
    """
    name = type(scheduler).__name__
    timesteps, added = _added_noise(scheduler, {})
    middle = len(added) // 2
    if added[middle] > _RENEWED * path.stock_level(timesteps[middle + 1])[1]:
        raise InputError(
            f"{name}, with these settings, is stochastic: at each step it jumps to the data and "
            "adds fresh noise, as for a distilled model. No table can. If the model is not "
            "distilled, give it a deterministic scheduler."
        )
    if added.any():
        progress.note(
            f"{name} adds noise at each step, and condot's samplers add none. They follow the "
            "deterministic flow of the same model, so a seed gives another sample."
        )


def require_no_added_noise(scheduler: Scheduler, options: Mapping[str, object]) -> None:
    """Refuse `options` of a step, such as `eta=1`, if they change the noise of `scheduler`."""
    taken = inspect.signature(scheduler.step).parameters
    for key, value in options.items():
        is_set = key in taken and isinstance(value, int | float) and value != taken[key].default
        if is_set and not isinstance(value, bool):
            plain, changed = (_added_noise(scheduler, given)[1] for given in ({}, {key: value}))
            if (changed > plain).any():
                raise InputError(
                    f"{key}={value:g} makes {type(scheduler).__name__} stochastic: it adds noise, "
                    f"which a table cannot. Leave {key} out, or sample with the stock scheduler."
                )


def _added_noise(scheduler: Scheduler, options: Mapping[str, object]) -> tuple[list[float], Array]:
    """The timesteps of a run, and the deviation of the fresh noise that each step adds.

    A step that diffusers cannot take, as with a prediction type that it lacks, adds none.
    """
    import torch

    started = started_plainly(scheduler, _STEPS)
    added = np.zeros(len(started.timesteps))
    parameters = inspect.signature(started.step).parameters.values()
    needed = {
        p.name: None for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL
    }
    is_learned = "learned" in str(started.config.get("variance_type"))
    state = before = torch.zeros(1, 3, 32, 32)
    answer = torch.zeros(1, 6 if is_learned and hasattr(started, "_get_variance") else 3, 32, 32)
    with (
        torch.random.fork_rng(devices=[]),
        warnings.catch_warnings(action="ignore"),
        suppress(Exception),  # diffusers has no error type of its own
    ):
        torch.default_generator.manual_seed(0)
        for index, timestep in enumerate(started.timesteps):
            if hasattr(started, "scale_model_input"):
                started.scale_model_input(state, timestep)  # some warn unless it is called
            given = {"model_output": answer, "timestep": timestep, "sample": state}
            found = started.step(**{**needed, **given, **options})[0]
            # A solver with a corrector, such as SA-Solver, carries its last noise along.
            carried = (found * before).sum() / before.square().sum().clamp(min=1e-30)
            added[index], before = (found - carried * before).std().item(), found
    return started.timesteps.tolist(), np.nan_to_num(added)
