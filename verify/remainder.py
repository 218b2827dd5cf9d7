"""Test a claim measured = predicted + O(S^−(power+1)): its coefficient and its remainder's order.

The remainder is measured at three budgets S, 2S and 4S. If the claim holds, it outruns the leading
term by a power of S, and extrapolates to 0. A wrong coefficient leaves it at the order `power`.
The budgets rise until one or the other is clear.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import TypeAlias

from condot.verify.findings import NUMERICAL, Finding, Status, figure, skipped

DIGITS = 30  # of every measured and predicted value
_NOISE = Fraction(1, 10 ** (DIGITS - 5))
_GAP = Fraction(1, 1000)  # between the predicted coefficient and the extrapolated one
_ORDER_SLACK = 0.15
_TOO_SLOW = 0.6  # a gain, where the claim needs 1
_OUT_OF_REACH = "the asymptotic regime is out of reach"
_UNPREDICTED = "the leading term could not be computed"

Pair: TypeAlias = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Series:
    """`pair`(S) is the measured and the predicted value, or None if there is no prediction.

    `budgets` are the values of S to start from, rising, and all past the scale of the problem.
    """

    label: str
    budgets: Sequence[int]
    pair: Callable[[int], Pair | None]


@dataclass(frozen=True)
class _Reading:
    label: str
    steps: int
    measured: Fraction
    predicted: Fraction
    limit: Fraction  # `measured`, less the parts of the remainder that fall as 1/S and 1/S²
    gains: tuple[float, ...]  # by how many powers the remainder outruns the leading term

    def gap(self, value: Fraction) -> Fraction:
        return abs(value / self.predicted - 1) if self.predicted else Fraction(0)

    @property
    def confirms(self) -> bool:
        return self.gap(self.limit) < _GAP and all(gain > 1 - _ORDER_SLACK for gain in self.gains)

    @property
    def refutes(self) -> bool:
        """Whether the remainder has settled at too low an order."""
        gains = self.gains
        return bool(gains) and max(gains) < _TOO_SLOW and max(gains) - min(gains) < _ORDER_SLACK


def expansion(quantity: str, power: int, series: Iterable[Series]) -> list[Finding]:
    """The worst of the series as one finding, and those that were out of reach as another.

    Values are shown times S^power, which makes them coefficients.
    """
    outcomes = [(one.label, _judge(one, power)) for one in series]
    judged = [outcome for _, outcome in outcomes if isinstance(outcome, _Reading)]
    findings = []
    if judged:
        worst = max(judged, key=lambda one: (not one.confirms, one.gap(one.measured)))
        status: Status = "passed" if worst.confirms else "failed"
        remark = f"{worst.label}, S = {_budget(worst.steps)}"
        remark += f"; the worst of {len(judged)}" if len(judged) > 1 else ""
        if worst.gap(worst.measured) > _GAP:
            remark += f"; the measured value extrapolates to {figure(worst.limit)}"
        if not worst.gains:
            remark += "; the remainder is too small to show an order"
        values = figure(worst.predicted), figure(worst.measured)
        finding = Finding(NUMERICAL, quantity, status, *values, remark, power + 1)
        order = f"{power + worst.gains[-1]:.2f}" if worst.gains else None
        findings.append(replace(finding, measured_order=order))
    for reason in (_OUT_OF_REACH, _UNPREDICTED):
        if missed := [label for label, outcome in outcomes if outcome == reason]:
            findings.append(skipped(quantity, f"{reason} for {'; '.join(missed)}"))
    return findings


def _judge(series: Series, power: int) -> _Reading | str:
    """The reading that confirms or refutes the claim, or why there is none."""
    pair = cache(series.pair)
    readings = []
    for start in series.budgets:
        budgets = (start, 2 * start, 4 * start)
        scaled = []
        for steps in budgets:
            if (values := pair(steps)) is None:
                return _UNPREDICTED
            scaled.append([value * steps**power for value in values])
        coarse, middle, fine = (measured - predicted for measured, predicted in scaled)
        measured, predicted = scaled[-1]
        limit = predicted + (coarse - 6 * middle + 8 * fine) / 3
        sizes = abs(coarse), abs(middle), abs(fine)
        visible = min(sizes) > _NOISE * abs(predicted)
        gains = tuple(_log2(a / b) for a, b in pairwise(sizes)) if visible else ()
        readings.append(_Reading(series.label, budgets[-1], measured, predicted, limit, gains))
        if readings[-1].confirms:
            return readings[-1]
    if len(readings) > 1 and all(reading.refutes for reading in readings[-2:]):
        return readings[-1]
    return _OUT_OF_REACH


def _log2(value: Fraction) -> float:
    return math.log2(value.numerator) - math.log2(value.denominator)


def _budget(steps: int) -> str:
    is_power = steps.bit_count() == 1
    return f"2^{steps.bit_length() - 1}" if steps > 10**5 and is_power else str(steps)
