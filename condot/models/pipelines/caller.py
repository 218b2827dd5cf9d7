"""The pipeline that is calling a scheduler.

diffusers tells a scheduler neither what the network predicts, nor the strength, nor where a refiner
takes over, and a table is silently wrong without them. So they are read from the call itself, which
is found on the stack.
"""

import copy
import inspect
import traceback
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import torch
from diffusers import DiffusionPipeline

from condot.models.pipelines.handover import share_in


class Caller:
    """What matters of a pipeline's call in progress. It holds no reference to the pipeline.

    Attributes:
        strength: The share of the path that the call crosses, or None for all of it.
        gives_latents: Whether the first state comes from the user, noised for the stock scheduler.
    """

    def __init__(self, pipe: DiffusionPipeline, arguments: Mapping[str, Any]) -> None:
        parameters = inspect.signature(pipe.__call__).parameters
        self.name, self.is_flow = type(pipe).__name__, declares_flow(pipe)
        self.takes_sigmas = "sigmas" in parameters
        self.denoising_start = share_in(arguments, "denoising_start")
        self.denoising_end = share_in(arguments, "denoising_end")
        strength = arguments.get("strength")
        self.strength = strength if isinstance(strength, int | float) and strength < 1 else None
        # SDXL's img2img takes `latents` as they are. Inpainting scales them as noise.
        takes_latents = "denoising_start" in parameters and "mask_image" not in parameters
        self.gives_latents = self.denoising_start is not None or (
            takes_latents and arguments.get("latents") is not None
        )


def declares_flow(pipe: DiffusionPipeline) -> bool:
    """Whether its class is annotated as taking a flow-matching scheduler."""
    constructors = (vars(kind).get("__init__") for kind in type(pipe).__mro__)
    declared = (getattr(each, "__annotations__", {}).get("scheduler") for each in constructors)
    return any("FlowMatch" in str(annotation) for annotation in declared)


def calling_pipeline() -> Caller | None:
    """The call in progress, or None in a loop of the user's own."""
    pipe, arguments = _innermost_call()
    return None if pipe is None else Caller(pipe, arguments)


def strength_for(row: int, count: int) -> float | None:
    """A short decimal strength at which the calling pipeline starts from `row` of `count`, if any.

    Pipelines round count·strength in different ways, so the pipeline itself is asked.
    """
    pipe = _innermost_call()[0]
    near = (1 - (row + part) / count for part in (0, 0.5, -0.5))
    rounded = {round(strength, places) for strength in near for places in range(1, 7)}
    candidates = sorted(rounded, key=lambda s: (len(repr(s)), abs(1 - row / count - s)))
    return next((s for s in candidates if 0 < s <= 1 and _rows(pipe, count, s) == {row}), None)


def _rows(pipe: DiffusionPipeline | None, count: int, strength: float) -> set[int]:
    """The row at which `pipe` starts, or if it cannot say, those of diffusers' two roundings."""
    rows = torch.arange(count)
    known = {"num_inference_steps": count, "strength": strength, "device": "cpu", "timesteps": rows}
    try:
        asked: Any = copy.copy(pipe)
        vars(asked)["scheduler"] = SimpleNamespace(
            timesteps=rows, order=1, set_begin_index=lambda _: None
        )
        taken = inspect.signature(asked.get_timesteps).parameters
        kept = asked.get_timesteps(**{key: known[key] for key in taken if key in known})[0]
        return {count - len(kept)}
    except Exception:  # it has no such method, or one of another kind
        return {count - int(count * strength), int(count - count * strength)}


def _innermost_call() -> tuple[DiffusionPipeline | None, Mapping[str, Any]]:
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        pipe = frame.f_locals.get("self") if frame.f_code.co_name == "__call__" else None
        if isinstance(pipe, DiffusionPipeline):
            return pipe, frame.f_locals
    return None, {}
