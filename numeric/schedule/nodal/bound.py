"""A proved bound on |log(|D1|/σ)| for given nodes, over a whole range of variances.

It is the sum of two: the error of the interpolant R at Zolotarev's points, and the `drift` of the
nodes' scale from R. Neither takes Zolotarev's theorem on trust.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import flint
import numpy as np

from condot import progress
from condot.numeric.arithmetic import Arithmetic, Array, balls, centres, to_fraction
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.schedule.nodal import zolotarev
from condot.numeric.schedule.nodal.construction import Stepping, drift, enclose
from condot.numeric.schedule.nodal.schedule import NodalSchedule, Node
from condot.numeric.schedule.range_bound import rounded_up
from condot.symbolic.exact import log10
from condot.symbolic.limit import rational


def range_bound(
    stepping: Stepping, nodes: Sequence[Node], low: Fraction, high: Fraction
) -> Fraction | None:
    """The bound from `low` to `high`, as a short decimal. None if the nodes are too far from R."""
    count = stepping.point_count
    digits = NodalSchedule(tuple(nodes)).digits
    exact = enclose(stepping, partial(zolotarev.points, low, high, count), digits + 10)
    moved = drift(stepping, nodes, exact, low)
    # A narrow range's points cancel, and a wide range's ρ is near 1.
    width = (high - low) / low or Fraction(1)
    lost = abs(log10(width))
    with balls(40 + math.ceil(lost)) as arithmetic:
        total = moved + _interpolant_error(low, high, count, arithmetic)
        if not total.is_finite():
            return None
        return rounded_up(to_fraction(total.upper()))


def _interpolant_error(
    low: Fraction, high: Fraction, count: int, arithmetic: Arithmetic
) -> flint.arb:
    """R/σ = (1+ρ)/(1−ρ), and log|ρ| is a sum of terms log|tanh(log(σ/s_k)/2)|.

    Each term is concave in log σ on either side of its point. So |ρ| grows from the outermost
    points to the range's ends, and between two points log|ρ| lies below any of its tangents.
    """
    if low == high:
        return flint.arb(0)
    points = zolotarev.points(low, high, count, arithmetic)
    peaks = centres(zolotarev.peaks(low, high, count, arithmetic))
    sizes = [abs(_factors(points, x.sqrt()).prod()) for x in arithmetic.array([low, high])]
    for k, peak in enumerate(peaks):
        progress.report("bounding the error", k, len(peaks))
        if not points[k] < peak < points[k + 1]:
            return flint.arb.pos_inf()
        terms = _factors(points, peak)
        slope = (terms - 1 / terms).sum() / 2  # of log|ρ| in log σ, as tanh′ = 1 − tanh²
        rise = abs(slope) * (points[k + 1] / points[k]).log()
        sizes.append(abs(terms.prod()) * rise.exp())
    if not all(size < 1 for size in sizes):
        return flint.arb.pos_inf()
    largest: flint.arb = max(size.upper() for size in sizes)
    return 2 * largest.atanh()  # the logarithm of (1+ρ)/(1−ρ)


def _factors(points: Array, deviation: flint.arb) -> Array:
    return np.asarray(kernel(rational.point_factor())(None, points, deviation)[0])
