"""Lay out headings, paragraphs, tables and remarks as plain text, Markdown or LaTeX."""

import textwrap
from collections.abc import Sequence
from typing import TypeAlias

from condot.symbolic.typeset import markup
from condot.symbolic.typeset.markup import Box

_COLUMNS = 100


class Verbatim(str):
    """A name or a message that may hold a user's text, and so is escaped."""

    __slots__ = ()


# A plain string is condot's own text, with mathematics between dollar signs. A box is a formula.
Cell: TypeAlias = str | Box


class Text:
    """The layout for a terminal. Each method returns one block, without the blank line after it."""

    def cell(self, cell: Cell) -> str:
        """Write a cell. No-break spaces keep a formula on one line."""
        if isinstance(cell, Box):
            return cell.text
        if isinstance(cell, Verbatim):
            return markup.printable(cell)
        return markup.sentence_text(cell)

    def heading(self, title: str) -> str:
        return f"{title}\n{'-' * len(title)}"

    def paragraph(self, text: str, indent: str = "") -> str:
        return textwrap.fill(text, _COLUMNS, subsequent_indent=indent, break_on_hyphens=False)

    def remarks(self, items: Sequence[str]) -> str:
        return "\n".join(self.paragraph(f"- {item}", "  ") for item in items)

    def table(self, rows: Sequence[Sequence[str]]) -> str:
        """Lay out cells that `cell` has written. The first row is the header."""
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


class Markdown(Text):
    """GitHub's Markdown, with formulas between dollar signs."""

    def cell(self, cell: Cell) -> str:
        if isinstance(cell, Box):
            return f"${cell.latex.strip()}$".replace("|", r"\vert ")
        if isinstance(cell, Verbatim):
            return markup.escaped_markdown(cell).replace("|", r"\|")
        return super().cell(cell)

    def heading(self, title: str) -> str:
        return f"## {title}"

    def table(self, rows: Sequence[Sequence[str]]) -> str:
        ruled = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
        return "\n".join(f"| {' | '.join(row)} |" for row in ruled)


class Latex(Text):
    """LaTeX in ASCII, which needs only amsmath."""

    def cell(self, cell: Cell) -> str:
        if isinstance(cell, Box):
            return rf"$\displaystyle {cell.latex.strip()}$\rule[-2.4ex]{{0pt}}{{6.4ex}}"
        if isinstance(cell, Verbatim):
            return markup.escaped_latex(cell)
        return markup.sentence_latex(cell).replace("²", "$^2$")

    def heading(self, title: str) -> str:
        return rf"\subsection*{{{title}}}"

    def paragraph(self, text: str, indent: str = "") -> str:
        return text

    def remarks(self, items: Sequence[str]) -> str:
        lines = (rf"\item {item}" for item in items)
        return "\n".join([r"\begin{itemize}\raggedright", *lines, r"\end{itemize}"])

    def table(self, rows: Sequence[Sequence[str]]) -> str:
        header, *body = (" & ".join(row) + r" \\" for row in rows)
        return "\n".join(
            [
                r"\begin{center}\footnotesize\setlength{\tabcolsep}{4pt}",
                r"\renewcommand{\arraystretch}{1.3}",
                rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
                *(r"\hline", header, r"\hline", *body, r"\hline"),
                r"\end{tabular}",
                r"\end{center}",
            ]
        )
