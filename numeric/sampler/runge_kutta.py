"""Runge–Kutta steps as rows, on CondOT or along any other schedule.

A schedule's state is the model's times a scale, and its field is a weighted sum of the model's
state and velocity (`symbolic.methods.reschedule`). So a step is linear in those, and taking it
on unit vectors gives its rows.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from condot.errors import InputError
from condot.numeric.arithmetic import FLOAT64, Arithmetic, Array, balls
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.error.products import steps_of
from condot.numeric.grid import Grid
from condot.numeric.sampler.decimals import decimal_table
from condot.numeric.sampler.rows import Row, Scalar, Table, Value, linked
from condot.numeric.schedule import Schedule
from condot.symbolic.methods.reschedule import change_formula
from condot.symbolic.tableau import Tableau

_BLOCK = 1024  # steps whose schedule is evaluated together
_SPARE_DIGITS = 30
_LETTERS: tuple[Literal["x", "u"], ...] = ("x", "u")


class Block(NamedTuple):
    """Consecutive steps. Each array has one entry for each of them."""

    first_step: int
    sizes: Array
    changes: Sequence[Sequence[Array]]  # at each node, the fields of `reschedule.Change`
    end_scales: Array


def block_rows(
    method: Tableau, block: Block, number: Callable[[Fraction], Scalar]
) -> Iterator[Row]:
    """The rows of these steps. `number` takes an entry of the tableau into their arithmetic."""
    values = [Value(letter, i) for i in range(method.stages) for letter in _LETTERS]
    units = np.eye(len(values), dtype=block.sizes.dtype)[:, :, None]
    times: list[Array] = []
    states: list[Array] = []

    def rate(node: Fraction, state: Array) -> Array:
        time, scale, state_weight, model_weight = block.changes[method.nodes.index(node)]
        x, u = units[2 * len(times)], units[2 * len(times) + 1]
        times.append(time)
        states.append(state / scale)
        return np.asarray(x * (state_weight * scale) + u * model_weight)

    end = method.step(rate, units[0] * block.changes[0][1], block.sizes, number) / block.end_scales
    sums = [
        {value: w.tolist() for value, w in zip(values, state, strict=True) if not (w == 0).all()}
        for state in (*states[1:], end)
    ]
    pattern = linked([time.tolist() for time in times], sums)
    for n in range(len(block.sizes)):
        first = (block.first_step + n) * method.stages
        named = {value: Value(value.letter, first + value.number) for value in values}
        for time, weights, spent in pattern:
            own = {named[value]: weight[n] for value, weight in weights.items()}
            yield Row(time[n], own, tuple([named[value] for value in spent]))


@dataclass(frozen=True)
class Rescheduled:
    """Steps of `method` along `schedule`. A file keeps its output to `digits` at least."""

    schedule: Schedule
    grid: Grid
    method: Tableau
    digits: int

    @property
    def evaluations(self) -> int:
        return self.grid.steps * self.method.stages

    def rows(self, arithmetic: Arithmetic) -> Iterator[Row]:
        def number(entry: Fraction) -> Scalar:
            return arithmetic.ratio(entry.numerator, entry.denominator)

        for block in self._float_blocks if arithmetic is FLOAT64 else self._blocks(arithmetic):
            yield from block_rows(self.method, block, number)

    def table(self) -> Table:
        # Nodes are as long as their bound or their fit needs, which may be more than `digits`.
        return decimal_table(self.rows, max(self.digits, self.schedule.cancelled_digits()))

    @cached_property
    def _float_blocks(self) -> list[Block]:
        """The schedule is evaluated on balls, as its coefficients can cancel by many digits."""
        with balls(_SPARE_DIGITS + self.schedule.cancelled_digits()) as arithmetic:
            return [
                Block(
                    first, _floats(sizes), [list(map(_floats, c)) for c in changes], _floats(ends)
                )
                for first, sizes, changes, ends in self._blocks(arithmetic)
            ]

    def _blocks(self, arithmetic: Arithmetic) -> Iterator[Block]:
        for start in range(0, self.grid.steps, _BLOCK):
            stop = min(start + _BLOCK, self.grid.steps)
            steps = steps_of(self.grid, self.method, arithmetic, start, stop)
            changes = [self._change(arithmetic, times) for times in steps.times]
            # The scale is 1 at t=1, where the schedule need not have a derivative.
            last = arithmetic.array([1])
            if not steps.is_last:
                last = self._change(arithmetic, self.grid.block(arithmetic, stop, stop))[1]
            yield Block(start, steps.sizes, changes, np.concatenate([changes[0][1][1:], last]))

    def _change(self, arithmetic: Arithmetic, times: Array) -> tuple[Array, ...]:
        jet = [times * 0 + part for part in self.schedule.jet(arithmetic, times)]
        # The model's time must be exactly 1 at t=1, and not a ball about it.
        at_end = times == 1
        jet[0][at_end], jet[2][at_end] = arithmetic.ratio(1, 1), arithmetic.ratio(0, 1)
        require_nonnegative(times, jet[0], jet[2])
        return kernel(change_formula())(arithmetic, *jet)


def _floats(values: Array) -> Array:
    return np.array([0.0 if ball.contains(0) else float(ball) for ball in values])


def require_nonnegative(times: Array, signal: Array, noise: Array) -> None:
    """Refuse a schedule unless CondOT has, at each time, one with the same signal-to-noise."""
    outside = (signal < 0) | (noise < 0)
    if outside.any():
        raise InputError(
            f"the schedule is negative at t={float(times[outside][0]):g}, so the model would be "
            "called outside the times 0 to 1. Calibrate with --solver auto, or with more steps."
        )
