"""How a calibrated noise schedule differs from CondOT's."""

from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import flint

from condot.numeric.arithmetic import balls, to_fraction
from condot.numeric.arithmetic.rationals import RATIONALS
from condot.numeric.schedule import CONDOT, PolynomialSchedule

_DIGITS = 30


@dataclass(frozen=True)
class Shape:
    """Of β − (1−t) on 0 < t < 1. Roots are isolated exactly, not looked for on a sample."""

    max_deviation: Fraction
    crossings: tuple[Fraction, ...]
    is_below: bool
    is_decreasing: bool


def shape_of(schedule: PolynomialSchedule) -> Shape:
    deviation = schedule.polynomial - CONDOT.polynomial
    with balls(_DIGITS):
        turns = RATIONALS.array(_sign_changes(deviation.derivative()))
        extremes = [to_fraction(deviation(time)) for time in turns]
        return Shape(
            max_deviation=max(map(abs, extremes), default=Fraction(0)),
            crossings=_sign_changes(deviation),
            is_below=bool(extremes) and max(extremes) < 0,
            # β falls from 1 to 0, so it decreases unless its slope changes sign.
            is_decreasing=not _sign_changes(schedule.polynomial.derivative()),
        )


def _sign_changes(polynomial: flint.fmpq_poly) -> tuple[Fraction, ...]:
    # flint's stub leaves out the multiplicities.
    roots = cast(list[tuple[flint.acb, int]], polynomial.complex_roots() if polynomial else [])
    real = (root.real for root, multiplicity in roots if root.imag == 0 and multiplicity % 2)
    return tuple(sorted(to_fraction(root) for root in real if 0 < root < 1))
