"""The one form that a tableau, a step function and a table of weights are all compiled to.

A `Step` says which states a step adds up and where it calls the model. A `Block` holds the numbers
for several such steps in a row. The Gaussian law, a mixture's sampler and the writer of tables all
read blocks, and so none of them knows what kind of method it runs.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias, TypeVar

import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array
from condot.symbolic import path
from condot.symbolic.methods.flow import SCHEDULES, Evaluation, Step
from condot.symbolic.methods.operands import Source

NOISE_PRODUCT = sp.Function("noise_product", real=True)  # `path.noise_product`, of the time
STATE = Source("x")

_State = TypeVar("_State")

# For the predictions of one call of the model: the functions of the path that they are made from.
Needs: TypeAlias = Callable[[tuple[str, ...]], tuple[sp.Expr, ...]]
# A state as a sum of a step's inputs. Each weight has an entry for each step, or is the integer 1.
Combination: TypeAlias = dict[Hashable, Any]


@lru_cache(maxsize=1024)
def at_time(
    parts: tuple[sp.Expr, ...], time: sp.Expr, lift: sp.Expr = sp.S.One
) -> tuple[sp.Expr, ...]:
    """Rewrite expressions in `path.JET` and `path.noise_product` for the path at `time`.

    β is multiplied by `lift`, which only a prediction of the data may ask for.
    """
    functions = zip((*path.JET, path.noise_product), (*SCHEDULES, NOISE_PRODUCT), strict=True)
    values = {symbol: function(time) for symbol, function in functions}
    values[path.beta] *= lift
    return tuple(part.xreplace(values) for part in parts)


@dataclass(frozen=True)
class Block:
    """Consecutive steps that differ only in their numbers.

    Attributes:
        step: What each of them does.
        live: The kept states that are still needed after each, named as the next step names them.
        expressions: The step's weights other than 1, its times, and what the model `Needs`.
        table: Their values, with a row for each expression and a column for each step.
    """

    step: Step
    live: tuple[Source, ...]
    expressions: tuple[sp.Expr, ...]
    table: Array

    def __len__(self) -> int:
        return int(self.table.shape[1])

    @cached_property
    def values(self) -> dict[sp.Expr, Array]:
        """The rows of `table`, by their expressions."""
        return dict(zip(self.expressions, self.table, strict=True))

    def at_call(self, call: Evaluation, parts: tuple[sp.Expr, ...]) -> list[Array]:
        """The values of expressions in `path.JET`, at the time of one of the step's calls."""
        return [self.values[part] for part in at_time(parts, call.time, call.lift)]

    def with_table(self, table: Array) -> "Block":
        """The same kind of step with other numbers: fewer steps, or another arithmetic."""
        return replace(self, table=table)

    def taken(
        self,
        states: Mapping[Source, _State],
        draws: Sequence[_State],
        combine: Callable[[list[tuple[sp.Expr, _State]]], _State],
        ask: Callable[[Evaluation, _State], Sequence[_State]],
    ) -> dict[Source, _State]:
        """`Step.take`, from the state and the live states before a step to those after it."""
        kept: Any = defaultdict(dict)
        for source, state in states.items():
            kept[-source.age][source.number] = state
        x, new = self.step.take(states[STATE], kept, draws, combine, ask)
        return {STATE: x} | {
            s: kept[1 - s.age][s.number] if s.age > 1 else new[s.number] for s in self.live
        }

    def linear_map(
        self,
        before: Iterable[Source],
        ask: Callable[[Evaluation, Combination], Sequence[Combination]],
    ) -> dict[Source, Combination]:
        """The state and the live states after a step, as sums of the step's inputs.

        The inputs are the states `before` it, its draws, and whatever else the model `ask` puts
        into its predictions.
        """

        def combine(terms: list[tuple[sp.Expr, Combination]]) -> Combination:
            return weighted_sum([(self.values.get(weight, 1), state) for weight, state in terms])

        draws: list[Combination] = [{Source("draw", n): 1} for n in range(self.step.draws)]
        return self.taken({source: {source: 1} for source in before}, draws, combine, ask)


def weighted_sum(terms: Sequence[tuple[Any, Combination]]) -> Combination:
    """Add up weight × combination, without multiplying by the integer 1."""
    total: Combination = {}
    for weight, combination in terms:
        for key, own in combination.items():
            term = own if type(weight) is int else weight if type(own) is int else own * weight
            total[key] = total[key] + term if key in total else term
    return total


class CompiledSteps(ABC):
    """All the steps of a sampler, ready to give their numbers in any arithmetic.

    Attributes:
        name: What messages call the sampler.
        count: The number of steps.
        starts_exactly: Whether the first state has the exact flow's law, and is not plain noise.
        cancelled_digits: How many digits the weights are known to lose when they are computed.
    """

    name: str
    count: int
    starts_exactly = False
    cancelled_digits = 0

    @property
    @abstractmethod
    def evaluations(self) -> int:
        """The number of model calls."""

    @property
    def is_stochastic(self) -> bool:
        """Whether any step draws new noise."""
        return False

    @abstractmethod
    def start(self, numbers: Arithmetic) -> Array:
        """The first state's standard deviation, and α and β at the first time."""

    @abstractmethod
    def blocks(
        self, numbers: Arithmetic, needs: Needs, *, has_null_direction: bool = False
    ) -> Iterator[Block]:
        """The steps in order, in balls, mpmath's intervals or fractions.

        Raises:
            InputError: If a step is undefined. That depends on whether a variance is 0.
        """
