"""What a diffusers scheduler says of its network: the path, and the samplers that could run it."""

import copy
import inspect
import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from math import hypot, inf
from typing import Any, cast, get_args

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
_PURE_NOISE = 0.9975  # a flow's schedulers start as low as this only to avoid a signal of 0
_OVERSHOOT = 1.02  # by which a first sigma that was typed in may pass the last timestep's


def stock_of(scheduler: Scheduler) -> Scheduler:
    """`scheduler` itself, or if it is one of condot's, the stock scheduler that it stands for."""
    path = getattr(scheduler, "path", None)
    if not isinstance(path, ModelPath):
        require_scheduler(scheduler)
        return scheduler
    flow = {"num_train_timesteps": path.timesteps}
    return rebuilt(path.scheduler or {"name": "FlowMatchEulerDiscreteScheduler", "config": flow})


def read_path(scheduler: Scheduler, predicts: Prediction | None = None) -> ModelPath:
    """The path on which `scheduler` runs a network, from where it starts to where it ends."""
    path = whole_path(scheduler, predicts)
    first, last = _limits(scheduler, path)
    if path.levels and last is not None:
        signal, noise = path.level_at(last)
        path = replace(path, terminal=noise / (signal + noise) if round(last) else 0.0)
    return path if first is None else path.starting_at(first)


def first_timestep(scheduler: Scheduler) -> float | None:
    """The timestep at which `scheduler` starts, or None if that is the network's noisiest."""
    return _limits(scheduler, whole_path(scheduler))[0]


def whole_path(scheduler: Scheduler, predicts: Prediction | None = None) -> ModelPath:
    """The path of `scheduler` from the network's noisiest timestep, even if it starts later."""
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
    started = started_plainly(scheduler, _STEPS)
    path = _flow_path(started, settings) if is_flow else _diffusion_path(started, settings)
    if path is None or own is None:
        raise InputError(
            f"{name}, with these settings, has a path that condot cannot read. It reads flow "
            "matching, and diffusion on whole timesteps as in DDIMScheduler. For another, write "
            "velocity(x, t) yourself."
        )
    return replace(path, predicts=predicts or own, scheduler=_described(scheduler))


def started_plainly(scheduler: Scheduler, steps: int) -> Any:
    """A copy at its first step. If it shifts its times by the image's size, any size serves."""
    mu = {"mu": 1.0} if _settings(scheduler).get("use_dynamic_shifting") else {}
    with warnings.catch_warnings(action="ignore"):  # diffusers' own use of NumPy
        return started_copy(scheduler, steps, mu)


def _limits(scheduler: Scheduler, path: ModelPath) -> tuple[float | None, float | None]:
    """Ask `scheduler` for the first and the last timestep at which it calls the network.

    Each is None if the scheduler reaches that end of `path`, or nears it as its steps grow many.
    """
    asked: Any = copy.deepcopy(scheduler)
    if "timestep_spacing" in _settings(asked):  # the others only tend to the same ends
        asked.register_to_config(timestep_spacing="linspace")
    started, finer = (started_plainly(asked, steps) for steps in (_STEPS, 2 * _STEPS))
    first, last = (float(started.timesteps[index]) for index in (0, -1))
    is_first_fixed, is_last_fixed = (
        abs(float(started.timesteps[index] - finer.timesteps[index])) < 0.5 for index in (0, -1)
    )
    if not path.levels:
        sigma = float(started.sigmas[0])
        is_late = is_first_fixed and not path.is_inverted and sigma < _PURE_NOISE
        return sigma * path.timesteps if is_late else None, None
    if hasattr(started, "sigmas"):  # its timesteps may be truncated, or held within the network's
        sigma = float(started.sigmas[0])
        known = np.array([noise / max(signal, 2**-30) for signal, noise in path.levels])
        if sigma > _OVERSHOOT * known[-1]:
            raise InputError(
                f"{type(scheduler).__name__} starts at sigma={sigma:.6g}, but the network's "
                f"timesteps end at sigma={known[-1]:.6g}. Lower sigma_max, or leave it out."
            )
        first = float(np.abs(np.arctan(known) - np.arctan(sigma)).argmin())
    is_late = is_first_fixed and round(first) < len(path.levels) - 1
    return first if is_late else None, last if is_last_fixed else None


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
        config = dict(config or {})
        used = inspect.signature(kind).parameters
        scheduler: Any = kind(**{k: v for k, v in config.items() if k in used})
        # Some read keys that they only inherited from another's config, such as sigma_max.
        scheduler.register_to_config(**{k: v for k, v in config.items() if k not in used})
    except Exception as error:  # diffusers has no error type of its own
        raise InputError(
            f"diffusers cannot make a {excerpt(name)} from its saved settings. Give the nearest of "
            "its own schedulers as like=."
        ) from error
    return cast(Scheduler, scheduler)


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
    start = levels[-1][0] / first, levels[-1][1] / first
    return ModelPath(start=start, end=end, levels=levels, is_unscaled=is_unscaled)


def scheduler_tables(
    scheduler: Scheduler, path: ModelPath, evaluations: int, options: Mapping[str, object]
) -> list[Sampler]:
    """The tables on `path` of `scheduler`, and of those that a user could put in its place.

    `options` are what a pipeline passes to `set_timesteps`. A scheduler is left out if it is
    stochastic, takes another number of evaluations, or starts before `path` does.
    """
    earliest = path.query(0.0).timestep + 1 if path.levels else inf  # steps_offset adds 1
    tables = []
    own = f"{type(scheduler).__name__}, as given", scheduler
    for name, rival in [own, *(diffusion_schedulers(scheduler) if path.levels else ())]:
        with suppress(InputError):
            linear = read_linear(rival, evaluations, options if rival is scheduler else {})
            predicts = _PREDICTIONS[_settings(rival).get("prediction_type", "flow_prediction")]
            timesteps = linear.started.timesteps
            if len(timesteps) == evaluations and timesteps[0] <= earliest:
                tables.append(_table(linear, replace(path, predicts=predicts), f"diffusers {name}"))
    return tables


def diffusion_schedulers(scheduler: Scheduler) -> Iterator[tuple[str, Scheduler]]:
    """By name, those of diffusers that can run the diffusion network of `scheduler`."""
    import diffusers

    def made(kind: str, **changes: object) -> Scheduler:
        kept = ("num_train_timesteps", "prediction_type", "steps_offset", "set_alpha_to_one")
        ends = ("lambda_min_clipped", "sigma_max", "sigma_min")
        config = {key: value for key, value in scheduler.config.items() if key in kept + ends}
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
