"""The pipeline that is calling a scheduler.

diffusers tells a scheduler neither what the network predicts nor the strength, and a table is
silently wrong with the wrong one. So they are checked against the call itself, found on the stack.
"""

import inspect
import traceback
from typing import NamedTuple

from diffusers import DiffusionPipeline


class Caller(NamedTuple):
    """What matters of a pipeline's call in progress."""

    name: str
    is_flow: bool
    takes_sigmas: bool
    strength: float | None


def declares_flow(pipe: DiffusionPipeline) -> bool:
    """Whether its class is annotated as taking a flow-matching scheduler."""
    constructors = (vars(kind).get("__init__") for kind in type(pipe).__mro__)
    declared = (getattr(each, "__annotations__", {}).get("scheduler") for each in constructors)
    return any("FlowMatch" in str(annotation) for annotation in declared)


def calling_pipeline() -> Caller | None:
    """None in a loop of the user's own."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        pipe = frame.f_locals.get("self") if frame.f_code.co_name == "__call__" else None
        if isinstance(pipe, DiffusionPipeline):
            strength = frame.f_locals.get("strength")
            return Caller(
                type(pipe).__name__,
                declares_flow(pipe),
                "sigmas" in inspect.signature(pipe.__call__).parameters,
                strength if isinstance(strength, int | float) and strength < 1 else None,
            )
    return None
