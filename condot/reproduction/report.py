"""The comparison as text, Markdown, JSON and CSV."""

import csv
import io
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import get_args

from condot.verify.experiments.entries import EMPTY, Kind, PaperEntry, Verdict
from condot.verify.experiments.runs import Experiments
from condot.verify.experiments.tables import PaperTable

KINDS, VERDICTS = get_args(Kind), get_args(Verdict)
COLUMNS = ("same digits", "bounds met", "same words", "not comparable", "disagree")

_LEGEND = """\
Each entry reads *printed / ours*. It agrees only if ours rounds to every printed digit, lies under
the printed bound, or is the printed word. An entry marked † does not agree, but rounding decides
its value, so the two are not comparable; the reason is below its table. An entry marked ✗
disagrees."""
_PLAIN = "This is the plain procedure: exact products throughout, but for the binary64 experiment."
_SHORTCUTS = "`condot reproduce --plain` takes neither shortcut."


@dataclass(frozen=True, repr=False)
class Report:
    """Every value that the paper prints, beside ours."""

    tables: tuple[PaperTable, ...]

    @property
    def agrees(self) -> bool:
        """Whether nothing disagrees. An entry that is not comparable counts neither way."""
        return not self.disagreements()

    def disagreements(self) -> list[str]:
        """One line for each."""
        return self._lines(lambda entry: entry.verdict == "disagrees")

    def missed_bounds(self) -> list[str]:
        """One line for each value that is over its printed bound by what rounding can explain."""
        return self._lines(lambda e: (e.kind, e.verdict) == ("bounds", "not comparable"))

    def procedure(self) -> list[str]:
        """How our values were found: each shortcut, with the tables that rest on it."""
        sources: dict[str, list[str]] = {}
        for table in self.tables:
            if table.shortcut is not None:
                sources.setdefault(table.shortcut, []).append(table.source)
        lines = [f"{', '.join(where)}: {shortcut}" for shortcut, where in sources.items()]
        return [*lines, _SHORTCUTS] if lines else [_PLAIN]

    def summary(self) -> str:
        """The counts, in a sentence."""
        digits, bounds, words, incomparable, different = found = counts(*self.tables)
        return (
            f"Of {sum(found)} printed entries, {digits} numbers agree to every digit, {bounds} "
            f"bounds are met, {words} words are the same, {incomparable} entries are not "
            f"comparable, and {different} disagree."
        )

    def to_json(self) -> dict[str, object]:
        """The counts by verdict and by kind of entry, the procedure, and every entry."""
        tables = [
            {
                "name": table.name,
                "source": table.source,
                "title": table.title,
                "shortcut": table.shortcut,
                "entries": [
                    {"row": keys, "column": name, **asdict(e), "kind": e.kind, "verdict": e.verdict}
                    for keys, name, e in _filled(table)
                ],
            }
            for table in self.tables
        ]
        found = _tally(self.tables)
        totals = {verdict: sum(found[kind, verdict] for kind in KINDS) for verdict in VERDICTS}
        return {
            "agrees": self.agrees,
            "counts": {**totals, "agrees in size": 0},  # a key that release 0.1 had
            "counts_by_kind": {kind: {v: found[kind, v] for v in VERDICTS} for kind in KINDS},
            "plain": all(table.shortcut is None for table in self.tables),
            "procedure": self.procedure(),
            "tables": tables,
        }

    def to_json_text(self) -> str:
        """The content of report.json."""
        return json.dumps(self.to_json(), indent=2) + "\n"

    def to_markdown(self) -> str:
        """The content of report.md."""
        parts = [
            '# Reproduction of "Correcting CondOT" (Levy and Elad)',
            self.summary(),
            "\n".join(f"- ✗ {line}" for line in self.disagreements()),
            "\n".join(f"- † Over the bound: {line}" for line in self.missed_bounds()),
            _LEGEND,
            "## Procedure",
            *self.procedure(),
            *(part for table in self.tables for part in _section(table)),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def __repr__(self) -> str:
        return f"<Report: {self.summary()}>"

    def _lines(self, wanted: Callable[[PaperEntry], bool]) -> list[str]:
        return [
            f"{table.source}, {_place(keys)}, {column}: printed {entry.printed}, ours {entry.ours}"
            for table in self.tables
            for keys, column, entry in table.entries()
            if wanted(entry)
        ]


def counts(*tables: PaperTable) -> list[int]:
    """How many entries fall under each of `COLUMNS`."""
    found = _tally(tables)
    others = (sum(found[kind, verdict] for kind in KINDS) for verdict in VERDICTS[1:])
    return [*(found[kind, "agrees"] for kind in KINDS), *others]


def _tally(tables: Iterable[PaperTable]) -> Counter[tuple[Kind, Verdict]]:
    return Counter((entry.kind, entry.verdict) for table in tables for *_, entry in _filled(table))


def table_csv(table: PaperTable) -> str:
    """Our values alone."""
    rows = (
        [*row.key, *("" if entry.ours == EMPTY else entry.ours for entry in row.entries)]
        for row in table.rows
    )
    return _csv([*table.keys, *table.columns], rows)


def curves_csv(found: Experiments) -> str:
    """The points of the convergence figures."""
    rows = (
        [target, schedule, str(steps), f"{loss:.3e}"]
        for (target, schedule), curve in found.curves.items()
        for steps, loss in curve.items()
    )
    return _csv(["target", "schedule", "steps", "loss"], rows)


def _csv(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def _filled(table: PaperTable) -> Iterator[tuple[dict[str, str], str, PaperEntry]]:
    """A cell that is empty on both sides is no agreement to count."""
    return (cell for cell in table.entries() if not cell[2].printed == cell[2].ours == EMPTY)


def _place(keys: dict[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in keys.items())


def _section(table: PaperTable) -> Iterator[str]:
    header = [f"`{name}`" for name in (*table.keys, *table.columns)]
    rows = ([*row.key, *map(_cell, row.entries)] for row in table.rows)
    yield f"## {table.source}: {table.title}"
    yield table.shortcut or ""
    yield "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
    places: dict[tuple[str, str], list[str]] = {}
    for keys, column, entry in table.entries():
        if entry.rounding is not None:
            places.setdefault((column, entry.rounding), []).append(_place(keys))
    yield "\n".join(
        f"- † `{column}`{f' ({where[0]})' if len(where) == 1 else ''} is not comparable: {rule}."
        for (column, rule), where in places.items()
    )


def _cell(entry: PaperEntry) -> str:
    if entry.printed == entry.ours == EMPTY:
        return EMPTY
    mark = {"agrees": "", "not comparable": " †", "disagrees": " ✗"}[entry.verdict]
    return f"{entry.printed} / {entry.ours}{mark}"
