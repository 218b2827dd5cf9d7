"""The exact error of a sampler on a Gaussian: products, the output law and W2²."""

from condot.numeric.error.directions import Directions
from condot.numeric.error.distance import (
    Distances,
    distances,
    log_scale_errors,
    relative_errors,
    scale_units,
    tolerance,
)
from condot.numeric.error.exact import (
    GUARD_DIGITS,
    check_mpmath_size,
    exact_error,
    fast_products,
    is_within_tolerance,
    measured,
    setting_error,
)
from condot.numeric.error.guided import directions_of
from condot.numeric.error.result import SamplingError

__all__ = [
    "GUARD_DIGITS",
    "Directions",
    "Distances",
    "SamplingError",
    "check_mpmath_size",
    "directions_of",
    "distances",
    "exact_error",
    "fast_products",
    "is_within_tolerance",
    "log_scale_errors",
    "measured",
    "relative_errors",
    "scale_units",
    "setting_error",
    "tolerance",
]
