"""A table, as every reader of tables hands it on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import Array
from condot.numeric.target.entries import reported
from condot.readers.numerals import decimal_mark, is_missing, plain_number
from condot.readers.request import Request


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is NaN where there is no number. `cells` is the text, if there was any.

    `fault` is a stray word among numbers, which matters only if the column is used.
    """

    name: str
    values: Array
    cells: Sequence[str] | None = None
    is_text: bool = False
    fault: str | None = None

    @cached_property
    def is_empty(self) -> bool:
        return not self.is_text and bool(np.isnan(self.values).all())

    @property
    def is_whole(self) -> bool:
        return bool(np.array_equal(self.values, self.values.round()))

    @property
    def labels(self) -> Sequence[str]:
        return [f"{value:.15g}" for value in self.values] if self.cells is None else self.cells

    def rows(self, kept: Sequence[int]) -> "Column":
        cells = None if self.cells is None else [self.cells[i] for i in kept]
        return replace(self, values=self.values[kept], cells=cells)

    def exact_values(self) -> Array:
        """With all the digits that were written."""
        cells = self.values if self.cells is None else np.array(self.cells, dtype=object)
        return np.where(np.isnan(self.values), np.nan, cells.astype(object))

    def exact(self, row: int) -> str | float:
        value = float(self.values[row])
        return value if self.cells is None or np.isnan(value) else self.cells[row]


@dataclass(frozen=True)
class Table:
    """`index` is a data frame's row labels; those of a file are one of the columns.

    `titles` are the lines above it that did not become its header, with their numbers.
    """

    columns: list[Column]
    index: Column | None = None
    titles: Sequence[tuple[int, str]] = ()

    @property
    def numeric(self) -> list[Column]:
        return [column for column in self.columns if not column.is_text and not column.is_empty]

    @property
    def row_labels(self) -> Sequence[str]:
        """The words before the rows, if there are any."""
        found = (column for column in (self.index, self.columns[0]) if column and column.is_text)
        return next((column.labels for column in found), ())

    def chosen(self, request: Request) -> list[Column]:
        return [self.columns[i] for i in request.positions([c.name for c in self.columns])]

    def numbers(self, columns: Iterable[Column]) -> tuple[int, ...]:
        return tuple(map({c: n for n, c in enumerate(self.columns, 1)}.__getitem__, columns))

    def called(self, column: Column) -> str:
        return excerpt(column.name) if column.name else str(self.columns.index(column) + 1)


def text_column(
    name: str, cells: Sequence[str], mark: str = ".", lines: Sequence[int] | None = None
) -> Column:
    """`mark` is the decimal mark to assume where the column's own numbers do not show it."""
    whole = "".join(cells)
    if "_" not in whole and whole.isascii() and (mark == "." or "." not in whole):
        plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        try:
            values = np.fromiter(map(float, reported(plain, "reading numbers")), float)
            return Column(name, values, plain)
        except ValueError:
            pass
    mark = decimal_mark(cells) or mark
    numbers = {cell: plain_number(cell, mark) for cell in set(cells)}
    floats = {cell: _float(number) for cell, number in numbers.items()}
    values = np.array([floats[cell] for cell in cells])
    words = [i for i, cell in enumerate(cells) if numbers[cell] is None and not is_missing(cell)]
    # A few words among numbers are mistakes; many different ones are codes, as tickets have.
    codes = len({cells[i] for i in words}) > 2 and 10 * len(words) > len(cells)
    if codes or len(words) > np.sum(~np.isnan(values)):
        return Column(name, values, cells, is_text=True)
    fault = None
    if words:
        place = f"row {words[0] + 1}" if lines is None else f"line {lines[words[0]]}"
        fault = f"{place} has {excerpt(cells[words[0]])} among the numbers"
    return Column(name, values, [numbers[cell] or cell for cell in cells], fault=fault)


def _float(number: str | None) -> float:
    top, _, bottom = (number or "nan").partition("/")
    return float(top) / float(bottom or 1)


def stacked(columns: Iterable[Column]) -> Array:
    return np.column_stack([column.values for column in columns])


def row_as_column(name: str, columns: Iterable[Column], row: int) -> Column:
    return text_column(name, [str(column.exact(row)) for column in columns])


def counts(values: Array, from_any: bool = False) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …"""
    is_start = from_any or values[0] in (0, 1)
    return is_start and np.array_equal(values, values[0] + np.arange(len(values)))


def check_usable(columns: Iterable[Column], source: str) -> None:
    for column in columns:
        called = f"column {excerpt(column.name)}" if column.name else "a column"
        if fault := "it holds text" if column.is_text else column.fault:
            raise InputError(
                f"in {called} of {source}, {fault}. Correct it, or choose other --columns."
            )
