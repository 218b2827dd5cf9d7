"""High-precision residuals, step by step or from Gamma functions, whichever is quicker."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import flint
import numpy as np

from condot.numeric.arithmetic import Arithmetic, Array, Balls
from condot.numeric.error import fast_products, relative_errors
from condot.numeric.error.gamma_products import gamma_pays, lost_bits
from condot.numeric.error.residuals import ResidualMap, Residuals
from condot.numeric.problem import Problem
from condot.numeric.schedule.chebyshev import schedule_from
from condot.numeric.solvers.newton import PreciseMap
from condot.numeric.target import Target


def precise_map(
    problem: Problem,
    variances: Sequence[Fraction],
    degree: int,
    arithmetic: Arithmetic,
    digits: int,
) -> PreciseMap:
    """Choose how to compute the residuals at `variances`, in an arithmetic that has `digits`."""
    # Differences take a product for each coefficient. With spare ones, stepping is quicker at any
    # S that is searched.
    if isinstance(arithmetic, Balls) and degree == len(variances) and gamma_pays(problem, degree):
        return _GammaMap(problem, variances, arithmetic, digits)
    return ResidualMap(problem, variances, degree, arithmetic)


class _GammaMap:
    """Residuals from Gamma functions. Differences give the Jacobian to half the digits."""

    def __init__(
        self, problem: Problem, variances: Sequence[Fraction], arithmetic: Arithmetic, digits: int
    ) -> None:
        self._problem = replace(problem, target=Target.from_variances(variances))
        self._arithmetic, self._digits = arithmetic, digits
        self._deviations = arithmetic.apply("sqrt", arithmetic.array(variances))

    def __call__(self, coefficients: Array, *, jacobian: bool = False) -> Residuals:
        schedule = schedule_from(coefficients, self._digits)
        with flint.ctx.workprec(flint.ctx.prec + lost_bits(self._problem)):
            output = fast_products(self._problem, schedule, self._arithmetic, signs=jacobian)
        values = relative_errors(self._arithmetic, output.scales, self._deviations)
        if not jacobian:
            return Residuals(values, True, np.empty(0))
        nudge = self._arithmetic.ratio(1, 10 ** (self._digits // 2))
        moves = np.eye(len(coefficients), dtype=int).astype(object) * nudge
        columns = [(self(coefficients + move).values - values) / nudge for move in moves]
        return Residuals(values, bool(np.all(output.positive)), np.column_stack(columns))
