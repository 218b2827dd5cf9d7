"""Find a square matrix in a table, by its labels or by its symmetry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from condot.limits import MAX_DIMENSION
from condot.numeric.arithmetic import Array
from condot.numeric.target.matrices import is_diagonal
from condot.readers.columns import Column, Table, check_usable, counts, row_as_column, stacked
from condot.readers.names import are_statistics, role
from condot.readers.omissions import is_multiplicity
from condot.readers.request import Request, listed
from condot.readers.symmetry import SPARE, is_symmetric, resembles_covariance


class SquareBlock(NamedTuple):
    """Column i goes with `rows[i]`. The extra rows and columns lie outside it, but along it."""

    columns: list[Column]
    rows: list[int]
    extra_columns: Sequence[Column] = ()
    extra_rows: Sequence[Column] = ()


def matrix_in(table: Table, data: list[Column], request: Request) -> tuple[Array, Request] | None:
    """`data` are the columns that would count if the rows were samples."""
    if len(table.columns[0].values) > len(table.columns) + MAX_DIMENSION:
        return None
    ends = (table.columns[0], table.columns[-1])
    labels = filter(None, [table.index, *(c for c in table.columns if c.is_text or c in ends)])
    block = next(filter(None, (_labelled(table, column) for column in labels)), None)
    if block is None or block.extra_columns or block.extra_rows:
        block = _symmetric(table, data) or block
    if block is None:
        return None
    request = _with_extras(block, request)
    chosen = table.chosen(request)
    check_usable([*block.columns, *chosen], request.source)
    if outside := [column for column in chosen if column not in block.columns]:
        name = table.called(outside[0])
        raise request.doubt(f"holds a matrix without column {name}. Leave it out of --columns")
    matrix = stacked(block.columns)[block.rows]
    if is_diagonal(np.nan_to_num(matrix)) and np.isfinite(matrix.diagonal()).all():
        matrix = matrix.astype(object)  # a diagonal matrix keeps all its digits
        np.fill_diagonal(matrix, list(map(Column.exact, block.columns, block.rows)))
    numbers = tuple(str(block.columns.index(column) + 1) for column in chosen)
    return matrix, replace(request, kind=request.matrix_kind, columns=numbers or None)


def _with_extras(block: SquareBlock, request: Request) -> Request:
    """What lies beside the matrix needs a flag, and may be its mean."""
    extras = " and ".join(
        f"the extra {noun}{'s' * (len(lines) > 1)} {listed(line.name for line in lines)}"
        for noun, lines in (("column", block.extra_columns), ("row", block.extra_rows))
        if lines
    )
    if not extras:
        return request
    if request.kind is None and request.columns is None:
        raise request.doubt(
            f"holds a labelled matrix with {extras}. Say --as covariance to take it"
        )
    means = [c for c in (*block.extra_columns, *block.extra_rows) if role(c.name) == "mean"]
    request.note(f"the matrix was read without {extras}{'; the mean was kept' * bool(means)}.")
    return replace(request, mean=means[0].exact_values()) if means else request


def _symmetric(table: Table, data: list[Column]) -> SquareBlock | None:
    if are_statistics([column.name for column in data]) or are_statistics(table.row_labels):
        return None  # the means 1, 2 beside the deviations 2, 3 are symmetric by chance
    if len(data) == 2 and any(is_multiplicity(column.name) for column in data):
        return None  # so are the variances 4, 1 beside the counts 1, 8
    numeric = [column for column in table.columns if not column.is_text]
    rows, first = list(range(len(numeric[0].values))), numeric[0]
    # A column of gaps may belong to the matrix, and one of whole numbers may label its rows.
    for columns in (data, numeric, [c for c in numeric if c in data or c.is_empty]):
        if len(columns) == len(rows) > 1 and is_symmetric(stacked(columns)):
            return SquareBlock(columns, rows)
    is_count = not first.name and first.is_whole and counts(first.values, from_any=True)
    fits = is_count and len(numeric) - 1 == len(rows) > 1
    return (
        SquareBlock(numeric[1:], rows)
        if fits and resembles_covariance(stacked(numeric[1:]))
        else None
    )


def _labelled(table: Table, labels: Column) -> SquareBlock | None:
    columns = [c for c in table.columns if c is not labels and not c.is_text]
    names, keys = [column.name for column in columns], labels.labels
    if len(set(folded := [name.casefold() for name in names])) == len(names):
        names, keys = folded, [key.casefold() for key in keys]
    by_name = {name: column for name, column in zip(names, columns, strict=True) if name}
    rows = [i for i, key in enumerate(keys) if key in by_name]
    inside = [by_name[keys[i]] for i in rows]
    if len(used := set(inside)) < max(2, len(rows), min(len(keys), len(by_name)) / 2):
        return None
    extra_columns = [c.rows(rows) for c in columns if c not in used and not c.is_empty]
    extra_rows = [i for i, key in enumerate(keys) if key not in by_name]
    if not labels.is_text:  # samples numbered 0, 1, 2 in columns 0, 1, 2 have matching labels too
        is_matrix = resembles_covariance if extra_columns or extra_rows else is_symmetric
        if len(extra_rows) > SPARE or not is_matrix(stacked(inside)[rows]):
            return None
    turned = [row_as_column(labels.labels[i], inside, i) for i in extra_rows]
    return SquareBlock(inside, rows, extra_columns, turned)
