"""Read a falling list of sigmas or timesteps, also as NumPy or torch prints it."""

import re
from collections.abc import Iterable
from fractions import Fraction
from itertools import groupby, pairwise
from typing import SupportsFloat, TypeAlias

from condot import progress
from condot.errors import InputError, excerpt
from condot.symbolic.exact import decimal_text, exact_number

LevelsLike: TypeAlias = str | Iterable[SupportsFloat | str]

INFINITE_LEVEL = Fraction(10**300)  # what "inf" is read as

_KEYWORD = re.compile(r"\b(dtype|device|grad_fn|requires_grad)=[^,)]*")
_CALL = re.compile(r"\b(\w+\.)?(tensor|[aA]rray|float\d\d|int\d\d|mpf)\(")


def falling(given: LevelsLike, name: str) -> list[Fraction]:
    """Read the list that the option `name` holds. A repeated entry counts once, with a note."""
    entries: object = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str):
        if "..." in given or "…" in given:
            raise InputError(
                f"the --{name} were printed with some left out. Print their .tolist()."
            )
        entries = re.findall(r"[^\s,;()\[\]']+", _CALL.sub(" ", _KEYWORD.sub(" ", given)))
    if not isinstance(entries, Iterable) or not (entries := list(entries)):
        raise InputError(f"--{name} must be a falling list of numbers, not {excerpt(given)}.")
    plain = (x.item() if hasattr(x, "item") else x for x in entries)
    numbers = [
        INFINITE_LEVEL
        if str(x).lstrip("+") == "inf"
        else exact_number(x, f"entry {n} of the {name}")
        for n, x in enumerate(plain)
    ]
    for n, (high, low) in enumerate(pairwise(numbers)):
        if low > high:
            raise InputError(
                f"--{name} must fall from noise to data, but {decimal_text(high, 6)} at "
                f"position {n} is followed by {decimal_text(low, 6)}. Sort them downward; "
                "rising times go in --grid."
            )
    if numbers[-1] < 0:
        raise InputError(f"--{name} cannot be negative. End the list at 0 or above.")
    distinct = [number for number, _ in groupby(numbers)]
    if len(distinct) < len(numbers):
        progress.note(
            f"some {name} are repeated, and each counts once, which leaves {len(distinct)}."
        )
    return distinct
