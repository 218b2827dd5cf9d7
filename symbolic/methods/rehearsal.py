"""Run a step function on numbers, step after step, as a user's own loop would.

Nothing is cached, and each step gets the very memory that the step before returned. The model is an
arbitrary function, since a traced step must hold for every model. `guard.py` compares what such a
run records with the traced steps.
"""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from condot.symbolic.methods import decimals
from condot.symbolic.methods.decimals import ONE, ZERO, Functions, add, divide, multiply, subtract
from condot.symbolic.methods.flow import SCHEDULES, SIZE, START, Flow, StepFunction
from condot.symbolic.methods.memory import KeptScalar
from condot.symbolic.methods.operands import (
    FAULTS,
    Prediction,
    Scalar,
    State,
    expression_of,
    kept_outside,
)

_OFFSETS = {"velocity": 2, "data": 3, "noise": -5, "score": -7}
_FIRST_STATE, _LARGEST_STATE = Decimal("0.8125"), 1000
_CONSTANTS: tuple[type, ...] = (int, float, numbers.Real, Decimal, sp.Expr)
_fma = decimals.CONTEXT.fma


def model(kind: Prediction, x: Decimal, t: Decimal) -> Decimal:
    """Stand in for the model. It is bounded in x, so that a long run's states stay moderate."""
    return divide(_fma(t, _OFFSETS[kind], _fma(x, 2, _OFFSETS[kind])), _fma(x, x, 3))


def draw(number: int, t: Decimal) -> Decimal:
    """Stand in for a standard normal. It differs from draw to draw and from step to step."""
    return divide(_fma(t, -5, 2), number + 3)


class UndecidedError(ArithmeticError):
    """A comparison met NaN, so the run cannot tell which branch exact arithmetic takes."""


@lru_cache(maxsize=1024, typed=True)
def _constant(value: Any) -> Decimal | None:
    if (expression := expression_of(value)) is None:
        return None
    if expression.has(START, SIZE, KeptScalar, *SCHEDULES):
        kept_outside("number")
    return decimals.value_of(expression)


def _value(given: object) -> Decimal | None:
    """The value of a scalar, or None if `given` is no scalar."""
    if type(given) is _Number:
        return given.value
    if isinstance(given, Scalar):
        return _constant(given.expression)
    return _constant(given) if isinstance(given, _CONSTANTS) else None


def _arithmetic(operation: Callable[[Decimal, Decimal], Decimal]) -> Any:
    def apply(self: _Number, other: object) -> Any:
        value = other.value if type(other) is _Number else _value(other)
        return NotImplemented if value is None else _Number(operation(self.value, value), self.flow)

    return apply


def _comparison(operation: Callable[[Decimal, int], bool]) -> Any:
    def compare(self: _Number, other: object) -> Any:
        self.require_own_run()
        is_infinite = isinstance(other, float) and abs(other) == float("inf")
        if (value := Decimal(str(other)) if is_infinite else _value(other)) is None:
            return NotImplemented
        if (difference := subtract(self.value, value)).is_nan():
            raise UndecidedError
        self.flow.record.signs.append(int(difference.compare(0)))
        return operation(difference, 0)

    return compare


class _Number(Scalar):
    """A scalar that holds a value. It offers the step function what a traced one does."""

    def __init__(self, value: Decimal, flow: _Flow) -> None:
        self.value, self.flow = value, flow

    @property
    def expression(self) -> sp.Expr:
        self.require_own_run()
        return decimals.exact(self.value)

    def require_own_run(self) -> None:
        if FAULTS.get() is not None:  # only a trace collects faults
            kept_outside("number")

    __add__ = __radd__ = _arithmetic(add)
    __mul__ = __rmul__ = _arithmetic(multiply)
    __sub__, __rsub__ = _arithmetic(subtract), _arithmetic(lambda a, b: subtract(b, a))
    __truediv__, __rtruediv__ = _arithmetic(divide), _arithmetic(lambda a, b: divide(b, a))
    __pow__, __rpow__ = _arithmetic(decimals.power), _arithmetic(lambda a, b: decimals.power(b, a))
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)

    def __neg__(self) -> _Number:
        return _Number(self.value.copy_negate(), self.flow)

    def __abs__(self) -> _Number:
        return _Number(self.value.copy_abs(), self.flow)

    def __repr__(self) -> str:
        return str(self.value)


def _in_place(operation: Callable[[Any, Any], Any]) -> Any:
    def apply(self: _Vector, other: object) -> _Vector:
        self.value = operation(self, other).value
        return self

    return apply


class _Vector(State):
    """A state that holds a value. Like an array or a tensor, it is changed in place by `+=`."""

    owner = None  # no traced step may use it

    def __init__(self, value: Decimal) -> None:
        self.value = value

    def __add__(self, other: object) -> State:
        if type(other) is _Vector:
            return _Vector(add(self.value, other.value))
        if isinstance(other, State):
            kept_outside("state")
        return _Vector(self.value) if _value(other) == 0 else super().__add__(other)

    def __mul__(self, other: object) -> State:
        value = other.value if type(other) is _Number else _value(other)
        return super().__mul__(other) if value is None else _Vector(multiply(self.value, value))

    def __truediv__(self, other: object) -> State:
        value = _value(other)
        return super().__truediv__(other) if value is None else _Vector(divide(self.value, value))

    def __pos__(self) -> State:
        return _Vector(self.value)

    def __neg__(self) -> State:
        return _Vector(self.value.copy_negate())

    __radd__, __rmul__ = __add__, __mul__
    __iadd__, __isub__ = _in_place(operator.add), _in_place(operator.sub)
    __imul__, __itruediv__ = _in_place(operator.mul), _in_place(operator.truediv)


class Operands(NamedTuple):
    """The types that a run gives to the step function, and how it reads the values back."""

    state: Callable[[Decimal], Any]
    scalar: Callable[[Decimal, Any], Any]
    read: Callable[[Any], Decimal]


def _read_precise(given: Any) -> Decimal:
    if (value := given.value if type(given) is _Vector else _value(given)) is None:
        raise TypeError(f"a {type(given).__name__} is not a number")
    return value


def _read_plain(given: Any) -> Decimal:
    number = given[0] if isinstance(given, np.ndarray) else given
    if isinstance(number, sp.Expr):
        return decimals.value_of(number)
    return Decimal.from_float(float(number))


PRECISE = Operands(_Vector, _Number, _read_precise)
FLOATS = Operands(float, lambda value, _: float(value), _read_plain)
ARRAYS = Operands(lambda x: np.full(1, float(x)), lambda value, _: np.float64(value), _read_plain)


@dataclass(slots=True)
class Record:
    """What one step did.

    Attributes:
        start: Its first time.
        end: Its last time.
        x: The state that it was given.
        result: The state that it returned.
        calls: The kind, the time and the state of each prediction that it asked for.
        draws: How many standard normals it drew.
        signs: For each comparison of a time, the sign of the difference. A tie has 0.
        error: What it raised, which ends the run.
    """

    start: Decimal
    end: Decimal
    x: Decimal
    result: Decimal = ZERO
    calls: list[tuple[Prediction, Decimal, Decimal]] = field(default_factory=list)
    draws: int = 0
    signs: list[int] = field(default_factory=list)
    error: Exception | None = None


def _function(name: str) -> Any:
    def apply(self: _Flow, given: object) -> object:
        if self.operands is PRECISE and type(given) is not _Number:
            return getattr(Flow, name)(self, given)  # a constant, which may outlive the run
        return self.operands.scalar(decimals.function(name, self.operands.read(given)), self)

    return apply


def _schedule(name: str) -> Any:
    return lambda self, t: self.operands.scalar(self.path[name](self.operands.read(t)), self)


class _Flow(Flow):
    """The first argument of the step function during a run on numbers."""

    record: Record

    def __init__(self, operands: Operands, path: Functions) -> None:
        self.operands, self.path = operands, path

    alpha, alpha_rate, beta, beta_rate = (_schedule(head.name) for head in SCHEDULES)
    sqrt, exp, log, sin, cos = map(_function, ("sqrt", "exp", "log", "sin", "cos"))

    def random(self) -> Any:
        self.record.draws += 1
        return self.operands.state(draw(self.record.draws - 1, self.record.start))

    def _ask(self, kind: Prediction, x: State, t: Scalar) -> Any:
        state, time = self.operands.read(x), self.operands.read(t)
        self.record.calls.append((kind, time, state))
        return self.operands.state(model(kind, state, time))


def rehearse(
    function: StepFunction,
    times: Iterable[Decimal],
    count: int,
    path: Functions,
    operands: Operands = PRECISE,
) -> Iterator[Record]:
    """Take steps between the `times`, of which the last is step `count`, and record each."""
    flow, memory, x = _Flow(operands, path), None, operands.state(_FIRST_STATE)
    for n, (start, end) in enumerate(pairwise(times), 1):
        value = operands.read(x)
        if not value.is_finite() or value.copy_abs() > _LARGEST_STATE:  # it would hide the rest
            x = operands.state(value := ONE)
        elif isinstance(x, sp.Expr) or (isinstance(x, np.ndarray) and x.dtype == object):
            x = operands.state(value)  # a fraction or a parameter has changed its type
        flow.is_last, flow.record = n == count, Record(start, end, value)
        t, t_next = operands.scalar(start, flow), operands.scalar(end, flow)
        try:
            x, memory = function(flow, x, t, t_next, memory)
            flow.record.result = operands.read(x)
        except Exception as error:
            flow.record.error = error
            yield flow.record
            return
        yield flow.record
