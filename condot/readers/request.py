"""What the user said about the input, and what the readers have learnt of it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from condot.errors import InputError, excerpt
from condot.numeric.target import Numbers
from condot.readers.names import KIND_OF_LIST, hint, meaning

IN_MEMORY = "the data"
MATRICES = ("covariance", "precision")
LISTS = ("variances", "precisions", "deviations")
KINDS = (*MATRICES, "samples", *LISTS)
_KIND_OF_LIST = KIND_OF_LIST | {"samples": "samples"}
KIND_OF_TABLE = {"precision": "precision", "samples": "samples"} | dict.fromkeys(
    ("variances", "sigma", "covariance"), "covariance"
)


@dataclass(frozen=True)
class Request:
    """`source` is what messages call the input; `label` is the name of the array being read.

    `weights` names a column or an array until a reader has found it, and then holds its values.
    `numbers`, `names` and `row_labels` are those of an array in the table that it comes from.
    `rival` names the mean beside the array, or another array that might have been chosen.
    `notes` are for the user, and all copies of a request share them.
    """

    source: str = IN_MEMORY
    kind: str | None = None
    key: str | None = None
    columns: tuple[str, ...] | None = None
    weights: Numbers | None = None
    standardize: bool = False
    label: str = ""
    numbers: tuple[int, ...] = ()
    names: Sequence[str] = ()
    row_labels: Sequence[str] = ()
    mean: Numbers | None = None
    rival: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def called(self) -> str:
        return f"{excerpt(self.label)} in {self.source}" if self.label else self.source

    @property
    def may_be_matrix(self) -> bool:
        return self.kind in (None, *MATRICES)

    @property
    def matrix_kind(self) -> str:
        return self.kind or ("precision" if self.named_kind(False) == "precision" else "covariance")

    def named_kind(self, is_list: bool) -> str | None:
        """What the label says that a list or a matrix is. A label in doubt is refused."""
        named = meaning(self.label, self.rival, is_list)
        kinds = _KIND_OF_LIST if is_list else KIND_OF_TABLE
        if named in kinds or named in (None, "data", "eigenvalues", "covariance"):
            return kinds.get(named or "")
        if named == "mean":
            raise self.doubt("is a mean, which alone is no target. Give variances or a covariance")
        choices = ", ".join(f"--as {kind}" for kind in (LISTS if is_list else MATRICES))
        raise InputError(
            f"the name of {self.called} leaves in doubt what it holds. Turn sums into variances, "
            "undo logarithms and ratios, and multiply out factors. If the numbers need none of "
            f"that, say {choices} or --as samples."
        )

    def note(self, text: str) -> None:
        self.notes.append(text)

    def doubt(self, text: str) -> InputError:
        """The refusal of a table that is not taken for samples unless the user says so."""
        return InputError(f"{self.called} {text}, or if its rows are samples, say --as samples.")

    def for_choice(self, name: str) -> "Request":
        """Asked for variances, a reader may choose standard deviations: they are to be squared."""
        is_root = self.kind == "variances" and hint(name) == "deviations"
        return replace(self, kind="deviations") if is_root else self

    def flag(self, positions: Iterable[int]) -> str:
        """The flag that chooses these columns of the array."""
        return columns_flag(list(map(self.number, positions)))

    def number(self, position: int) -> int:
        """Return the number by which the user knows this column of the array."""
        return self.numbers[position] if self.numbers else position + 1

    def positions(self, names: Sequence[str]) -> list[int]:
        """Where the chosen columns are among `names`, which are empty if there is no header."""
        found = [i for wanted in self.columns or () for i in self._find(wanted, names, "--columns")]
        if len(set(found)) < len(found):
            raise InputError("--columns names a column twice. Name each one once.")
        return found

    def weights_position(self, names: Sequence[str]) -> int:
        first, *others = self._find(str(self.weights).strip(), names, "--weights")
        if others:
            raise InputError("--weights names several columns. Name one.")
        return first

    def _find(self, wanted: str, names: Sequence[str], flag: str) -> Sequence[int]:
        for spelling in (str, str.casefold):
            found = [i for i, name in enumerate(names) if spelling(name) == spelling(wanted)]
            if len(found) == 1:
                return found
            if found:
                raise InputError(
                    f"{self.source} has {len(found)} columns named {excerpt(wanted)}. "
                    f"Give {flag} their numbers, counting from 1."
                )
        if span := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", wanted):
            first, last = int(span[1]), int(span[2] or span[1])
            if 1 <= first <= last <= len(names):
                return range(first - 1, last)
        known = f"from {listed(filter(None, names), 20)}, or " if any(names) else ""
        raise InputError(
            f"{self.source} has no column {excerpt(wanted)}. "
            f"Choose {flag} {known}by number from 1 to {len(names)}."
        )


def column_names(columns: str | int | Iterable[str | int]) -> tuple[str, ...]:
    parts = columns if isinstance(columns, Iterable) else [columns]
    parts = parts.split(",") if isinstance(parts, str) else parts
    if not (names := tuple(str(part).strip() for part in parts)) or not all(names):
        raise InputError("--columns has an empty name. Write it like A,B or 2-5.")
    return names


def columns_flag(numbers: Sequence[int]) -> str:
    if len(numbers) > 1 and list(numbers) == list(range(numbers[0], numbers[-1] + 1)):
        return f"--columns '{numbers[0]}-{numbers[-1]}'"
    return f"--columns {','.join(map(str, numbers))}"


def refuse_flags(what: str, flags: Mapping[str, object]) -> None:
    for flag, value in flags.items():
        if value is not None:
            raise InputError(f"{flag} does not apply to {what}. Leave it out.")


def listed(names: Iterable[str], most: int = 8) -> str:
    """Users' names, quoted, for a message."""
    return joined([excerpt(name) for name in names], most)


def joined(parts: Sequence[str], most: int = 8) -> str:
    if len(parts) > most:
        parts = [*parts[:most], f"{len(parts) - most} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
