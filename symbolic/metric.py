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
from condot.symbolic.path import w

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
            target's `law.deviation`, and `gap`. It must be linear in the square of `gap`, and
            vanish to second order where the two laws agree.
        needs_densities: Whether it is infinite if either law has a variance of 0.
        symbol: The letter that derivations write for it; by default its key.
    """

    name: str
    key: str
    label: str
    cost: Callable[[], sp.Expr]
    needs_densities: bool = False
    symbol: str = ""

    def formula(self) -> Formula:
        """One direction's share, from the two standard deviations and the squared gap."""
        cost = self.cost().xreplace({gap: sp.sqrt(gap_squared)})
        return Formula((law.size, law.deviation, gap_squared), (cost,))

    def leading_formula(self) -> Formula:
        """Its first term, from the log scale error, the variance and the squared gap."""
        (cost,) = self.formula().results
        (of_scale,) = law.leading_cost(cost.xreplace({gap_squared: 0})).results
        of_mean = cost.diff(gap_squared).xreplace(
            dict.fromkeys((law.size, law.deviation), sp.sqrt(w))
        )
        return Formula((law.log_error, w, gap_squared), (of_scale + of_mean * gap_squared,))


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


_forward, _reverse = (partial(_divergence, from_target=x) for x in (True, False))

W2 = Metric("w2", "w2_squared", "W2²", _wasserstein, symbol="J")
METRICS: Mapping[str, Metric] = {
    metric.name: metric
    for metric in (
        W2,
        Metric("kl", "kl", "KL(target ‖ output)", _forward, True, "K"),
        Metric("kl-reverse", "kl_reverse", "KL(output ‖ target)", _reverse, True, "K\u0303"),
    )
}


def why_infinite(*, in_target: bool) -> str:
    """Explain why a metric that compares densities is infinite, and what the user can do."""
    if in_target:
        return (
            "the target has a variance of 0, and so no density. Leave those directions out, add a "
            f"small variance to every direction, or go by {W2.label}."
        )
    return (
        "the output has a variance of 0, and so no density. Take more steps or another method, "
        f"or go by {W2.label}."
    )


def as_metric(name: object) -> Metric:
    """The metric that a user has named, by its name or by its key."""
    if isinstance(name, Metric):
        return name
    spelling = name.strip().lower().replace("_", "-") if isinstance(name, str) else None
    for metric in METRICS.values():
        if spelling in (metric.name, metric.key.replace("_", "-")):
            return metric
    raise InputError(f"unknown metric {excerpt(name)}. Choose {', '.join(METRICS)}.")
