"""A step function's memory between two steps: its containers, with names in place of their values.

A value is named by the step that first kept it, counted backwards. So two steps that do the same
get equal formulas, though a list in their memory has grown or a counter has moved.
"""

import dataclasses
from collections import deque
from collections.abc import Callable, Hashable
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import sympy as sp

from condot.errors import InputError
from condot.symbolic.methods.operands import INDEX, Form, Scalar, Source, State, expression_of

_CONSTANTS = (type(None), bool, str)


class KeptScalar(sp.Symbol):  # type: ignore[misc]
    """A scalar from the memory, such as the last step's size."""

    @property
    def source(self) -> Source:
        """Which of the scalars kept `age` steps ago it is."""
        return Source("kept", *map(int, self.name.split("_")[1:]))


def kept_scalar(number: int, age: int) -> KeptScalar:
    return KeptScalar(f"kept_{number}_{age}", real=True)


class Packed(NamedTuple):
    """A memory, or a part of one, in a form that can be hashed."""

    kind: type
    content: Hashable  # a constant or a name, or else the container's keys or its greatest length
    items: tuple["Packed", ...] = ()


EMPTY = Packed(type(None), None)


def pack(memory: object, owner: object) -> tuple[Packed, tuple[Form, ...], tuple[sp.Expr, ...]]:
    """Pack the memory that the step `owner` returned, and list its new states and scalars."""
    states: list[Form] = []
    scalars: list[sp.Expr] = []

    def packed(value: object, around: tuple[int, ...] = ()) -> Packed:
        if isinstance(value, State):
            match form := value.form(owner):
                case ((Source("kept", number, age), 1),):
                    return Packed(State, Source("kept", number, age + 1))
            states.append(form)
            return Packed(State, Source("kept", len(states) - 1, 1))
        if isinstance(value, Scalar):
            if isinstance(name := value.expression, KeptScalar):
                return Packed(Scalar, kept_scalar(name.source.number, name.source.age + 1))
            if name.is_Rational or name.free_symbols == {INDEX}:  # the function may branch on it
                return Packed(Scalar, value.expression)
            scalars.append(value.expression)
            return Packed(Scalar, kept_scalar(len(scalars) - 1, 1))
        if isinstance(value, _CONSTANTS) or expression_of(value) is not None:
            return Packed(type(value), value)
        if id(value) in around:
            raise InputError(
                f"its memory is cyclic: a {type(value).__name__} in it contains itself. Keep "
                "states and numbers in containers that do not refer back to one another."
            )
        inner = partial(packed, around=(*around, id(value)))
        if isinstance(value, tuple | list | deque):
            return Packed(type(value), getattr(value, "maxlen", None), tuple(map(inner, value)))
        fields = _fields(value)
        return Packed(type(value), tuple(fields), tuple(map(inner, fields.values())))

    return packed(memory), tuple(states), tuple(scalars)


def _fields(value: object) -> dict[Hashable, object]:
    if type(value) is dict:
        return value
    if isinstance(value, SimpleNamespace):
        return dict(vars(value).items())
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        fields = {name: getattr(value, name) for name in names if hasattr(value, name)}
        return {**fields, **getattr(value, "__dict__", {})}
    raise InputError(
        f"its memory holds a {type(value).__name__}. Keep states and numbers in tuples, lists, "
        "dicts or dataclasses."
    )


def unpack(memory: Packed, owner: object) -> object:
    """Rebuild the memory for the step `owner`. No constructor of a dataclass runs again."""
    kind, content, _ = memory
    items = [unpack(item, owner) for item in memory.items]
    if isinstance(content, Source):
        return State({content: sp.S.One}, owner)
    if kind is Scalar:
        return Scalar(content)
    if isinstance(content, tuple):
        fields = dict(zip(content, items, strict=True))
        if kind is dict:
            return fields
        rebuilt = kind.__new__(kind)  # type: ignore[call-overload]
        for name, item in fields.items():
            object.__setattr__(rebuilt, name, item)
        return rebuilt
    if kind is deque:
        return deque(items, content if isinstance(content, int) else None)
    make: Callable[[list[object]], object] = getattr(kind, "_make", kind)  # a named tuple's
    return make(items) if issubclass(kind, tuple | list) else content
