"""The path that a network was trained on, and the part of it that a sampler crosses.

A *level* is the pair (signal, noise) in state = signal·data + noise·ε. A diffusion network's levels
lie on a circle, and a flow-matching network's on a line, but only their ratio tells it anything. So
every sampler moves along the straight line from the first level to the last, as its time goes from
0 to 1, and the state is rescaled for the network. From (0, 1) to (1, 0) that line is CondOT.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import atan2, hypot
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from condot.numeric.arithmetic import FLOAT64, Array
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.sampler.rows import Scalar
from condot.symbolic.methods.prediction import velocity_weights

Prediction: TypeAlias = Literal["noise", "data", "v", "velocity"]
Level: TypeAlias = tuple[float, float]

NOISE: Level = (0.0, 1.0)
DATA: Level = (1.0, 0.0)
_MARGIN = 1e-3  # kept from an end at which the prediction says nothing of the velocity


class Query(NamedTuple):
    """How to get the velocity at one time from the network."""

    timestep: Scalar
    input_scale: Scalar  # the network's input is this times the state
    state_weight: Scalar
    output_weight: Scalar

    def velocity(self, state: Any, output: Any) -> Any:
        """From the sampler's state, and the network's output for it."""
        return state * self.state_weight + output * self.output_weight


@dataclass(frozen=True)
class ModelPath:
    """The default is a model trained on CondOT, from pure noise to data.

    Attributes:
        predicts: The network's output. "velocity" is noise − data, as in diffusers.
        start: The level of the sampler's first state.
        end: The level of its output.
        levels: Those of the timesteps 0, 1, …, if the network knows only whole ones.
        timesteps: Otherwise, the timestep at pure noise.
        is_inverted: Whether a flow's timestep and velocity run from noise to data instead.
        terminal: The noise level, noise / (signal + noise), below which it is never called.
        is_unscaled: Whether its stock scheduler holds data + sigma·noise, as Euler's does, and not
            the network's input.
        jumps: CondOT's times at which the model is known to change abruptly.
        strength: That of an image-to-image pipeline, which decided `start`.
        denoising_start: That of a refiner, which decided `start`.
        denoising_end: That of a base pipeline before a refiner, which decided `end`.
        scheduler: The `name` and `config` of the diffusers scheduler that this was read from.
    """

    predicts: Prediction = "velocity"
    start: Level = NOISE
    end: Level = DATA
    levels: tuple[Level, ...] = field(default=(), repr=False)
    timesteps: float = 1
    is_inverted: bool = False
    terminal: float = 0.0
    is_unscaled: bool = False
    jumps: tuple[float, ...] = ()
    strength: float | None = None
    denoising_start: float | None = None
    denoising_end: float | None = None
    scheduler: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)

    @property
    def latest(self) -> float:
        """The last time at which the model's schedulers call it. A step of Euler's follows."""
        return float(self.snap(self.time_of(1 - self.terminal)))

    @property
    def breaks(self) -> tuple[float, ...]:
        """The sampler's times at which the model jumps."""
        return tuple(time for time in map(self.time_of, self.jumps) if 0 < time < 1)

    @cached_property
    def times(self) -> Array | None:
        """The times of the whole timesteps, rising, from 0 and below 1. None if any time serves."""
        return self._whole[0] if self.levels else None

    def snap(self, times: ArrayLike) -> Array:
        """The nearest times at which the network can be asked."""
        times = np.asarray(times, dtype=float)
        return times if self.times is None else self.times[self._nearest(times)]

    def time_of(self, t: Scalar) -> Scalar:
        """The sampler's time at which the ratio of signal to noise is that of CondOT at `t`."""
        first, last = (t * noise - (1 - t) * signal for signal, noise in (self.start, self.end))
        return first / (first - last)

    def level_at(self, timestep: float) -> Level:
        """The network's own level at its `timestep`, or at the nearest whole one."""
        if self.levels:
            return self.levels[min(max(round(timestep), 0), len(self.levels) - 1)]
        share = min(max(timestep / self.timesteps, 0.0), 1.0)
        return (share, 1 - share) if self.is_inverted else (1 - share, share)

    def stock_level(self, timestep: float) -> Level:
        """The level of the stock scheduler's state at `timestep`."""
        signal, noise = self.level_at(timestep)
        return (1.0, noise / signal) if self.is_unscaled else (signal, noise)

    def stock_scale(self, time: float) -> float:
        """The factor that turns the sampler's state at `time` into the stock scheduler's."""
        if self.is_unscaled:
            return 1 / (self.start[0] + time * (self.end[0] - self.start[0]))
        level = (
            first + time * (last - first) for first, last in zip(self.start, self.end, strict=True)
        )
        return 1 / hypot(*level) if self.levels else 1.0

    def starting_at(self, timestep: float) -> Self:
        """This path from the level of `timestep` on. The first state's deviation is kept."""
        size = hypot(*self.start) if self.levels else 1.0
        signal, noise = self.level_at(timestep)
        return replace(self, start=(signal * size, noise * size))

    def time_at(self, timestep: float) -> float:
        """The sampler's time at the network's `timestep`."""
        signal, noise = self.level_at(timestep)
        return float(self.snap(self.time_of(signal / (signal + noise))))

    def query(self, time: Scalar) -> Query:
        """The network's part in the velocity at the nearest time that it knows.

        Where any time serves, `time` may be a tensor, and gradients pass through.
        """
        if self.levels:
            nearest = self._nearest(time.item() if hasattr(time, "item") else time)
            time, timestep = (column[nearest].item() for column in self._whole)
            own = self.levels[timestep]
        elif self.predicts == "noise":
            time = max(time, self.time_of(_MARGIN))
        elif self.predicts == "data":
            time = min(time, self.time_of(1 - _MARGIN))
        rates = [last - first for first, last in zip(self.start, self.end, strict=True)]
        signal, noise = (first + time * rate for first, rate in zip(self.start, rates, strict=True))
        if self.levels:
            scale = sum(own) / (signal + noise)
        else:
            scale, own = 1, (signal, noise)  # the line is the network's own
            timestep = own[0 if self.is_inverted else 1] * self.timesteps
        sign = -1 if self.is_inverted else 1
        mixture = {"noise": NOISE, "data": DATA, "v": (-own[1], own[0]), "velocity": (-sign, sign)}
        weights = kernel(velocity_weights())(
            FLOAT64, signal, rates[0], noise, rates[1], *mixture[self.predicts]
        )
        return Query(timestep, scale, *weights)

    def first_scale(self, time: float) -> float:
        """The factor on the first state, if the first evaluation is at `time` instead of 0.

        A pipeline gives the network the same first input, whatever the first timestep.
        """
        if not self.levels:
            return 1.0
        return float(self.query(0.0).input_scale / self.query(time).input_scale)

    @cached_property
    def _whole(self) -> tuple[Array, Array]:
        """The times from `start` to just before `end` that have a timestep, and those timesteps."""
        signal, noise = np.array(self.levels[::-1]).T
        angles = np.arctan2(signal, noise)
        inside = (angles > atan2(*self.start) - 1e-9) & (angles < atan2(*self.end) - 1e-9)
        inside &= (signal > 0) | (self.predicts != "noise")
        times = self.time_of((signal / (signal + noise))[inside])
        return np.where(times < 1e-12, 0, times), np.arange(len(signal))[::-1][inside]

    def _nearest(self, times: ArrayLike) -> Array:
        known = self._whole[0]
        return np.searchsorted((known[:-1] + known[1:]) / 2, times)
