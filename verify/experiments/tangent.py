"""The log errors along a converging orbit, at a fraction of the cost of exact products."""

import numpy as np

from condot.numeric.arithmetic import Array, centres
from condot.numeric.solvers.paper import Measure

_TAKEOVER = 1e-11  # a move of θ this small has a square that is negligible beside it
_DROP = 1e-7  # the Jacobian's own error must stay negligible beside the errors that are left


class Tangent:
    """Stands in for `exact`, and once θ barely moves, follows its tangent plane instead.

    Exact products renew the plane's height whenever the errors have fallen by `_DROP`. A long
    orbit's errors then differ from the exact ones by a tiny fraction of themselves, which moves
    neither the limit nor the number of updates.
    """

    def __init__(self, exact: Measure) -> None:
        self._exact = exact
        self._anchor: tuple[Array, Array] | None = None
        self._jacobian: Array | None = None

    def __call__(self, theta: Array) -> Array | None:
        previous = self._anchor
        if previous is not None and self._jacobian is not None:
            guess = centres(previous[1] + self._jacobian @ (theta - previous[0]))
            if _size(guess) > _DROP * _size(previous[1]):
                return guess
        logs = self._exact(theta)
        if logs is not None:
            self._anchor = theta, logs
            if self._jacobian is None and previous and _size(theta - previous[0]) < _TAKEOVER:
                self._jacobian = self._differences(theta, logs)
        return logs

    def _differences(self, theta: Array, logs: Array) -> Array | None:
        scale = 2**100
        columns = []
        for unit in np.eye(len(theta), dtype=object):
            moved = self._exact(centres((theta * scale + unit) / scale))
            if moved is None:
                return None
            columns.append((moved - logs) * scale)
        return np.stack(columns, axis=1)


def _size(values: Array) -> float:
    return max(abs(float(value)) for value in values)
