"""Check that the traced steps are what a step function does when Python simply runs it.

A trace is replayed for every step with the same memory, so it misses whatever the function keeps
elsewhere, and whatever it does differently on symbols. Three kinds of run on numbers find those:

- Every step is taken with 60 digits, at uneven times, and compared with its trace.
- The first steps are taken on Python's floats and on NumPy's arrays, which shows a test of a type.
- A short run is made before any other call, and again after the others. It must not change.

They are numerical checks, and no proof.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cache, lru_cache, partial
from itertools import chain, islice
from typing import NoReturn

import numpy as np
import sympy as sp

from condot.errors import InputError
from condot.symbolic import path
from condot.symbolic.methods.decimals import (
    CONTEXT,
    NAN,
    ONE,
    ZERO,
    Functions,
    Program,
    add,
    divide,
    multiply,
    subtract,
    value_of,
)
from condot.symbolic.methods.flow import SIZE, START, Step, StepFunction
from condot.symbolic.methods.memory import KeptScalar
from condot.symbolic.methods.operands import BranchError, Form, Source
from condot.symbolic.methods.rehearsal import (
    ARRAYS,
    FLOATS,
    Record,
    UndecidedError,
    draw,
    model,
    rehearse,
)

PLAIN_STEPS = 256  # taken on floats and on arrays, unless the times are known
_FIRST_STEPS = 16  # of the run that is repeated
_SYMBOLIC_STEPS = 8  # on floats and arrays, where parameters make the states growing formulas
_AHEAD = 2**14  # steps that are taken in a row, with no trace between them
_TOLERANCE, _PLAIN_TOLERANCE = Decimal("1e-30"), Decimal("1e-6")
_ANY_PATH = (path.t * (2 + path.t) / 3, (1 - path.t) * (5 + path.t) / 5)

_KEEPS_STATE = (
    "Keep all that it remembers in `memory`, and not in a closure, a global or an attribute, and "
    "take random numbers from flow.random()."
)
_PLAIN_MEMORY = (
    " In `memory`, use plain containers and hold each once. Write x = x + y in place of x += y if "
    "x has a second name."
)
_ANY_TYPE = (
    "Do not test the type of x or t, or catch the errors that they raise, or change a state in "
    "place. " + _KEEPS_STATE
)


class Guard:
    """The checks of one step function. Make it before the function is first called."""

    def __init__(self, function: StepFunction) -> None:
        self._function = function
        self._first_run = self._short_run()
        _require_same(self._first_run, self._short_run())

    def checked(
        self,
        steps: Iterable[Step],
        count: int,
        times: Sequence[sp.Expr] | None = None,
        schedule: tuple[sp.Expr, sp.Expr] | None = None,
    ) -> Iterator[Step]:
        """Yield the `count` traced steps of a run, and check each on the way.

        Args:
            steps: The steps. They are best traced only as they are asked for.
            count: How many there are.
            times: The times at which they were traced, if those were numbers.
            schedule: The α and β with which they were traced, if any.

        Raises:
            InputError: The function does something else. The caller prefixes the message.
        """
        functions = _path(*(schedule or _ANY_PATH))
        known = None if times is None else [value_of(sp.S(time)) for time in times]
        run = rehearse(self._function, known or _uneven(count), count, functions)
        batches = iter(lambda: list(islice(run, _AHEAD)), [])
        ahead = next(batches, [])
        records = chain(ahead, chain.from_iterable(batches))
        replay, early = _Replay(functions, _TOLERANCE), list[tuple[Step, bool]]()
        try:
            for n, step in enumerate(steps):
                record = next(records, None)
                if record and not isinstance(record.error, UndecidedError):
                    if record.error or not replay.agrees(step, record):
                        _refuse(n, "numbers", _KEEPS_STATE + _PLAIN_MEMORY, record.error)
                    if known or n < PLAIN_STEPS:
                        early.append((step, _is_delicate(record)))
                yield step
        except BranchError:  # the caller may go on at known times, so the calls so far must count
            again = rehearse(self._function, known or _uneven(count), count, functions)
            _require_same(ahead, islice(again, _AHEAD))
            raise
        self._check_plain(early, count, known, functions)
        _require_same(self._first_run, self._short_run())

    def _short_run(self) -> list[Record]:
        times = _uneven(_FIRST_STEPS)
        return list(rehearse(self._function, times, _FIRST_STEPS, _path(*_ANY_PATH)))

    def _check_plain(
        self,
        steps: Sequence[tuple[Step, bool]],
        count: int,
        known: Sequence[Decimal] | None,
        functions: Functions,
    ) -> None:
        """Compare the steps with runs on floats and arrays, as far as the function takes those.

        Each step comes with whether round-off alone may make it differ.
        """
        if any(step.parameters() for step in {step for step, _ in steps}):
            steps = steps[:_SYMBOLIC_STEPS]
        even = [divide(n, len(steps) or 1) for n in range(len(steps) + 1)]
        for name, operands, times in (
            ("floats", FLOATS, known or even),
            ("arrays", ARRAYS, known or _uneven(len(steps))),
        ):
            replay = _Replay(functions, _PLAIN_TOLERANCE)
            run = rehearse(self._function, times, count, functions, operands)
            with np.errstate(all="ignore"):
                for n, ((step, is_delicate), record) in enumerate(zip(steps, run, strict=False)):
                    if record.error or not replay.agrees(step, record):
                        if record.error or is_delicate:
                            break
                        _refuse(n, name, _ANY_TYPE)


def _refuse(n: int, operands: str, remedy: str, error: Exception | None = None) -> NoReturn:
    outcome = f"raises {type(error).__name__}" if error else "differs from its formula"
    raise InputError(
        f"step {n + 1:,} {outcome} when the steps are taken one after another on {operands}, "
        f"and not on symbols. {remedy}"
    ) from error


def _is_delicate(record: Record) -> bool:
    """Whether a step compares equal numbers, or has times too close for floats to tell apart."""
    gaps = subtract(record.end, record.start), subtract(ONE, record.end)
    return 0 in record.signs or any(gap and gap.adjusted() < -8 for gap in gaps)


def _require_same(first: Iterable[Record], second: Iterable[Record]) -> None:
    def text(r: Record) -> str:  # NaN is not equal to itself, but its text is
        return str((r.result, r.calls, r.draws, r.signs, type(r.error)))

    if list(map(text, first)) != list(map(text, second)):
        raise InputError(f"two calls with the same arguments differ. {_KEEPS_STATE}")


def _uneven(count: int) -> Iterator[Decimal]:
    """Rising times for `count` steps, of unequal sizes and strictly between 0 and 1."""
    return (
        divide(101 * n + 20 + (n * n * 37 + n * 11) % 61, 101 * count + 103)
        for n in range(count + 1)
    )


@lru_cache(maxsize=8)
def _path(alpha: sp.Expr, beta: sp.Expr) -> Functions:
    """α, β and their rates, as functions of a decimal time."""

    def function(symbol: sp.Symbol) -> Callable[[Decimal], Decimal]:
        formula = cache(lambda: Program([path.along(symbol, alpha, beta)], [path.t], {}))
        return lambda time: formula()(time)[0]

    return {symbol.name: function(symbol) for symbol in path.JET}


class _Replay:
    """Evaluates traced steps one after another, each from the state and times of a record."""

    def __init__(self, functions: Functions, tolerance: Decimal) -> None:
        self._functions, self._tolerance = functions, tolerance
        self._states = deque[Sequence[Decimal]](maxlen=_AHEAD)
        self._scalars = deque[Sequence[Decimal]](maxlen=_AHEAD)
        self._step: Step | None = None
        self._largest = ONE  # of the recent terms, which sets the size of the round-off

    def agrees(self, step: Step, record: Record) -> bool:
        """Take the next step. Say whether it asks the model and ends as the record does."""
        if step is not self._step and step != self._step:
            kept = [x for x in step.symbols if isinstance(x, KeptScalar)]
            self._step, self._kept = step, [symbol.source for symbol in kept]
            self._program = Program(step.expressions(), [START, SIZE, *kept], self._functions)
        scalars = [_recall(self._scalars, source) for source in self._kept]
        values = self._program(record.start, subtract(record.end, record.start), *scalars)
        numbers = iter(values[len(step.evaluations) :])  # in the order of `Step.expressions`
        known: dict[tuple[str, int, int], Decimal] = {("x", 0, 0): record.x}
        for n in range(step.draws):
            known["draw", n, 0] = draw(n, record.start)
        self._largest = max(ONE, divide(self._largest, 2))

        def value(form: Form) -> Decimal:
            total = ZERO
            for source, _ in form:
                state = _recall(self._states, source) if source.age else known[source]
                term = multiply(next(numbers), state)
                if term.is_finite() and term.copy_abs() > self._largest:
                    self._largest = term.copy_abs()
                total = add(total, term)
            return total

        calls = []
        for n, call in enumerate(step.evaluations):
            time, state = values[n], value(call.state)
            for kind in call.predictions:
                known[kind, n, 0] = model(kind, state, time)
                calls.append((kind, time, state))
        result = value(step.result)
        self._states.append([value(form) for form in step.kept_states])
        self._scalars.append(list(numbers))
        close = partial(_is_close, multiply(self._tolerance, self._largest))
        return (
            step.draws == record.draws
            and close(result, record.result)
            and _covers(calls, record.calls, close)
            and (len(calls) == len(record.calls) or _covers(record.calls, calls, close))
        )


def _recall(history: Sequence[Sequence[Decimal]], source: Source) -> Decimal:
    return history[-source.age][source.number] if source.age <= len(history) else NAN


def _is_close(limit: Decimal, first: Decimal, second: Decimal) -> bool:
    """Values that are infinite or undefined pass. The exact error deals with singular steps."""
    gap = CONTEXT.subtract(first, second)
    return not gap.is_finite() or gap.copy_abs() <= limit


def _covers(
    calls: Sequence[tuple[str, Decimal, Decimal]],
    others: Sequence[tuple[str, Decimal, Decimal]],
    close: Callable[[Decimal, Decimal], bool],
) -> bool:
    """Whether each of the `calls` is among the `others`."""
    for kind, time, state in calls:
        for other in others:
            if kind == other[0] and close(time, other[1]) and close(state, other[2]):
                break
        else:
            return False
    return True
