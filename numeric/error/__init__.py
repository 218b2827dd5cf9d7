"""The exact error of a sampler on a Gaussian: products, the output law and W2²."""

from condot.numeric.error.confirmation import confirmed_figures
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
    reference_error,
    setting_error,
)
from condot.numeric.error.result import SamplingError

__all__ = [
    "GUARD_DIGITS",
    "Distances",
    "SamplingError",
    "check_mpmath_size",
    "confirmed_figures",
    "distances",
    "exact_error",
    "fast_products",
    "log_scale_errors",
    "reference_error",
    "relative_errors",
    "scale_units",
    "setting_error",
    "tolerance",
]
