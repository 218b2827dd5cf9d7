"""A root's first digits and Jacobian in hardware floats, which are nearly free beside balls."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from condot import progress
from condot.numeric.arithmetic import FLOAT64, Array, BallMatrix, balls, pseudo_inverse
from condot.numeric.arithmetic.long_double import LONG_DOUBLE
from condot.numeric.error.gamma_products import gamma_pays
from condot.numeric.error.residuals import ResidualMap
from condot.numeric.problem import Problem
from condot.numeric.solvers.polynomial.objectives import rounding_error

_RESOLVED = 100  # what is this many times its round-off has a digit or two
_GRAM_DIGITS = 100  # the pseudo-inverse squares the condition number


def head_start(
    problem: Problem, variances: Sequence[Fraction], start: Array
) -> tuple[Array, BallMatrix | Array | None]:
    """Exact coefficients, at `start` or nearer the root, and the Jacobian's pseudo-inverse there.

    That is None if round-off hides the Jacobian.
    """
    c = np.array(list(map(Fraction, start)))
    if gamma_pays(problem, len(c)):
        return c, None
    # With spare coefficients the first Jacobian chooses among the roots, and that choice is not to
    # depend on the machine's long double.
    is_square = len(c) == len(variances)
    floats = LONG_DOUBLE if is_square else FLOAT64
    with progress.listening(None), np.errstate(all="ignore"):
        residuals = ResidualMap(problem, variances, len(c), floats)
        here = residuals(floats.array(c), jacobian=True)
        jacobian, values = here.jacobian.astype(float), here.values.astype(float)
        if not np.isfinite(jacobian).all():
            return c, None
        largest, smallest = np.linalg.svd(jacobian, compute_uv=False)[[0, -1]]
        noise = rounding_error(problem, floats)
        if smallest <= _RESOLVED * max(noise * max(largest, 1), np.finfo(float).eps * largest):
            return c, None
        step = np.linalg.lstsq(jacobian, values)[0]
        if is_square and np.abs(step).max() > noise / smallest:
            c = c - np.array(list(map(Fraction, step)))
            here = residuals(floats.array(c), jacobian=True)
    if not np.isfinite(here.jacobian).all():
        return c, None
    with balls(_GRAM_DIGITS) as arithmetic:
        entries = arithmetic.array(Fraction(*x.as_integer_ratio()) for x in here.jacobian.flat)
        return c, pseudo_inverse(entries.reshape(here.jacobian.shape))
