"""The call behind `condot budget`."""

from fractions import Fraction
from typing import TYPE_CHECKING

from condot.api.targets import as_target
from condot.errors import InputError, excerpt
from condot.limits import MAX_DIGITS
from condot.numeric.solvers.closed_form import budget as counting
from condot.numeric.solvers.closed_form.budget import Budget
from condot.symbolic.exact import exact_number
from condot.symbolic.limit import rational
from condot.symbolic.tableau import MethodLike, as_tableau

if TYPE_CHECKING:
    from condot.readers import TargetLike


def budget(
    target: "TargetLike",
    tolerance: float | str | Fraction = "1e-6",
    *,
    method: MethodLike = "midpoint",
) -> Budget:
    """Count the steps that exactness takes, and those that a given error takes.

    Both counts are for samplers that start at t=0, as every grid does.

    Args:
        target: A `Target`, or anything that `load_target` reads.
        tolerance: The largest |log(D1/σ)| to allow for any variance from the target's smallest
            positive one to its largest. It is about the relative error of a standard deviation.
        method: "midpoint" or "euler".

    Returns:
        `exact_steps` for `solver="optimal"`, and `steps` for `solver="minimax"`.

    Raises:
        InputError: If the tolerance is not positive, or the method has no closed form.

    Examples:
        >>> import condot
        >>> found = condot.budget("paper:D", tolerance=1e-12)
        >>> found.exact_steps, found.steps
        (2, 10)
    """
    tableau = as_tableau(method)
    if tableau not in rational.METHODS:
        raise InputError(
            f"the fewest steps are known for midpoint and Euler only, not for {tableau.name}. "
            "Use --method midpoint or --method euler."
        )
    allowed = exact_number(tolerance, "the tolerance")
    if allowed < Fraction(1, 10**MAX_DIGITS):
        raise InputError(
            f"the tolerance is {excerpt(tolerance)}, but it must be positive, and at least "
            f"1e-{MAX_DIGITS}. Give one such as 1e-6."
        )
    return counting.budget(as_target(target), tableau, allowed)
