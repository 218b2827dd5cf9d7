"""The metrics that measure how far a sampler's output is from its target.

Both laws are Gaussians with the same axes, so a metric is a sum over the eigendirections. A metric
is therefore one formula over two Gaussians on the line.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial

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


@cache
def _divergence(*, from_target: bool) -> sp.Expr:
    """KL(p ‖ q), which is the mean of log p − log q over the samples of p."""
    noise = sp.Dummy("epsilon", real=True)
    laws = [(sp.S.Zero, law.deviation), (gap, law.size)]
    p, q = laws if from_target else laws[::-1]
    sample = p[0] + p[1] * noise
    exponents = [-(((sample - mean) / deviation) ** 2) / 2 for mean, deviation in (p, q)]
    # This is quadratic in the noise, whose mean is 0 and whose variance is 1.
    difference = exponents[0] - exponents[1]
    return (difference + difference.diff(noise, 2) / 2).subs(noise, 0) + sp.log(q[1] / p[1])


W2 = Metric("w2", "w2_squared", "W2²", _wasserstein)
METRICS: Mapping[str, Metric] = {
    metric.name: metric
    for metric in (
        W2,
        Metric("kl", "kl", "KL(target ‖ output)", partial(_divergence, from_target=True), True),
        Metric(
            "kl-reverse",
            "kl_reverse",
            "KL(output ‖ target)",
            partial(_divergence, from_target=False),
            True,
        ),
    )
}


def as_metric(name: object) -> Metric:
    """The metric that a user has named, by its name or by its key."""
    if isinstance(name, Metric):
        return name
    spelling = name.strip().lower().replace("_", "-") if isinstance(name, str) else None
    for metric in METRICS.values():
        if spelling in (metric.name, metric.key.replace("_", "-")):
            return metric
    raise InputError(f"unknown metric {excerpt(name)}. Choose {', '.join(METRICS)}.")
