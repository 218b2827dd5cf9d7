"""A finished atlas, and the tables in which it is read."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from condot.api.atlas.errors import DIGITS
from condot.api.atlas.layout import Cell, Latex, Markdown, Text, Verbatim
from condot.api.atlas.orders import PRECISION, LeadingTerm
from condot.api.atlas.rows import Row
from condot.numeric.error import tolerance
from condot.numeric.real import INFINITE, Real
from condot.symbolic.metric import METRICS
from condot.symbolic.path import lam
from condot.symbolic.typeset.printing import Printer

_LONGEST_CONSTANT = 60  # characters
_ORDERS = (
    "Each sampler takes $S = 1/h$ equal steps on the CondOT path, to a Gaussian with the variance "
    "$1/λ$. Its error is the logarithm of the output's standard deviation over the target's. It "
    "has order $p$ away from the ends if a step in the middle of a long run adds an error of size "
    "$h^{p+1}$. On the whole path, the error starts with the constant times the term. The order is "
    "higher at a $λ$ where the constant is 0. Each series is derived exactly, and then checked "
    f"numerically against exact errors at $λ = {PRECISION}$."
)
_ORDERS_HEADER = (
    *("order away from ends", "whole path", "term", "constant"),
    *(f"at $λ = {PRECISION}$", "check"),
)
_ERRORS = (
    "The table gives {} on the target, with at most {} of the model. The best grid is the best "
    "that a local search found for this Gaussian, and need not suit a trained model. It is called "
    "exact if every relative error of a standard deviation is below $10^{{{}}}$."
)
_ERRORS_HEADER = ("steps", "evaluations", "uniform grid", "best grid")
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\usepackage[margin=2cm]{geometry}
\setlength{\parindent}{0pt}
\begin{document}
"""


@dataclass(frozen=True, repr=False)
class Atlas:
    """Samplers' orders and leading errors, and their errors on a target. It prints as tables.

    Attributes:
        rows: One for each sampler. A row has its `name`, its `orders` and its `errors`.
        evaluations: The model calls that each sampler was allowed, or None without a target.
        metric: The name of the error that was measured.

    Examples:
        >>> import condot
        >>> (row,) = condot.atlas(methods=["ab3"]).rows
        >>> row.orders.interior, row.orders.leading.power, row.orders.check.passed
        (3, 2, True)
    """

    rows: tuple[Row, ...]
    evaluations: int | None
    metric: str

    @property
    def passed(self) -> bool:
        """Whether every sampler's series agrees with its exact errors."""
        return all(row.orders.check.passed for row in self.rows)

    def text(self) -> str:
        """Return the atlas as plain text.

        Examples:
            >>> import condot
            >>> "−1/2 − π (1 + λ)/(8 √λ)" in condot.atlas(methods=["euler"]).text()
            True
        """
        return self._written(Text())

    def markdown(self) -> str:
        """Return the atlas as Markdown, with its formulas between dollar signs.

        Examples:
            >>> import condot
            >>> "| `euler` | 1 |" in condot.atlas(methods=["euler"]).markdown()
            True
        """
        return self._written(Markdown())

    def latex(self, *, standalone: bool = False) -> str:
        """Return the atlas as LaTeX. A fragment needs amsmath, and a text about 17 cm wide.

        Args:
            standalone: Whether to give a complete file rather than a fragment.

        Examples:
            >>> import condot
            >>> "tabular" in condot.atlas(methods=["euler"]).latex()
            True
        """
        body = self._written(Latex())
        return _PREAMBLE + body + "\\end{document}\n" if standalone else body

    def to_json(self) -> dict[str, object]:
        """Return what `condot atlas --json` prints.

        Examples:
            >>> import condot
            >>> condot.atlas(methods=["euler"]).to_json()["samplers"][0]["order_on_whole_path"]
            1
        """
        samplers = []
        for row in self.rows:
            remarks = (*row.order_remarks(), *row.error_remarks(self.evaluations or 0))
            plain = [Text().cell(remark).replace("\xa0", " ") for remark in remarks]
            samplers.append(row.to_json() | {"remarks": plain})
        measured = {"evaluations": self.evaluations, "metric": self.metric}
        return {
            "passed": self.passed,
            **(measured if self.evaluations else {}),
            "samplers": samplers,
        }

    def __repr__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def _written(self, layout: Text) -> str:
        def section(
            title: str,
            preface: str,
            header: Iterable[str],
            cells: Callable[[Row], Iterable[Cell]],
            remarks: Callable[[Row], Iterable[tuple[Cell, ...]]],
        ) -> Iterator[str]:
            yield layout.heading(title)
            yield layout.paragraph(layout.cell(preface))
            table = [
                ("sampler", *header),
                *((Verbatim(row.name), *cells(row)) for row in self.rows),
            ]
            yield layout.table([[layout.cell(cell) for cell in line] for line in table])
            names: dict[str, list[str]] = {}  # each remark is made once, for all that it concerns
            for row in self.rows:
                for remark in remarks(row):
                    sentence = " ".join(map(layout.cell, remark))
                    names.setdefault(sentence, []).append(layout.cell(Verbatim(row.name)))
            if names:
                yield layout.remarks([f"{', '.join(own)}: {text}" for text, own in names.items()])

        title = "Orders and leading errors"
        blocks = [*section(title, _ORDERS, _ORDERS_HEADER, _orders, _order_remarks)]
        if budget := self.evaluations:
            cost = f"{budget} evaluation{'s' * (budget > 1)}"
            power = round(math.log10(tolerance(DIGITS)))
            preface = _ERRORS.format(METRICS[self.metric].label, cost, power)
            remarks = partial(_error_remarks, budget=budget)
            blocks += section("Errors at equal cost", preface, _ERRORS_HEADER, _errors, remarks)
        return "\n\n".join(blocks).replace("\xa0", " ") + "\n"


def _orders(row: Row) -> tuple[Cell, ...]:
    orders, leading = row.orders, row.orders.leading
    verdicts = {comparison.verdict for comparison in orders.check.comparisons}
    check = "passed" if orders.check else "FAILED" if "disagrees" in verdicts else "UNDECIDED"
    if leading is None:
        return str(orders.interior), "unknown", "", "", "", check
    term = "h" + f"^{{{leading.power}}}" * (leading.power > 1) + " log h" * leading.has_logarithm
    constant = _constant(leading), _figure(leading.value)
    return str(orders.interior), str(leading.power), f"${term}$", *constant, check


def _constant(leading: LeadingTerm) -> Cell:
    if leading.constant is None:
        return "only fitted"
    box = Printer({lam: "λ"}).box(leading.constant)
    return box if len(box.text) <= _LONGEST_CONSTANT else "too long; the JSON has it"


def _errors(row: Row) -> tuple[Cell, ...]:
    if row.errors is None or not row.errors.steps:
        return "none", "", "", ""
    errors, best = row.errors, row.errors.best
    uniform = "none" if errors.uniform is None else _figure(errors.uniform)
    found = "none" if best is None else "exact" if best.status == "exact" else _figure(best.loss)
    return str(errors.steps), str(errors.evaluations), uniform, found


def _figure(number: Real | Decimal) -> Cell:
    """Write a number to four digits, or to as many as are known if that is fewer."""
    if number == INFINITE:
        return "infinite"
    known = Decimal(str(number))
    text = f"{known:.4g}" if not known or -4 < known.adjusted() < 4 else f"{known:.3e}"
    digits, _, power = text.partition("e")
    return f"${digits}·10^{{{int(power)}}}$" if power else f"${digits}$"


def _order_remarks(row: Row) -> Iterator[tuple[Cell, ...]]:
    yield from ((sentence,) for sentence in row.order_remarks())
    for comparison in row.orders.check.comparisons:
        if comparison.verdict != "agrees":
            derived, fitted, margin = comparison.printed
            yield (
                f"The check of the {comparison.quantity} did not pass. The term in",
                Verbatim(comparison.name),
                f"was derived as ${derived:g}$, and fitted as ${fitted:g} ± {margin:g}$.",
            )


def _error_remarks(row: Row, budget: int) -> Iterator[tuple[Cell, ...]]:
    yield from ((sentence,) for sentence in row.error_remarks(budget))
    if row.errors and row.errors.refusal:
        yield "A figure is missing, because", *map(Verbatim, row.errors.refusal.split())
