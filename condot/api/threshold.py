"""The call behind `condot threshold`."""

from condot.api.targets import as_target
from condot.numeric.solvers.polynomial import branch
from condot.readers import TargetLike


def threshold(target: TargetLike) -> int:
    """Find the fewest midpoint steps that the paper's branch of roots reaches.

    The branch is followed numerically, so this is a measurement and no proof that it ends there.
    `budget` gives the fewest steps for any schedule from t=0.

    Args:
        target: A `Target`, or anything that `load_target` reads.

    Returns:
        The number of steps.

    Raises:
        InputError: If the target has a null direction, or too many distinct variances.

    Examples:
        >>> import condot
        >>> condot.threshold("paper:D")
        229
    """
    return branch.threshold(as_target(target))
