"""Round a sampler's rows to decimals that are long enough to give the same output.

For a wide spectrum the times crowd against 0 or 1 and the weights cancel, by hundreds of digits at
the extremes. So the rounded rows are run beside the true ones, and lengthened until they agree.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

import flint
import numpy as np

from condot.errors import InputError
from condot.limits import MAX_NUMBER_LENGTH, VARIANCE_EXPONENT
from condot.numeric.arithmetic import Arithmetic, Array, balls, to_fraction
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.sampler.rows import Row, Run, Table
from condot.symbolic.exact import rounded
from condot.symbolic.methods.step_law import condot_velocity

_SPARE_DIGITS = 30
_MOST_DIGITS = MAX_NUMBER_LENGTH - 100  # so that a file can hold them
_PROBE_SPACING = 20  # powers of ten
_MARGIN = _PROBE_SPACING // 2  # digits, for the variances between two probes
_PROBES = [
    Fraction(10) ** k for k in range(-VARIANCE_EXPONENT, VARIANCE_EXPONENT + 1, _PROBE_SPACING)
]


def decimal_table(rows: Callable[[Arithmetic], Iterable[Row]], accuracy: int) -> Table:
    """The table whose output has `accuracy` digits of that of `rows`, at any variance allowed."""
    digits = accuracy + _SPARE_DIGITS
    while digits <= _MOST_DIGITS:
        with balls(2 * digits) as arithmetic:
            exact = list(rows(arithmetic))
            table = _rounded(exact, digits)
            agreed = _agreed_digits(exact, table, arithmetic)
        if agreed >= accuracy + _MARGIN:
            return table
        digits += math.ceil(accuracy + 2 * _MARGIN - agreed) if agreed > 0 else digits
    raise InputError(
        f"this sampler's weights need over {_MOST_DIGITS:,} digits, which a file cannot hold. "
        "Save its calibration instead, or lower --digits."
    )


def _rounded(rows: Sequence[Row], digits: int) -> Table:
    def decimal(ball: flint.arb) -> Fraction:
        return Fraction(0) if ball.contains(0) else rounded(to_fraction(ball), digits)

    return Table.of(
        [decimal(row.time) for row in rows],
        [{value: decimal(w) for value, w in row.weights.items()} for row in rows],
    )


def _agreed_digits(rows: Sequence[Row], table: Table, arithmetic: Arithmetic) -> float:
    """Of D1, in units of the larger of itself and σ, and of D2, in those of itself and 1."""
    variances = arithmetic.array(_PROBES)
    true, saved = (_output(r, variances, arithmetic) for r in (rows, table.rows(arithmetic)))
    units = np.stack([arithmetic.apply("sqrt", variances), variances / variances])
    gaps = (abs(saved - true) / (abs(true) + units)).ravel()
    if not all(gap.is_finite() for gap in gaps):
        return 0
    largest = max(gap.upper() for gap in gaps)
    return math.inf if largest.is_zero() else -float(largest.log()) / math.log(10)


def _output(rows: Iterable[Row], variances: Array, arithmetic: Arithmetic) -> Array:
    (scalars, velocity), zeros = map(kernel, condot_velocity()), variances * 0
    run = Run(rows, np.stack([zeros + 1, zeros]))
    while not run.is_finished:
        known = scalars(arithmetic, run.time)
        run.advance(np.stack(velocity(arithmetic, variances, variances, *known, *run.state)))
    return run.state
