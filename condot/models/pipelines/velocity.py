"""A diffusers pipeline's guided network, as a function of the state and the noise level."""

import math
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from diffusers import DiffusionPipeline

from condot.errors import InputError
from condot.limits import whole_number
from condot.models.network import NetworkVelocity
from condot.models.pipelines.call import PipelineCall
from condot.models.pipelines.loop import Loop
from condot.models.pipelines.noise import FirstStates
from condot.models.pipelines.probe import distance, probe, step_dependence
from condot.models.pipelines.stock import stock_run, timestep_options
from condot.models.schedulers import scheduler_tables
from condot.numeric.sampler import Sampler

_STEPS = 1000  # of one call of the pipeline; another follows it
_RECHECK = 100  # a step at which the first question is asked again, as the probe has few


class PipelineVelocity(NetworkVelocity):
    """`velocity(x, sigma)`, which predicts noise − data. Get one from `diffusers_velocity`."""

    def __init__(self, pipe: DiffusionPipeline, options: Mapping[str, Any]) -> None:
        call = self._call = PipelineCall(pipe, options)
        self._loops: dict[tuple[int, tuple[int, ...]], Loop] = {}
        self._resized: dict[tuple[int, int], PipelineVelocity] = {}
        self._rows: int | None = None
        self._is_in_use = False
        weakref.finalize(self, _close, self._loops)
        try:
            stock = stock_run(call)
            first, self._tolerance = probe(call, stock)
            self._first_states = FirstStates(call, stock.path, first.state)
        except (InputError, torch.OutOfMemoryError):
            raise
        except Exception as error:  # a pipeline can fail in any way
            raise call.refusal(
                f"fails with {error!r}",
                "If its own call works with them, wrap its network with as_velocity",
            ) from error
        finally:
            call.rest()
        self.path, self._shape = stock.path, first.state.shape[1:]

    def noise(self, rows: int, seed: int = 0, batch_size: int | None = None) -> torch.Tensor:
        """Starting latents, as the pipeline draws them. With a strength, they are noised images.

        Args:
            rows: The size of the batch: a multiple of the number of prompts.
            seed: Of the random numbers.
            batch_size: The most prompts and images to encode at once.

        Returns:
            Noise of the pipeline's shape, dtype and device.
        """
        prompts = self._call.options.prompts_of(slice(None), rows)
        size = rows if batch_size is None else whole_number("batch_size", batch_size, 1, 10**9)
        try:
            with self._call.seeded(seed) as generator:
                parts = (prompts[start : start + size] for start in range(0, rows, size))
                states = torch.cat([self._first_states.draw(part, generator) for part in parts])
        finally:
            self._call.rest()
        self._rows = rows
        if self.path.denoising_start is not None:  # they are a base pipeline's latents
            return states / self.path.stock_scale(0.0)
        return states / self.path.query(0.0).input_scale

    def __call__(
        self, x: torch.Tensor, sigma: float | torch.Tensor, rows: slice | None = None
    ) -> torch.Tensor:
        """The guided velocity. It has a graph only if `x` or `sigma` requires a gradient.

        If `x` is only some `rows`, the whole batch is the last that `noise` drew.
        """
        return super().__call__(x, sigma, rows)

    @contextmanager
    def in_use(self, rows: int) -> Iterator[None]:
        before = self._rows, self._is_in_use
        self._rows, self._is_in_use = rows, True
        try:
            yield
        finally:
            self._rows, self._is_in_use = before
            for velocity in (self, *self._resized.values()):
                _close(velocity._loops)
            self._call.rest()

    def own_samplers(self, evaluations: int) -> list[Sampler]:
        if self.path.strength is not None or self.path.denoising_end is not None:
            return []  # each would start or end at another level, and so follow another flow
        options = timestep_options(self._call, evaluations)
        return scheduler_tables(self._call.stock, self.path, evaluations, options)

    def _predict(self, x: torch.Tensor, timestep: torch.Tensor, rows: slice | None) -> torch.Tensor:
        if not isinstance(x, torch.Tensor) or x.ndim < 3:
            raise InputError("a pipeline takes a torch batch of latents. Use velocity.noise(rows).")
        start, prompts = self._placed(len(x), rows)
        wanted = torch.is_grad_enabled() and (x.requires_grad or timestep.requires_grad)
        timestep = timestep.float() if timestep.is_floating_point() else timestep
        is_patches = hasattr(self._call.pipe, "_prepare_latent_image_ids")
        ask = self._in_patches if is_patches and x.shape[1:] != self._shape else self._ask
        try:
            with torch.set_grad_enabled(wanted):
                return ask(x, timestep, start, prompts)
        finally:
            if not self._is_in_use:
                self._call.rest()

    def _placed(self, count: int, rows: slice | None) -> tuple[int, tuple[int, ...]]:
        """The first of `count` rows, and the prompt of each."""
        options = self._call.options
        if rows is None:
            return 0, options.prompts_of(slice(None), count)
        if options.prompts == 1:
            return rows.start or 0, (0,) * count
        prompts = options.prompts_of(rows, self._rows) if self._rows else ()
        if len(prompts) != count:
            raise InputError(
                f"the {count} rows are not {rows} of a known batch, so their prompts are unknown. "
                "Draw the whole batch with velocity.noise(rows) first."
            )
        return rows.start or 0, prompts

    def _ask(
        self, x: torch.Tensor, timestep: torch.Tensor, start: int, prompts: tuple[int, ...]
    ) -> torch.Tensor:
        call, loop = self._call, self._loops.get((start, prompts))
        if loop is not None and loop.steps_left == _STEPS - _RECHECK:
            with torch.no_grad():
                again = loop(loop.first.state, loop.first.timestep)
            if distance(again, loop.first.output) > self._tolerance:
                raise step_dependence(call)
        if loop is None or not loop.steps_left:
            if loop is not None:
                loop.close()
            loop = Loop(call, self.path, prompts, call.seed + start, _STEPS)
            self._loops[start, prompts] = loop
        return loop(x, timestep)

    def _in_patches(
        self, x: torch.Tensor, timestep: torch.Tensor, start: int, prompts: tuple[int, ...]
    ) -> torch.Tensor:
        """Flux's latents are a list of 2×2 patches. It also takes them unpacked, at any size."""
        pipe, options = self._call.pipe, self._call.options.given
        pixels, side = pipe.vae_scale_factor, math.isqrt(x.shape[1]) * 2
        height, width = (length * pixels for length in (x.shape[2:] if x.ndim == 4 else [side] * 2))
        if x.ndim == 3 and (side**2 != 4 * x.shape[1] or options.get("height")):
            raise InputError(
                f"the latents have {x.shape[1]} patches, which is not the image's size. Give "
                "diffusers_velocity its height and width."
            )
        if (height, width) not in self._resized:
            size = {"height": height, "width": width}
            self._resized[height, width] = PipelineVelocity(pipe, options | size)
        ask = self._resized[height, width]._ask
        if x.ndim == 3:
            return ask(x, timestep, start, prompts)
        output = ask(pipe._pack_latents(x.contiguous(), *x.shape), timestep, start, prompts)
        return pipe._unpack_latents(output, height, width, pixels)


def _close(loops: dict[Any, Loop]) -> None:
    while loops:
        loops.popitem()[1].close()
