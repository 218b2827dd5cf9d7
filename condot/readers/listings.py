"""A matrix that is listed as (row, column, value)."""

from itertools import pairwise

import numpy as np

from condot.limits import MAX_DIMENSION
from condot.numeric.arithmetic import Array
from condot.numeric.target.entries import check_dimension
from condot.readers.columns import Column, Table
from condot.readers.request import Request, columns_flag
from condot.readers.symmetry import CORNER, SPARE, is_symmetric

_SEEMS = "seems to list a matrix as (row, column, value),"


def may_label(first: Column, second: Column) -> bool:
    """Words, whole numbers, or positions such as redshifts, which then meet on the diagonal."""
    if all(column.is_text or column.is_whole for column in (first, second)):
        return True
    return bool(0 < np.mean(first.values == second.values) < 1)


def listed_matrix(table: Table, data: list[Column], request: Request) -> Array | None:
    """The matrix, if two columns side by side name each entry once. Those not listed are 0."""
    chosen = table.chosen(request)
    columns = chosen or table.columns
    for first, second in pairwise(columns[: SPARE + 1]):
        others = [c for c in chosen or data if c not in (first, second) and not c.is_text]
        if not others:
            continue
        are_words = first.is_text or second.is_text
        # Above the entries, pandas gives the name 0, and Matrix Market their number.
        top = [c.rows([0]) for c in (first, second)]
        is_name = all(c.is_empty or c.labels == [""] for c in top)
        is_count = others[0].values[0] == len(first.values) - 1 and _recurs(first, second)
        start = int(is_name or is_count)
        if (places := _places(first, second, start)) is None:
            continue
        size = places.max() + 1
        if len(places) == size and (
            len(columns) > 3 or size > CORNER or bool(first.name) != bool(second.name) or are_words
        ):
            continue  # only a diagonal: the rows are numbered twice
        # Of several columns that are symmetric, the covariance is one with a positive diagonal.
        for column in others if size > 2 or len(others) == 1 else ():
            matrix = _filled(places, column.values[start:])
            if matrix is None or not (column is others[0] or matrix.trace() > 0):
                continue
            if len(others) > 1:
                flag = columns_flag(table.numbers([first, second, column]))
                raise request.doubt(f"{_SEEMS} beside other numbers. Name those three: {flag}")
            if not request.kind and matrix.diagonal().min() <= 0:
                raise request.doubt(f"{_SEEMS} but that has no positive diagonal. Correct it")
            stated = int(first.values[0]) if is_count and not are_words else size
            check_dimension(stated, "matrix")
            request.note("each row was read as (row, column, value) of a matrix.")
            return np.pad(matrix, (0, max(stated - size, 0)))
        if len(columns) == 3 and (
            len(places) in (size**2, size * (size + 1) // 2) or not first.name
        ):
            raise request.doubt(f"{_SEEMS} but that is not symmetric, or has gaps. Correct it")
    return None


def _recurs(first: Column, second: Column) -> bool:
    return bool(np.sum((first.values == first.values[0]) & (second.values == second.values[0])) > 1)


def _places(first: Column, second: Column, start: int) -> Array | None:
    """Row and column of each pair, if they include the whole diagonal, or else all the rest."""
    first, second = (c.rows(range(start, len(c.values))) if start else c for c in (first, second))
    if not len(first.values) or not may_label(first, second):
        return None
    are_words = first.is_text or second.is_text
    pairs = np.array([c.labels if are_words else c.values for c in (first, second)]).T
    _, firsts, places = np.unique(pairs.ravel(), return_index=True, return_inverse=True)
    if are_words:  # in the order of their appearance
        places = np.argsort(np.argsort(firsts))[places]
    rows, columns = places.reshape(-1, 2).T
    size, others = len(firsts), np.sum(rows != columns)
    all_others = size > 3 and size * (size - 1) in (others, 2 * others)
    if not (len(pairs) - others == size or all_others) or not 1 < size <= MAX_DIMENSION:
        return None
    return places.reshape(-1, 2) if len(np.unique(rows * size + columns)) == len(pairs) else None


def _filled(places: Array, values: Array) -> Array | None:
    """The matrix with these entries and their mirror images, if they agree."""
    matrix = np.full((places.max() + 1,) * 2, np.nan)
    matrix[*places.T] = values
    if np.isnan(values).any() or not is_symmetric(matrix):
        return None
    return np.nan_to_num(np.where(np.isnan(matrix), matrix.T, matrix), posinf=np.inf)
