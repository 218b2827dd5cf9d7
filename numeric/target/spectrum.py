"""What a matrix, a list or a set of samples comes down to, and what to tell its owner."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from condot.numeric.arithmetic import Array
from condot.numeric.target.entries import brief

# Past these, the flow turns so near to t = 0 or t = 1 that a few steps cannot follow it.
_LARGE, _SMALL, _UNEVEN = 1e3, 1e-4, 1e6


@dataclass(frozen=True)
class Spectrum:
    """A variance for each eigendirection. `scale` is set if the coordinates were divided by it."""

    variances: Array | list[Fraction]
    source: str
    basis: Array | None = None
    scale: Array | None = None
    notes: tuple[str, ...] = ()
    errors: Array | None = None  # how far float64 may have moved each variance


def scale_notes(coordinate_variances: Array, largest_variance: float) -> tuple[str, ...]:
    """Advice for data whose units make it hard to sample."""
    varying = coordinate_variances[coordinate_variances > 0]
    if not varying.size:
        return ()
    low, high = varying.min(), varying.max()
    if high <= _LARGE and largest_variance >= _SMALL and high <= _UNEVEN * low:
        return ()
    spread = brief(low) if low == high else f"{brief(low)} to {brief(high)}"
    return (
        f"the data is badly scaled: its coordinates have variance {spread}, and the noise has 1. "
        "A few steps may not be able to follow that; --standardize rescales the coordinates.",
    )


def null_notes(variances: Array, most_negative: float = 0) -> tuple[str, ...]:
    nulls = int(np.sum(variances == 0))
    if not nulls:
        return ()
    text = (
        f"the rank is {len(variances) - nulls} of {len(variances)}; directions of variance 0 "
        "still count in the error."
    )
    if most_negative < 0:
        text += f" Eigenvalues down to {brief(most_negative)} were taken as round-off, and as 0."
    return (text,)
