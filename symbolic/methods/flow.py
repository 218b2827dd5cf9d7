"""Run a step function once, on symbols, and record what it does as a `Step` of formulas.

A step function is linear in the states, so it is known whole from its weights. The derivation
expands those formulas in series; the exact error and a sampler's table lambdify them.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar

import sympy as sp

from condot.errors import InputError
from condot.symbolic import path
from condot.symbolic.formula import free_symbols
from condot.symbolic.methods.memory import KeptScalar, Packed, pack, unpack
from condot.symbolic.methods.operands import (
    FAULTS,
    Form,
    Prediction,
    Scalar,
    Source,
    State,
    branch_error,
    not_linear,
    scalar_of,
)

_Value = TypeVar("_Value")

# A step's start and size. They are dummies, so that no symbol of a user's can be taken for them.
START, SIZE = sp.Dummy("t", real=True), sp.Dummy("h", positive=True)
# 1/S, in the steps of a built-in method whose weights depend on the length of the run.
STEP_SHARE = sp.Dummy("share", positive=True)
# `path.JET` as functions of the time.
SCHEDULES = tuple(sp.Function(symbol.name, real=True) for symbol in path.JET)


class Evaluation(NamedTuple):
    """One call of the model, with the predictions that the step takes from it.

    The model is told that the noise's weight is `lift` times β at that time. See `lifted_data`.
    """

    time: sp.Expr
    state: Form
    predictions: tuple[Prediction, ...]
    lift: sp.Expr = sp.S.One


@dataclass(frozen=True)
class Step:
    """One step, as expressions in `START`, `SIZE`, `SCHEDULES`, kept scalars and parameters.

    Attributes:
        evaluations: The calls of the model, in order.
        result: The state at the step's end.
        kept_states: What it adds to the memory. Later steps know them as sources.
        kept_scalars: Likewise. Later steps know them as `KeptScalar`s.
        draws: How many standard normals it draws.
    """

    evaluations: tuple[Evaluation, ...]
    result: Form
    kept_states: tuple[Form, ...] = ()
    kept_scalars: tuple[sp.Expr, ...] = ()
    draws: int = 0

    def forms(self) -> tuple[Form, ...]:
        """Every state that it computes."""
        return (*(call.state for call in self.evaluations), self.result, *self.kept_states)

    def expressions(self) -> Iterator[sp.Expr]:
        """Every time, weight and kept scalar."""
        yield from (call.time for call in self.evaluations)
        yield from (weight for form in self.forms() for _, weight in form)
        yield from self.kept_scalars
        yield from (call.lift for call in self.evaluations if call.lift != 1)

    @cached_property
    def symbols(self) -> set[sp.Symbol]:
        """Every symbol in its `expressions`."""
        return free_symbols(self.expressions())

    def parameters(self) -> set[sp.Symbol]:
        """The user's symbols in it."""
        return {
            x for x in self.symbols - {START, SIZE, STEP_SHARE} if not isinstance(x, KeptScalar)
        }

    def changed(self, change: Callable[[sp.Expr], sp.Expr]) -> "Step":
        """The step with `change` applied to each of its `expressions`."""

        def form(old: Form) -> Form:
            return tuple((source, change(weight)) for source, weight in old)

        return Step(
            tuple(
                Evaluation(change(t), form(x), kinds, change(lift))
                for t, x, kinds, lift in self.evaluations
            ),
            form(self.result),
            tuple(map(form, self.kept_states)),
            tuple(map(change, self.kept_scalars)),
            self.draws,
        )

    def take(
        self,
        x: _Value,
        kept: Sequence[Sequence[_Value]],
        draws: Sequence[_Value],
        combine: Callable[[list[tuple[sp.Expr, _Value]]], _Value],
        ask: Callable[[Evaluation, _Value], Sequence[_Value]],
    ) -> tuple[_Value, tuple[_Value, ...]]:
        """Take the step with states of any kind.

        Args:
            x: The state at its start.
            kept: The kept states of the steps before, the latest last.
            draws: Its standard normals.
            combine: The sum of states times their weights. The list may be empty.
            ask: The model: an evaluation's predictions, from its state.

        Returns:
            The state at its end, and its kept states.
        """
        known = {Source("x"): x} | {Source("draw", n): draw for n, draw in enumerate(draws)}

        def value(form: Form) -> _Value:
            return combine([(w, kept[-s.age][s.number] if s.age else known[s]) for s, w in form])

        for n, call in enumerate(self.evaluations):
            answers = zip(call.predictions, ask(call, value(call.state)), strict=True)
            known |= {Source(kind, n): answer for kind, answer in answers}
        return value(self.result), tuple(map(value, self.kept_states))


def _of_scalar(
    function: Callable[[sp.Expr], sp.Expr], name: str
) -> Callable[["Flow", Any], Scalar]:
    return lambda _, value: Scalar(function(scalar_of(value, f"the argument of flow.{name}")))


class Flow:
    """The first argument of a step function: the model, the path, and a source of noise.

    Predictions at one state and time count as one evaluation of the model.

    Attributes:
        is_last: Whether this is the last step.
    """

    def __init__(self, is_last: bool) -> None:
        self.is_last = is_last
        self._calls: dict[tuple[sp.Expr, Form, sp.Expr], dict[Prediction, None]] = {}
        self._draws = 0

    alpha, alpha_rate, beta, beta_rate = (_of_scalar(f, f.name) for f in SCHEDULES)
    sqrt, exp, log, sin, cos = (
        _of_scalar(f, f.__name__) for f in (sp.sqrt, sp.exp, sp.log, sp.sin, sp.cos)
    )

    def velocity(self, x: State, t: Scalar) -> State:
        """The expected dx/dt of the paths through x at time t."""
        return self._ask("velocity", x, t)

    def data(self, x: State, t: Scalar) -> State:
        """The expected data, given x at time t."""
        return self._ask("data", x, t)

    def noise(self, x: State, t: Scalar) -> State:
        """The expected noise, given x at time t."""
        return self._ask("noise", x, t)

    def score(self, x: State, t: Scalar) -> State:
        """The gradient of the log density at x and time t."""
        return self._ask("score", x, t)

    def random(self) -> State:
        """A new standard normal."""
        self._draws += 1
        return State({Source("draw", self._draws - 1): sp.S.One}, self)

    def _ask(self, kind: Prediction, x: State, t: Scalar) -> State:
        if not isinstance(x, State):
            raise InputError(f"it calls flow.{kind} without a state. Write flow.{kind}(x, t).")
        return self._answer(kind, x, t, sp.S.One)

    def _answer(self, kind: Prediction, x: State, t: Scalar, lift: sp.Expr) -> State:
        key = sp.expand_mul(scalar_of(t, "a time")), x.form(self), lift
        self._calls.setdefault(key, {})[kind] = None
        return State({Source(kind, list(self._calls).index(key)): sp.S.One}, self)


def lifted_data(flow: Flow, x: State, t: Scalar, lift: sp.Expr) -> State:
    """Predict the data from an x whose noise is `lift` times what the path has at time t.

    This is how churn calls the model at a higher noise level, which the path need never reach.
    """
    return flow.data(x, t) if lift == 1 else flow._answer("data", x, t, lift)


# step(flow, x, t, t_next, memory) gives the next state and the next memory.
StepFunction: TypeAlias = Callable[[Flow, State, Scalar, Scalar, Any], tuple[State, Any]]


def trace(
    function: StepFunction,
    memory: Packed,
    is_last: bool,
    times: tuple[sp.Expr, sp.Expr] = (START, START + SIZE),
) -> tuple[Step, Packed]:
    """Run one step on symbols, and return it with the memory after it.

    Raises:
        InputError: The function did what cannot be traced, even if it caught that error itself.
            The caller prefixes the message.
    """
    flow, faults = Flow(is_last), list[InputError]()
    token = FAULTS.set(faults)
    try:
        found = _traced(function, flow, memory, times)
    except InputError:
        if not faults:
            raise
    except RecursionError:
        raise InputError(
            "its memory is nested too deeply. Keep a flat list, or only the latest steps."
        ) from None
    finally:
        FAULTS.reset(token)
    if faults:
        raise faults[0]
    return found


def _traced(
    function: StepFunction, flow: Flow, memory: Packed, times: tuple[sp.Expr, sp.Expr]
) -> tuple[Step, Packed]:
    x = State({Source("x"): sp.S.One}, flow)
    try:
        returned: object = function(flow, x, *map(Scalar, times), unpack(memory, flow))  # type: ignore[call-arg]
    except InputError:
        raise
    except Exception as error:
        raise _explained(error) from error
    match returned:
        case (State() as result, after):
            packed, states, scalars = pack(after, flow)
        case _:
            raise InputError(
                "it must return two things, the next state and the memory. If it remembers "
                "nothing, end with `return x_next, None`."
            )
    calls = tuple(
        Evaluation(t, x, tuple(kinds), lift) for (t, x, lift), kinds in flow._calls.items()
    )
    return Step(calls, result.form(flow), states, scalars, flow._draws), packed


def _explained(error: Exception) -> InputError:
    """Python's own complaints, where a library was given a state or a scalar."""
    text = f"{type(error).__name__}: {error}"
    if "truth value" in text:  # of a comparison of the user's own symbol
        return branch_error()
    if re.search(r"(type|not) '?State|'State' object", text):  # as in np.tanh(x) and x.clip(0, 1)
        not_linear("takes a function of a state")
    return InputError(
        f"it raised {text}. A step function is called as step(flow, x, t, t_next, memory), with "
        "None as its first memory. It computes with + - * / **, flow.sqrt, flow.exp, flow.log, "
        "flow.sin and flow.cos, and not with the functions of math, NumPy or sympy."
    )
