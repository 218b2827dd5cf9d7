"""Compile a sampler's table of weights: each row becomes one step with one call of the model."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache, lru_cache
from itertools import islice

import numpy as np
import sympy as sp

from condot.errors import excerpt
from condot.numeric.arithmetic import Arithmetic, Array
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.sampler.rows import Row, Value
from condot.numeric.steps.block import STATE, Block, CompiledSteps, Needs, at_time
from condot.symbolic import path
from condot.symbolic.methods.flow import START, Evaluation, Step
from condot.symbolic.methods.operands import Source

_CHUNK = 1024  # rows whose times are put into the field together
_VELOCITY = Source("velocity")
_INPUT_SCALE = sp.Dummy("input_scale")


class TableSteps(CompiledSteps):
    """The steps of a table whose `rows` call a model that was trained on CondOT."""

    def __init__(
        self,
        rows: Callable[[Arithmetic], Iterable[Row]],
        count: int,
        name: str = "",
        input_scale: Fraction = Fraction(1),
        cancelled_digits: int = 0,
    ) -> None:
        self._rows, self.count, self.name = rows, count, excerpt(name)
        self._input_scale, self.cancelled_digits = input_scale, cancelled_digits

    @property
    def evaluations(self) -> int:
        return self.count

    def start(self, numbers: Arithmetic) -> Array:
        return numbers.array([1, 0, 1])

    def blocks(
        self, numbers: Arithmetic, needs: Needs, *, has_null_direction: bool = False
    ) -> Iterator[Block]:
        parts, rows = needs(("velocity",)), enumerate(self._rows(numbers))
        shared = (START, *at_time(parts, START))
        held: dict[Value, None] = {}  # the states and velocities that later rows name
        while chunk := list(islice(rows, _CHUNK)):
            times = np.array([row.time for _, row in chunk], dtype=object)
            value = Evaluator(numbers, {path.t: times})
            columns = zip(
                times, *(value(_on_condot(part)) + times * 0 for part in parts), strict=True
            )
            for (n, row), column in zip(chunk, columns, strict=True):
                held |= dict.fromkeys((Value("x", n), Value("u", n)))
                for spent in row.spent:
                    held.pop(spent, None)
                live = tuple(_source(name, n + 1) for name in held)
                step, weights = _step(tuple(_source(name, n) for name in row.weights), n == 0)
                entries = [*column, *row.weights.values(), *numbers.array([self._input_scale][n:])]
                yield Block(
                    step, live, (*shared, *weights), np.array(entries, dtype=object)[:, None]
                )


@cache
def _on_condot(part: sp.Expr) -> sp.Expr:
    part = part.xreplace({path.noise_product: path.beta * path.beta_rate})
    return path.along(part, path.t, path.corrected_noise(sp.S.Zero))


def _source(name: Value, row: int) -> Source:
    """What the step of this row calls a state or a velocity."""
    if name.number == row:
        return STATE if name.letter == "x" else _VELOCITY
    return Source("kept", int(name.letter == "u"), row - name.number)


@lru_cache(maxsize=64)
def _step(sources: tuple[Source, ...], is_first: bool) -> tuple[Step, tuple[sp.Expr, ...]]:
    """The step that adds up these sources and keeps its state and velocity, and its weights."""
    weights = tuple(map(_weight, range(len(sources))))
    call = Evaluation(START, ((STATE, _INPUT_SCALE if is_first else sp.S.One),), ("velocity",))
    kept = ((STATE, sp.S.One),), ((_VELOCITY, sp.S.One),)
    step = Step((call,), tuple(zip(sources, weights, strict=True)), kept)
    return step, (*weights, _INPUT_SCALE) if is_first else weights


@cache
def _weight(number: int) -> sp.Symbol:
    return sp.Dummy(f"weight_{number}")
