"""The comparison as text, Markdown, JSON and CSV."""

import csv
import io
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from condot.verify.experiments.entries import EMPTY, Entry
from condot.verify.experiments.runs import Experiments
from condot.verify.experiments.tables import Table

VERDICTS = ("agrees", "agrees in size", "disagrees")

_LEGEND = """\
Each entry reads *printed / ours*. Ours must round to every printed digit, or meet a printed
bound. An entry marked † depends on rounding: it is compared by its run's status and by its size,
under the rule given below its table. An entry marked ✗ disagrees."""


@dataclass(frozen=True, repr=False)
class Report:
    """Every value that the paper prints, beside ours."""

    tables: tuple[Table, ...]

    @property
    def agrees(self) -> bool:
        return not self.disagreements()

    def disagreements(self) -> list[str]:
        """One line for each."""
        return [
            f"{table.source}, {_place(keys)}, {column}: printed {entry.printed}, ours {entry.ours}"
            for table in self.tables
            for keys, column, entry in table.entries()
            if not entry.agrees
        ]

    def summary(self) -> str:
        same, in_size, different = counts(*self.tables)
        return (
            f"Of {same + in_size + different} printed values, {same} agree to every digit, "
            f"{in_size} depend on rounding and agree in size, and {different} disagree."
        )

    def to_json(self) -> dict[str, Any]:
        tables = [
            {
                "name": table.name,
                "source": table.source,
                "title": table.title,
                "entries": [
                    {"row": keys, "column": column, **asdict(entry), "verdict": entry.verdict}
                    for keys, column, entry in _filled(table)
                ],
            }
            for table in self.tables
        ]
        totals = dict(zip(VERDICTS, counts(*self.tables), strict=True))
        return {"agrees": self.agrees, "counts": totals, "tables": tables}

    def to_json_text(self) -> str:
        return json.dumps(self.to_json(), indent=2) + "\n"

    def to_markdown(self) -> str:
        parts = [
            '# Reproduction of "Correcting CondOT" (Levy and Elad)',
            self.summary(),
            "\n".join(f"- ✗ {line}" for line in self.disagreements()),
            _LEGEND,
            *(part for table in self.tables for part in _section(table)),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def __repr__(self) -> str:
        return f"<Report: {self.summary()}>"


def counts(*tables: Table) -> list[int]:
    """How many entries have each of `VERDICTS`."""
    found = Counter(entry.verdict for table in tables for *_, entry in _filled(table))
    return [found[verdict] for verdict in VERDICTS]


def table_csv(table: Table) -> str:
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


def _filled(table: Table) -> Iterator[tuple[dict[str, str], str, Entry]]:
    """A cell that is empty on both sides is no agreement to count."""
    return (cell for cell in table.entries() if not cell[2].printed == cell[2].ours == EMPTY)


def _place(keys: dict[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in keys.items())


def _section(table: Table) -> Iterator[str]:
    header = [f"`{name}`" for name in (*table.keys, *table.columns)]
    rows = ([*row.key, *map(_cell, row.entries)] for row in table.rows)
    yield f"## {table.source}: {table.title}"
    yield "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
    places: dict[tuple[str, str], list[str]] = {}
    for keys, column, entry in table.entries():
        if entry.rounding is not None:
            places.setdefault((column, entry.rounding), []).append(_place(keys))
    yield "\n".join(
        f"- † `{column}`{f' ({where[0]})' if len(where) == 1 else ''}: {rule}."
        for (column, rule), where in places.items()
    )


def _cell(entry: Entry) -> str:
    if entry.printed == entry.ours == EMPTY:
        return EMPTY
    marks = " †" * (entry.rounding is not None) + " ✗" * (not entry.agrees)
    return f"{entry.printed} / {entry.ours}{marks}"
