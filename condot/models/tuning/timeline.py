"""The times at which the model may be called, and the grids on which its flow is solved."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from condot.models.arrays import LATEST_IN_16_BITS
from condot.models.path import ModelPath
from condot.numeric.arithmetic import Array

LEAST_CALLS_A_PIECE = 4
_GRADING = 1.3  # the first steps after a break have a lower order, and so are shorter


class Break(NamedTuple):
    """A time at which the model jumps, and the nearest that are surely on either side of it."""

    time: float
    before: float
    after: float


class Piece(NamedTuple):
    """The steps between two breaks. The model is called at `asked`, for the states at `times`.

    They differ only beside a break, and at t=1, where there is no call.
    """

    times: Array
    asked: Array


@dataclass(frozen=True)
class Timeline:
    """A model's path, with all the breaks that are known, in order."""

    path: ModelPath
    breaks: tuple[Break, ...] = ()

    @property
    def latest(self) -> float:
        """No call is later, in any dtype: the model may round its time to 16 bits by itself."""
        latest, whole = min(self.path.latest, LATEST_IN_16_BITS), self.path.times
        return latest if whole is None else float(whole[whole <= latest + 1e-12][-1])

    @property
    def ends_with_euler(self) -> bool:
        """Whether the flow that is aimed at takes one step of Euler's from `latest` to 1."""
        return self.path.latest <= LATEST_IN_16_BITS

    def snap(self, times: ArrayLike) -> Array:
        """The nearest times at which the model may be called."""
        return self.path.snap(np.minimum(times, self.latest))

    def around(self, time: float, margin: float) -> Break:
        """The break at `time`, where the model's rounding may move it by `margin`."""
        before, after, whole = max(time - margin, 0), time + margin, self.path.times
        if whole is not None:
            before, after = whole[whole <= before][-1], whole[whole >= after].min(initial=1)
        return Break(time, float(before), float(after))

    def with_breaks(self, breaks: Iterable[Break]) -> Self:
        """With these too. Two that no call can tell apart count as one."""
        kept: list[Break] = []
        for new in sorted((*self.breaks, *breaks)):
            if kept and new.before <= kept[-1].after:
                kept[-1] = kept[-1]._replace(after=max(new.after, kept[-1].after))
            else:
                kept.append(new)
        return replace(self, breaks=tuple(each for each in kept if each.after < self.latest))

    def grid(self, calls: int, shift: float) -> list[Piece]:
        """Steps from 0 to 1 that take at most `calls`, crowded toward both ends.

        Data of deviation `shift` passes through the same signal-to-noise ratios as data of
        deviation 1 does unshifted.
        """
        last = angle(self.latest, shift)
        if not self.ends_with_euler:
            last = min(last, np.pi / 2 * (1 - 1 / calls))
        last = max([last, *(angle((b.after + self.latest) / 2, shift) for b in self.breaks)])
        end = float(self.snap(_time(last, shift)))
        edges = [Break(0, 0, 0), *self.breaks, Break(end, end, end)]
        spare = calls - LEAST_CALLS_A_PIECE * (len(edges) - 1)
        pieces: list[Piece] = []
        for left, right in pairwise(edges):
            low, high = angle(left.time, shift), angle(right.time, shift)
            count = LEAST_CALLS_A_PIECE + int(spare * (high - low) / last + 1e-6)
            shares = np.linspace(0, 1, count)[1:-1] ** (_GRADING if pieces else 1)
            inner = np.unique(self.snap(_time(low + (high - low) * shares, shift)))
            inner = inner[(left.after < inner) & (inner < right.before)]
            times, asked = (
                np.r_[left.time, inner, right.time],
                np.r_[left.after, inner, right.before],
            )
            pieces.append(Piece(times, asked))
        pieces[-1] = Piece(np.append(pieces[-1].times, 1), pieces[-1].asked)
        return pieces


def angle(time: float, shift: float) -> float:
    """From 0 to π/2 as the time goes from 0 to 1. Fields change about evenly with it."""
    return float(np.arctan2(np.sqrt(shift * time), np.sqrt(1 - time)))


def _time(angles: ArrayLike, shift: float) -> Array:
    signal, noise = np.sin(angles) ** 2, shift * np.cos(angles) ** 2
    return np.asarray(signal / (signal + noise))
