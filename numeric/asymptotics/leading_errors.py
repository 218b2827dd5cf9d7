"""What a prediction is computed from, whichever way its terms were derived."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

from condot.numeric.arithmetic import Arithmetic, Array


class LeadingErrors(NamedTuple):
    """A sampler's errors to leading order, as balls with one entry for each distinct variance.

    Attributes:
        log_scale: The first term in 1/S of the log scale error.
        floor: The log scale error that remains as S grows, or None if that is 0.
        gaps: Each direction's squared error of the mean, or None if the mean is exact.
    """

    log_scale: Array
    floor: Array | None = None
    gaps: Array | None = None


class Gaussians(Protocol):
    """The several Gaussians of a field, direction by direction, as `Directions` describes them."""

    @property
    def variances(self) -> Sequence[Sequence[Fraction]]: ...

    @property
    def has_mean(self) -> bool: ...

    def mean_coordinates(self, numbers: Arithmetic, rows: slice) -> list[Sequence[Array]]: ...


class Unavailable(Exception):
    """No prediction applies, or it would take too long."""
