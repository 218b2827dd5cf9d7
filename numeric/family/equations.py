"""The equations that an exact member of a family solves, with their Jacobian, on balls."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from condot.numeric.arithmetic import Arithmetic, Array, to_ball
from condot.numeric.arithmetic.dual import derivatives, unknowns
from condot.numeric.arithmetic.dual_balls import DualBalls
from condot.numeric.arithmetic.interface import elementwise
from condot.numeric.error import Directions, relative_errors
from condot.numeric.error.law import stepped_law
from condot.numeric.error.residuals import Residuals
from condot.numeric.family.family import Family


class FamilyEquations:
    """Maps a point of balls to the errors of its sampler. Call it inside `balls(digits)`.

    The errors are each direction's relative scale error. If the target has a mean, the coordinates
    of the mean's error follow, in units of the largest standard deviation.

    Args:
        family: The samplers.
        directions: The target, and the model's field.
        numbers: The arithmetic, or just the digits of the precision in force.
        rows: Which of the errors to give; by default, all.
    """

    def __init__(
        self,
        family: Family,
        directions: Directions,
        numbers: DualBalls | int,
        rows: Sequence[int] | None = None,
    ) -> None:
        self._family, self._directions = family, directions
        self._numbers = DualBalls(numbers) if isinstance(numbers, int) else numbers
        self._rows = slice(None) if rows is None else list(rows)

    def __call__(self, coefficients: Array, *, jacobian: bool = False) -> Residuals:
        """The errors. They are `positive` if D1 is so for every positive variance."""
        numbers, directions = self._numbers, self._directions
        steps = self._family.steps_at(unknowns(coefficients) if jacobian else coefficients)
        law = stepped_law(directions, steps, numbers)
        exact = directions.exact_law(numbers, directions.variances_in(numbers, slice(None)))
        axes = directions.mean_coordinates(numbers, slice(None)) if directions.has_mean else []
        errors = signed_errors(numbers, [law.scales, *law.mean_factors], exact, axes)[self._rows]
        is_positive = all(scale > 0 for scale in law.scales[int(directions.has_null_direction) :])
        slopes = derivatives(errors, len(coefficients)) if jacobian else np.empty(0)
        return Residuals(elementwise(to_ball, errors), is_positive, slopes)


def signed_errors(
    numbers: Arithmetic,
    law: Sequence[Array],
    exact: Sequence[Any],
    axes: Sequence[Sequence[Array]],
) -> Array:
    """The errors of `FamilyEquations`, along the last axis, from the two laws."""
    (scales, *means), (deviations, *exact_means) = law, exact
    errors = [relative_errors(numbers, scales, deviations)]
    for axis in axes:
        terms = zip(means, exact_means, axis, strict=True)
        errors.append(sum((own - true) * x for own, true, x in terms) / deviations[-1])
    return np.concatenate(errors, axis=-1)
