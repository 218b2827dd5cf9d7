"""A schedule from the formulas that a user types. docs/formats.md has the grammar."""

import math
from fractions import Fraction

import flint
import sympy as sp

from condot.errors import InputError, excerpt
from condot.limits import MAX_DEGREE
from condot.numeric.schedule import (
    CONDOT,
    ExpressionSchedule,
    PolynomialSchedule,
    Schedule,
)
from condot.numeric.schedule.typed.conditions import Inspection
from condot.numeric.schedule.typed.formulas import Span, Symbols, about, as_formula, formula_text
from condot.numeric.schedule.typed.parsing import MAX_TOTAL_DIGITS, parse
from condot.numeric.schedule.typed.radicals import radical_schedule
from condot.symbolic import path


def as_schedule(
    beta: str | sp.Expr = "1-t", alpha: str | sp.Expr = "t", span: Span | None = None
) -> Schedule:
    """The schedule with noise β and signal α, each text or a sympy expression in t.

    It is refused unless both are continuous on the span and C¹ before t=1, and never vanish
    together. Without a span, it is 0 to 1, and α(0) = β(1) = 0 and α(1) = β(0) = 1.
    """
    signal, noise, inspection = _inspected(beta, alpha, span, None)
    if _polynomial(signal) == flint.fmpq_poly([0, 1]):
        signal, polynomial = path.t, _polynomial(noise)
        if polynomial is not None and polynomial(0) == 1 and polynomial(1) == 0:
            _, *theta = (polynomial // CONDOT.polynomial).coeffs()
            return PolynomialSchedule(tuple(Fraction(int(c.p), int(c.q)) for c in theta))
    _require_field(signal, noise, inspection)
    if any(inspection.vanishing_powers):
        return radical_schedule(signal, noise, inspection, span)
    return ExpressionSchedule(signal, noise, span=span)


def path_formulas(
    beta: str | sp.Expr, alpha: str | sp.Expr, span: Span | None, parameters: Symbols
) -> tuple[sp.Expr, sp.Expr]:
    """α and β, checked as `as_schedule` does wherever no parameter is in the way."""
    if span and any(end.free_symbols for end in span):
        return as_formula("α", alpha, parameters), as_formula("β", beta, parameters)
    signal, noise, inspection = _inspected(beta, alpha, span, parameters)
    if signal.free_symbols | noise.free_symbols <= {path.t}:
        _require_field(signal, noise, inspection)
    return signal, noise


def _inspected(
    beta: object, alpha: object, span: Span | None, parameters: Symbols
) -> tuple[sp.Expr, sp.Expr, Inspection]:
    inspection = Inspection(span) if span else Inspection()
    noise = _read("β", beta, () if span else (1, 0), inspection, parameters)
    signal = _read("α", alpha, () if span else (0, 1), inspection, parameters)
    return signal, noise, inspection


def _require_field(signal: sp.Expr, noise: sp.Expr, inspection: Inspection) -> None:
    with about("α² + β²"):
        if where := inspection.common_zero(signal, noise):
            raise InputError(
                f"is 0{where}, where the field is undefined. Keep α or β away from 0 at every time."
            )


def _read(
    name: str, formula: object, ends: tuple[int, ...], inspection: Inspection, parameters: Symbols
) -> sp.Expr:
    text = formula_text(name, formula)
    with about(f"{name} = {excerpt(text)}"):
        expression = parse(text, inspection, parameters)
        inspection.require_smooth(expression)
        for end, wanted in enumerate(ends if expression.free_symbols <= {path.t} else ()):
            if found := inspection.miss(expression, end, wanted):
                raise InputError(
                    f"breaks the endpoint condition {name}({end}) = {wanted}: it is {found} there. "
                    f"t=0 is noise and t=1 is data, so make {name} run from {ends[0]} to {ends[1]}."
                    " The exact error and its derivation can do without that, if given a --span."
                )
    return expression


def _polynomial(part: sp.Expr) -> flint.fmpq_poly | None:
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
    polynomials = [factor for factor in inner if factor is not None]
    if len(polynomials) < len(inner):
        return None
    result, *others = polynomials
    for other in others:
        result = result + other if part.is_Add else result * other
        bits = max(result.numer().height_bits(), result.denom().bit_length())
        if result.degree() > MAX_DEGREE + 1 or bits * math.log10(2) > MAX_TOTAL_DIGITS:
            return None
    return result
