"""Check the numbers of a table that a user or a file gives."""

import re
import sys
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import islice

from condot.errors import InputError, excerpt
from condot.numeric.sampler.rows import MAX_EVALUATIONS, Value, WeightTable
from condot.symbolic.exact import exact_number

_VALUE = re.compile(r"[xu](0|[1-9][0-9]{0,8})")
_LARGEST = Fraction(sys.float_info.max)


def number(value: object, name: str) -> Fraction:
    """An exact number that float64 can also hold."""
    exact = exact_number(value.tolist() if hasattr(value, "tolist") else value, name)
    if abs(exact) > _LARGEST:
        raise InputError(f"{name} is too large for float64. Check the table.")
    return exact


def triangle(times: object, weights: object) -> WeightTable:
    """The table whose row n holds the weights of x_0 and u_0 … u_n, and then only zeros."""
    exact_times, rows = _times_and_rows(times, weights)
    sums = []
    for n, row in enumerate(rows):
        listed = _listed(row, f"row {n} of the weights")
        entries = [number(w, f"weight {j} of row {n}") for j, w in enumerate(listed)]
        if len(entries) < n + 2 or any(entries[n + 2 :]):
            raise InputError(
                f"row {n} of the weights has {len(entries)} entries. Give it {n + 2}: one for x0, "
                f"and one for each velocity up to u{n}."
            )
        values = [Value("x", 0), *(Value("u", j) for j in range(n + 1))]
        sums.append(dict(zip(values, entries, strict=False)))
    return WeightTable.of(exact_times, sums)


def named(times: object, weights: object) -> WeightTable:
    """The table whose rows name their values, as in {"x1": "1", "u1": "0.5"}."""
    exact_times, rows = _times_and_rows(times, weights)
    sums = []
    for n, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise InputError(f'row {n} of the weights must be like {{"x0": "1", "u0": "0.5"}}.')
        sums.append({_value(k, n): number(w, f"{k}'s weight in row {n}") for k, w in row.items()})
    return WeightTable.of(exact_times, sums)


def _value(key: object, row: int) -> Value:
    if not isinstance(key, str) or not _VALUE.fullmatch(key) or int(key[1:]) > row:
        raise InputError(
            f"row {row} of the weights names {excerpt(key)}. It can name only x0 … x{row} and "
            f"u0 … u{row}."
        )
    return Value("x" if key[0] == "x" else "u", int(key[1:]))


def _times_and_rows(times: object, weights: object) -> tuple[list[Fraction], list[object]]:
    exact = [number(time, f"time {n}") for n, time in enumerate(_listed(times, "the times"))]
    for n, time in enumerate(exact):
        if not 0 <= time <= 1:
            raise InputError(
                f"time {n} is {float(time):g}. Give times from 0, which is noise, to 1."
            )
    rows = _listed(weights, "the weights")
    if len(rows) != len(exact):
        raise InputError(
            f"there are {len(exact)} times and {len(rows)} rows of weights. Give one of each for "
            "every evaluation."
        )
    return exact, rows


def _listed(values: object, name: str) -> list[object]:
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
        listed = list(islice(values, MAX_EVALUATIONS + 1))
        if 1 <= len(listed) <= MAX_EVALUATIONS:
            return listed
    raise InputError(f"{name} must be a list of 1 to {MAX_EVALUATIONS:,} entries.")
