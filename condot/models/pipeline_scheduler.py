"""The diffusers scheduler that carries any sampler.

A saved pipeline names this module and class in its model_index.json, so neither may be renamed.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from math import ceil, isclose
from typing import Any

import numpy as np
import torch
from diffusers import ConfigMixin, SchedulerMixin
from diffusers.configuration_utils import register_to_config
from diffusers.schedulers.scheduling_utils import SchedulerOutput

from condot.errors import InputError
from condot.models.arrays import space_of
from condot.models.model import check_answer
from condot.models.network import prediction
from condot.models.path import ModelPath
from condot.models.pipelines.caller import Caller, calling_pipeline, strength_for
from condot.models.pipelines.handover import cutoff, handover_timestep
from condot.models.pipelines.scheduler import PathScheduler, Timesteps, step_result
from condot.models.sampler_file import sampler_from_json
from condot.models.schedulers import rebuilt, stock_of, whole_path
from condot.models.stochastic import require_no_added_noise
from condot.models.tuned_for import path_for, start_words
from condot.numeric.arithmetic import FLOAT64
from condot.numeric.sampler import Run, Sampler
from condot.numeric.sampler.restart import restarted


class SamplerScheduler(PathScheduler, SchedulerMixin, ConfigMixin):  # type: ignore[misc]
    """One pipeline step is one row of the table. Get one from `diffusers_scheduler`.

    Args:
        sampler: What `Sampler.to_json` returns.
        num_train_timesteps: The timestep at pure noise, if neither `like` nor the table tells it.
        like: The `name` and `config` of the model's stock scheduler, and its `first_timestep` if
            that is not the network's noisiest. Its config becomes part of this scheduler's, so
            pipelines can read it, and another scheduler's `from_config` gets all of it.
    """

    begin_index: int
    _run: Run[torch.Tensor] | None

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
        if self.path.scheduler is not None:
            self.register_to_config(**self.path.scheduler["config"], _use_default_values=[])
        self.set_timesteps()

    @classmethod
    def extract_init_dict(cls, config_dict: Mapping[str, Any], **kwargs: object) -> Any:
        """Read a saved config without the stock scheduler's keys, which `__init__` restores."""
        own = ("sampler", "num_train_timesteps", "like")
        kept = {k: v for k, v in config_dict.items() if k in own or k.startswith("_")}
        return super().extract_init_dict(kept, **kwargs)

    def set_timesteps(
        self,
        num_inference_steps: int | None = None,
        device: str | torch.device | None = None,
        sigmas: Sequence[float] | None = None,
        mu: float | None = None,
    ) -> None:
        """Begin a call of the pipeline. The times are the table's, so `mu` has no effect."""
        caller = self._caller = calling_pipeline()
        if caller is not None:
            self.require_kind(caller.name, caller.is_flow)
            self._require_span(caller)
        self._require_steps(num_inference_steps if sigmas is None else len(sigmas))
        if sigmas is not None and not self._are_default(sigmas, caller):
            raise InputError(
                "this scheduler's weights hold only at its own times. Leave sigmas out, or give "
                "your times as the grid of Sampler.stock."
            )
        self._list([self.path.query(time).timestep for time in self.sampler.times], device)
        if self.path.strength is not None:
            self.timesteps = self.timesteps.as_subclass(Timesteps)
        # A table that was tuned for a hand-over starts or ends exactly there.
        start, end = (caller.denoising_start, caller.denoising_end) if caller else (None, None)
        steps = num_inference_steps or self.sampler.evaluations
        self._taken_at = None if self.path.strength else self._handover(start, steps)
        self._given_at = 1.0 if self.path.denoising_end else self._handover(end, steps)
        self._stop = self.sampler.evaluations
        self._begin(0)

    def set_begin_index(self, begin_index: int = 0) -> None:
        """Start at a later row, as img2img does, if no row from there needs an earlier one."""
        self._begin(0 if self.path.strength else begin_index)  # a table tuned for it starts there
        if self._taken_at is not None:  # the first call is made where the base left off
            self._relist(begin_index, self.path.query(self._taken_at).timestep)

    def scale_model_input(self, sample: torch.Tensor, timestep: object = None) -> torch.Tensor:
        """The network's input. It is `sample` itself, except for latents from another pipeline."""
        if self.step_index != self.begin_index or not (self._caller and self._caller.gives_latents):
            return sample
        time = 0.0 if self.path.strength else self._first_time
        return sample * (self.path.query(time).input_scale / self.path.stock_scale(time))

    def step(
        self,
        model_output: torch.Tensor,
        timestep: float | torch.Tensor,
        sample: torch.Tensor,
        generator: torch.Generator | None = None,
        return_dict: bool = True,
        *,
        eta: float = 0.0,
        **others: object,
    ) -> SchedulerOutput | tuple[torch.Tensor]:
        """Return the model's next input, or after the last row the output. Steps come in order.

        `eta` and other options are refused if they would make the stock scheduler add noise.
        """
        if self.step_index == self.sampler.evaluations:
            raise InputError("the table has no more rows. Call set_timesteps to start again.")
        if any(isinstance(other, torch.Tensor) for other in others.values()):
            raise InputError(
                f"a table cannot step with {', '.join(others)}. Use the stock scheduler."
            )
        space = space_of(sample)
        if self._run is None:
            self._require_start_at(timestep)
            if eta or others:
                require_no_added_noise(stock_of(self), {"eta": eta, **others})
            self._run, self._edits = self._started(self.scale_model_input(space.widen(sample))), 0
            self._query = self.path.query(space.before_end(self._first_time))
        else:
            # The run has its own float32 state, as the pipeline's may have 16 bits. What a
            # callback or an inpainting mask has changed since the last step is carried along.
            scale = self._query.input_scale
            given = space.widen(space.narrow((self._run.state + self._edits) * scale))
            self._edits = self._edits + (space.widen(sample) - given) / scale
        run, output = self._run, space.widen(prediction(model_output, sample))
        check_answer(output, sample, space, run.time, is_reversed=True)
        velocity = self._query.velocity(run.state + self._edits, output)
        if self.step_index == self.begin_index and self._first_time != run.time:
            # An Euler step leads from the base's hand-over to the table's row.
            run = self._run = Run(self._rows, run.state + (run.time - self._first_time) * velocity)
        run.advance(velocity)
        following = run.state + self._edits
        self.step_index += 1
        if self._given_at is not None and self.step_index == self._stop:
            # Another leads from the table's state to the refiner's start.
            reached = 1.0 if run.is_finished else run.time
            following = following + (self._given_at - reached) * velocity
            following = following * self.path.stock_scale(self._given_at)
            self._run, self._edits = None, 0
        elif run.is_finished:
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

    def _begin(self, row: int) -> None:
        remaining = restarted(self.sampler, row)
        if remaining is None:
            raise InputError(self._why_not_from(row))
        self._rows = list(remaining.rule.rows(FLOAT64))
        self._run = None
        self.begin_index = self.step_index = row
        if self._caller and self._caller.denoising_end is not None:
            last = cutoff(self.path, self._caller.denoising_end)
            self._stop = row + int((self.timesteps[row:] >= last).sum())
            is_cut = self.path.denoising_end is not None and self._stop < self.sampler.evaluations
            if self._stop == row or is_cut:
                raise InputError(
                    f"denoising_end={self._caller.denoising_end} ends before the rows that this "
                    "call needs. Raise it, or tune again with these arguments."
                )

    @property
    def _first_time(self) -> float:
        """The time of this call's first evaluation."""
        return self._rows[0].time if self._taken_at is None else self._taken_at

    def _handover(self, share: float | None, steps: int) -> float | None:
        """The time at which latents pass between a base and a refiner, if they do in this call."""
        if share is None:
            return None
        return self.path.time_at(handover_timestep(stock_of(self), self.path, steps, share))

    def _started(self, first_input: torch.Tensor) -> Run[torch.Tensor]:
        time = self._first_time
        if self.begin_index or self._taken_at is not None:
            return Run(self._rows, first_input / self.path.query(time).input_scale)
        return Run(self._rows, first_input / self.init_noise_sigma, self.path.first_scale(time))

    def _require_span(self, caller: Caller) -> None:
        """Refuse a call that starts or ends elsewhere than the table was tuned for."""
        path, end = self.path, caller.denoising_end
        if end != path.denoising_end and (self.sampler.report or path.denoising_end):
            raise InputError(
                f"this table was tuned for denoising_end={path.denoising_end}, and only its last "
                f"state is accurate, but {caller.name} has denoising_end={end}. Call it as the "
                "table was tuned, or give diffusers_velocity this denoising_end and tune again."
            )
        if path.strength is None:
            return
        if caller.denoising_start is None:
            if not isclose(path.strength, caller.strength or 1):
                raise InputError(
                    f"this table was tuned for a start {start_words(path.strength)}, but "
                    f"{caller.name} starts {start_words(caller.strength)}. Use that strength, or "
                    "tune again."
                )
        elif caller.denoising_start != path.denoising_start:
            first, wanted = path.query(0.0).timestep, cutoff(path, caller.denoising_start)
            if abs(first - wanted) > 2:
                raise InputError(
                    f"this table was tuned to start at timestep {first:g}, but denoising_start="
                    f"{caller.denoising_start} starts below {wanted}. Give diffusers_velocity this "
                    "denoising_start, and tune again."
                )

    def _require_steps(self, asked: int | None) -> None:
        """With a strength, diffusers' own meaning serves too: that share of the steps is taken."""
        count = self.sampler.evaluations
        if (
            asked not in (None, count)
            and abs((asked or 0) * (self.path.strength or 1) - count) >= 1
        ):
            # Some pipelines refuse a call in which that share is less than one step.
            share = self.path.strength or 1
            advised = count if count * share >= 1 else ceil(count / share)
            raise InputError(
                f"this scheduler holds a table of {count} model evaluations, and cannot take "
                f"{asked} steps. Call the pipeline with num_inference_steps={advised}, or make a "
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
        if self._caller and self._caller.denoising_start is not None:
            remedy = "Give diffusers_velocity this denoising_start, and tune for it."
            asker = "denoising_start"
        else:
            starts = (k for k in range(count) if restarted(self.sampler, k) is not None)
            found = (strength_for(k, count) for k in sorted(starts, key=lambda k: abs(k - row)))
            nearest = sorted(islice(filter(None, found), 4), reverse=True)
            remedy = (
                f"Use a strength that it can serve ({', '.join(f'{s:g}' for s in nearest)}), or "
                "tune the image-to-image pipeline with this strength."
            )
            asker = "strength"
        cause = "its later rows need the earlier ones" if row < count else "it has no rows left"
        return (
            f"this table of {count} evaluations cannot start at row {row}, as this {asker} asks: "
            f"{cause}. {remedy}"
        )


def _model_path(sampler: Sampler, like: Mapping[str, Any] | None) -> ModelPath | None:
    """That of the scheduler `like`, or else of the one that the table was tuned with, if any."""
    tuned = sampler.tuned_for
    if like is None:
        return None if tuned is None else whole_path(rebuilt(tuned["scheduler"]), tuned["predicts"])
    path, first = whole_path(rebuilt(like)), like.get("first_timestep")
    if first is not None:
        if type(first) not in (int, float) or not 0 < first < (len(path.levels) or path.timesteps):
            raise InputError('"first_timestep" in the scheduler\'s config is damaged.')
        path = path.starting_at(first)
    if tuned is not None and tuned["predicts"] != path.predicts:
        raise InputError(
            f"this table was tuned for a network that predicts {tuned['predicts']}, but that of "
            f"{like['name']} predicts {path.predicts}. Tune again, or correct its prediction_type."
        )
    return path
