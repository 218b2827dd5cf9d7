"""What a prediction is computed from, whichever way its terms were derived."""

from typing import NamedTuple

from condot.numeric.arithmetic import Array


class LeadingErrors(NamedTuple):
    """A sampler's errors to leading order, as balls with one entry for each distinct variance.

    Attributes:
        log_scale: The first term in 1/S of the log scale error.
        floor: The log scale error that remains as S grows, or None if that is 0.
        mean: D2 − 1 up to its first term in 1/S, or None if the mean is exact.
    """

    log_scale: Array
    floor: Array | None = None
    mean: Array | None = None


class Unavailable(Exception):
    """No prediction applies, or it would take too long."""
