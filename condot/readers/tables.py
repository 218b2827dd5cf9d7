"""From a table to the array of its data, and what its names say that the array is."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import Array
from condot.readers import bookkeeping, summaries
from condot.readers.columns import Column, Table, check_usable, stacked
from condot.readers.labelled import matrix_in
from condot.readers.listings import listed_matrix
from condot.readers.names import KIND_OF_LIST, STEP, are_statistics, head, hint, role
from condot.readers.request import LISTS, Request

# What a sentence has, and a header has not: small words, or a statistic with its value
_PROSE = re.compile(
    r"\b(with|from|and|the|by|is|are|unit|double)\b|=|(ance|var|sd|std|of):? [\d.]++(?!%)"
)


def array_in(table: Table, request: Request) -> tuple[Array, Request]:
    """The steps are those of the rule in docs/formats.md."""
    if not table.numeric:
        raise InputError(f"{request.source} holds no column of numbers. Check how it was saved.")
    data = bookkeeping.data_columns(table, request)
    if request.may_be_matrix and (found := matrix_in(table, data, request)):
        return found
    if (own := bookkeeping.sampler_columns(table)) and request.kind is None:
        bookkeeping.refuse_repeated_draws(own, request)
        request = replace(request, kind="samples")
    if request.kind != "samples" and (turned := summaries.upright(table, request)) is not table:
        table, data = turned, bookkeeping.data_columns(turned, request)
    if request.may_be_matrix and (matrix := listed_matrix(table, data, request)) is not None:
        return matrix, replace(request, kind=request.matrix_kind, columns=None)

    if not (chosen := table.chosen(request)):
        bookkeeping.note_left_out(table, data, request)
    columns = chosen or data
    if request.kind == "samples":
        columns, request = _weighted(table, columns, request)
    elif request.kind in (None, *LISTS):
        columns, request = summaries.list_among(table, columns, request)
    if not columns:
        raise InputError(
            f"the only numbers in {request.source} are an index, weights or a sampler's own. "
            "If one of those columns is data, name it in --columns."
        )
    check_usable(columns, request.source)
    has_names = any(column.name for column in table.columns)
    for line, text in table.titles if not (request.kind or chosen or has_names) else ():
        if _would_tell(text, table, columns):
            raise InputError(
                f"line {line} of {request.source}, {excerpt(text)}, looks like a header, but does "
                f"not fit the columns. Give each of the {len(table.columns)} one name, with no "
                "space in it, or if the line is only a title, say what the numbers are with --as."
            )
    if data and not has_names:
        summaries.doubt_unnamed(stacked(data), replace(request, numbers=table.numbers(data)))

    request = replace(request, columns=None, numbers=table.numbers(columns))
    if len(columns) == 1 and request.kind != "samples":
        return _one_column(table, columns[0], bool(chosen), request)
    if len(columns[0].values) == 1 and not own:  # a list that runs across the page
        return np.array([column.exact(0) for column in columns], dtype=object), request
    names = [column.name for column in columns]
    return stacked(columns), replace(request, names=names, row_labels=table.row_labels)


def _would_tell(title: str, table: Table, columns: list[Column]) -> bool:
    """Whether these words, had they fitted the columns, might have changed how they are read."""
    first, words = table.columns[0], re.split(r"[\s,;|]+", title.strip())
    if 1 in (len(columns), len(first.values)):
        is_doubtful = hint(head(title)) in ("derived", "sigma", "lambda")
        return is_doubtful or hint(title) in ("deviations", "precision")
    names = [*words, *map(" ".join, pairwise(words))]
    is_known = any(role(name) in KIND_OF_LIST for name in names) or are_statistics(words)
    may_index = first in columns and first.is_whole and len(set(first.values)) == len(first.values)
    tells = is_known or (may_index and len(words) > len(table.columns))
    return bool(tells or bookkeeping.own_names(words)) and not _PROSE.search(title.lower())


def _weighted(
    table: Table, columns: list[Column], request: Request
) -> tuple[list[Column], Request]:
    """A chain's own weights count too, unless --columns takes them as data."""
    own = [c for c in bookkeeping.sampler_columns(table) if c not in columns]
    weights = next((c for c in own if bookkeeping.is_weight(c.name)), None)
    if isinstance(request.weights, str):
        weights = table.columns[request.weights_position([c.name for c in table.columns])]
    elif request.weights is not None or weights is None:
        return columns, request
    check_usable([weights], request.source)
    request.note(f"the rows are weighted by column {table.called(weights)}.")
    if request.columns is None:
        columns = [column for column in columns if column is not weights]
    if len(columns) == 1 and (kind := KIND_OF_LIST.get(role(columns[0].name) or "")):
        request.note(f"the rows were read as samples; for a list with counts, say --as {kind}.")
    return columns, replace(request, weights=bookkeeping.linear(weights.name, weights.values))


def _one_column(
    table: Table, column: Column, is_chosen: bool, request: Request
) -> tuple[Array, Request]:
    """A list; but samples if its name says nothing, and it was chosen or stands beside draws."""
    named = role(column.name) if is_chosen else hint(column.name)
    if named not in (None, "data") and (named != "mean" or role(column.name)):
        request = replace(request, label=column.name)
    elif request.kind is None and (is_chosen or any(STEP(c.name) for c in table.columns)):
        return column.values, replace(request, kind="samples")
    return column.exact_values(), request
