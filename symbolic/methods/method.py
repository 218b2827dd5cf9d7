"""A method: a step function, and the steps that it takes one after another."""

from collections.abc import Iterator, Mapping, Sequence
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise

import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic import path
from condot.symbolic.methods.butcher import Tableau
from condot.symbolic.methods.flow import SCHEDULES, SIZE, START, Flow, Step, StepFunction, trace
from condot.symbolic.methods.memory import EMPTY, KeptScalar, Packed
from condot.symbolic.methods.operands import KNOWN_PATH, Scalar, State

HORIZON = 64  # steps that are traced, if the memory never takes a form that it had before


@dataclass(frozen=True)
class Pattern:
    """A long run: the `first` steps, then the `usual` one again and again, then the `last`.

    Attributes:
        is_certain: False if the memory keeps changing, as a counter does, and the pattern was only
            seen to hold for `HORIZON` steps.
    """

    first: tuple[Step, ...]
    usual: Step
    last: Step
    is_certain: bool

    def __iter__(self) -> Iterator[Step]:
        return iter((*self.first, self.usual, self.last))


@dataclass(frozen=True, eq=False)
class Method:
    """A step function with a name. Any `method=` argument makes one.

    Attributes:
        function: step(flow, x, t, t_next, memory), which gives the next state and memory.
        name: What reports call it.
        tableau: Its Butcher tableau, if it was given as one. Some work has a fast path for those.
        values: Numbers that stand for its parameters.
    """

    function: StepFunction = field(repr=False)
    name: str
    tableau: Tableau | None = field(default=None, repr=False)
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict, repr=False)

    @classmethod
    def of_tableau(cls, tableau: Tableau) -> "Method":
        """Runge–Kutta steps. A square root in the entries stays exact."""

        def step(flow: Flow, x: State, t: Scalar, t_next: Scalar, _: None) -> tuple[State, None]:
            h, exact = t_next - t, tableau.unrounded or tableau
            return exact.step(lambda node, y: flow.velocity(y, t + h * node), x, h, sp.S), None

        return cls(step, tableau.name, tableau)

    def with_values(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Method":
        """The method with numbers for its parameters."""
        own = {symbol: values[symbol] for symbol in self.parameters if symbol in values}
        return replace(self, tableau=None, values={**self.values, **own}) if own else self

    def steps(self, count: int) -> Iterator[Step]:
        """A run of `count` steps, in symbols. Steps that do the same are equal.

        Raises:
            BranchError: If it branches on the time. `steps_at` can still follow it.
        """
        memory = EMPTY
        for n in range(count):
            step, memory = self._step(memory, n == count - 1)
            yield step

    def steps_at(
        self, times: Sequence[sp.Expr], schedule: tuple[sp.Expr, sp.Expr] | None = None
    ) -> Iterator[Step]:
        """The steps between these times, with numbers in place of `START` and `SIZE`.

        Given the `schedule`, α and β in `path.t`, it can also follow a branch on their values.
        """
        memory, context = EMPTY, copy_context()
        if schedule:
            context.run(KNOWN_PATH.set, partial(_along, schedule))
        for n, ends in enumerate(pairwise(times)):
            step, memory = context.run(self._trace, memory, n == len(times) - 2, ends)
            yield step

    @cached_property
    def pattern(self) -> Pattern:
        """What a long run does. InputError if its steps never become alike."""
        memories, steps = [EMPTY], list[Step]()
        while len(steps) < HORIZON and memories[-1] not in memories[:-1]:
            step, memory = self._step(memories[-1], False)
            steps.append(step)
            memories.append(memory)
        is_certain = memories[-1] in memories[:-1]
        since = memories.index(memories[-1]) if is_certain else HORIZON // 2
        lasts = [self._step(memory, True)[0] for memory in memories[since:]]
        if len(set(steps[since:])) > 1 or len(set(lasts)) > 1:
            raise InputError(
                f"the steps of {excerpt(self.name)} never become alike: they take turns, or depend "
                "on their count. So there is no one defect to expand. Join the steps that take "
                "turns into one; the exact error takes the method as it is."
            )
        while since and steps[since - 1] == steps[-1]:
            since -= 1
        return Pattern(tuple(steps[:since]), steps[-1], lasts[-1], is_certain)

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The user's symbols in a long run, by name."""
        found = sp.Tuple(*(x for step in self.pattern for x in step.expressions())).free_symbols
        own = (x for x in found - {START, SIZE} if not isinstance(x, KeptScalar))
        return tuple(sorted(own, key=str))

    def to_json(self) -> str | dict[str, object]:
        """Its tableau as a file holds it, or else its name."""
        return self.tableau.to_json() if self.tableau else self.name

    @cached_property
    def _known(self) -> dict[tuple[Packed, bool], tuple[Step, Packed]]:
        return {}

    def _step(self, memory: Packed, is_last: bool) -> tuple[Step, Packed]:
        if (found := self._known.get((memory, is_last))) is None:
            found = self._trace(memory, is_last)
            if len(self._known) < 2 * HORIZON:
                self._known[memory, is_last] = found
        return found

    def _trace(
        self, memory: Packed, is_last: bool, times: tuple[sp.Expr, sp.Expr] = (START, START + SIZE)
    ) -> tuple[Step, Packed]:
        try:
            step, after = found = trace(self.function, memory, is_last, times)
            if memory == EMPTY and not self.tableau:
                _require_same(found, trace(self.function, memory, is_last, times))
        except InputError as error:
            message = f"the step function {excerpt(self.name)} cannot be used, as {error}"
            raise type(error)(message) from error.__cause__
        return step.changed(lambda x: x.xreplace(self.values)) if self.values else step, after


def _along(schedule: tuple[sp.Expr, sp.Expr], expression: sp.Expr) -> sp.Expr:
    for function, symbol in zip(SCHEDULES, path.JET, strict=True):
        if expression.has(function):
            formula = path.along(symbol, *schedule)
            expression = expression.replace(function, partial(formula.subs, path.t))
    return expression


def _require_same(first: tuple[Step, Packed], second: tuple[Step, Packed]) -> None:
    if first != second:
        raise InputError(
            "two calls with the same arguments differ. Keep what it remembers in `memory`, and "
            "take random numbers from flow.random()."
        )
