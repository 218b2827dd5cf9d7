"""The metrics that measure how far a sampler's output is from its target.

Both laws are Gaussians with the same axes, so a metric is a sum over the eigendirections. A metric
is therefore one formula over two Gaussians on the line.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic import law
from condot.symbolic.formula import Formula

gap = sp.Symbol("gap", real=True)  # the output's mean, less the target's
gap_squared = sp.Symbol("gap_squared", nonnegative=True)


@dataclass(frozen=True)
class Metric:
    """A distance or a divergence between the output and the target.

    Attributes:
        name: What `metric=` calls it.
        key: The name of its figure, in results and in JSON.
        label: What tables and plots call it.
        cost: Derives one direction's share, in the output's standard deviation `law.size`, the
            target's `law.deviation`, and `gap`. It must be linear in the square of `gap`.
        needs_densities: Whether it is infinite if either law has a variance of 0.
    """

    name: str
    key: str
    label: str
    cost: Callable[[], sp.Expr]
    needs_densities: bool = False

    def formula(self) -> Formula:
        """One direction's share, from the two standard deviations and the squared gap."""
        cost = self.cost().xreplace({gap: sp.sqrt(gap_squared)})
        return Formula((law.size, law.deviation, gap_squared), (cost,))


def _wasserstein() -> sp.Expr:
    return law.scale_cost().results[0] + law.mean_cost().at(1 + gap)[0]


W2 = Metric("w2", "w2_squared", "W2²", _wasserstein)
METRICS: Mapping[str, Metric] = {metric.name: metric for metric in (W2,)}


def as_metric(name: object) -> Metric:
    """The metric that a user has named, by its name or by its key."""
    if isinstance(name, Metric):
        return name
    spelling = name.strip().lower().replace("_", "-") if isinstance(name, str) else None
    for metric in METRICS.values():
        if spelling in (metric.name, metric.key.replace("_", "-")):
            return metric
    raise InputError(f"unknown metric {excerpt(name)}. Choose {', '.join(METRICS)}.")
