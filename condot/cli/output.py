"""Where text goes: results to standard output; notes and progress to standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from condot.progress import showing_progress as showing_progress

if TYPE_CHECKING:
    from condot.calibration import Calibration


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def sampler_text(result: "Calibration") -> str:
    """Such as "8 midpoint steps, uniform grid, 16 field evaluations"."""
    steps = counted(result.steps, f"{result.method.name} step")
    evaluations = counted(result.field_evaluations, "field evaluation")
    if not result.problem:
        return f"{steps}, {evaluations}; varying {', '.join(result.vary)}"
    return (
        f"{steps}, {'listed' if result.grid.listed else result.grid.to_json()} grid, {evaluations}"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
    """Aligned columns. Cells are plain text, never markup, and are folded rather than cut."""
    from rich.console import Console
    from rich.table import Table

    rows = list(rows)
    table = Table(box=None, show_header=bool(header), pad_edge=False)
    for title in header or [""] * len(rows[0]):
        table.add_column(title, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 10_000
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
