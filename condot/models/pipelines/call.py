"""Run a pipeline's own call on some rows, with another scheduler, and leave the pipeline alone."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from types import MethodType
from typing import Any

import torch
from diffusers import DiffusionPipeline

from condot.errors import InputError
from condot.models.pipelines.caller import declares_flow
from condot.models.pipelines.handover import share_in
from condot.models.pipelines.options import Options
from condot.models.schedulers import stock_of

_SET_HERE = ("sigmas", "timesteps", "latents", "batch_size", "callback", "callback_on_step_end")
_UNUSED = ("num_inference_steps", "generator", "output_type", "return_dict", "denoising_end")


class Stop(BaseException):
    """Raised inside a pipeline's call, to end it with a value."""


class PipelineCall:
    """A pipeline with its arguments.

    Attributes:
        name: That of its class.
        stock: The scheduler that it had at first.
        seed: Of whatever it draws, such as a sample from its autoencoder.
        steps: The `num_inference_steps` that the user gave, if any.
        strength: The value of its argument of that name, if it has one.
        denoising_start: Where it takes over from a base pipeline, if it is a refiner.
        denoising_end: Where it hands over to a refiner. The calls made here run on past that.
    """

    def __init__(self, pipe: DiffusionPipeline, options: Mapping[str, Any]) -> None:
        self.pipe, self.name = pipe, type(pipe).__name__
        if not isinstance(pipe, DiffusionPipeline) or getattr(pipe, "scheduler", None) is None:
            raise InputError(
                f"{self.name} is not a pipeline with a scheduler. Give one, or wrap a network with "
                "condot.as_velocity."
            )
        self._parameters = inspect.signature(pipe.__call__).parameters
        self._check(options)
        if hasattr(pipe.scheduler, "require_kind"):  # it already runs a table
            pipe.scheduler.require_kind(self.name, declares_flow(pipe))
        self.stock: Any = copy.deepcopy(stock_of(pipe.scheduler))
        generator = options.get("generator")
        self.seed: int = 0 if generator is None else generator.initial_seed()
        self.steps: int | None = options.get("num_inference_steps")
        default = self._parameters["strength"].default if "strength" in self._parameters else None
        self.strength = options.get("strength", default)
        self.denoising_start = share_in(options, "denoising_start")
        self.denoising_end = share_in(options, "denoising_end")
        if self.denoising_start is not None:  # the pipeline then ignores its strength
            self.strength = round(1 - self.denoising_start, 12)
        control = "control_image" if "control_image" in self._parameters else "image"
        parts = (getattr(pipe, "controlnet", None), getattr(pipe, "adapter", None))
        has_several = any("Multi" in type(part).__name__ for part in parts)
        used = {key: value for key, value in options.items() if key not in _UNUSED}
        self.options = Options(used, control if has_several else None)
        self._encoded: dict[tuple[tuple[int, ...], int], object] = {}

    def run(
        self,
        scheduler: object,
        prompts: Sequence[int],
        steps: int,
        generator: torch.Generator,
        **methods: Callable[..., object],
    ) -> Any:
        """Call it, with a row for each of `prompts`, until `scheduler` or a method raises `Stop`.

        Returns the value of that. `methods` take the place of the pipeline's own.
        """
        pipe = copy.copy(self.pipe)
        vars(pipe).update({name: MethodType(method, pipe) for name, method in methods.items()})
        vars(pipe).update(scheduler=scheduler, _progress_bar_config={"disable": True})
        if hasattr(pipe, "encode_prompt"):
            vars(pipe)["encode_prompt"] = self._encoding_once(pipe.encode_prompt, tuple(prompts))
        own = {"generator": generator, "batch_size": len(prompts), "output_type": "latent"}
        arguments = self.options.for_prompts(prompts) | {"num_inference_steps": steps}
        arguments |= {key: value for key, value in own.items() if key in self._parameters}
        try:
            inspect.unwrap(type(pipe).__call__)(pipe, **arguments)  # without its torch.no_grad
        except Stop as stop:
            return stop.args[0]
        raise self.refusal(
            "does not hand each step of its loop to its scheduler",
            "Leave out any option that ends the loop early",
        )

    @contextmanager
    def seeded(self, seed: int) -> Iterator[torch.Generator]:
        """Fix what a call draws in the block, with its generator or with torch's own."""
        self.rest()  # with model offload, the last network must make room for the encoders
        cards = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
        with torch.random.fork_rng(devices=cards), torch.no_grad():
            for default in (torch.default_generator, *torch.cuda.default_generators):
                default.manual_seed(seed)
            yield torch.Generator().manual_seed(seed)

    def rest(self) -> None:
        """What the end of a call does: offload the networks, if they are to be offloaded."""
        self.pipe.maybe_free_model_hooks()

    def refusal(self, cause: str, remedy: str = "Write its velocity(x, t) yourself") -> InputError:
        return InputError(f"{self.name}, with these options, {cause}. {remedy}.")

    def _check(self, options: Mapping[str, Any]) -> None:
        if "num_inference_steps" not in self._parameters:
            raise self.refusal("has no num_inference_steps")
        for key, value in options.items():
            if key not in self._parameters:
                raise InputError(
                    f"{self.name} has no argument {key!r}. Give only those of its call."
                )
            repeats = key.startswith("num_") and key.endswith("_per_prompt") and value != 1
            if repeats or (key in _SET_HERE and value is not None):
                raise InputError(
                    f"{key} belongs to the pipeline's loop, and not to its model at one time. "
                    "Leave it out of diffusers_velocity."
                )
        if not isinstance(options.get("generator"), torch.Generator | None):
            raise InputError("generator must be one torch.Generator. Give that, or leave it out.")
        takes_prompt = "prompt" in self._parameters and "image" not in self._parameters
        if takes_prompt and all(options.get(key) is None for key in options if "prompt" in key):
            raise InputError("there is no prompt. Give prompt=[…], or prompt_embeds=….")

    def _encoding_once(
        self, encode: Callable[..., object], prompts: tuple[int, ...]
    ) -> Callable[..., object]:
        """Every call on the same prompts asks for the same encodings, in the same order."""
        order = count()

        def encode_prompt(*arguments: object, **keywords: object) -> object:
            key = prompts, next(order)
            if key not in self._encoded:
                self._encoded[key] = encode(*arguments, **keywords)
            return self._encoded[key]

        return encode_prompt
