"""Whether a sampler's map rises, from its values at a quadrature's nodes. It is no proof."""

from collections.abc import Callable, Sequence

import numpy as np

from condot.numeric.arithmetic import Array, Number, centres

_ZOOMS = 12
_DIP = 0.9  # a least slope that is this far below a neighbour's may hide a fall between the points


def rises(
    carry: Callable[[Array], Array],
    noises: Sequence[Number],
    outputs: Sequence[Number],
    spacing: Number,
    tolerance: Number,
) -> bool:
    """Whether no output falls by more than `tolerance`, there or where the slope dips.

    Points closer than `spacing` count as one, as rounding may have swapped them.
    """
    x, y = np.array(noises, dtype=object), np.array(outputs, dtype=object)
    for _ in range(_ZOOMS):
        order = np.argsort(x)
        order = order[np.append(True, np.diff(x[order]) > spacing)]
        x, y = x[order], y[order]
        gains = centres(np.diff(y))
        if (gains + tolerance < 0).any():
            return False
        slopes = (gains / np.diff(x)).astype(float)
        left, middle, right = slopes[:-2], slopes[1:-1], slopes[2:]
        is_dip = (middle <= np.minimum(left, right)) & (middle < _DIP * np.maximum(left, right))
        dips = np.flatnonzero(is_dip & (gains[1:-1] > tolerance))
        if not len(dips):
            break
        around = np.unique(dips[:, None] + np.arange(3))
        between = centres((x[around] + x[around + 1]) / 2)
        x, y = np.append(x, between), np.append(y, carry(between))
    return True
