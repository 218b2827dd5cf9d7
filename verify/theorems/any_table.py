"""The limit of a table that need not start at t = 0, and what becomes of the mean there."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise

import sympy as sp

from condot.numeric.arithmetic import balls, to_fraction
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.sampler import Sampler
from condot.numeric.schedule.nodal import interpolant, zolotarev
from condot.symbolic.exact import rounded
from condot.symbolic.limit import rational, table
from condot.verify import textbook
from condot.verify.dense import context_with
from condot.verify.findings import Finding, evidence, figure, identity, worst_of
from condot.verify.nodal_witness import zolotarev_peak
from condot.verify.subject import Subject, extreme_digits

_EVALUATIONS = 4
_DIGITS = 60
_TOLERANCE = Fraction(1, 10**20)


def table_limit(subject: Subject) -> Iterator[Finding]:
    calls = sp.Symbol("N")
    yield identity("the most variances", 2 * calls + 1, rational.most_exact_with_poles(calls))

    low, high = subject.variance_range
    count = 2 * _EVALUATIONS + 1
    run = partial(textbook.run_table, best_table(low, high, _EVALUATIONS).to_json())
    peaks = [zolotarev_peak(low, high, Fraction(k, count)) for k in range(count + 1)]
    scales, means = zip(*(textbook.law(run, v) for v in peaks), strict=True)
    context = context_with(_DIGITS)
    squares = (scale**2 / v for scale, v in zip(scales, peaks, strict=True))
    errors = [context.log(context.fdiv(*x.as_integer_ratio())) / 2 for x in squares]
    where = f"variances {figure(low, 4)} to {figure(high, 4)}; {_EVALUATIONS} evaluations"
    changes = sum(a * b < 0 for a, b in pairwise(errors))
    quantity = "the changes of sign of the best table's log error, by textbook steps"
    yield evidence(quantity, changes == count, count, changes, where)
    least = zolotarev.least_error(low, high, rational.most_exact_with_poles(_EVALUATIONS))
    pairs = [(least, abs(error)) for error in errors]
    yield worst_of("the limit for any table, against each of those peaks", pairs, _TOLERANCE)

    miss = max(abs(mean - 1) for mean in means)
    yield evidence("that table's largest |D2 − 1| there", miss > _TOLERANCE, "above 0", miss)
    _, far = textbook.law(run, high * 10**_DIGITS * max(high, 1 / high))
    yield evidence("its D2 at a variance far above the range", abs(far) < _TOLERANCE, 0, far)


def best_table(low: Fraction, high: Fraction, evaluations: int) -> Sampler:
    """Each call gives the state one factor (w + z)/(w + p) of Zolotarev's R."""
    digits = _DIGITS + 2 * extreme_digits([low, high])
    with balls(2 * digits) as arithmetic:
        points = zolotarev.points(low, high, 2 * evaluations + 1, arithmetic)
        zeros, poles = interpolant.zeros_and_poles(points)
        columns = (*kernel(table.call_split())(arithmetic, poles, zeros), [points.sum()])
        times, states, velocities, (gain,) = (
            [rounded(to_fraction(x), digits) for x in column] for column in columns
        )
    rows: list[Sequence[Fraction]] = [[Fraction(1)]]
    for state, velocity in zip(states, velocities, strict=True):
        rows.append([*(state * weight for weight in rows[-1]), velocity])
    return Sampler.from_table(times, [*rows[1:-1], [gain * weight for weight in rows[-1]]])
