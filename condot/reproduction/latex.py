"""Our tables as LaTeX, and the paper's symbols for their columns."""

import re
from collections.abc import Iterable

from condot.verify.experiments.entries import EMPTY, PaperEntry
from condot.verify.experiments.tables import PaperTable

# matplotlib reads the schedules' labels too.
LABELS = {
    "steps": "$S$",
    "distinct_variances": "$r$",
    "condition_number": r"$\kappa$",
    "dimension": "$d$",
    "scaled_first_order_loss": r"$S^8 J_S^{K/S}$",
    "condot_loss": r"$J_S^{\mathrm{CondOT}}$",
    "first_order_loss": "$J_S^{K/S}$",
    "final_loss": "Final $J_S$",
    "(1-t)^2": "$(1-t)^2$",
    "1-t^2": "$1-t^2$",
    "cos(pi*t/2)": r"$\cos(\pi t/2)$",
    "(1-t)*(1+0.1*t)": "$(1-t)(1+0.1t)$",
    "CondOT": "CondOT",
    "K/S": "$K/S$",
    "first_crossing": "First",
    "second_crossing": "Second",
    "below_condot": "Below CondOT",
    **{f"theta_{j}": rf"$\theta_{j}$" for j in range(1, 7)},
}

_NUMBER = re.compile(r"(?P<mantissa>-?[\d.]+)(e(?P<power>-?\d+))?")
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs}
\setlength{\parindent}{0pt}
\begin{document}
The values are recomputed by condot. Those marked $\dagger$ depend on rounding, and are not
comparable with the printed ones.
"""


def tabular(table: PaperTable) -> str:
    """A fragment that needs the booktabs package."""
    names = (*table.keys, *table.columns)
    header = (LABELS.get(name) or name.replace("_", " ").capitalize() for name in names)
    lines = [rf"\begin{{tabular}}{{{'l' * len(table.keys)}{'r' * len(table.columns)}}}"]
    lines += [r"\toprule", _line(header), r"\midrule"]
    lines += (_line([*row.key, *map(_cell, row.entries)]) for row in table.rows)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def document(tables: Iterable[PaperTable]) -> str:
    """All tables in one file that compiles by itself."""
    blocks = (
        "\n\\bigskip\n\\begin{minipage}{\\linewidth}\n"
        f"\\textbf{{{table.source}.}} {table.title}. {_shortcut(table)}\\par\\medskip\n"
        f"{tabular(table)}\\end{{minipage}}\n"
        for table in tables
    )
    return f"{_PREAMBLE}{''.join(blocks)}\\end{{document}}\n"


def _shortcut(table: PaperTable) -> str:
    return (table.shortcut or "").replace("θ", r"$\theta$")


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(entry: PaperEntry) -> str:
    if (number := _NUMBER.fullmatch(entry.ours)) is None:
        return "--" if entry.ours == EMPTY else entry.ours
    power = rf"\times10^{{{number['power']}}}" if number["power"] else ""
    mark = r"\rlap{$^\dagger$}" if entry.rounding else ""
    return f"${number['mantissa']}{power}${mark}"
