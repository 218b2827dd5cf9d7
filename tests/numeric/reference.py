"""The plainest way to a tableau's error, which tests compare the faster ways with."""

from condot.numeric.arithmetic import Mpmath, balls
from condot.numeric.error import GUARD_DIGITS, distances
from condot.numeric.error.confirmation import figures
from condot.numeric.error.products import products
from condot.numeric.real import real


def reference_error(problem, schedule, digits):
    """The error from one pass in mpmath's floats at `digits`, with no digit confirmed."""
    arithmetic = Mpmath(digits)
    output = products(problem, schedule, arithmetic, mean=True, signs=True)
    found = distances(problem, output, arithmetic)
    with balls(digits + GUARD_DIGITS):
        return figures(found, digits, digits, lambda metric: real(found.total(metric), digits))
