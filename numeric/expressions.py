"""A schedule from the formulas that a user types. docs/expressions.md has the grammar."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import flint
import numpy as np
import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array
from condot.numeric.conditions import Inspection
from condot.numeric.kernels import kernel
from condot.numeric.parsing import MAX_TOTAL_DIGITS, parse
from condot.numeric.schedule import (
    CONDOT,
    ExpressionSchedule,
    PolynomialSchedule,
    Schedule,
)
from condot.symbolic import path
from condot.symbolic.errors import InputError, excerpt
from condot.symbolic.limits import MAX_DEGREE
from condot.symbolic.step import Formula


def as_schedule(beta: str | sp.Expr = "1-t", alpha: str | sp.Expr = "t") -> Schedule:
    """The schedule with noise β and signal α, each text or a sympy expression in t.

    It is refused unless α(0) = β(1) = 0, α(1) = β(0) = 1, both are C¹ on [0, 1], and they never
    vanish together.
    """
    inspection = Inspection()
    noise = _read("β", beta, (1, 0), inspection)
    signal = _read("α", alpha, (0, 1), inspection)
    if _polynomial(signal) == flint.fmpq_poly([0, 1]):
        signal = path.t
        if (polynomial := _polynomial(noise)) is not None:
            _, *theta = (polynomial // CONDOT.polynomial).coeffs()
            return PolynomialSchedule(tuple(Fraction(int(c.p), int(c.q)) for c in theta))
    with _about("α² + β²"):
        if where := inspection.common_zero(signal, noise):
            raise InputError(
                f"is 0{where}, where the field is undefined. Keep α or β away from 0 at every time."
            )
    if any(inspection.flat_powers):
        start, end = map(frozenset, inspection.flat_powers)
        return _FlatEndedSchedule(signal, noise, (start, end))
    return ExpressionSchedule(signal, noise)


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject} {error}") from None


def _read(name: str, formula: Any, ends: tuple[int, int], inspection: Inspection) -> sp.Expr:
    if not isinstance(formula, str | sp.Expr):
        raise InputError(
            f'{name} must be text such as "1-t^2" or a sympy expression in t, '
            f"not {type(formula).__name__}."
        )
    try:
        text = str(formula)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is too large an expression. Shorten it.") from None
    with _about(f"{name} = {excerpt(text)}"):
        expression = parse(text, inspection)
        inspection.require_smooth(expression)
        for end, wanted in enumerate(ends):
            if found := inspection.miss(expression, end, wanted):
                raise InputError(
                    f"breaks the endpoint condition {name}({end}) = {wanted}: it is {found} there. "
                    f"t=0 is noise and t=1 is data, so make {name} run from {ends[0]} to {ends[1]}."
                )
    return expression


def _polynomial(part: sp.Expr) -> Any:
    """`part` expanded, or None if it is no rational polynomial or would grow past the limits."""
    if part.is_Rational:
        return flint.fmpq_poly([flint.fmpq(part.p, part.q)])
    if part == path.t:
        return flint.fmpq_poly([0, 1])
    if part.is_Pow and part.exp.is_Integer and part.exp > 0:
        inner = [_polynomial(part.base)] * int(part.exp)
    elif part.is_Add or part.is_Mul:
        inner = [_polynomial(argument) for argument in part.args]
    else:
        return None
    if any(factor is None for factor in inner):
        return None
    result, *others = inner
    for other in others:
        result = result + other if part.is_Add else result * other
        bits = max(result.numer().height_bits(), result.denom().bit_length())
        if result.degree() > MAX_DEGREE + 1 or bits * math.log10(2) > MAX_TOTAL_DIGITS:
            return None
    return result


@dataclass(frozen=True, repr=False)
class _FlatEndedSchedule(ExpressionSchedule):
    """A schedule with powers such as cos(πt/2)^1.5, whose base is 0 at t=0 or t=1.

    Rounding can make that base negative and the derivative 0/0. So at such an end the power is
    taken as the constant 0, which has the same value and the same derivative.
    """

    flat_powers: tuple[frozenset[sp.Expr], frozenset[sp.Expr]]

    @cached_property
    def _end_formulas(self) -> list[Formula]:
        zero = sp.Symbol("zero", real=True)
        formulas = []
        for powers in self.flat_powers:
            parts = [part.xreplace(dict.fromkeys(powers, zero)) for part in self.expressions()]
            formulas.append(Formula((path.t, zero), tuple(path.along(s, *parts) for s in path.JET)))
        return formulas

    def jet(self, arithmetic: Arithmetic, times: Array) -> tuple[Any, ...]:
        jet = tuple(np.empty_like(times) for _ in path.JET)

        def fill(chosen: Array, formula: Formula, *zero: Any) -> None:
            if chosen.any():
                values = kernel(formula)(arithmetic, times[chosen], *zero)
                for part, value in zip(jet, values, strict=True):
                    part[chosen] = value + 0 * times[chosen]

        fill(~((times == 0) | (times == 1)), self._formula)
        for end, formula in enumerate(self._end_formulas):
            fill(times == end, formula, arithmetic.ratio(0, 1))
        return jet
