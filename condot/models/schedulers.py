"""What a diffusers scheduler says of its network: the path, and the samplers that could run it."""

import inspect
import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from math import hypot
from typing import Any, get_args

import numpy as np

from condot.errors import InputError, excerpt
from condot.models.path import DATA, Level, ModelPath, Prediction
from condot.numeric.sampler import Sampler
from condot.numeric.sampler.diffusers import (
    Linear,
    Scheduler,
    read_linear,
    require_scheduler,
    started_copy,
)

_PREDICTIONS: dict[str, Prediction] = {
    "epsilon": "noise",
    "sample": "data",
    "v_prediction": "v",
    "flow_prediction": "velocity",
}
_STEPS = 20  # enough to show where a scheduler starts and ends


def stock_of(scheduler: Scheduler) -> Scheduler:
    """`scheduler` itself, or if it is one of condot's, the stock scheduler that it stands for."""
    path = getattr(scheduler, "path", None)
    if not isinstance(path, ModelPath):
        require_scheduler(scheduler)
        return scheduler
    flow = {"num_train_timesteps": path.timesteps}
    return rebuilt(path.scheduler or {"name": "FlowMatchEulerDiscreteScheduler", "config": flow})


def read_path(scheduler: Scheduler, predicts: Prediction | None = None) -> ModelPath:
    """The path on which `scheduler` runs a network, from its first timestep to its end."""
    name = type(scheduler).__name__
    settings = _settings(scheduler)
    is_flow = settings.get("use_flow_sigmas") or not hasattr(scheduler, "alphas_cumprod")
    own = _PREDICTIONS.get(settings.get("prediction_type", "flow_prediction"))
    if predicts is not None and predicts not in get_args(Prediction):
        raise InputError(
            f'unknown prediction {excerpt(predicts)}. Use "noise", "data", "v" or "velocity".'
        )
    if is_flow and (predicts or own) == "v":
        raise InputError(
            f'{name} has no diffusion timesteps, on which "v" is defined. For noise − data, give '
            'predicts="velocity".'
        )
    if settings.get("thresholding"):
        raise InputError(f"{name} thresholds its predictions, which no table can. Turn that off.")
    if "original_inference_steps" in settings:
        raise InputError(
            f"{name} is for a distilled model, which jumps to the data and follows no flow. Tune "
            "the model that it was distilled from."
        )
    mu = {"mu": 1.0} if settings.get("use_dynamic_shifting") else {}
    with warnings.catch_warnings(action="ignore"):  # diffusers' own use of NumPy
        started = started_copy(scheduler, _STEPS, mu)
    path = _flow_path(started, settings) if is_flow else _diffusion_path(started, settings)
    if path is None or own is None:
        raise InputError(
            f"{name}, with these settings, has a path that condot cannot read. It reads flow "
            "matching, and diffusion on whole timesteps as in DDIMScheduler. For another, write "
            "velocity(x, t) yourself."
        )
    return replace(path, predicts=predicts or own, scheduler=_described(scheduler))


def _described(scheduler: Scheduler) -> dict[str, Any]:
    """Plain values. A user's subclass goes by the name of the one in diffusers."""
    kinds = type(scheduler).__mro__
    kind = next((kind for kind in kinds if kind.__module__.startswith("diffusers.")), kinds[0])
    config = {
        key: value
        for key, value in scheduler.config.items()
        if not key.startswith("_") and key not in ("sampler", "like")  # copied from a table's
    }
    plain = json.loads(json.dumps(config, default=lambda array: array.tolist()))
    return {"name": kind.__name__, "config": plain}


def rebuilt(described: Mapping[str, Any]) -> Scheduler:
    """The scheduler that a path's `scheduler` describes."""
    import diffusers

    name, config = str(described.get("name")), described.get("config")
    kind: Any = getattr(diffusers, name, None) if name.endswith("Scheduler") else None
    try:
        used = inspect.signature(kind).parameters
        scheduler: Scheduler = kind(**{k: v for k, v in dict(config or {}).items() if k in used})
    except Exception as error:  # diffusers has no error type of its own
        raise InputError(
            f"diffusers cannot make a {excerpt(name)} from its saved settings. Give the nearest of "
            "its own schedulers as like=."
        ) from error
    return scheduler


def _settings(scheduler: Scheduler) -> dict[str, Any]:
    """A config also keeps the keys of the scheduler that it was copied from, used or not."""
    used = inspect.signature(type(scheduler)).parameters
    return {key: value for key, value in scheduler.config.items() if key in used}


def _flow_path(started: Any, settings: Mapping[str, Any]) -> ModelPath | None:
    if not hasattr(started, "sigmas") or "num_train_timesteps" not in settings:
        return None
    path = ModelPath(
        timesteps=settings["num_train_timesteps"],
        is_inverted=bool(settings.get("invert_sigmas")),
        terminal=settings.get("shift_terminal") or 0.0,
    )
    return path if tells_noise_levels(started, path) else None


def tells_noise_levels(started: Any, path: ModelPath) -> bool:
    """Whether the timesteps that a flow's scheduler has set are the noise levels of its states."""
    timesteps = np.array(started.timesteps.tolist()) / path.timesteps
    sigmas = np.array(started.sigmas.tolist())[: len(timesteps)]
    rounding = 1e-5 if started.timesteps.is_floating_point() else 1.01 / path.timesteps
    is_level = len(sigmas) == len(timesteps) and sigmas.max() <= 1.001
    return bool(is_level and np.allclose(timesteps, sigmas, atol=rounding))


def _diffusion_path(started: Any, settings: Mapping[str, Any]) -> ModelPath | None:
    if settings.get("timestep_type") == "continuous" or started.timesteps.diff().max() > 0:
        return None
    signals = np.array(started.alphas_cumprod.tolist())
    levels = tuple(map(tuple, np.sqrt([signals, 1 - signals]).T.tolist()))
    # Euler's scheduler and its kin hold data + sigma·noise, and scale that for the network.
    first = float(started.init_noise_sigma)
    is_unscaled = first != 1
    if is_unscaled:
        first /= hypot(1, float(started.sigmas[0]))
        if settings.get("timestep_spacing") == "leading":
            first = 1.0  # but for rounding
    end: Level = DATA
    if hasattr(started, "final_alpha_cumprod"):
        last = float(started.final_alpha_cumprod)
        end = last**0.5, (1 - last) ** 0.5
    elif hasattr(started, "sigmas"):
        sigma = float(started.sigmas[-1])
        size = 1 if is_unscaled else hypot(1, sigma)
        end = 1 / size, sigma / size
    return ModelPath(start=(levels[-1][0] / first, levels[-1][1] / first), end=end, levels=levels)


def scheduler_tables(
    scheduler: Scheduler, path: ModelPath, evaluations: int, options: Mapping[str, object]
) -> list[Sampler]:
    """The tables on `path` of `scheduler`, and of those that a user could put in its place.

    `options` are what a pipeline passes to `set_timesteps`. A scheduler that is stochastic, or that
    takes another number of evaluations, is left out.
    """
    tables = []
    own = f"{type(scheduler).__name__}, as given", scheduler
    for name, rival in [own, *(diffusion_schedulers(scheduler) if path.levels else ())]:
        with suppress(InputError):
            linear = read_linear(rival, evaluations, options if rival is scheduler else {})
            predicts = _PREDICTIONS[_settings(rival).get("prediction_type", "flow_prediction")]
            if len(linear.started.timesteps) == evaluations:
                tables.append(_table(linear, replace(path, predicts=predicts), f"diffusers {name}"))
    return tables


def diffusion_schedulers(scheduler: Scheduler) -> Iterator[tuple[str, Scheduler]]:
    """By name, those of diffusers that can run the diffusion network of `scheduler`."""
    import diffusers

    def made(kind: str, **changes: object) -> Scheduler:
        kept = ("num_train_timesteps", "prediction_type", "steps_offset", "set_alpha_to_one")
        config = {key: scheduler.config[key] for key in kept if key in scheduler.config}
        signals = np.array(scheduler.alphas_cumprod.tolist()).clip(2**-24)  # type: ignore[attr-defined]
        config["trained_betas"] = (1 - signals / np.append(1, signals[:-1])).tolist()
        rival: Scheduler = getattr(diffusers, f"{kind}Scheduler").from_config(config, **changes)
        return rival

    for spacing in ("leading", "trailing"):
        yield f"DDIM, {spacing}", made("DDIM", timestep_spacing=spacing, clip_sample=False)
    kinds = {
        "DPMSolverMultistep": "DPM-Solver++",
        "UniPCMultistep": "UniPC",
        "DEISMultistep": "DEIS",
    }
    spacings: dict[str, dict[str, object]] = {
        "linspace": {},
        "leading": {"timestep_spacing": "leading"},
        "Karras": {"use_karras_sigmas": True},
        "exponential": {"use_exponential_sigmas": True},
    }
    for kind, order, spacing in product(kinds, (2, 3), spacings):
        yield (
            f"{kinds[kind]} {order}, {spacing}",
            made(kind, solver_order=order, **spacings[spacing]),
        )


def _table(linear: Linear, path: ModelPath, name: str) -> Sampler:
    """Rewrite sums of the network's outputs as sums of velocities."""
    timesteps = linear.started.timesteps.tolist()
    times = [path.time_at(timestep) for timestep in timesteps]
    noise, *velocities = np.eye(len(times) + 1)
    values, states = np.zeros((len(noise), len(noise))), []
    values[0] = noise * path.query(0.0).input_scale / linear.weights[0, 0]
    for n, (time, velocity) in enumerate(zip(times, velocities, strict=True)):
        query = path.query(time)
        states.append(linear.weights[n] @ values / query.input_scale)
        values[n + 1] = (velocity - query.state_weight * states[n]) / query.output_weight
    return Sampler.from_table(times, [*states[1:], linear.weights[-1] @ values], name=name)
