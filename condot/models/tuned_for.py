"""The record of the path that a table was tuned for, and where else the table may run."""

from collections.abc import Mapping
from dataclasses import replace
from math import atan2, isclose, isfinite
from typing import Any, get_args

import numpy as np

from condot.errors import InputError, excerpt
from condot.models.path import DATA, NOISE, ModelPath, Prediction
from condot.numeric.arithmetic import FLOAT64
from condot.numeric.sampler import Sampler
from condot.numeric.sampler.sampler import HANDOVERS

_SAMPLES = 5  # of a diffusion's levels, which tell one schedule from another
_TOLERANCE = 1e-3  # schedulers differ in their rounding, and in how they avoid a signal of 0


def record(path: ModelPath) -> dict[str, Any] | None:
    """What `Sampler.tuned_for` holds. None for a plain velocity."""
    if path.scheduler is None:
        return None
    return {
        "predicts": path.predicts,
        "start": list(path.start),
        "end": list(path.end),
        "timesteps": len(path.levels),
        "signals": _signals(path),
        "strength": path.strength,
        **{key: getattr(path, key) for key in HANDOVERS if getattr(path, key) is not None},
        "scheduler": dict(path.scheduler),
    }


def checked_record(data: object) -> dict[str, Any]:
    """A record from a file."""

    def are_numbers(values: object, *counts: int) -> bool:
        return (
            isinstance(values, list)
            and len(values) in counts
            and all(type(v) in (int, float) and 0 <= v < 1e9 and isfinite(v) for v in values)
        )

    if not isinstance(data, Mapping):
        raise InputError('"tuned_for" is not an object.')
    scheduler = data["scheduler"]
    checks = {
        "predicts": data["predicts"] in get_args(Prediction),
        "start": are_numbers(data["start"], 2) and data["start"][1] > 0,
        "end": are_numbers(data["end"], 2) and data["end"][0] > 0,
        "timesteps": are_numbers([data["timesteps"]], 1),
        "signals": are_numbers(data["signals"], _SAMPLES if data["timesteps"] else 0),
        "strength": data["strength"] is None or are_numbers([data["strength"]], 1),
        **{key: are_numbers([data.get(key, 0)], 1) for key in HANDOVERS},
        "scheduler": isinstance(scheduler, Mapping)
        and isinstance(scheduler.get("name"), str)
        and isinstance(scheduler.get("config"), Mapping),
    }
    for key, is_sound in checks.items():
        if not is_sound:
            raise InputError(f'"{key}" in "tuned_for" is damaged.')
    if atan2(*data["start"]) >= atan2(*data["end"]):
        raise InputError('"tuned_for" ends before it starts.')
    return dict(data)


def path_for(sampler: Sampler, path: ModelPath, *, any_start: bool = False) -> ModelPath:
    """The part of `path` that `sampler` crosses. InputError if it was tuned for another.

    A table that was never tuned runs on any. One that was tuned from pure noise keeps its own
    first timestep. With `any_start`, the caller will make the first state at whatever level the
    table asks for, even from an image.
    """
    if sampler.tuned_for is None and sampler.report is None:
        is_late_flow = not path.levels and path.strength is None and path.start != NOISE
        if is_late_flow and next(sampler.rule.rows(FLOAT64)).time > path.start[0] - 1e-6:
            return replace(path, start=NOISE)  # its times already include the late start
        return path
    plain = {"start": NOISE, "end": DATA, "timesteps": 0, "signals": [], "strength": None}
    tuned: Mapping[str, Any] = sampler.tuned_for or plain
    refusal = f"the sampler {excerpt(sampler.name)} was tuned for"
    if tuned["timesteps"] != len(path.levels) or not np.allclose(
        tuned["signals"], _signals(path), atol=_TOLERANCE, rtol=0
    ):
        raise InputError(
            f"{refusal} {_kind(tuned['timesteps'], tuned['signals'])}, but this model has "
            f"{_kind(len(path.levels), _signals(path))}. Tune again for it, or give the scheduler "
            "or the velocity that the table was tuned with."
        )
    is_from_noise = tuned["strength"] is None and path.strength is None
    is_same_start = isclose(atan2(*tuned["start"]), atan2(*path.start), abs_tol=_TOLERANCE)
    if not (any_start or is_from_noise or is_same_start):
        raise InputError(
            f"{refusal} a start {start_words(tuned['strength'])}, but this model starts "
            f"{start_words(path.strength)}, at another noise level. Tune again for it."
        )
    if not any_start and tuned.get("denoising_end") != path.denoising_end:
        raise InputError(
            f"{refusal} denoising_end={tuned.get('denoising_end')}, but this model has "
            f"denoising_end={path.denoising_end}. Tune again for it."
        )
    start, end = tuple(tuned["start"]), tuple(tuned["end"])
    handovers: dict[str, Any] = {key: tuned.get(key) for key in HANDOVERS}
    return replace(path, start=start, end=end, strength=tuned["strength"], **handovers)


def start_words(strength: float | None) -> str:
    """Where a sampler starts, for a message."""
    return "from pure noise" if strength is None else f"from an image, with strength={strength}"


def _signals(path: ModelPath) -> list[float]:
    timesteps = np.linspace(0, len(path.levels) - 1, _SAMPLES if path.levels else 0)
    return [path.levels[round(timestep)][0] for timestep in timesteps]


def _kind(timesteps: int, signals: list[float]) -> str:
    if not timesteps:
        return "a flow-matching path"
    return (
        f"a diffusion path of {timesteps} timesteps, whose signal is {signals[_SAMPLES // 2]:.3f} "
        f"halfway and {signals[-1]:.3f} at the last"
    )
