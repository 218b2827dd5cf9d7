"""The exact guided flow's law, in balls: a closed form, or a quadrature if the scale varies."""

import math
from collections.abc import Sequence

import flint
import sympy as sp

from condot.numeric.arithmetic import Array, Ball, Balls, balls
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.arithmetic.interface import elementwise
from condot.numeric.guidance.quadrature import integrated_law
from condot.symbolic import guidance, path
from condot.symbolic.methods.reschedule import change_of_schedule

_GUARD_DIGITS = 5


def flow_law(
    scale: sp.Expr,
    digits: int,
    variances: Sequence[Array],
    at: Sequence[Ball] | None = None,
    *,
    with_means: bool = True,
) -> list[Array]:
    """The flow's standard deviation in each direction, and then the factors of μ and of μ_u.

    Args:
        scale: The guidance scale, which may be a formula in `path.t`.
        digits: The working precision. The balls show how many of them are left.
        variances: The conditional and the unconditional variances, as balls.
        at: The path's α and β. By default, the flow's end.
        with_means: Whether to compute the means' factors, which take most of the time.
    """
    # A variance far from 1 puts a singularity that close to an end of the path.
    sizes = [abs(math.log10(x)) for column in variances for x in column.astype(float) if x > 0]
    with balls(digits + _GUARD_DIGITS + math.ceil(2 * max(sizes, default=0))) as numbers:
        alpha, beta = at or (flint.arb(1), flint.arb(0))
        if scale.has(path.t):
            value = Evaluator(numbers, {path.alpha: alpha, path.beta: beta})
            time, size = map(value, change_of_schedule()[:2])
            along_condot = integrated_law(scale, numbers, digits, variances, time, with_means)
            deviations, *means = (part * size for part in along_condot)
        else:
            deviations, *means = _closed_form(scale, numbers, variances, alpha, beta, with_means)
        return [deviations, *means, *(-factors + alpha for factors in means)]


def _closed_form(
    scale: sp.Expr,
    numbers: Balls,
    variances: Sequence[Array],
    alpha: Ball,
    beta: Ball,
    with_means: bool,
) -> list[Array]:
    gamma = Evaluator(numbers, {})(scale)
    known = dict(zip(guidance.GuidedField.variances, variances, strict=True))
    known |= {path.alpha: alpha, path.beta: beta, guidance.constant_scale: gamma}
    value = Evaluator(numbers, known)
    # Where a variance is 0 the formulas have only a limit at β = 0: the flow ends in a point.
    is_null, is_other_null = ((column == 0) & (beta == 0) for column in variances)
    law = [value(guidance.flow_deviation())]
    law[0][is_null | is_other_null] = flint.arb(0)
    if with_means:
        (series,) = guidance.flow_mean_factor().atoms(sp.hyper)
        parts = map(value, (series.argument, *series.ap, *series.bq))
        known[series] = elementwise(flint.arb.hypgeom_2f1, *parts)
        # That point is the mean of the Gaussian whose variance is 0, or the guided mean of both.
        law.append(factors := value(guidance.flow_mean_factor()))
        factors[is_null], factors[is_other_null] = alpha, flint.arb(0)
        factors[is_null & is_other_null] = alpha * gamma
    return law
