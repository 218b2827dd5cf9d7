"""A schedule whose α and β are any sympy expressions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.schedule.base import Jet, Schedule
from condot.symbolic import path
from condot.symbolic.formula import Formula


@dataclass(frozen=True, repr=False)
class ExpressionSchedule(Schedule):
    """α and β as sympy expressions in `symbolic.path.t`.

    Attributes:
        span: The times between which they were checked, if they were given a span. They then need
            not reach 0 and 1.
    """

    signal: sp.Expr
    noise: sp.Expr
    span: tuple[sp.Expr, sp.Expr] | None = field(default=None, kw_only=True)

    @cached_property
    def _formula(self) -> Formula:
        return Formula.shared((path.t,), (path.along(x, self.signal, self.noise) for x in path.JET))

    @cached_property
    def end_values(self) -> Sequence[float]:
        return [float(value) for value in self.values(1)]

    def expressions(self) -> tuple[sp.Expr, sp.Expr]:
        return self.signal, self.noise

    def jet(self, arithmetic: Arithmetic, times: Array) -> Jet:
        return kernel(self._formula)(arithmetic, times)

    def __repr__(self) -> str:
        return f"<Schedule: α = {self.signal}, β = {self.noise}>"
