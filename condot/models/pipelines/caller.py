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
    is_flow: bool  # whether its class declares a flow-matching scheduler
    takes_sigmas: bool
    strength: float | None


def calling_pipeline() -> Caller | None:
    """None in a loop of the user's own."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        pipe = frame.f_locals.get("self") if frame.f_code.co_name == "__call__" else None
        if isinstance(pipe, DiffusionPipeline):
            declared = (
                getattr(vars(kind).get("__init__"), "__annotations__", {}).get("scheduler")
                for kind in type(pipe).__mro__
            )
            strength = frame.f_locals.get("strength")
            return Caller(
                type(pipe).__name__,
                any("FlowMatch" in str(annotation) for annotation in declared),
                "sigmas" in inspect.signature(pipe.__call__).parameters,
                strength if isinstance(strength, int | float) and strength < 1 else None,
            )
    return None
