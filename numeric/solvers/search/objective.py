"""The error of many members of a family at once, in float64, as residuals for least squares."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from condot.numeric.arithmetic import FloatArray, Values
from condot.numeric.arithmetic.float64 import Float64
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.error import Directions, scale_units
from condot.numeric.error.law import Law, compiled_for, parts_of
from condot.numeric.error.products import block_width
from condot.numeric.family import Family
from condot.numeric.family.equations import signed_errors
from condot.numeric.solvers.search.skeleton import skeleton
from condot.symbolic.metric import Metric

_SMALL = 1e-4  # a relative error below which the metric is taken to be quadratic


class _Forgiving(Float64):
    """float64 in which a root of 0 stays real if rounding has made that 0 slightly negative."""

    def apply(self, name: str, *arguments: Values) -> Any:
        if name == "sqrt":
            (square,) = map(np.asarray, arguments)
            return np.sqrt(np.where(square > -1e-14, abs(square), square))
        return super().apply(name, *arguments)


FLOATS = _Forgiving()


class Objective:
    """Turns points of a family into residuals whose squares add up to the metric.

    Points are the columns of an array, and each gets a row of residuals. The row is NaN where the
    sampler is undefined. Call it with NumPy's floating-point warnings turned off.

    Attributes:
        variances: A row for each of the field's variances, with an entry for every direction.
        counts: How many coordinates each direction stands for.
        unit: The length of the residuals if every relative error were 1.
        positive_rows: The `equations` that are the scale errors of positive variances.
    """

    def __init__(self, directions: Directions, metric: Metric) -> None:
        self._directions, self._cost = directions, kernel(metric.formula())
        variances = np.array([FLOATS.array(column) for column in directions.variances])
        counts = np.array(directions.multiplicities, dtype=float)
        deviations, *means = directions.exact_law(FLOATS, list(variances))
        units = scale_units(np.asarray(deviations))
        # The share of the loss is about (size · relative error)² for each coordinate.
        sizes = np.sqrt(self._cost(FLOATS, deviations + _SMALL * units, deviations, 0)[0]) / _SMALL
        rows, interpolation = skeleton(variances, counts * sizes**2)
        self.unit = float(np.sqrt(counts @ sizes**2))
        self.positive_rows = range(int(directions.has_null_direction), len(rows))
        interpolation = np.eye(len(rows)) if interpolation is None else interpolation
        self.variances, self.counts, self.metric = variances, counts, metric
        self._variances, self._units, self._sizes = (
            list(variances[:, rows]),
            units[rows],
            sizes[rows],
        )
        self._exact = [(part + 0 * units)[rows] for part in (deviations, *means)]
        self._of_scales = _triangle((np.sqrt(counts) * sizes)[:, None] * interpolation)
        axes = directions.mean_coordinates(FLOATS, slice(None)) if directions.has_mean else []
        self._axes = [[part[rows] for part in axis] for axis in axes]
        if axes:
            # A mean's weight in the metric, here at the exact law, is taken out of what is smooth.
            weights = self._mean_weights(deviations, deviations)
            blocks = [[(x * weights)[:, None] * interpolation for x in axis] for axis in axes]
            self._of_means, self._weights = _triangle(np.block(blocks)), weights[rows]

    def residuals(self, family: Family, points: FloatArray) -> FloatArray:
        """The residuals of the metric."""
        scales, *means = self._law(family, points)
        sizes, deviations = abs(scales), self._exact[0]
        relative = (sizes - deviations) / self._units
        shares = np.sqrt(self._cost(FLOATS, sizes, deviations, 0)[0]) / self._sizes
        parts = [
            np.where(abs(relative) < _SMALL, relative, np.copysign(shares, relative))
            @ self._of_scales
        ]
        if means:
            weights = self._mean_weights(sizes, deviations) / self._weights
            errors = [
                (own - true) * weights for own, true in zip(means, self._exact[1:], strict=True)
            ]
            parts.append(np.hstack(errors) @ self._of_means)
        return np.hstack(parts)

    def equations(self, family: Family, points: FloatArray) -> FloatArray:
        """The errors of `FamilyEquations`, which count every direction alike."""
        return signed_errors(FLOATS, self._law(family, points), self._exact, self._axes)

    def _mean_weights(self, sizes: Values, deviations: Values) -> FloatArray:
        """The root of the factor of the mean's squared error in the metric."""
        gap = scale_units(np.asarray(deviations)) ** 2
        with_gap, without = (self._cost(FLOATS, sizes, deviations, x)[0] for x in (gap, 0))
        return np.asarray(np.sqrt((with_gap - without) / gap))

    def _law(self, family: Family, points: FloatArray) -> Sequence[FloatArray]:
        """For each point a row of D1 or the standard deviation, and of each D2 if needed."""
        directions, steps = self._directions, family.steps_at(points)
        has_mean, count = directions.has_mean, points.shape[1]
        start = steps.start(FLOATS)[..., None]
        law = Law(directions, steps, FLOATS, self._variances, start, with_means=has_mean)
        width, is_outside = block_width(FLOATS, count * len(self._units)), np.zeros(count, bool)
        for block in compiled_for(directions, steps, FLOATS, with_means=has_mean):
            for call in block.step.evaluations:
                is_outside |= (abs(block.values[call.time] - 0.5) > 0.5 + 1e-14).any(axis=0)
            for part in parts_of(block, width):
                law.take(part)
        spreads, *means = (x + np.where(is_outside, np.nan, 0)[:, None] for x in law.output())
        return np.sqrt(abs(spreads)) if steps.is_stochastic else spreads, *means


def _triangle(matrix: FloatArray) -> FloatArray:
    """A small matrix T for which x @ T is as long as matrix @ x, for every x."""
    return np.asarray(np.linalg.qr(matrix, mode="r")).T
