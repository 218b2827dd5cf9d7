"""One printed value beside ours, and the rules by which the two are compared.

Only the printed digits, bound or word can make an entry agree. What is known about rounding can
at most turn a disagreement into "not comparable".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Literal, TypeAlias

EMPTY = "-"
_MOST_WIDENING = 4  # of the range of an orbit, which a few hundred iterates do not fill

Value: TypeAlias = float | Fraction | bool | str | None
Kind: TypeAlias = Literal["digits", "bounds", "words"]
Verdict: TypeAlias = Literal["agrees", "not comparable", "disagrees"]


@dataclass(frozen=True)
class PaperEntry:
    """`ours` is rounded as `printed` is. `rounding` says why the two cannot be compared, if so."""

    printed: str
    ours: str
    agrees: bool
    rounding: str | None = None

    @property
    def kind(self) -> Kind:
        """What the paper prints: a number, a bound such as <1e-170, or a word or a dash."""
        if self.printed.startswith("<"):
            return "bounds"
        return "digits" if self.printed.lstrip("-")[:1].isdigit() else "words"

    @property
    def verdict(self) -> Verdict:
        if self.agrees:
            return "agrees"
        return "disagrees" if self.rounding is None else "not comparable"


def as_printed(printed: str, value: Value) -> PaperEntry:
    """Our value must round to every printed digit, be under a printed bound, or be the word."""
    if value is None or isinstance(value, bool | str):
        words = {None: EMPTY, True: "yes", False: "no"}
        ours = value if isinstance(value, str) else words[value]
        return PaperEntry(printed, ours, printed == ours)
    if printed.startswith("<") or printed == EMPTY:
        ours = _rounded_like("1.00e0", value)
        return PaperEntry(printed, ours, printed != EMPTY and value < Fraction(printed[1:]))
    ours = _rounded_like(printed, value)
    return PaperEntry(printed, ours, ours == printed)


def subject_to_rounding(
    printed: str, value: float | None, low: float, high: float, reason: str
) -> PaperEntry:
    """Rounding could give anything from `low` to `high`, so a mismatch in there tells nothing."""
    entry = as_printed(printed, value)
    if entry.agrees or value is None or entry.kind == "words":
        return entry
    inside = all(low <= x <= high for x in (float(printed.removeprefix("<")), value))
    return replace(entry, rounding=reason) if inside else entry


def last_of_orbit(printed: str, value: float | None, late: Sequence[float]) -> PaperEntry:
    """The last iterate of an orbit that does not settle could be any of the `late` ones."""
    low, high = min(late), max(late)
    widening = min(high / low, _MOST_WIDENING)
    ends = " to ".join(_rounded_like("1.000e0", end) for end in (low, high))
    reason = f"the iteration does not settle, and our late iterates range from {ends}"
    return subject_to_rounding(printed, value, low / widening, high * widening, reason)


def _rounded_like(model: str, value: float | Fraction) -> str:
    mantissa, is_scientific, _ = model.partition("e")
    places = len(mantissa.partition(".")[2])
    text = format(Decimal(float(value)), f".{places}{'e' if is_scientific else 'f'}")
    return text.replace("e+", "e")
