"""From anything that holds numbers to a target: text and archives, then tables, then arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from condot.errors import InputError, excerpt, worded
from condot.numeric.target import Target
from condot.numeric.target.entries import as_array
from condot.readers.archives import chosen_entry, flattened, grouped, holds_columns
from condot.readers.arrays import array_target
from condot.readers.binary import StoredArray
from condot.readers.columns import Table
from condot.readers.frames import table_in
from condot.readers.names import hint
from condot.readers.request import Request, refuse_flags
from condot.readers.tables import array_in
from condot.readers.text import Text
from condot.readers.text.documents import parsed


def target_in(contents: Any, request: Request) -> Target:
    contents = grouped(parsed(contents, request) if isinstance(contents, Text) else contents)
    credit = ""
    if isinstance(contents, Mapping) and (request.key or not holds_columns(contents, request)):
        entries = dict(flattened(contents))
        contents, request = chosen_entry(entries, request)
        credit = f" {excerpt(request.label)}" if len(entries) > 1 else ""
    else:
        refuse_flags(f"{request.source}, which holds one array or table", {"--key": request.key})
        # A title or a file's name is no proof: think of cov_high_precision.csv.
        titles = [text for _, text in contents.titles] if isinstance(contents, Table) else []
        if request.kind is None and "precision" in map(hint, [Path(request.source).name, *titles]):
            request.note(
                "if the file holds precisions, as its name or title suggests, say --as precision "
                "for a matrix, or --as precisions for a list."
            )
    target = array_target(*_array(contents, request))
    notes = (*map(worded, request.notes), *target.notes)
    return replace(target, source=target.source + credit, notes=notes)


def _array(value: Any, request: Request) -> tuple[Any, Request]:
    if isinstance(value, StoredArray):
        value = value.ready()
    elif hasattr(value, "read") or isinstance(value, bytes | set) or value is None:
        raise InputError(
            f"a target cannot be read from {type(value).__name__}. "
            "Give a file's path, an array, a data frame or a dict of arrays."
        )
    elif isinstance(value, Iterator):
        value = list(value)
    if (table := table_in(value, request)) is not None:
        return array_in(table, request)
    if hasattr(value, "iloc") and isinstance(value.name, str):  # a pandas Series
        request = replace(request, label=request.label or value.name)
    is_sparse = hasattr(value, "toarray") or getattr(value, "is_sparse", False)
    if is_sparse or hasattr(value, "iloc") or not hasattr(value, "shape"):
        value = as_array(value, "data")
    return value, request
