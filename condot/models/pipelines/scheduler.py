"""What a pipeline asks of its scheduler, apart from the steps.

The scheduler that serves `diffusers_velocity` and the one that runs a table share this, so that a
pipeline which can be tuned can also run the result. In both, the pipeline's state is the network's
input as it stands.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import torch
from diffusers.schedulers.scheduling_utils import SchedulerOutput

from condot.models.path import ModelPath


class Timesteps(torch.Tensor):  # type: ignore[misc]
    """Timesteps that already begin where a strength asks, so that a pipeline cannot cut more.

    Attributes:
        upcoming: If set, a loop over them gets this next. It may carry a gradient.
    """

    __torch_function__ = torch.nn.Parameter.__torch_function__  # results are plain tensors
    upcoming: torch.Tensor | None = None

    def __getitem__(self, index: Any) -> torch.Tensor:
        if isinstance(index, slice) and index.stop is None and index.step is None:
            return self
        return super().__getitem__(index)

    def __deepcopy__(self, memo: object) -> torch.Tensor:
        return self.clone().as_subclass(Timesteps)

    def __iter__(self) -> Iterator[torch.Tensor]:
        for index in range(len(self)):
            yield self[index] if self.upcoming is None else self.upcoming


class PathScheduler:
    """A scheduler for a network on `path`. A subclass has `set_timesteps` and `step`."""

    order = 1
    path: ModelPath
    step_index: int

    @property
    def init_noise_sigma(self) -> float:
        """The network's first input over the sampler's first state."""
        return float(self.path.query(0.0).input_scale)

    @property
    def alphas_cumprod(self) -> torch.Tensor:
        """The square of the signal at each whole timestep."""
        return torch.tensor([signal**2 for signal, _ in self.path.levels])

    def scale_model_input(self, sample: torch.Tensor, timestep: object = None) -> torch.Tensor:
        """`sample` itself: `step` has already scaled it."""
        return sample

    def scale_noise(
        self, sample: torch.Tensor, timestep: float | torch.Tensor, noise: torch.Tensor
    ) -> torch.Tensor:
        """The image `sample` with as much `noise` as the path has at `timestep`."""
        if self.step_index == 0:  # the start, even if the first row tells the model a later time
            levels = [tuple(part * self.init_noise_sigma for part in self.path.start)]
        else:
            levels = list(map(self.path.level_at, torch.as_tensor(timestep).flatten().tolist()))
        of_sample, of_noise = sample.new_tensor(levels).T.reshape(2, -1, *[1] * (sample.ndim - 1))
        return of_noise * noise + of_sample * sample

    def add_noise(
        self, original_samples: torch.Tensor, noise: torch.Tensor, timesteps: torch.Tensor
    ) -> torch.Tensor:
        """`scale_noise`, as diffusion pipelines call it."""
        return self.scale_noise(original_samples, timesteps, noise)

    def _list(self, timesteps: Sequence[float], device: str | torch.device | None) -> None:
        dtype = torch.int64 if self.path.levels else torch.float32
        self.timesteps = torch.tensor(timesteps, dtype=dtype, device=device)
        sigmas = [*map(self._sigma, timesteps), float(self.path.is_inverted)]
        self.sigmas = torch.tensor(sigmas, dtype=torch.float32, device=device)
        self.num_inference_steps = len(timesteps)

    def _relist(self, index: int, timestep: float) -> None:
        """The pipeline's loop holds views of the timesteps, and so sees the change."""
        self.timesteps[index], self.sigmas[index] = timestep, self._sigma(timestep)

    def _sigma(self, timestep: float) -> float:
        if not self.path.levels:
            return timestep / self.path.timesteps
        signal, noise = self.path.level_at(timestep)
        return noise / max(signal, 2**-12)  # as diffusers bounds it


def step_result(state: torch.Tensor, return_dict: bool) -> SchedulerOutput | tuple[torch.Tensor]:
    """What `step` returns."""
    return SchedulerOutput(prev_sample=state) if return_dict else (state,)
