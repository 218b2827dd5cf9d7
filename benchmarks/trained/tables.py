"""The saved scores as Markdown tables. A gain is the best stock distance over another."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.stats import gmean

from benchmarks.trained.models import U_NETS
from benchmarks.trained.runs import BUDGETS, saved
from condot import TuningReport

_TITLES = {
    "gentle": "`--gentle`",
    "tune": "`tune`",
    **{name: "{} rows, {} + {}·N".format(*budget) for name, budget in BUDGETS.items()},
    "gradients": "With gradients",
    "adam": "Adam",
    "other": "The other checkout",
}


class Run(NamedTuple):
    model: str
    column: str
    evaluations: int
    seed: int

    def gain(self, distance: Literal["squared", "frechet"] = "squared") -> float:
        return saved(*self._replace(column="stock"))[distance] / saved(*self)[distance]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print()


def print_all(runs: Sequence[Run]) -> None:
    columns = {column: [run for run in runs if run.column == column] for column in _TITLES}
    for section in (_summary, _squared, _frechet, _reports):
        print(f"{section.__doc__}\n")
        section({column: some for column, some in columns.items() if some})


def _figure(gain: float) -> str:
    """Two significant digits."""
    rounded = float(f"{gain:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def _cell(gains: list[float]) -> str:
    return f"{_figure(gmean(gains))} ({_figure(min(gains))})" if gains else ""


def _summary(columns: dict[str, list[Run]]) -> None:
    """Gains in squared distance: geometric means, with the least in any run in brackets:"""
    base = "other" if "other" in columns else "tune"

    def cells(runs: list[Run]) -> Iterable[str]:
        for is_unet in (True, False):
            some = [run for run in runs if (run.model in U_NETS) == is_unet]
            yield _cell([run.gain() for run in some])
            shares = [r.gain() / r._replace(column=base).gain() for r in some if base in columns]
            yield f"{gmean(shares):.0%}" if shares else ""

    share = f"Share of: {_TITLES[base]}"
    rows = ([_TITLES[column], *cells(runs)] for column, runs in columns.items())
    print_table(["", "The U-Nets", share, "The other models", share], rows)


def _details(columns: dict[str, list[Run]], distance: Literal["squared", "frechet"]) -> None:
    cases = dict.fromkeys((r.model, r.evaluations) for runs in columns.values() for r in runs)
    rows = (
        [model, count, f"{saved(model, 'stock', count, 0)[distance]:.1e}"]
        + [
            _cell([r.gain(distance) for r in runs if (r.model, r.evaluations) == (model, count)])
            for runs in columns.values()
        ]
        for model, count in cases
    )
    print_table(["Model", "N", "Best stock's distance", *map(_TITLES.get, columns)], rows)


def _squared(columns: dict[str, list[Run]]) -> None:
    """The same for each model:"""
    _details(columns, "squared")


def _frechet(columns: dict[str, list[Run]]) -> None:
    """Gains of the same samplers in Fréchet distance, as in FID but on the raw entries:"""
    _details(columns, "frechet")


def _reports(columns: dict[str, list[Run]]) -> None:
    """What the reports said:"""
    rows = []
    for column, runs in columns.items():
        if column in ("gentle", "adam", "other"):
            continue
        reports = [TuningReport.from_json(saved(*run)["sampler"]["report"]) for run in runs]
        optimism = [report.gain / run.gain() for report, run in zip(reports, runs, strict=True)]
        found = sum(
            saved(*run._replace(column="stock"))["sampler"]["name"] in report.stock_errors
            for report, run in zip(reports, runs, strict=True)
        )
        stock, warned = sum(r.is_stock for r in reports), sum(bool(r.warnings) for r in reports)
        quantiles = ", ".join(map(_figure, np.quantile(optimism, [0.1, 0.5, 0.9])))
        rows.append([_TITLES[column], len(runs), stock, warned, found, quantiles])
    header = ["Runs", "Returned stock", "Warned", "Ran the best stock sampler"]
    print_table(["", *header, "Reported gain over fresh gain: 10%, 50%, 90%"], rows)
