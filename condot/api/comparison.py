"""The result of `compare`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from condot.api.comparison_rows import Entry, best_stock, summary
from condot.numeric.real import Real
from condot.numeric.target import Target
from condot.symbolic.exact import typed_text
from condot.symbolic.metric import METRICS, W2

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIMITS = {"limit": "for a start at t=0", "table_limit": "for any table"}


@dataclass(frozen=True, repr=False)
class Comparison:
    """The exact errors of many samplers on one Gaussian, at one number of evaluations.

    Attributes:
        target: The Gaussian. With guidance, the one where the exact flow ends.
        evaluations: The number of field evaluations.
        rows: Each sampler's `name`, `group`, `sampler`, `error` and figures, best first. The
            figures are `w2_squared`, `kl` and `kl_reverse`, or `metrics` by name.
        limit: The least that the largest relative scale error can be, over every variance from
            the target's smallest positive one to its largest, for a sampler that starts at t=0.
            It is None with guidance.
        notes: What was left out and why, and what the figures do not show.
        table_limit: The same as `limit` for any table, which may start later. It is lower, but a
            table that beats `limit` misses the mean, unless that is 0.
        metric: The name of the metric by which the rows are ranked.

    Examples:
        >>> import condot
        >>> condot.compare("paper:A", evaluations=4).best_stock.group
        'stock'
    """

    target: Target
    evaluations: int
    rows: tuple[Entry, ...]
    limit: Real | None
    notes: tuple[str, ...] = ()
    table_limit: Real | None = None
    metric: str = W2.name

    @property
    def best_stock(self) -> Entry:
        """The stock sampler with the least error in `metric`."""
        return best_stock(self.rows)

    @property
    def summary(self) -> tuple[Entry, ...]:
        """The rows, with each stock method only on its best grid."""
        return summary(self.rows)

    def to_json(self) -> dict[str, object]:
        """What `condot compare --json` prints.

        Returns:
            A dictionary of plain values, with figures as decimal strings.

        Examples:
            >>> import condot
            >>> condot.compare("paper:A", evaluations=4).to_json()["evaluations"]
            4
        """
        round_off, guided = self.target.describe_round_off(), self.rows[0].error.guided
        return {
            "evaluations": self.evaluations,
            "metric": self.metric,
            **({"guidance": typed_text(guided.scale)} if guided else {}),
            "rows": [
                {
                    "name": row.name,
                    "group": row.group,
                    "status": row.status,
                    "field_evaluations": self.evaluations,
                    **{metric.key: str(row.metrics[name]) for name, metric in METRICS.items()},
                    "mean_error_squared": str(row.error.mean_error_squared),
                    "max_relative_scale_error": str(row.error.max_relative_scale_error),
                }
                for row in self.rows
            ],
            "best_stock": self.best_stock.name,
            **{
                key: {"max_relative_scale_error": str(value), "condition": condition}
                for key, condition, value in self._limits()
            },
            "notes": [*self.notes, *([round_off] if round_off else [])],
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw each sampler's `metric`, and the error at each variance of the best of each kind.

        Args:
            path: Where to save the image, as .png, .pdf or .svg.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: If the file cannot be written.

        Examples:
            >>> import condot
            >>> figure = condot.compare("paper:A", evaluations=4).plot("compare.png")
        """
        from condot import plots
        from condot.api.comparison_plot import comparison_figure

        limits = {f"limit {condition}": value for _, condition, value in self._limits()}
        figure = comparison_figure(self.target, self.rows, limits, METRICS[self.metric])
        if path is not None:
            plots.save(figure, path)
        return figure

    def _limits(self) -> list[tuple[str, str, Real]]:
        """Each limit's attribute, the samplers that it is for, and its value."""
        named = ((key, condition, getattr(self, key)) for key, condition in LIMITS.items())
        return [limit for limit in named if limit[2] is not None]

    def __repr__(self) -> str:
        best, label = self.best_stock, METRICS[self.metric].label
        return (
            f"<Comparison: {len(self.rows)} samplers at {self.evaluations} evaluations; the best "
            f"stock one is {best.name}, with {label} {best.metrics[self.metric]:.2e}>"
        )
