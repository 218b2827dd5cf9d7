"""A target as the law of a sampler's output sees it: a list of independent directions."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array, Values
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.guidance.pair import GuidedPair
from condot.numeric.target import Target
from condot.symbolic import law
from condot.symbolic.field import Field


class Directions:
    """The distinct eigendirections of a Gaussian target, and the model's field in them.

    A target that is made of several Gaussians with the same axes has a subclass. The directions
    ascend in the variance that the exact flow ends with.

    Attributes:
        target: What the results describe.
        field: The model's answers.
        variances: For each of `field.variances`, its value in each direction.
        multiplicities: How many coordinates each direction stands for.
        guided: The two Gaussians and the scale, if the field is guided.
    """

    guided: GuidedPair | None = None

    def __init__(self, target: Target, model_error: sp.Expr = sp.S.Zero) -> None:
        self.target, self.field = target, Field(model_error)
        self.variances: tuple[Sequence[Fraction], ...] = (target.variances,)
        self.multiplicities = target.multiplicities

    def __len__(self) -> int:
        return len(self.multiplicities)

    @property
    def has_null_direction(self) -> bool:
        """Whether the first direction has the variance 0."""
        return not all(column[0] for column in self.variances)

    @cached_property
    def has_mean(self) -> bool:
        """Whether any mean is other than 0."""
        return self.target.mean is not None and any(self.target.mean)

    def variances_in(self, numbers: Arithmetic, rows: slice) -> list[Array]:
        """Some directions' `variances`, as arrays of that arithmetic."""
        return [numbers.array(column[rows]) for column in self.variances]

    def exact_law(
        self, numbers: Arithmetic, variances: Sequence[Array], at: Sequence[Values] | None = None
    ) -> tuple[Values, ...]:
        """The standard deviation on the exact flow, and then the factor of each mean there.

        That is at the flow's end, or where the path has the weights `at`, which are α and β.
        """
        if at is None:
            return numbers.apply("sqrt", variances[0]), 1
        return kernel(law.path_law())(numbers, *variances, *at)

    def mean_coordinates(self, numbers: Arithmetic, rows: slice) -> list[Sequence[Array]]:
        """For each axis of an orthonormal basis of a direction's means, their coordinates."""
        return [[numbers.apply("sqrt", numbers.array(self._mean_weights[rows]))]]

    @cached_property
    def _mean_weights(self) -> list[Fraction]:
        return self.target.mean_weights()
