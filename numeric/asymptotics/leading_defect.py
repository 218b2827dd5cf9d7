"""The first term of a method's local defect along a schedule, at any time and variance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import flint
import numpy as np
import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array, Values
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.schedule import PolynomialSchedule, Schedule
from condot.symbolic import path
from condot.symbolic.expansion import defect
from condot.symbolic.formula import Formula
from condot.symbolic.tableau import Tableau

_MAX_OPERATIONS = 600  # past this, sympy takes seconds over the next derivative
_MAX_BITS = 10_000  # Python refuses to print an integer that is much longer

_Time: TypeAlias = Array | flint.acb  # a grid's times as balls, or a point of the integrator's
_Polynomial = TypeVar("_Polynomial", flint.arb_poly, flint.acb_poly)
_Jet: TypeAlias = Callable[[Arithmetic, _Time], Sequence[Values]]  # t ↦ β² and its derivatives


@dataclass(frozen=True)
class LeadingDefect:
    """A step's defect is h^power times this function of its start, for α = t and in balls."""

    power: int
    cost: int  # roughly, the operations in one evaluation
    _noise_jet: _Jet
    _in_ratios: Formula

    def __call__(self, arithmetic: Arithmetic, time: _Time, w: Values) -> Any:
        variance_jet = kernel(_variance_jet(len(self._in_ratios.arguments)))
        variance, *rates = variance_jet(arithmetic, time, w, *self._noise_jet(arithmetic, time))
        return kernel(self._in_ratios)(arithmetic, *(rate / variance for rate in rates))[0]


def leading_defect(method: Tableau, schedule: Schedule) -> LeadingDefect | None:
    """None if β² has a kink, or derivatives too long to be worth writing out."""
    if isinstance(schedule, PolynomialSchedule):
        is_quadratic = not any(schedule.theta)
    else:
        square = schedule.expressions()[1] ** 2
        if (jet := _differentiated(square, 3)) is None:
            return None
        is_quadratic = jet.results[3] == 0
    # What CondOT cancels, it cancels because v‴ = 0; so does β = √(1−t²).
    power, term = defect.leading_defect(method, condot=is_quadratic)
    ratios = defect.in_variance(term)
    count = ratios.ring.ngens
    in_ratios = Formula(ratios.ring.symbols, (ratios.as_expr(),))
    cost = 10 * count + 4 * len(ratios)
    if isinstance(schedule, PolynomialSchedule):
        cost += count * len(schedule.theta) + len(schedule.theta) ** 2 // 10
        return LeadingDefect(power, cost, _polynomial_jet(schedule, count), in_ratios)
    if (jet := _differentiated(square, count)) is None:
        return None
    cost += 2 * sp.count_ops([*jet.results, *(value for _, value in jet.intermediates)])
    return LeadingDefect(power, int(cost), kernel(jet), in_ratios)


@lru_cache
def _variance_jet(count: int) -> Formula:
    """v and its derivatives from t, w, and β² and its derivatives."""
    squares = sp.symbols(f"b:{count + 1}")
    square = sp.Function("b")(path.t)
    variance = path.along(path.variance(), path.t, sp.sqrt(square))
    names = {square.diff(path.t, k): name for k, name in enumerate(squares)}
    jet = (variance.diff(path.t, k).xreplace(names) for k in range(count + 1))
    return Formula((path.t, path.w, *squares), tuple(jet))


def _polynomial_jet(schedule: PolynomialSchedule, count: int) -> _Jet:
    square = schedule.polynomial**2

    @lru_cache(maxsize=1)
    def rounded(_bits: int) -> flint.acb_poly:
        return flint.acb_poly(square)

    def jet(_: Arithmetic, time: _Time) -> list[Values]:
        if not isinstance(time, flint.acb):
            parts = _derivatives(flint.arb_poly(square), count)
            return [np.array(part.evaluate(list(time), "iter"), dtype=object) for part in parts]
        polynomial = rounded(flint.ctx.prec)
        if time.rel_accuracy_bits() < flint.ctx.prec // 2:
            # On a wide ball the monomials do not cancel where β is small; so expand about it.
            polynomial, time = polynomial(flint.acb_poly([time.mid(), 1])), time - time.mid()
        return [part(time) for part in _derivatives(polynomial, count)]

    return jet


def _derivatives(polynomial: _Polynomial, count: int) -> list[_Polynomial]:
    jet = [polynomial]
    for _ in range(count):
        jet.append(jet[-1].derivative())
    return jet


@lru_cache(maxsize=32)
def _differentiated(function: sp.Expr, count: int) -> Formula | None:
    jet = [function]
    for _ in range(count):
        if sp.count_ops(jet[-1]) > _MAX_OPERATIONS or jet[-1].has(sp.Abs, sp.sign):
            return None
        jet.append(jet[-1].diff(path.t))
    numbers = sp.Tuple(*jet).atoms(sp.Rational)
    if any(max(abs(number.p), number.q).bit_length() > _MAX_BITS for number in numbers):
        return None
    shared, results = sp.cse(jet)
    return Formula((path.t,), tuple(results), tuple(shared))
