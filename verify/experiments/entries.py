"""One printed value beside ours, and the rules by which the two agree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

EMPTY = "-"
_MOST_WIDENING = 4  # of the range of an orbit, which a few hundred iterates do not fill

Value: TypeAlias = float | Fraction | bool | str | None


@dataclass(frozen=True)
class Entry:
    """`ours` is rounded as `printed` is. `rounding` is the rule used if its digits mean nothing."""

    printed: str
    ours: str
    agrees: bool
    rounding: str | None = None

    @property
    def verdict(self) -> str:
        if not self.agrees:
            return "disagrees"
        return "agrees" if self.rounding is None else "agrees in size"


def by_digits(printed: str, value: Value) -> Entry:
    """Our value must round to every printed digit, or meet a printed bound such as <1e-170."""
    if value is None or isinstance(value, bool | str):
        words = {None: EMPTY, True: "yes", False: "no"}
        ours = value if isinstance(value, str) else words[value]
        return Entry(printed, ours, printed == ours)
    if printed.startswith("<") or printed == EMPTY:
        ours = _rounded_like("1.00e0", value)
        return Entry(printed, ours, printed != EMPTY and value < Fraction(printed[1:]))
    ours = _rounded_like(printed, value)
    return Entry(printed, ours, ours == printed)


def by_range(printed: str, value: float | None, low: float, high: float, rule: str) -> Entry:
    """Rounding decides the digits, so both values need only lie between `low` and `high`."""
    entry = by_digits(printed, value)
    if value is None or printed == EMPTY:
        return entry
    inside = all(low <= x <= high for x in (float(printed.removeprefix("<")), value))
    return replace(entry, agrees=entry.agrees or inside, rounding=rule)


def by_orbit(printed: str, value: float | None, late: Sequence[float]) -> Entry:
    """The last iterate of an orbit that does not settle could be any of the `late` ones."""
    low, high = min(late), max(late)
    widening = min(high / low, _MOST_WIDENING)
    low, high = low / widening, high * widening
    ends = " to ".join(_rounded_like("1.000e0", end) for end in (low, high))
    return by_range(printed, value, low, high, f"the orbit does not settle; anything from {ends}")


def _rounded_like(model: str, value: float | Fraction) -> str:
    mantissa, is_scientific, _ = model.partition("e")
    places = len(mantissa.partition(".")[2])
    text = format(Decimal(float(value)), f".{places}{'e' if is_scientific else 'f'}")
    return text.replace("e+", "e")
