"""Read a diffusers scheduler's table, by running the scheduler itself on unit vectors.

Random vectors ride along. If the table does not predict what becomes of them, the scheduler is
not linear; if a second run differs, it is stochastic.
"""

import copy
import inspect
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from condot.errors import InputError

_PROBE_SIZES = (1e-3, 1.0, 1e3)
_TOLERANCE = 1e-4  # schedulers compute in float32
_SIGMA_ROUNDING = 1e-5  # a shift below 1 can round the first sigma to just above 1
_DRIFT = 0.1  # far more than a solver's own error, and less than another convention's


class Scheduler(Protocol):
    """What is used of a diffusers scheduler."""

    @property
    def config(self) -> Mapping[str, Any]: ...

    def set_timesteps(self, *args: Any, **kwargs: Any) -> Any: ...
    def step(self, *args: Any, **kwargs: Any) -> Any: ...


class Linear(NamedTuple):
    """What a scheduler does, as weights on the noise and on each of the network's outputs.

    Attributes:
        started: A copy of the scheduler, at its first step.
        weights: A row for each of the network's inputs, and a last one for the result.
    """

    started: Any
    weights: NDArray[np.float64]


def require_scheduler(scheduler: object) -> None:
    """InputError unless it is a diffusers scheduler."""
    if isinstance(scheduler, type) or not all(
        hasattr(scheduler, part) for part in ("config", "set_timesteps", "step")
    ):
        raise InputError(
            f"{type(scheduler).__name__} is not a diffusers scheduler. Give one, such as "
            "pipe.scheduler."
        )


def read_linear(scheduler: Scheduler, steps: int, options: Mapping[str, object]) -> Linear:
    """InputError unless it is deterministic and linear. `options` go to `set_timesteps`."""
    name = type(scheduler).__name__
    require_scheduler(scheduler)
    with warnings.catch_warnings(action="ignore"):  # diffusers' own use of NumPy
        started = started_copy(scheduler, steps, options)
        count = len(started.timesteps)
        probes = np.random.default_rng(0).standard_normal((count + 1, len(_PROBE_SIZES)))
        probes *= _PROBE_SIZES
        inputs = np.hstack([np.eye(count + 1), probes])
        states, again = (_states(started, inputs, seed) for seed in (0, 1))
    if not np.array_equal(states, again, equal_nan=True):
        raise InputError(
            f"{name} is stochastic with these settings: it adds noise, which a table cannot hold. "
            "Use a deterministic scheduler, such as FlowMatchEulerDiscreteScheduler."
        )
    if not np.isfinite(states).all():
        raise InputError(
            f"{name} gives NaN or infinity at {steps} steps. Change its settings or the steps."
        )
    weights, found = np.hsplit(states, [count + 1])
    if (np.abs(found - weights @ probes) > _TOLERANCE * np.abs(weights) @ np.abs(probes)).any():
        raise InputError(
            f"{name} is nonlinear with these settings, so it is not a table. Turn off "
            "thresholding and clipping."
        )
    return Linear(started, weights)


def read_table(
    scheduler: Scheduler, steps: int, options: Mapping[str, object]
) -> tuple[list[float], list[list[float]]]:
    """A flow-matching scheduler's times and triangle of weights."""
    name = type(scheduler).__name__
    try:
        started, weights = read_linear(scheduler, steps, options)
    except InputError as refusal:
        if "nonlinear" in str(refusal):  # to turn off clipping would not be enough
            _require_flow(scheduler)
        raise
    _require_flow(started)
    count = len(started.timesteps)
    weights = weights[1:] * [1, *[-1] * count]  # the network predicts noise − data
    # `timesteps` may have been truncated to integers.
    sigmas = np.array(started.sigmas.tolist()[:count])
    if len(sigmas) < count or not ((sigmas >= 0) & (sigmas <= 1 + _DRIFT)).all():
        raise InputError(_not_flow(name))
    # A constant velocity must carry the state along a straight line, from noise toward data.
    distances = weights[:, 1:].sum(axis=1)
    if distances[-1] <= 0 or (np.abs(distances[:-1] + sigmas[1:] - sigmas[0]) > _DRIFT).any():
        raise InputError(_not_flow(name))
    if sigmas.max() > 1 + _SIGMA_ROUNDING:
        raise InputError(
            f"{name} calls the model at sigma={sigmas.max():.6g}, past pure noise. Its float32 "
            "loses digits at a very small shift: use a larger one, or Sampler.stock."
        )
    times = np.maximum(1 - sigmas, 0)
    return times.tolist(), [row[: n + 2] for n, row in enumerate(weights.tolist())]


def _not_flow(name: str) -> str:
    return (
        f"{name} is not set up for flow matching. Use a FlowMatch scheduler, or give UniPC or "
        'DPM-Solver use_flow_sigmas=True and prediction_type="flow_prediction".'
    )


def _require_flow(scheduler: Scheduler) -> None:
    name, config = type(scheduler).__name__, scheduler.config
    if config.get("invert_sigmas"):
        raise InputError(f"{name} has invert_sigmas=True, so its time runs backward. Turn it off.")
    # A config keeps the keys of the scheduler that it was copied from, used or not.
    settings = inspect.signature(type(scheduler)).parameters
    wanted = {"prediction_type": "flow_prediction", "use_flow_sigmas": True}
    differs = any(key in settings and config.get(key) != value for key, value in wanted.items())
    if differs or not hasattr(scheduler, "sigmas"):
        raise InputError(_not_flow(name))


def started_copy(scheduler: Scheduler, steps: int, options: Mapping[str, object]) -> Any:
    """A copy at its first step. The caller's scheduler is left as it is."""
    name = type(scheduler).__name__
    if scheduler.config.get("use_dynamic_shifting") and "mu" not in options:
        raise InputError(
            f"{name} shifts its times by the image's size. Give the pipeline's value as mu=…; "
            "Flux has 1.15 at 1024×1024."
        )
    started: Any = copy.deepcopy(scheduler)
    try:
        started.set_timesteps(steps, **options)
    except Exception as error:  # diffusers has no error type of its own
        raise InputError(f"{name} refuses these steps: {error!r}.") from error
    if hasattr(started, "set_begin_index"):
        started.set_begin_index(0)
    return started


def _states(started: Any, inputs: NDArray[np.float64], seed: int) -> NDArray[np.float64]:
    """The network's inputs and the result, if `inputs` holds the first state and its outputs."""
    import torch

    scheduler = copy.deepcopy(started)
    state, *outputs = torch.tensor(inputs)[:, None, None, None, :]
    states = []
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        for timestep, output in zip(scheduler.timesteps, outputs, strict=True):
            try:
                scale = getattr(scheduler, "scale_model_input", lambda state, _: state)
                states.append(scale(state, timestep).flatten().tolist())
                state = scheduler.step(output, timestep, state, return_dict=False)[0]
            except Exception as error:
                raise InputError(
                    f"{type(scheduler).__name__} cannot take a plain step: {error!r}."
                ) from error
    return np.array([*states, state.flatten().tolist()])
