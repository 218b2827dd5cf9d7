"""Zolotarev's best rational approximation of √w on a range: its points, and its error.

For standard deviations from a to b, the elliptic modulus has k′ = a/b and τ = i·K′/K.
"""

import math
from fractions import Fraction

import flint
import numpy as np

from condot.numeric.arithmetic import Arithmetic, Array, balls, to_fraction
from condot.numeric.schedule.range_bound import rounded_up

_DIGITS = 30


def points(low: Fraction, high: Fraction, count: int, arithmetic: Arithmetic) -> Array:
    """s_k = b·dn((2k−1)K/2m) for the variances from `low` to `high`, as ascending balls."""
    places = [Fraction(2 * k - 1, 2 * count) for k in range(count, 0, -1)]
    return _dn(low, high, places, arithmetic)


def peaks(low: Fraction, high: Fraction, count: int, arithmetic: Arithmetic) -> Array:
    """Where the error is largest between each two of the `points`."""
    return _dn(low, high, [Fraction(k, count) for k in range(count - 1, 0, -1)], arithmetic)


def _dn(low: Fraction, high: Fraction, places: list[Fraction], arithmetic: Arithmetic) -> Array:
    """b·dn(x·K) for each x, which is √(ab)·θ₃(x/2)/θ₄(x/2)."""
    centre = arithmetic.array([low * high])[0].root(4)
    if low == high:
        return np.full(len(places), centre, dtype=object)
    tau = _period_ratio(low, high, arithmetic)
    thetas = (flint.acb.modular_theta(flint.acb(x / 2), tau) for x in arithmetic.array(places))
    return np.fromiter((centre * (theta[2] / theta[3]).real for theta in thetas), dtype=object)


def _period_ratio(low: Fraction, high: Fraction, arithmetic: Arithmetic) -> flint.acb:
    """τ, since K = π/(2·agm(1, k′))."""
    complement, modulus = (x.sqrt() for x in arithmetic.array([low / high, 1 - low / high]))
    return flint.acb(0, complement.agm(1) / modulus.agm(1))


def least_error(low: Fraction, high: Fraction, count: int) -> flint.arb:
    """The least largest |log(R/√w)| for w from `low` to `high`, with `count` points, to 30 digits.

    R/√w swings between √l′ and 1/√l′, where l is the modulus whose period ratio is count·τ.
    """
    if low == high:
        return flint.arb(0)
    # 1 − l² is as small as low/high.
    with balls(2 * _DIGITS + math.ceil(math.log10(high / low))) as arithmetic:
        modulus_squared = (count * _period_ratio(low, high, arithmetic)).modular_lambda().real
        return -(-modulus_squared).log1p() / 4


def least_bound(low: Fraction, high: Fraction, count: int) -> Fraction:
    """`least_error`, rounded up as a proved bound is."""
    with balls(2 * _DIGITS):
        return rounded_up(to_fraction(least_error(low, high, count).upper()))
