"""The diffusers scheduler that carries any sampler.

A saved pipeline names this module and class in its model_index.json, so neither may be renamed.
"""

from collections.abc import Mapping, Sequence
from math import isclose
from typing import Any

import numpy as np
import torch
from diffusers import ConfigMixin, SchedulerMixin
from diffusers.configuration_utils import FrozenDict, register_to_config
from diffusers.schedulers.scheduling_utils import SchedulerOutput

from condot.errors import InputError
from condot.models.arrays import space_of
from condot.models.model import check_answer
from condot.models.path import ModelPath
from condot.models.pipelines.caller import Caller, calling_pipeline
from condot.models.pipelines.scheduler import PathScheduler, Timesteps, prediction, step_result
from condot.models.sampler_file import sampler_from_json
from condot.models.schedulers import read_path, rebuilt
from condot.models.tuned_for import path_for, start_words
from condot.numeric.arithmetic import FLOAT64
from condot.numeric.sampler import Run, Sampler
from condot.numeric.sampler.restart import restarted


class SamplerScheduler(PathScheduler, SchedulerMixin, ConfigMixin):  # type: ignore[misc]
    """One pipeline step is one row of the table. Get one from `diffusers_scheduler`.

    Args:
        sampler: What `Sampler.to_json` returns.
        num_train_timesteps: The timestep at pure noise, if neither `like` nor the table tells it.
        like: The `name` and `config` of the model's stock scheduler.
    """

    @register_to_config  # type: ignore[untyped-decorator]
    def __init__(
        self,
        sampler: Mapping[str, object] | None = None,
        num_train_timesteps: int = 1000,
        like: Mapping[str, Any] | None = None,
    ) -> None:
        self.sampler = sampler_from_json(sampler, "the scheduler's config")
        if self.sampler.input_scale != 1:
            raise InputError(
                "this sampler scales the model's first input, which a pipeline cannot do. Run it "
                "with condot.sample and condot.diffusers_velocity."
            )
        path = _model_path(self.sampler, like) or ModelPath(timesteps=num_train_timesteps)
        self.path = path_for(self.sampler, path, any_start=True)
        self.set_timesteps()

    @property
    def config(self) -> FrozenDict:
        """Its own settings, and the stock scheduler's, which pipelines read."""
        stock = getattr(vars(self).get("path"), "scheduler", None) or {"config": {}}
        return FrozenDict({**self._internal_dict, **stock["config"]})

    def set_timesteps(
        self,
        num_inference_steps: int | None = None,
        device: str | torch.device | None = None,
        sigmas: Sequence[float] | None = None,
        mu: float | None = None,
    ) -> None:
        """Begin a call of the pipeline. The times are the table's, so `mu` has no effect."""
        caller = calling_pipeline()
        if caller is not None:
            self.require_kind(caller.name, caller.is_flow)
            self._require_strength(caller)
        self._require_steps(num_inference_steps if sigmas is None else len(sigmas))
        if sigmas is not None and not self._are_default(sigmas, caller):
            raise InputError(
                "this scheduler's weights hold only at its own times. Leave sigmas out, or give "
                "your times as the grid of Sampler.stock."
            )
        self._list([self.path.query(time).timestep for time in self.sampler.times], device)
        if self.path.strength is not None:
            self.timesteps = self.timesteps.as_subclass(Timesteps)
        self.set_begin_index(0)

    def set_begin_index(self, begin_index: int = 0) -> None:
        """Start at a later row, as img2img does, if no row from there needs an earlier one."""
        if self.path.strength is not None:  # the table's first row is at that start
            begin_index = 0
        remaining = restarted(self.sampler, begin_index)
        if remaining is None:
            raise InputError(self._why_not_from(begin_index))
        self._rows = list(remaining.rule.rows(FLOAT64))
        self._run: Run[torch.Tensor] | None = None
        self.begin_index = self.step_index = begin_index

    def step(
        self,
        model_output: torch.Tensor,
        timestep: float | torch.Tensor,
        sample: torch.Tensor,
        generator: torch.Generator | None = None,
        return_dict: bool = True,
        **others: object,
    ) -> SchedulerOutput | tuple[torch.Tensor]:
        """The model's next input, or after the last row the output. Steps come in order."""
        if self.step_index == self.sampler.evaluations:
            raise InputError("the table has no more rows. Call set_timesteps to start again.")
        if any(isinstance(other, torch.Tensor) for other in others.values()):
            raise InputError(
                f"a table cannot step with {', '.join(others)}. Use the stock scheduler."
            )
        space = space_of(sample)
        if self._run is None:
            self._require_start_at(timestep)
            self._run, self._edits = self._started(space.widen(sample)), 0
            self._query = self.path.query(space.before_end(self._run.time))
        else:
            # The run has its own float32 state, as the pipeline's may have 16 bits. What a
            # callback or an inpainting mask has changed since the last step is carried along.
            scale = self._query.input_scale
            given = space.widen(space.narrow((self._run.state + self._edits) * scale))
            self._edits = self._edits + (space.widen(sample) - given) / scale
        run, output = self._run, space.widen(prediction(model_output, sample))
        check_answer(output, sample, space, run.time, is_reversed=True)
        run.advance(self._query.velocity(run.state + self._edits, output))
        following = run.state + self._edits
        self.step_index += 1
        if run.is_finished:
            self._run, self._edits = None, 0
        else:
            time = space.before_end(run.time)
            self._query = self.path.query(time)
            if time != run.time:
                self._relist(self.step_index, self._query.timestep)
            following = following * self._query.input_scale
        return step_result(space.narrow(following), return_dict)

    def require_kind(self, name: str, is_flow: bool) -> None:
        """InputError if a pipeline, which declares a flow or not, may have another kind of path."""
        if is_flow and self.path.levels:
            raise InputError(
                f"{name} runs a flow-matching model, and this scheduler was made for a "
                "diffusion model. Tune again for this pipeline."
            )
        if not is_flow and not self.path.levels and self.config.like is None:
            raise InputError(
                f"{name} may predict noise, and this scheduler takes its answers as "
                "velocities. Give diffusers_scheduler the pipeline's stock scheduler as like=."
            )

    def _started(self, first_input: torch.Tensor) -> Run[torch.Tensor]:
        time = self._rows[0].time
        if self.begin_index:
            return Run(self._rows, first_input / self.path.query(time).input_scale)
        return Run(self._rows, first_input / self.init_noise_sigma, self.path.first_scale(time))

    def _require_strength(self, caller: Caller) -> None:
        if self.path.strength is not None and not isclose(self.path.strength, caller.strength or 1):
            raise InputError(
                f"this table was tuned for a start {start_words(self.path.strength)}, but "
                f"{caller.name} starts {start_words(caller.strength)}. Use that strength, or tune "
                "again."
            )

    def _require_steps(self, asked: int | None) -> None:
        """With a strength, diffusers' own meaning serves too: that share of the steps is taken."""
        count = self.sampler.evaluations
        if (
            asked not in (None, count)
            and abs((asked or 0) * (self.path.strength or 1) - count) >= 1
        ):
            raise InputError(
                f"this scheduler holds a table of {count} model evaluations, and cannot take "
                f"{asked} steps. Call the pipeline with num_inference_steps={count}, or make a "
                f"sampler with evaluations={asked}."
            )

    def _are_default(self, sigmas: Sequence[float], caller: Caller | None) -> bool:
        """Whether they are the table's, or what a pipeline passes when its user gives none."""
        if caller and not caller.takes_sigmas and (self.config.like or self.path.is_inverted):
            return True
        count = len(sigmas)
        own = [self._sigma(self.path.query(time).timestep) for time in self.sampler.times]
        known = [own, np.linspace(1, 1 / count, count).tolist()]
        return any(len(k) == count and np.allclose(sigmas, k) for k in known)

    def _require_start_at(self, timestep: float | torch.Tensor) -> None:
        given = float(torch.as_tensor(timestep).flatten()[0])
        own = float(self.timesteps[self.step_index])
        # bfloat16 rounds a timestep by this much.
        if abs(given - own) > (len(self.path.levels) or self.path.timesteps) / 256:
            raise InputError(
                f"the first step is at timestep {given:g}, but the table's is at {own:g}. Take the "
                "scheduler's timesteps in order, and call set_begin_index to start later."
            )

    def _why_not_from(self, row: int) -> str:
        count = self.sampler.evaluations
        starts = (k for k in range(count) if restarted(self.sampler, k) is not None)
        nearest = sorted(sorted(starts, key=lambda k: abs(k - row))[:4])
        strengths = ", ".join(f"{_strength(k, count):g}" for k in nearest)
        return (
            f"this table of {count} evaluations cannot start at row {row}, as this strength asks: "
            "its later rows need the earlier ones. Use a strength that it can serve "
            f"({strengths}), or tune the image-to-image pipeline with this strength."
        )


def _strength(row: int, count: int) -> float:
    """A short decimal at which a pipeline starts from `row`: it truncates count·(1 − strength)."""
    candidates = (
        round(1 - (row + part) / count, places) for places in range(1, 7) for part in (0, 0.5)
    )
    return next(s for s in candidates if int(count - count * s) == row)


def _model_path(sampler: Sampler, like: Mapping[str, Any] | None) -> ModelPath | None:
    """That of the scheduler `like`, or else of the one that the table was tuned with, if any."""
    tuned = sampler.tuned_for
    if like is None:
        return None if tuned is None else read_path(rebuilt(tuned["scheduler"]), tuned["predicts"])
    path = read_path(rebuilt(like))
    if tuned is not None and tuned["predicts"] != path.predicts:
        raise InputError(
            f"this table was tuned for a network that predicts {tuned['predicts']}, but that of "
            f"{like['name']} predicts {path.predicts}. Tune again, or correct its prediction_type."
        )
    return path
