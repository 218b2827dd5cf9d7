"""From text to rows of cells: comments, the separator and quotes."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from condot.errors import InputError
from condot.limits import MAX_CELLS
from condot.numeric.target.entries import reported
from condot.readers.names import SPREADS, role
from condot.readers.numerals import SHEET_ERROR, is_number
from condot.readers.request import LISTS, Request
from condot.readers.text.displays import scaling_in

SPACES = " "
_SEPARATORS = "\t;|,"  # a comma comes last, since it may be a decimal mark
_COMMENT = re.compile(rf"(?!{SHEET_ERROR})(#+|%+|//|```)")
_PLOT_MARK = re.compile(r"^@(\s|type )", re.MULTILINE | re.IGNORECASE)
_PLOT_COMMENT = re.compile(r"#+|@.*")  # Grace, which GROMACS writes for
_END_COMMENT = re.compile(rf"(?<=[\d.])( +(?!{SHEET_ERROR})#|\t+# )[^\"]*$")
_SPACED_CELL = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
_COMMA_NUMBER = re.compile(r"[+-]?(\d+)(?:,(\d+))?([eE][+-]?\d+)?")
_PROBE_LINES, _PROBE_LENGTH = 25, 2000


class TextRow(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """Without the empty cells at the end."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    def misfit(self, fault: str, request: Request) -> InputError:
        return InputError(
            f"line {self.line} of {request.source} {fault}. Save one table alone, with NA for a "
            "missing value, and with quotes around text that holds a separator."
        )


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, and the first and last comments above: maybe a header."""

    rows: list[TextRow]
    separator: str
    comments: list[TextRow] = field(default_factory=list)


def too_many_cells(request: Request) -> InputError:
    return InputError(
        f"{request.source} has more than the limit of {MAX_CELLS:,} cells. "
        "Save the numbers as .npy, which is read in blocks."
    )


def split(text: str, request: Request) -> Sheet:
    lines: dict[int, str] = {}
    comments: dict[int, str] = {}
    declared = scaling = None
    comment = _PLOT_COMMENT if "@" in text and _PLOT_MARK.search(text) else _COMMENT
    for number, line in enumerate(reported(text.split("\n"), "reading lines"), 1):
        if not (bare := line.strip()):
            continue
        if not lines and re.fullmatch(r'"?sep=[^\w"]"?', line, re.IGNORECASE):
            declared = line.strip('"')[-1]
        elif mark := comment.match(bare):
            if not lines and re.search(r"\w", bare):  # not a rule under the header
                comments[number] = bare[mark.end() :].strip(" ")
            if not scaling and (scaling := scaling_in(bare[mark.end() :])):
                request.note(f"the comment {scaling}, but was not applied.")
        else:
            lines[number] = _END_COMMENT.sub("", line) if "#" in line else line
    texts = list(lines.values())
    separator = declared or _separator(texts)
    if separator == "," and not declared and _is_comma_list(texts, request):
        separator = ";"
        request.note("the commas were read as decimal marks, in one column.")
    rows: list[TextRow] = []
    count = 0
    for row in _rows(lines, separator, request):
        if (count := count + len(row.cells)) > MAX_CELLS:
            raise too_many_cells(request)
        if any(row.cells):
            rows.append(row)
    ends = sorted({min(comments), max(comments)}) if comments else []
    above = [TextRow(number, _probe_cells(comments[number], separator)) for number in ends]
    return Sheet(rows, separator, above)


def _rows(lines: dict[int, str], separator: str, request: Request) -> Iterator[TextRow]:
    numbers, start = list(lines), 0
    if separator == SPACES:
        yield from (TextRow(n, _spaced_cells(lines[n])) for n in reported(numbers, "reading rows"))
        return
    # A quote that is never closed swallows the empty line that is added here.
    texts = (f"{line}\n" for line in reported([*lines.values(), ""], "reading rows"))
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if start == len(numbers):
                return
            if reader.line_num > len(numbers):
                raise csv.Error("a quote is never closed")
            yield TextRow(numbers[start], [cell.strip() for cell in cells])
            start = reader.line_num
    except csv.Error as error:
        raise TextRow(numbers[start], []).misfit(f"cannot be split: {error}", request) from None


def _spaced_cells(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split()
    return [(quoted or bare).strip() for quoted, bare in _SPACED_CELL.findall(line)]


def _probe_cells(line: str, separator: str) -> list[str]:
    cells = _spaced_cells(line) if separator == SPACES else line.split(separator)
    return [cell.strip(' \t"') for cell in cells]


def _separator(lines: list[str]) -> str:
    """The one that puts the most digits into cells that are numbers."""
    ends = lines[:_PROBE_LINES] + lines[_PROBE_LINES:][-_PROBE_LINES:]
    probe = [line[:_PROBE_LENGTH] for line in ends if re.search(r"\d", line)]
    scores = {separator: _digits(probe, separator) for separator in _SEPARATORS}
    best, spaced = max(scores, key=scores.__getitem__), _digits(probe, SPACES)
    if not scores[best]:
        return SPACES if spaced and not _is_one_column(probe) else ","
    # Spaces also cut labels such as "run 12", so they need more than a few digits in their favour.
    pieces = [cell for line in probe for cell in line.split() if re.search(r"\d,|,\d", cell)]
    are_decimals = best == "," and pieces and all(map(is_number, pieces))
    is_rare = best == "\t" or 2 * sum(best in line for line in probe) <= len(probe)
    wins = (are_decimals and spaced > scores[best]) or (is_rare and spaced > 2 * scores[best])
    return SPACES if wins else best


def _digits(lines: list[str], separator: str) -> int:
    rows = [_probe_cells(line, separator) for line in lines]
    if not any(len(cells) > 1 and any(map(is_number, cells)) for cells in rows):
        return 0
    cells = [cell for cells in rows for cell in cells if separator != "," or " " not in cell]
    return sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell))


def _is_one_column(lines: list[str]) -> bool:
    """Whether spaces occur only in the odd line of words."""
    spaced = [cells for line in lines if len(cells := line.split()) > 1]
    return 2 * len(spaced) < len(lines) and not any(all(map(is_number, cells)) for cells in spaced)


def _is_comma_list(lines: list[str], request: Request) -> bool:
    """Whether lines such as 0,25 are one column of decimals, not two of whole numbers."""
    header = lines[0].strip() if lines and not re.search(r"\d", lines[0]) else ""
    body = lines[bool(header) :]
    if len(body) < 3 or "," in header or not all(_COMMA_NUMBER.fullmatch(x.strip()) for x in body):
        return False
    parts = [line.strip().lstrip("+-").partition(",") for line in body]
    return (
        role(header) in SPREADS
        or any(not comma or re.match(r"0\d", decimals) for _, comma, decimals in parts)
        or all(whole == "0" for whole, _, _ in parts)
        # With 0, 1, 2 before the commas, they are an index.
        or (request.kind in LISTS and [p[0] for p in parts[:3]] not in (list("012"), list("123")))
    )
