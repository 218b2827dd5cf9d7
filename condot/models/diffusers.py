"""From a diffusers pipeline to a velocity, and from a sampler back to the pipeline.

diffusers is optional, so the modules that need it load only when these functions are called.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from condot.errors import InputError
from condot.models.network import NetworkVelocity, WrappedNetwork
from condot.models.rivals import has_diffusers
from condot.models.sampling import as_sampler
from condot.models.schedulers import read_path

if TYPE_CHECKING:
    from collections.abc import Callable

    from diffusers import DiffusionPipeline

    from condot.calibration import Calibration
    from condot.models.arrays import Batch
    from condot.models.path import Prediction
    from condot.models.pipeline_scheduler import SamplerScheduler
    from condot.models.pipeline_velocity import PipelineVelocity
    from condot.numeric.sampler import Sampler
    from condot.numeric.sampler.diffusers import Scheduler


def as_velocity(
    network: Callable[..., Batch], *, predicts: Prediction | None = None, scheduler: Scheduler
) -> NetworkVelocity:
    """A diffusion or flow-matching network, as the function that `tune` and `sample` take.

    They then follow the flow that the network's own schedulers converge to, from their first
    timestep. A diffusion network is asked only at whole timesteps.

    Args:
        network: `network(x, timestep)`, as a diffusers loop calls it: `x` is already scaled, and
            the timestep is the scheduler's. Labels and guidance go in its closure. It may return an
            object with a `sample`, and may have a parameter `rows`, as `tune` describes.
        predicts: "noise", "data", "v", or "velocity" for noise − data. By default it is what the
            scheduler's `prediction_type` says.
        scheduler: The network's diffusers scheduler, which gives its path. It is left as it is.

    Returns:
        `velocity(x, sigma)`, in the convention "diffusers".

    Raises:
        InputError: If `predicts` is unknown, or the scheduler's path is of another kind.

    Examples:
        >>> import condot, diffusers, torch
        >>> stock = diffusers.DDIMScheduler(clip_sample=False)
        >>> def network(x, timestep):  # exact for data of deviation 0.5
        ...     signal = stock.alphas_cumprod[timestep]
        ...     return x * (1 - signal).sqrt() / (1 - 0.75 * signal)
        >>> velocity = condot.as_velocity(network, predicts="noise", scheduler=stock)
        >>> x = condot.sample(velocity, torch.ones(1), condot.Sampler.stock("ab3", 32))
        >>> round(x.item(), 2)
        0.5
    """
    if not callable(network):
        raise InputError("the network is not callable. Give a function network(x, timestep) first.")
    return WrappedNetwork(network, read_path(scheduler, predicts), scheduler)


def diffusers_scheduler(sampler: Sampler | Calibration) -> SamplerScheduler:
    """A scheduler that runs `sampler` in an unmodified SD3 or Flux pipeline.

    Call the pipeline with `num_inference_steps` equal to the sampler's evaluations. The table is
    part of the scheduler's config, so `save_pretrained` keeps it.

    Args:
        sampler: A sampler or a calibration.

    Returns:
        The value for `pipe.scheduler`.

    Raises:
        InputError: If the sampler scales its first input, which these pipelines cannot do.
        ModuleNotFoundError: If diffusers is not installed.

    Examples:
        >>> import condot
        >>> sampler = condot.Sampler.stock("ab3", evaluations=8, grid="shift:3")
        >>> pipe.scheduler = condot.diffusers_scheduler(sampler)  # doctest: +SKIP
        >>> image = pipe("a lighthouse", num_inference_steps=8).images[0]  # doctest: +SKIP
    """
    table = as_sampler(sampler).to_json()
    _require_diffusers()
    from condot.models.pipeline_scheduler import SamplerScheduler

    scheduler: SamplerScheduler = SamplerScheduler(sampler=table)
    return scheduler


def diffusers_velocity(pipe: DiffusionPipeline, **options: object) -> PipelineVelocity:
    """The pipeline's guided model, as the function that `tune` and `sample` take.

    Each call runs the pipeline's own code up to its first step, so guidance is exactly the
    pipeline's. Prompts are encoded once, and `pipe` is left as it is.

    Args:
        pipe: An SD3 or Flux text-to-image pipeline.
        **options: The pipeline's own arguments, such as `prompt` or `prompt_embeds`,
            `guidance_scale`, `true_cfg_scale`, `height` and `width`. If the batch has more rows
            than there are prompts, each prompt serves an equal run of consecutive rows.

    Returns:
        `velocity(x, sigma)`, in the convention "diffusers". Its `noise(rows)` draws a batch of the
        right shape, dtype and device.

    Raises:
        InputError: If an option is unknown to the pipeline, or belongs to its loop.
        ModuleNotFoundError: If diffusers is not installed.

    Examples:
        >>> import condot
        >>> velocity = condot.diffusers_velocity(pipe, prompt=prompts)  # doctest: +SKIP
        >>> sampler = condot.tune(velocity, velocity.noise(32), evaluations=8)  # doctest: +SKIP
    """
    _require_diffusers()
    from condot.models.pipeline_velocity import PipelineVelocity

    return PipelineVelocity(pipe, options)


def _require_diffusers() -> None:
    if not has_diffusers():
        raise ModuleNotFoundError(
            "this needs torch and diffusers. Run `pip install torch diffusers transformers`.",
            name="diffusers",
        )
