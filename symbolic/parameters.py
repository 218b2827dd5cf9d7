"""The symbols that a user brings, such as a in β = (1−t)(1 + a·t)."""

import keyword
import re
from collections.abc import Iterable
from typing import TypeAlias

import sympy as sp

from condot.errors import InputError, excerpt

ParametersLike: TypeAlias = str | sp.Symbol | Iterable[str | sp.Symbol]

MAX_PARAMETERS = 12
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,23}")
# The arguments that results have anyway, and the constants and functions of a formula.
_TAKEN = re.compile(
    r"t|h|S|w|lam|mu|pi|E|plot|[AT]\d+|(alpha|beta)(\d*|_rate)"
    r"|sqrt|exp|log|ln|(a|arc)?(sin|cos|tan)h?"
)


def as_parameters(*groups: ParametersLike | None) -> dict[str, sp.Symbol]:
    """Name ↦ symbol, in the order given, from "a,s", names or symbols.

    A user's own symbol is kept, with its assumptions, so that it can be substituted in a result.
    """
    found: dict[str, sp.Symbol] = {}
    own: dict[str, sp.Symbol] = {}
    for group in groups:
        for item in _items(group):
            name = _checked(item.name if isinstance(item, sp.Symbol) else item)
            found.setdefault(name, sp.Symbol(name))
            if isinstance(item, sp.Symbol) and own.setdefault(name, item) != item:
                raise InputError(f"two different symbols are called {name}. Use one of them.")
    if len(found) > MAX_PARAMETERS:
        raise InputError(f"there are more than {MAX_PARAMETERS} parameters. Give some numbers.")
    return found | own


def _items(group: ParametersLike | None) -> Iterable[object]:
    if isinstance(group, str):
        return group.replace(",", " ").split()
    return () if group is None else group if isinstance(group, Iterable) else [group]


def _checked(name: object) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name) or keyword.iskeyword(name):
        raise InputError(
            f"{excerpt(name)} cannot name a parameter. Use up to 24 letters and digits that are no "
            "Python keyword, as in --parameters 'a,s'."
        )
    if _TAKEN.fullmatch(name):
        raise InputError(
            f"{name} has a meaning in condot's formulas. Give the parameter another name."
        )
    return name
