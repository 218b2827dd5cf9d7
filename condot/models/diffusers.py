"""From a diffusers pipeline to a velocity, and from a sampler back to the pipeline.

diffusers is optional, so the modules that need it load only when these functions are called.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from condot.errors import InputError
from condot.models.network import NetworkVelocity, WrappedNetwork
from condot.models.rivals import has_diffusers
from condot.models.sampling import as_sampler
from condot.models.schedulers import first_timestep, read_path, rebuilt, stock_of
from condot.models.stochastic import require_flow

if TYPE_CHECKING:
    from collections.abc import Callable

    from diffusers import DiffusionPipeline

    from condot.calibration import Calibration
    from condot.models.arrays import Batch
    from condot.models.path import Prediction
    from condot.models.pipeline_scheduler import SamplerScheduler
    from condot.models.pipelines.velocity import PipelineVelocity
    from condot.numeric.sampler import Sampler
    from condot.numeric.sampler.diffusers import Scheduler


def as_velocity(
    network: Callable[..., Batch], *, predicts: Prediction | None = None, scheduler: Scheduler
) -> NetworkVelocity:
    """A diffusion or flow-matching network, as the function that `tune` and `sample` take.

    They then follow the flow that the network's own schedulers converge to, from their first
    timestep. A diffusion network is asked only at whole timesteps.

    The scheduler's `lambda_min_clipped` and `sigma_max` set the first timestep; with "leading"
    spacing it is the limit for many steps. A scheduler with a `sigma_min` ends with one Euler step
    from there. `tune` aims at that result, while a stock sampler follows the flow to its end. A
    flow's network that predicts the noise or the data is asked no nearer than 0.001 to the end at
    which that prediction says nothing.

    Args:
        network: `network(x, timestep)`, as a diffusers loop calls it: `x` is already scaled, and
            the timestep is the scheduler's. Labels and guidance go in its closure. It may return an
            object with a `sample`, and may have a parameter `rows`, as `tune` describes. Channels
            that hold a learned variance, after those of the prediction, are dropped.
        predicts: "noise", "data", "v", or "velocity" for noise − data. By default it is what the
            scheduler's `prediction_type` says.
        scheduler: The network's diffusers scheduler, which gives its path. It is left as it is.

    Returns:
        `velocity(x, sigma)`, in the convention "diffusers".

    Raises:
        InputError: If `predicts` is unknown, the scheduler's path is of another kind, or the
            scheduler is for a distilled model.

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
    stock = stock_of(scheduler)
    path = read_path(stock, predicts)
    require_flow(stock, path)
    return WrappedNetwork(network, path, stock)


def diffusers_scheduler(
    sampler: Sampler | Calibration, *, like: Scheduler | None = None
) -> SamplerScheduler:
    """A scheduler that runs `sampler` in an unmodified pipeline.

    Call the pipeline with `num_inference_steps` equal to the sampler's evaluations. The table is
    part of the scheduler's config, so `save_pretrained` keeps it.

    `from_pretrained` restores the table where condot is installed, except in `DDIMPipeline`, whose
    constructor replaces any scheduler. The config also holds that of `like`, so the stock
    scheduler's `from_config` works. The times are the table's at any image size, and it adds no
    noise, so other `sigmas`, an `eta` or an `s_churn` are refused. The state is kept in float32,
    and a callback's or a mask's changes to it are carried along.

    **img2img.** A table that was not tuned for a `strength` starts at a later row, which must not
    need the earlier ones. Any row of Euler's method will do, or the first of a Runge–Kutta step.

    **A base and a refiner.** Either of SDXL's pipelines may run a table. Give both the same kind of
    stock scheduler, which sets the scale of the latents. Heun's and KDPM2's are refused, because
    diffusers' two pipelines disagree on their noise level.

    - A table that is not tuned runs the rows on its side of `denoising_end` or `denoising_start`,
      and an Euler step to or from there. Give both pipelines the same `num_inference_steps`. A
      calibration that is cut short is no longer exact.
    - To tune a table, give that option to `diffusers_velocity`, with the stock pipeline's
      `num_inference_steps`, and for a refiner the base's latents as `image`. A table that was tuned
      for the whole path is refused, as only its last state is accurate.
    - The hand-over is read from the pipeline's call. In a callback or a loop of your own, the
      latents are the network's input, which for Euler's scheduler is divided by √(1 + sigma²).

    Args:
        sampler: A sampler or a calibration.
        like: The pipeline's stock scheduler, which tells what its network predicts, and on which
            path. By default it is the one that the table was tuned with, or else that of a
            flow-matching model with 1000 timesteps.

    Returns:
        The value for `pipe.scheduler`.

    Raises:
        InputError: If the sampler was tuned for another path, or scales its first input.
        ModuleNotFoundError: If diffusers is not installed.

    Examples:
        >>> import condot
        >>> sampler = condot.Sampler.stock("ab3", evaluations=8, grid="shift:3")
        >>> stock = pipe.scheduler  # doctest: +SKIP
        >>> pipe.scheduler = condot.diffusers_scheduler(sampler, like=stock)  # doctest: +SKIP
        >>> image = pipe("a lighthouse", num_inference_steps=8).images[0]  # doctest: +SKIP
    """
    table = as_sampler(sampler).to_json()
    _require_diffusers()
    from condot.models.pipeline_scheduler import SamplerScheduler

    described = None
    if like is not None:
        stock = stock_of(like)
        path = read_path(stock)
        require_flow(stock, path)
        if path.scheduler is None or read_path(rebuilt(path.scheduler)) != path:
            raise InputError(
                f"this {type(like).__name__} has another path than its config describes. Make it "
                "with those settings, such as trained_betas, and do not change it afterwards."
            )
        described, first = dict(path.scheduler), first_timestep(stock)
        if first is not None:
            described["first_timestep"] = first
    scheduler: SamplerScheduler = SamplerScheduler(sampler=table, like=described)
    return scheduler


def diffusers_velocity(pipe: DiffusionPipeline, **options: object) -> PipelineVelocity:
    """The pipeline's guided network, as the function that `tune` and `sample` take.

    The pipeline's own call is paused at each step, so conditioning and guidance are exactly its
    own, and `pipe` is left as it is. About 25 evaluations of one row first check that the answer
    depends only on the state and the time.

    With a `strength`, the velocity's `noise` draws noised images. They have the noise level at
    which many stock steps would start, or `num_inference_steps` of them if that is given.
    `batch_size` bounds the rows in the network, but the encoded prompts and images of all rows stay
    on the device.

    Args:
        pipe: A flow-matching or diffusion pipeline.
        **options: The arguments of its call, such as `prompt` or `prompt_embeds`, `guidance_scale`,
            `height`, `image` and `strength`. If the batch has more rows than there are prompts,
            each prompt, with its image, serves an equal run of consecutive rows.

    Returns:
        `velocity(x, sigma)`, in the convention "diffusers". Its `noise(rows)` draws a batch of the
        right shape, dtype and device.

    Raises:
        InputError: If an option is unknown to the pipeline, or its answers depend on the step's
            number or on a cache, or an option adds noise, or it does not run with another
            scheduler. The message names the cause.
        ModuleNotFoundError: If diffusers is not installed.

    Examples:
        >>> import condot
        >>> velocity = condot.diffusers_velocity(pipe, prompt=prompts)  # doctest: +SKIP
        >>> sampler = condot.tune(velocity, velocity.noise(32), evaluations=8)  # doctest: +SKIP
    """
    _require_diffusers()
    from condot.models.pipelines.velocity import PipelineVelocity

    return PipelineVelocity(pipe, options)


def _require_diffusers() -> None:
    if not has_diffusers():
        raise ModuleNotFoundError(
            "this needs torch and diffusers. Run `pip install torch diffusers transformers`.",
            name="diffusers",
        )
