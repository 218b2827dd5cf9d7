"""From rows of cells to columns. A line that does not fit their shape is refused."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, takewhile, zip_longest

from condot.errors import InputError, excerpt
from condot.limits import MAX_CELLS
from condot.numeric.target.entries import counted
from condot.readers.columns import Table, text_column
from condot.readers.names import SPREADS, is_statistic, role
from condot.readers.numerals import decimal_mark, is_number, is_word, plain_number
from condot.readers.request import Request
from condot.readers.text.header import FEW_ROWS, are_labels, parts
from condot.readers.text.rows import SPACES, Sheet, TextRow, too_many_cells


def laid_out(sheet: Sheet, request: Request) -> Table:
    if not any(is_number(cell) for row in sheet.rows for cell in row.cells):
        raise InputError(
            f"{request.source} {'holds no numbers' if sheet.rows else 'is empty'}. "
            "Give a matrix, a list of variances or a table of samples."
        )
    sheet = _upright(sheet)
    if sheet.separator == SPACES and len(sheet.rows) < FEW_ROWS:
        sheet = replace(sheet, rows=list(map(_with_one_label, sheet.rows)))
    titles, header, body = parts(sheet, request)
    body = _aligned(_without_size(body), header.cells, sheet.separator, request)
    if max(len(row.cells) for row in body) * len(body) > MAX_CELLS:
        raise too_many_cells(request)
    if not (names := _fitted(header, body)):
        titles.append(header)
    mark, lines = _mark(body, sheet.separator, request), [row.line for row in body]
    cells = zip_longest(*(row.cells for row in body), fillvalue="")
    columns = [
        text_column(name or "", column or [""] * len(body), mark, lines)
        for name, column in zip_longest(names, cells)
    ]
    # A blank column at an end is a margin, unless a matrix needs it to be square.
    for end in (0, -1):
        while len(columns) not in (1, len(body)) and not any(
            [columns[end].name, *columns[end].labels]
        ):
            columns.pop(end)
    return Table(columns, titles=[(row.line, " ".join(row.cells)) for row in titles])


def _upright(sheet: Sheet) -> Sheet:
    """A list that runs across the page, turned into a column."""
    rows = [TextRow(row.line, row.cells[: row.width]) for row in sheet.rows[:4]]
    if len(rows) > 3 or len({len(row.cells) for row in rows}) > 1 or len(rows[0].cells) < 2:
        return sheet
    lists = [row for row in rows if len(rows) == 1 or role(row.cells[0]) in SPREADS]
    if not any(all(map(is_number, row.cells[1:])) for row in lists):
        return sheet
    turned = zip(*(row.cells for row in rows), strict=True)
    return replace(sheet, rows=[TextRow(rows[-1].line, list(cells)) for cells in turned])


def _with_one_label(row: TextRow) -> TextRow:
    """Spaces cut a label such as "Standard deviation" into cells."""
    label = " ".join(words := list(takewhile(is_word, row.cells[:5])))
    is_cut = 1 < len(words) < len(row.cells) and is_number(row.cells[len(words)])
    cells = [label, *row.cells[len(words) :]] if is_cut and is_statistic(label) else row.cells
    return TextRow(row.line, cells)


def _without_size(body: list[TextRow]) -> list[TextRow]:
    """If the first row says how large the table under it is, or the matrix, however wrapped."""
    (line, cells), rest = body[0], body[1:]
    if not rest or not re.fullmatch(r"\d{1,9}( \d{1,9})?", " ".join(cells)):
        return body
    size, first, widths = int(cells[0]), rest[0].cells, [len(row.cells) for row in rest]
    if 1 < size == len(rest) == widths.count(len(first)) and cells[1:] in ([], [str(len(first))]):
        is_row = len(first) == len(cells) and (len(first) == 1 or "." not in first[1])
        return body if is_row and (size, first[1:]) != (2, rest[1].cells[:1]) else rest
    if len(set(cells)) > 1 or sum(widths) != size**2 or set(widths) == {len(cells)}:
        return body
    return [
        TextRow(line, cells[:1]),
        *(TextRow(row.line, [cell]) for row in rest for cell in row.cells),
    ]


def _aligned(
    body: list[TextRow], names: list[str], separator: str, request: Request
) -> list[TextRow]:
    """Rows whose cells stand under their columns. But for a triangle's, none lacks a number."""
    widths, height = [row.width for row in body], len(body)
    if 1 < height <= widths[0] and widths == list(range(widths[0], widths[0] - height, -1)):
        labels = widths[0] - height  # an upper triangle, pushed to the left
        if labels < 2 and (not labels or not is_number(body[0].cells[0]) or names):
            return [
                TextRow(line, [*cells[:labels], *[""] * i, *cells[labels:]])
                for i, (line, cells) in enumerate(body)
            ]
    if widths == list(range(widths[0], widths[0] + height)):
        return body
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    most = usual if separator == SPACES else max(usual, len(names))
    full = max(width for width in widths if width <= most)
    fullest = body[widths.index(full)].cells[:full]
    has_labels = any(is_word(row.cells[0]) for row in body[:FEW_ROWS])
    for row, width in zip(body, widths, strict=True):
        # Remarks may be left off the end of a row. A spreadsheet pads a line that has no label.
        is_shifted = has_labels and "." in row.cells[0] and is_number(row.cells[0])
        lacking = fullest[width if is_shifted else len(row.cells) :]
        if width > most or (lacking and (separator == SPACES or not all(map(is_word, lacking)))):
            raise row.misfit(f"has {counted(width, 'cell')} where others have {full}", request)
    return body


def _fitted(header: TextRow, body: Sequence[TextRow]) -> list[str]:
    """One name for each column, or none. R and pandas print no name over the row labels."""
    names, width = header.cells, max(row.width for row in body)
    if names and len(names) == width - 1 and are_labels([row.cells[0] for row in body]):
        return ["", *names]
    fits = width <= len(names) and header.width <= max(len(row.cells) for row in body)
    return names if fits else []


def _mark(body: Sequence[TextRow], separator: str, request: Request) -> str:
    if not any("," in "".join(row.cells) for row in body):
        return "."
    if mark := decimal_mark(chain.from_iterable(row.cells for row in body)):
        return mark
    for line, cells in body:
        for cell in cells:
            if "," in cell and (point := plain_number(cell)) != (comma := plain_number(cell, ",")):
                if separator in ";,":
                    return "," if separator == ";" else "."
                raise InputError(
                    f"{excerpt(cell)} on line {line} of {request.source} may mean {comma} or "
                    f"{point}. Save it with decimal points and no thousands separators."
                )
    return "."
