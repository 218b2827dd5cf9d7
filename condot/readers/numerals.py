"""Numbers as people, spreadsheets and Fortran write them."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

SHEET_ERROR = r"#(N/A|NA|NV|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)"
_MISSING = re.compile(
    rf"|[-–—.?]|--+|n/?a|n\.a\.?|<na>|[+-]?nan|nat|null|none|missing|\\N|{SHEET_ERROR}",
    re.IGNORECASE,
)
_NUMBERS = {
    mark: re.compile(
        rf"(?P<whole>[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d*)(?:[{mark}](?P<part>\d*))?"
        # Fortran writes D for E, and drops the letter to make room for a third digit.
        r"(?:(?:[eE]|[dDqQ](?=[+-]|\d\d))(?P<power>[+-]?\d{1,9})|(?P<bare>[+-]\d{3}))?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
# Not 03/14 or 3/2024, which are dates.
_FRACTION = re.compile(r"(?!(19|20)\d\d/)[1-9]\d{0,99}/(?!(19|20)\d\d$)[1-9]\d{0,99}", re.ASCII)
_SIGNS = str.maketrans("−–", "--", "$€£¥")
_EVIDENCE = 2000


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return plain_number(cell) is not None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def plain_number(cell: str, mark: str = ".") -> str | None:
    """The cell as Python would write it. `mark` settles 1,234 and 1.234, which can be either."""
    return _spelled(cell, mark) or _spelled(cell, "," if mark == "." else ".")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that more of the cells must have, if any must have one."""
    marked = islice((cell for cell in cells if "," in cell or "." in cell), _EVIDENCE)
    points = sum(bool(_spelled(cell, ".")) - bool(_spelled(cell, ",")) for cell in marked)
    return "." if points > 0 else "," if points < 0 else None


def _spelled(cell: str, mark: str) -> str | None:
    if not cell.isascii() or "$" in cell:
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    sign, cell = _signed(cell)
    if cell.lower() in ("inf", "infinity", "∞"):
        return f"{sign}inf"
    if _FRACTION.fullmatch(cell):
        return sign + cell
    match = _NUMBERS[mark].fullmatch(cell.removesuffix("%").rstrip())
    if match is None or not (match["whole"] or match["part"]):
        return None
    if match["bare"] and not match["part"]:
        return None
    whole = match["whole"] if match["whole"].isdigit() else re.sub(r"\D", "", match["whole"])
    power = int(match["power"] or match["bare"] or 0) - 2 * cell.endswith("%")
    part = f".{match['part']}" if match["part"] else ""
    return f"{sign}{whole or 0}{part}{f'e{power}' if power else ''}"


def _signed(cell: str) -> tuple[str, str]:
    """Accountants write (1.5) or 1.5- for -1.5."""
    if cell.startswith("(") and cell.endswith(")"):
        return "-", cell[1:-1]
    if cell.startswith(("-", "+")):
        return cell[0].strip("+"), cell[1:]
    return ("-", cell[:-1]) if cell.endswith("-") else ("", cell)
