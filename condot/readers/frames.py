"""Tables that are already in pieces: data frames, record arrays, and their forms in JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from condot.errors import InputError
from condot.numeric.target.entries import as_array
from condot.readers.binary import StoredArray
from condot.readers.bookkeeping import own_names
from condot.readers.columns import Column, Table, text_column
from condot.readers.numerals import is_number, is_word
from condot.readers.request import Request
from condot.readers.text.layout import laid_out
from condot.readers.text.rows import Sheet, TextRow

_DEPTH = 32


def table_in(value: Any, request: Request) -> Table | None:
    """The table that `value` is, if it has named columns."""
    if isinstance(value, Table):
        return value
    if _needs_layout(value):
        rows = [TextRow(i + 1, _texts(row)) for i, row in enumerate(value)]
        return laid_out(Sheet([row for row in rows if any(row.cells)], ","), request)
    uneven = (
        f"the columns of {request.source} are not equally long. Give each a value in every row."
    )
    try:
        named, labels = _parts(value)
    except (ValueError, TypeError):
        raise InputError(uneven) from None
    columns = [column for name, cells in named for column in _columns(name, cells)]
    index = None if labels is None else text_column("", _texts(labels))
    if len({column.values.shape for column in filter(None, [*columns, index])}) > 1:
        raise InputError(uneven)
    return Table(columns, index) if columns else None


def _parts(value: Any) -> tuple[list[tuple[Any, Any]], Any]:
    """The name and the cells of each column, and the labels of the rows if there are any."""
    if hasattr(value, "iloc") and hasattr(value, "columns"):
        if own_names(list(map(str, value.index.names))):
            value = value.reset_index(allow_duplicates=True)
        return list(value.items()), value.index
    if isinstance(value, Mapping):
        if "columns" in value and "data" in value:
            cells = zip(*value["data"], strict=True)
            return list(zip(value["columns"], cells, strict=True)), value.get("index")
        if not all(isinstance(cells, Mapping) for cells in value.values()):
            return list(value.items()), None
        labels = list(next(iter(value.values()), ()))
        return [(name, list(map(cells.get, labels))) for name, cells in value.items()], labels
    if isinstance(value, list | tuple) and all(isinstance(record, Mapping) for record in value):
        names = dict.fromkeys(name for record in value for name in record)
        return [(name, [record.get(name) for record in value]) for name in names], None
    # An Arrow table, a Polars frame or a record array
    fields = getattr(value, "column_names", None) or getattr(value, "columns", None)
    return [(name, value[name]) for name in fields or field_names(value)], None


def field_names(value: Any) -> Sequence[str]:
    return getattr(getattr(value, "dtype", None), "names", None) or ()


def shape_of(value: Any) -> tuple[int, ...] | None:
    """The shape, without reading the entries. None for text and for what is no array."""
    if hasattr(value, "shape"):
        if getattr(getattr(value, "dtype", None), "kind", "f") in "US":
            return None
        fields = field_names(value)
        return (*value.shape, len(fields)) if fields else tuple(value.shape)
    if isinstance(value, Mapping):
        if "columns" in value and "data" in value:
            return shape_of(value["data"])
        first = next(iter(value.values()), None)
        return (len(first), len(value)) if isinstance(first, Mapping | list | np.ndarray) else None
    shape: tuple[int, ...] = ()
    while isinstance(value, list | tuple) and value and len(shape) < _DEPTH:
        shape, value = (*shape, len(value)), value[-1]
    if isinstance(value, Mapping):
        return (*shape, len(value))
    if hasattr(value, "shape"):
        return (*shape, *value.shape)
    return shape if shape or is_number(str(value)) else None


def _needs_layout(rows: Any) -> bool:
    """Rows of unequal length may be a triangle, and words may be a header or labels."""
    if not isinstance(rows, list | tuple) or not all(isinstance(r, list | tuple) for r in rows):
        return False
    if not rows or any(isinstance(cell, list | tuple) for cell in rows[0][:1]):
        return False
    edges = [*rows[0], *rows[-1]]
    return len(set(map(len, rows))) > 1 or any(isinstance(c, str) and is_word(c) for c in edges)


def _columns(name: Any, cells: Any) -> list[Column]:
    """Several, if each cell is itself a record or an array."""
    cells = np.asarray(cells.ready()) if isinstance(cells, StoredArray) else cells
    if fields := field_names(cells):
        return [c for field in fields for c in _columns(f"{name}.{field}", cells[field])]
    first = next(iter(cells), None) if np.iterable(cells) else None
    shape = shape_of(first) if isinstance(first, list | tuple | np.ndarray) else None
    if shape and all(shape_of(cell) == shape for cell in cells):
        block = as_array(list(cells), "column").reshape(len(cells), -1)
        return [_column(f"{name}[{j}]", part) for j, part in enumerate(block.T)]
    return [_column(name, cells)]


def _column(name: Any, cells: Any) -> Column:
    name = str(name).strip()
    if hasattr(cells, "detach"):
        cells = as_array(cells, "column")
    if hasattr(cells, "__array__"):
        is_category = str(getattr(cells, "dtype", "")) == "category"
        cells = np.asarray(cells)
        if is_category:
            return Column(name, np.full(len(cells), np.nan), _texts(cells), is_text=True)
        if cells.dtype.kind in "iuf" and cells.ndim == 1:
            return Column(name, cells.astype(float))
    return text_column(name, _texts(cells))


def _texts(cells: Any) -> list[str]:
    cells = cells if np.iterable(cells) else [cells]
    return ["" if cell is None else str(cell).strip() for cell in cells]
