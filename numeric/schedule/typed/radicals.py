"""Schedules with powers such as cos(πt/2)^1.5 or √(1−t²), whose base is 0 at t=0 or t=1.

There rounding can make the base negative, and the chain rule gives 0/0 or ∞. So each end has a
formula of its own, in which such a power is the constant 0.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from condot.errors import InputError
from condot.numeric.arithmetic import Arithmetic, Array
from condot.numeric.arithmetic.float64 import Float64
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.schedule import ExpressionSchedule, Schedule
from condot.numeric.schedule.typed.conditions import Inspection
from condot.symbolic import path
from condot.symbolic.formula import Formula

_ZERO = sp.Symbol("zero", real=True)
# A stand-in for β(1) = 0, whose square is far below every variance and every precision.
_TINY = sp.Symbol("tiny", positive=True)
_TINY_BITS, _TINY_BITS_FLOAT64 = 2**14, 400


@dataclass(frozen=True, repr=False)
class _RadicalSchedule(ExpressionSchedule):
    """`ends` has the jet at t=0 and at t=1, and `steep` the jet's entries that t=1 may not have.

    `end_field` says for which variances the field has a known limit at t=1.
    """

    ends: tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]
    steep: tuple[int, ...]
    end_field: str  # "all", "positive" or "none"

    def require_end_field(self, has_null_direction: bool) -> None:
        if self.end_field == "all" or (self.end_field == "positive" and not has_null_direction):
            return
        fault = "is infinite in a direction of variance 0"
        if self.end_field == "none":
            fault = "is infinite, or its limit cannot be found"
        raise InputError(
            f"the method evaluates the field at t=1, where for this schedule it {fault}. Use a "
            "method with no stage at the end of a step (midpoint, ralston, heun3, euler), or a "
            "schedule with a finite slope at t=1."
        )

    def jet(self, arithmetic: Arithmetic, times: Array) -> tuple[Any, ...]:
        jet = tuple(np.empty_like(times) for _ in path.JET)

        def fill(chosen: Array, formula: Formula, *constants: Any) -> None:
            if chosen.any():
                values = kernel(formula)(arithmetic, times[chosen], *constants)
                for part, value in zip(jet, values, strict=True):
                    part[chosen] = value + 0 * times[chosen]

        fill(~((times == 0) | (times == 1)), self._formula)
        bits = _TINY_BITS_FLOAT64 if isinstance(arithmetic, Float64) else _TINY_BITS
        for end, formula in enumerate(self._end_formulas):
            fill(times == end, formula, arithmetic.ratio(0, 1), arithmetic.ratio(1, 2**bits))
        if self.end_field == "none":
            for entry in self.steep:
                jet[entry][times == 1] *= math.nan
        return jet

    def values(self, times: Any) -> tuple[Array, ...]:
        """The slope of a root at t=1 is NaN."""
        values = super().values(times)
        for entry in self.steep:
            values[entry][np.asarray(times) == 1] = math.nan
        return values

    @cached_property
    def _end_formulas(self) -> list[Formula]:
        return [Formula((path.t, _ZERO, _TINY), jet) for jet in self.ends]


def radical_schedule(
    signal: sp.Expr, noise: sp.Expr, inspection: Inspection, span: tuple[sp.Expr, sp.Expr] | None
) -> Schedule:
    """The schedule of an α and a β that `inspection` has passed."""

    def at(end: int, part: sp.Expr) -> sp.Expr:
        return part.xreplace(dict.fromkeys(inspection.vanishing_powers[end], _ZERO))

    start, finish = (
        tuple(path.along(entry, at(end, signal), at(end, noise)) for entry in path.JET)
        for end in (0, 1)
    )
    rates = {path.alpha_rate: signal, path.beta_rate: noise}
    steep = tuple(path.JET.index(rate) for rate, part in rates.items() if inspection.is_steep(part))
    end_field = "none" if steep else "all"
    if steep and not inspection.is_steep(signal) and _is_smooth(noise**2, inspection):
        # The field holds β only as β² and ββ′ = (β²)′/2, so it has a limit if β² is C¹.
        product = at(1, noise**2).diff(path.t) / 2
        finish = (*finish[:2], _TINY, product / _TINY)
        is_zero = inspection.miss(product.xreplace({_ZERO: 0}), 1, 0) is None
        end_field = "all" if is_zero else "positive"
    return _RadicalSchedule(signal, noise, (start, finish), steep, end_field, span=span)


def _is_smooth(part: sp.Expr, inspection: Inspection) -> bool:
    with suppress(InputError):
        inspection.require_smooth(part)
        return not inspection.is_steep(part)
    return False
