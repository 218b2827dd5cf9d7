"""The picture of a comparison."""

from collections.abc import Mapping, Sequence

import mpmath
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from condot.api.comparison_rows import Entry, best_stock, summary
from condot.numeric.arithmetic import FLOAT64, FloatArray
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.real import Real
from condot.numeric.target import Target
from condot.symbolic.metric import Metric

_STOCK = "#666666"
_COLOURS = ("#0b6fb8", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_FLOOR = -16  # the log of a relative error that float64 does not see


def comparison_figure(
    target: Target, rows: Sequence[Entry], limits: Mapping[str, Real], metric: Metric
) -> Figure:
    """Draw each sampler's total error, and each variance's error for the best of each kind."""
    figure = Figure(figsize=(11.5, max(4, 1.4 + 0.25 * len(summary(rows)))), layout="constrained")
    left, right = figure.subplots(1, 2)
    evaluations = rows[0].error.field_evaluations
    figure.suptitle(f"Exact error on the Gaussian, with {evaluations} field evaluations")
    others = [row for row in rows if row.group != "stock"]
    colours = {id(row): _COLOURS[n % len(_COLOURS)] for n, row in enumerate(others)}
    _totals(left, target, rows, colours, metric)
    _by_variance(right, target, rows, limits, colours)
    return figure


def _totals(
    axes: Axes, target: Target, rows: Sequence[Entry], colours: dict[int, str], metric: Metric
) -> None:
    """Figures that float64 would not see stand at the left edge, and infinite ones at the right."""
    logs = _logs([row.metrics[metric.name] for row in rows])
    (unit,) = kernel(metric.leading_formula())(FLOAT64, 1.0, float(target.variances[-1]), 0.0)
    floor = 2 * _FLOOR + float(np.log10(unit))
    visible = logs[(logs > floor) & np.isfinite(logs)]
    edges = (visible.min() - 1, visible.max() + 1) if len(visible) else (floor - 1, floor + 1)
    for height, row in enumerate(summary(rows)):
        grids = logs[[r.group == "stock" and r.method == row.method for r in rows]]
        axes.plot(grids.clip(*edges), [height] * len(grids), "|", color="#aaaaaa")
        (log,) = _logs([figure := row.metrics[metric.name]])
        marker = "<" if log <= floor else "o" if np.isfinite(log) else ">"
        axes.plot(place := log.clip(*edges), height, marker, color=colours.get(id(row), _STOCK))
        if marker != "o":
            text = "∞" if marker == ">" else f"{figure:.0e}" if figure else "0"
            axes.annotate(text, (place, height), (7, -3), textcoords="offset points", size="small")
    names = [row.name[:48] for row in summary(rows)]
    axes.set_yticks(range(len(names)), names, fontsize="small", parse_math=False)
    axes.set_xlabel(f"{metric.label} (grey ticks: the same method on other grids)")
    axes.set_title("Total error")
    _in_powers(axes.xaxis)
    axes.set_xlim(np.floor(axes.get_xlim()[0]), np.ceil(axes.get_xlim()[1]))
    axes.grid(alpha=0.25)


def _by_variance(
    axes: Axes,
    target: Target,
    rows: Sequence[Entry],
    limits: Mapping[str, Real],
    colours: dict[int, str],
) -> None:
    variances = np.array(target.variances, dtype=float)
    positive = variances > 0
    style = {"marker": "o" if len(variances) <= 30 else "", "markersize": 4, "linewidth": 1}
    levels = {label: _logs([limit])[0] for label, limit in limits.items() if limit}
    floor = min([_FLOOR, *(level - 2 for level in levels.values())])
    for row in (best_stock(rows), *(row for row in rows if row.group != "stock")):
        logs = _logs(row.error.relative_scale_errors)[positive]
        if logs.max() < floor:
            label = f"{row.name[:48]} (below 1e{floor:.0f})"
            axes.plot([], [], "v", color=colours.get(id(row), _STOCK), label=label)
        else:
            shown = np.maximum(logs, floor)
            colour = colours.get(id(row), _STOCK)
            axes.plot(variances[positive], shown, color=colour, label=row.name[:48], **style)  # type: ignore[arg-type]
    for (label, level), dashes in zip(levels.items(), ("--", ":"), strict=False):
        axes.axhline(level, color="black", linestyle=dashes, linewidth=1, label=label)
    axes.set(xscale="log", xlabel="variance", ylabel="relative error of σ")
    axes.set_title("Error in each eigendirection")
    axes.set_ylim(np.floor(axes.get_ylim()[0]), np.ceil(axes.get_ylim()[1]))
    _in_powers(axes.yaxis)
    axes.grid(alpha=0.25)
    legend = axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _logs(figures: Sequence[Real]) -> FloatArray:
    """The logarithm is taken first, since an exact schedule's errors underflow float64."""
    return np.array([float(mpmath.log10(abs(figure))) for figure in figures])


def _in_powers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(7, integer=True))
    axis.set_major_formatter(lambda power, _: f"$10^{{{round(power)}}}$")
