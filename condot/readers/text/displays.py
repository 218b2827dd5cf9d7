"""What programs print among their numbers, where leaving the line out would change the result."""

import re
from dataclasses import replace
from fractions import Fraction
from itertools import zip_longest

import numpy as np

from condot.errors import InputError, excerpt
from condot.readers.columns import Column
from condot.readers.request import Request
from condot.symbolic.exact import exact_number

_NUMBER = r"(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][+-]?\d{1,3})?"
_FACTOR = re.compile(rf"^[ \t]*(?:\w+ ?= ?)?({_NUMBER}) *\*[ \t,;]*(?=$|\[)", re.MULTILINE)
_COLUMNS = re.compile(r"^[ \t]*Columns? \d+(?: (?:through|and|to) \d+)?:?[ \t]*$", re.MULTILINE)
_R_POSITION = re.compile(r"^[ \t]*\[\d+\](?= )", re.MULTILINE)
_WARM_UP = re.compile(r"^(lp__.*\n(?:(?!lp__|# Adapt).*\n)*+)(?=# Adaptation terminated)", re.M)
_DRAW = re.compile(r"^-?\d.*", re.MULTILINE)
_SPARSE_ENTRY = re.compile(r"^[ \t]*\((\d+), ?(\d+)\)[ \t]+(?=\S+ *$)", re.MULTILINE)  # (2,1) 0.5
_VARIATIONAL_MEAN = re.compile(r"^(# eta = .*\n)0, ?0, ?0,.*", re.MULTILINE)  # in Stan's output
_SCALING = re.compile(
    r"(?<![a-z\d])(?<!\d )[x×*] ?1(0+\b|0[⁻⁰¹²³⁴-⁹]|(\.0*)?e)"  # × 1000, but not 10 × 10
    r"|\d ?[×*][ ,;]*$|\b10 ?(\^|\*\*|[⁻⁰¹²³⁴-⁹])|\bin (1(\.0*)?e|thousand|million)"
    r"|\b(units?|multipl\w+|divided?|scale\w*|factor|times)( [a-z]+){0,2}[ :=,;]+"
    r"(\d*\.\d|\de|10+\b)",
    re.IGNORECASE,
)


def undisplayed(text: str, request: Request) -> str:
    """The plain table. The lines keep their numbers wherever rows are not moved."""
    if "# Adaptation terminated" in text:
        text = _without_warm_up(text, request)
    if "# eta = " in text and _VARIATIONAL_MEAN.search(text):
        text = _VARIATIONAL_MEAN.sub(r"\1", text)
        request.note("left out the first row, which is the fit's mean.")
    if _SPARSE_ENTRY.search(text[:1000]):
        text = _SPARSE_ENTRY.sub(r"\1 \2 ", text)
    if "[1] " in text[:1000] and len(_R_POSITION.findall(text)) == len(text.strip().splitlines()):
        text = "\n".join(_R_POSITION.sub("", text).split())
    if "Columns 1 " in text and len(parts := _COLUMNS.split(text)) > 1:
        blocks = [[line for line in part.split("\n") if line.strip(" \t>")] for part in parts[1:]]
        text = parts[0] + "\n".join(map(" ".join, zip_longest(*blocks, fillvalue="")))
    return text


def common_factor(text: str, request: Request) -> tuple[str, str | None]:
    """The text without MATLAB's line "1.0e-03 *", and that factor."""
    if re.search(r"\] *\.?[*/] *\d", text[-100:]):
        raise InputError(f"{request.source} ends in a factor. Apply it, and save the numbers.")
    if "*" not in text or len(parts := _FACTOR.split(text)) == 1:
        return text, None
    if len(parts) > 3 or re.search(rf"^[ \t]*-?{_NUMBER}\s", parts[0], re.MULTILINE):
        raise InputError(f"{request.source} shows several arrays. Save one of them alone.")
    return parts[0] + "C = " * parts[2].startswith("[") + parts[2], parts[1]


def scaled(column: Column, factor: str) -> Column:
    if column.is_text:
        return column
    cells = [
        str(exact_number(cell, "an entry") * Fraction(factor)) if np.isfinite(value) else cell
        for cell, value in zip(column.labels, column.values, strict=True)
    ]
    return replace(column, values=column.values * float(factor), cells=cells)


def _without_warm_up(text: str, request: Request) -> str:
    """Stan may save draws before its adaptation ends, which are not from the posterior."""
    parts = _WARM_UP.split(text)
    if dropped := sum(len(_DRAW.findall(part)) for part in parts[1::2]):
        request.note(f"left out the {dropped} draws of the warm-up.")
    parts[1::2] = [_DRAW.sub("", part) for part in parts[1::2]]
    return "".join(parts)


def scaling_in(line: str) -> str | None:
    """Not to be applied: "×10³" is written over numbers to be multiplied, and ones that were."""
    return f"{excerpt(line.strip())} may scale the numbers" if _SCALING.search(line[:500]) else None
