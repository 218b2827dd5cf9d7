"""Stand in for a long spectrum by a few of its directions, so that a search's cost does not grow.

A sampler's error is a smooth function of the logarithm of the variance. So its values in a few
well-chosen directions, the *skeleton*, give it everywhere by interpolation. This serves the search
only: the error that is reported comes from every direction.
"""

import numpy as np

from condot.numeric.arithmetic import FloatArray

_KEPT_WHOLE = 48  # directions
_MOST = 160
_TOLERANCE = 1e-13  # of the interpolation's squared error, relative to the most important direction


def skeleton(variances: FloatArray, importance: FloatArray) -> tuple[list[int], FloatArray | None]:
    """Choose the skeleton by a pivoted Cholesky factorisation of a kernel.

    The kernel is 2√(ab)/(a + b) for the variances a and b. It suits sums of terms 1/(w + c), which
    is what a sampler's output is made of.

    Args:
        variances: A row for each of the field's variances, and a column for each direction.
        importance: How much a relative error in each direction adds to the loss.

    Returns:
        The chosen directions in ascending order, and the matrix that takes a function's values in
        them to its values in all directions. That is None if all are chosen.
    """
    count = variances.shape[1]
    if count <= _KEPT_WHOLE:
        return list(range(count)), None
    roots = np.sqrt(np.maximum(variances, 1e-140))
    weights = np.maximum(importance / importance.max(), 1e-6)
    unexplained, factor, chosen = np.ones(count), np.empty((_MOST, count)), list[int]()
    while len(chosen) < _MOST and (missed := weights * unexplained).max() > _TOLERANCE:
        pivot, done = int(missed.argmax()), len(chosen)
        ratios = roots / roots[:, pivot, None]
        column = (2 / (ratios + 1 / ratios)).prod(axis=0) - factor[:done, pivot] @ factor[:done]
        factor[done] = column / np.sqrt(unexplained[pivot])
        unexplained -= factor[done] ** 2
        chosen.append(pivot)
    rows = sorted(chosen)
    return rows, (np.linalg.inv(factor[: len(rows), rows]) @ factor[: len(rows)]).T
