"""Tell a table's data from its header, its titles and its footer."""

import re
from collections.abc import Sequence
from itertools import islice, takewhile, zip_longest
from typing import NamedTuple

from condot.errors import InputError
from condot.readers.bookkeeping import own_names
from condot.readers.columns import text_column
from condot.readers.names import KIND_OF_LIST, are_statistics, is_statistic, role
from condot.readers.numerals import SHEET_ERROR, is_number, is_word
from condot.readers.request import Request, joined
from condot.readers.text.displays import scaling_in
from condot.readers.text.rows import SPACES, Sheet, TextRow

FEW_ROWS = 30  # a table of statistics has no more
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|(?P<mean>mean|average)):?", re.IGNORECASE)
_PROBE_ROWS, _PROBE_COLUMNS = 40, 40
_NAN = re.compile(rf"n/?a|nan|null|{SHEET_ERROR}", re.IGNORECASE)
_DECIMAL = re.compile(r"(^|[ <>~])-?\d+\.\d")
_UNIT = re.compile(r"|[\[(].*[\])]|[-%]|°?[CFK]|[mckµn]?(m|g|s|l|L|V|Hz|Pa)(/[sh]|[²³23])?|USD|EUR")


class _Profile(NamedTuple):
    """Which columns hold numbers, judged from the later rows."""

    numeric: list[int]
    width: int

    @classmethod
    def of(cls, rows: Sequence[TextRow]) -> "_Profile":
        filled = [row for row in rows[-2 * _PROBE_ROWS :] if any(map(is_number, row.cells))]
        probe = (filled or rows)[len(filled) // 2 :]
        columns = enumerate(zip_longest(*(row.cells for row in probe), fillvalue=""))
        # An empty column counts, as an upper triangle has nothing at the lower left.
        numeric = (j for j, c in columns if sum(map(is_number, c)) >= sum(map(is_word, c)))
        widths = sorted(row.width for row in probe)
        return cls(list(islice(numeric, _PROBE_COLUMNS)), widths[len(widths) // 2])

    def tally(self, row: TextRow) -> tuple[int, int]:
        """The numbers and the words that the row has in the columns of numbers."""
        cells = [row.cells[j] for j in self.numeric if j < len(row.cells)]
        return sum(map(is_number, cells)), sum(map(is_word, cells))


def parts(sheet: Sheet, request: Request) -> tuple[list[TextRow], TextRow, list[TextRow]]:
    """The titles, the header, which may be empty, and the rows of data."""
    profile = _Profile.of(sheet.rows)
    start = min(_data_start(sheet.rows, profile), len(sheet.rows) - 1)
    above, body = sheet.rows[:start], sheet.rows[start:]
    header = _header_among(above, profile)
    is_title = header is None or not all(header.cells[1 : profile.width])
    if is_title and _is_numeric_header(body[0], body[1:]):
        header, body = body[0], body[1:]
    elif header is None:
        # np.savetxt writes its header as the last comment, and some samplers as the first.
        likely = [row for row in sheet.comments if own_names(row.cells)] + sheet.comments[-1:]
        fitting = [row for row in likely if len(row.cells) == len(body[-1].cells)]
        header = next(
            (row for row in fitting if not any(map(is_number, row.cells))), TextRow(0, [])
        )
    if (names := header.cells) and names[0] and any(map(is_number, names)):
        request.note(f"line {header.line} was read as the names of the columns.")
    elif not names and body[0].cells == ["0"] and "." in body[-1].cells[0]:
        request.note(f"the 0 on line {body[0].line} is data; if it is a header, rename it.")
    if any(map(is_word, names)):  # files that were joined repeat their header
        body = [row for row in body if row.cells != names] or body
    end = _data_end(body, names, profile)
    titles, footer = [row for row in above if row is not header], body[end:]
    for row in above + footer if sheet.separator == SPACES and is_word(body[0].cells[0]) else ():
        counts = {sum(map(is_number, other.cells)) for other in (row, body[0])}
        if row.width > body[0].width and len(counts) == 1 and _DECIMAL.match(row.cells[-1]):
            raise row.misfit("looks like a row whose label has a space", request)
    # A unit in the name of a column is no line that is dropped.
    is_named = sheet.separator != SPACES and len(names) > 1 and all(map(is_word, names[1:]))
    _leave_out(titles if is_named else above, footer, header, request)
    return titles + sheet.comments[-1:] * (not names), header, body[:end]


def _leave_out(
    above: list[TextRow], footer: list[TextRow], header: TextRow, request: Request
) -> None:
    for row in above + footer:
        if scaling := scaling_in(" ".join(row.cells)):
            raise InputError(
                f"line {row.line} of {request.source}, {scaling}. Apply the factor if it is "
                "meant, and remove the line."
            )
    titles = [row for row in above if row is not header and any(map(is_number, row.cells))]
    headings = (" ".join(filter(is_word, row.cells)) for row in above if row is not header)
    has_section = any(role(heading) in KIND_OF_LIST for heading in headings)
    for row in titles:
        numbers = list(filter(is_number, row.cells))
        is_count = len(numbers) < 3 and all(map(str.isdigit, numbers))  # of rows and columns
        if not is_count and (has_section or len(numbers) > sum(map(is_word, row.cells))):
            raise row.misfit("holds numbers that are not part of the table under it", request)
    if lines := sorted({row.line for row in titles + footer}):
        where = f"line{'s' * (len(lines) > 1)} {joined(list(map(str, lines)))}"
        request.note(f"left out {where}, as a title, a total or a footnote.")


def _data_end(body: Sequence[TextRow], names: Sequence[str], profile: _Profile) -> int:
    """Before the footnotes, and before a total with the statistics that follow it."""
    end = len(body)
    while end > 1 and _is_footnote(body[end - 1], body[end - 2], names, profile):
        end -= 1
    labels = [next(filter(None, row.cells)) for row in body[:end][-FEW_ROWS:]]
    last = list(takewhile(lambda x: is_statistic(x) or _TOTAL.fullmatch(x), reversed(labels)))
    for i, label in enumerate(reversed(last), end - len(last)) if len(last) < end else ():
        if (total := _TOTAL.fullmatch(label)) and label not in names:
            # Under a labelled matrix a mean is the target's; a category may be called "average".
            under_matrix = total["mean"] and body[0].cells[0] and body[0].cells[0] in names
            if not under_matrix and not any(label in row.cells for row in body[:i]):
                return _data_end(body[:i], names, profile)
    return end


def _is_footnote(row: TextRow, before: TextRow, names: Sequence[str], profile: _Profile) -> bool:
    (numbers, words), label = profile.tally(row), next(filter(None, row.cells))
    if label in names or row.width == before.width == profile.width:
        return False
    return words > numbers or (not numbers and row.width == 1 and is_word(label))


def _data_start(rows: Sequence[TextRow], profile: _Profile) -> int:
    start = next((i for i in range(len(rows)) if _is_data(rows, i, profile)), len(rows))
    # Lines such as "count,344" are narrower than the header that follows them.
    widest = 0
    for i in range(start, min(start + _PROBE_ROWS, len(rows) - 1)):
        numbers, words = profile.tally(rows[i])
        if words > 1 and not numbers and rows[i].width > widest:
            return i + 1 + _data_start(rows[i + 1 :], profile)
        widest = max(widest, rows[i].width)
    return start


def _is_data(rows: Sequence[TextRow], i: int, profile: _Profile) -> bool:
    numbers, words = profile.tally(rows[i])
    if not numbers and not words:
        is_label = i > 0 and rows[i].cells[0] and rows[i].cells[0] in rows[i - 1].cells[1:]
        return bool(is_label) or any(map(_NAN.fullmatch, rows[i].cells))
    if words > 1 and are_statistics(rows[i].cells):  # such as 5%, 50% and 95%
        return False
    if words < numbers:
        return True
    if not numbers and not (profile.width == 1 and _DECIMAL.search(rows[i].cells[0])):
        return False
    # Directly under a header, a row with a stray word is still a row.
    is_full = i > 0 and len(rows[i].cells) == len(rows[i - 1].cells) == profile.width
    return is_full and all(rows[i - 1].cells[1:])


def _header_among(above: Sequence[TextRow], profile: _Profile) -> TextRow | None:
    """The last of the fullest rows, if it is no row of units, and is wide enough."""

    def rank(row: TextRow) -> tuple[bool, int, int]:
        # R and Stan print no name over the row labels.
        named = sum(map(bool, row.cells[: profile.width])) + (len(row.cells) == profile.width - 1)
        return not all(map(_UNIT.fullmatch, row.cells)), named, row.line

    rows = [row for row in above if sum(map(bool, row.cells)) >= max(profile.width // 2, 1)]
    return max((row for row in rows if len(row.cells) >= profile.width - 1), key=rank, default=None)


def _is_numeric_header(first: TextRow, rest: Sequence[TextRow]) -> bool:
    """Whether a row of numbers names the columns, as 0, 1, 2 or years do."""
    if not rest:
        return False
    cells = first.cells[: first.width]
    labels = [row.cells[0] for row in rest]
    is_short = len(cells) == rest[-1].width - 1 and len(cells) == len(first.cells)
    has_corner = not is_number(cells[0]) and not _NAN.fullmatch(cells[0])
    names = cells[has_corner:]
    if not names or not any(map(is_number, names)):
        return False
    if (has_corner or is_short) and len(names) > 1 and names[: len(labels)] == labels[: len(names)]:
        # A symmetric matrix whose first entry is damaged has this mark too.
        shared = names[: len(labels)]
        return all(map(str.isdigit, shared)) or _are_rising(shared)
    if not cells[0] and all(names) and are_labels(labels):
        return True
    numbers = list(filter(is_number, names))
    start = int(numbers[0]) if re.fullmatch(r"[0-9]{1,4}", numbers[0]) else 0
    if len(numbers) < 2 or numbers != [str(start + i) for i in range(len(numbers))]:
        return False
    later = [cell for row in rest[:_PROBE_ROWS] for cell in row.cells[has_corner:][:_PROBE_COLUMNS]]
    if start >= 1900:
        return has_corner and not any(re.fullmatch(r"(19|20)\d\d", cell) for cell in later)
    if start == 0 and (len(numbers) > 3 or any("." in cell or "," in cell for cell in later)):
        return True
    side = min(len(rest), _PROBE_ROWS)
    square = [tuple(row.cells[has_corner:][:side]) for row in rest[:side]]
    return start < 2 and len(rest) == len(names) and square == list(zip_longest(*square))


def _are_rising(cells: Sequence[str]) -> bool:
    values = text_column("", cells).values
    return len(values) > 2 and bool((values[1:] > values[:-1]).all())


def are_labels(cells: Sequence[str]) -> bool:
    """Words, or whole numbers that all differ."""
    whole = all(cell.isdigit() for cell in cells) and len(set(cells)) == len(cells)
    return whole or (all(cells) and not any(map(is_number, cells[:_PROBE_ROWS])))
