"""Leave the start as little as possible: least squares with a penalty that is lowered by stages.

Each stage minimises |residuals|² + weight · penalty. As the weight falls, the minimiser moves from
the start to the nearest exact schedule, or to the best fit if there is none.
"""

from collections.abc import Iterator

import numpy as np

from condot.numeric.arithmetic import FloatArray
from condot.numeric.error.residuals import Residuals
from condot.numeric.solvers.polynomial.objectives import FloatResiduals
from condot.numeric.solvers.polynomial.penalty import Penalty

_FIRST_WEIGHT = 1000  # in units of the loss at the start
_KEPT_MARGIN = 0.2  # one update leaves at least this share of the margin, at every point
_SETTLED = 1e-3  # an update that promises less than this share of the cost ends the stage
_MAX_ACCELERATION = 0.75  # as a share of the velocity
_ATTEMPTS = 14


class PenaltyDescent:
    """Levenberg–Marquardt in the metric of the penalty's Hessian, from the coefficients `start`.

    The valleys are narrow and curved, so each update has the second-order term of Transtrum and
    Sethna's geodesic acceleration (2012).
    """

    def __init__(
        self, objective: FloatResiduals, start: FloatArray, *, guarded: bool = False
    ) -> None:
        self.objective, self.coefficients, self.updates = objective, start, 0
        self._penalty = Penalty(start, guarded=guarded)
        self._here = objective(start, jacobian=True)
        self._damping = 0.0

    @property
    def loss(self) -> float:
        """|residuals|², without the objective's barrier."""
        values = self._weighted(self._here, 0).values
        return float(values @ values)

    def stages(self, count: int, max_updates: int) -> Iterator[float]:
        """Settle at `count` weights, each a tenth of the last, and pause after each."""
        weight = _FIRST_WEIGHT * self.loss
        for _ in range(count):
            self.settle(weight, max_updates)
            yield weight
            weight /= 10

    def settle(self, weight: float, max_updates: int) -> None:
        """Minimise at one weight of the penalty."""
        for _ in range(max_updates):
            if not self._update(weight):
                return
            self.updates += 1

    def _update(self, weight: float) -> bool:
        c, here, penalty = self.coefficients, self._weighted(self._here, weight), self._penalty
        penalty_gradient, hessian = penalty.quadratic(c)
        # In this basis the penalty's Hessian is the identity, and JᵀJ is diagonal.
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        basis = eigenvectors / np.sqrt(np.maximum(eigenvalues, eigenvalues[-1] * 1e-15))
        is_wide = len(here.values) < len(c)
        left, singular, right = np.linalg.svd(here.jacobian @ basis, full_matrices=is_wide)
        basis = basis @ right.T
        transposed_jacobian = np.zeros((len(c), len(here.values)))
        transposed_jacobian[: len(singular)] = (left * singular).T
        curvature = np.pad(singular, (0, len(c) - len(singular))) ** 2 + weight
        gradient = transposed_jacobian @ here.values + weight * (penalty_gradient @ basis)
        cost = self._cost(c, self._here, weight)
        if not gradient @ (gradient / curvature) > _SETTLED * cost:
            return False
        for _ in range(_ATTEMPTS):
            damped = curvature + self._damping
            velocity = -gradient / damped
            if self._is_inside(c + basis @ velocity):
                halfway = self._weighted(self.objective(c + basis @ velocity / 2), weight).values
                second_order = 4 * (halfway - here.values) - 2 * here.jacobian @ (basis @ velocity)
                acceleration = -(transposed_jacobian @ second_order) / damped
                is_small = acceleration @ acceleration <= _MAX_ACCELERATION**2 * (
                    velocity @ velocity
                )
                if is_small and self._accept(c + basis @ (velocity + acceleration), weight, cost):
                    self._damping /= 5
                    return True
            self._damping = 4 * max(self._damping, weight / 2)
        return False

    def _weighted(self, found: Residuals, weight: float) -> Residuals:
        """The objective's barrier belongs to the penalty, and fades with it."""
        scales = np.ones(len(found.values))
        scales[len(scales) - self.objective.barrier_rows :] = weight**0.5
        jacobian = found.jacobian * scales[:, None] if found.jacobian.size else found.jacobian
        return Residuals(found.values * scales, found.positive, jacobian)

    def _cost(self, c: FloatArray, found: Residuals, weight: float) -> float:
        values = self._weighted(found, weight).values
        return float(values @ values) + weight * self._penalty.value(c)

    def _is_inside(self, trial: FloatArray) -> bool:
        margins = self._penalty.margins
        return bool(np.all(margins(trial) > _KEPT_MARGIN * margins(self.coefficients)))

    def _accept(self, trial: FloatArray, weight: float, cost: float) -> bool:
        if not self._is_inside(trial):
            return False
        there = self.objective(trial, jacobian=True)
        better = self._cost(trial, there, weight) < cost
        if not better or (self._here.positive and not there.positive):
            return False
        self.coefficients, self._here = trial, there
        return True
