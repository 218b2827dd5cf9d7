"""The hand-over of latents from a base pipeline to a refiner, as in SDXL.

The base stops at `denoising_end`, and the refiner resumes at `denoising_start`. Neither knows the
other's scheduler. So a table gives and takes latents as its stock scheduler would: at the same
timestep, and in the same scale.
"""

from collections.abc import Mapping
from typing import Any

from condot.errors import InputError
from condot.models.path import ModelPath
from condot.models.schedulers import started_plainly
from condot.numeric.sampler.diffusers import Scheduler


def share_in(arguments: Mapping[str, Any], key: str) -> float | None:
    """The argument `denoising_start` or `denoising_end`, or None if the pipeline ignores it."""
    share = arguments.get(key)
    return share if isinstance(share, float) and 0 < share < 1 else None


def cutoff(path: ModelPath, share: float) -> int:
    """The base takes the timesteps from this one upward, and the refiner those below it."""
    count = len(path.levels) or path.timesteps
    return round(count - share * count)


def handover_timestep(stock: Scheduler, path: ModelPath, steps: int, share: float) -> float:
    """The timestep at which `stock`, with so many steps, hands over after that share of them."""
    name, started = type(stock).__name__, started_plainly(stock, steps)
    if getattr(started, "order", 1) != 1:
        raise InputError(
            f"with {name}, a base ends at another noise level than its refiner starts at. For "
            "denoising_end or denoising_start, use one such as EulerDiscreteScheduler as the stock "
            "scheduler."
        )
    later = [timestep for timestep in started.timesteps.tolist() if timestep < cutoff(path, share)]
    if not later:
        raise InputError(
            f"with {steps} steps, {name} has no timestep left for a refiner after {share:g} of "
            "the denoising. Hand over earlier, or take more steps."
        )
    return float(later[0])
