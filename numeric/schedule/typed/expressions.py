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
from condot.numeric.schedule.typed.direction import require_noise_to_data
from condot.numeric.schedule.typed.formulas import Symbols, about, formula_text
from condot.numeric.schedule.typed.limits import tends_to
from condot.numeric.schedule.typed.parsing import MAX_TOTAL_DIGITS, parse
from condot.numeric.schedule.typed.radicals import radical_schedule
from condot.symbolic import path
from condot.symbolic.scheme import Span


def as_schedule(
    beta: str | sp.Expr = "1-t", alpha: str | sp.Expr = "t", span: Span | None = None
) -> Schedule:
    """The schedule with noise β and signal α, each text or a sympy expression in t.

    The path must run from noise to data. Both formulas must be continuous on the span and C¹
    before t=1, and may never vanish together. Without a span, time runs from 0 to 1, and the ends
    must be α(0) = β(1) = 0 and α(1) = β(0) = 1.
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
    """Read α and β, and check them as `as_schedule` does, as far as their parameters allow."""
    signal, noise, inspection = _inspected(beta, alpha, span, parameters)
    if sp.Tuple(signal, noise, *(span or ())).free_symbols <= {path.t}:
        _require_field(signal, noise, inspection)
    return signal, noise


def _inspected(
    beta: object, alpha: object, span: Span | None, parameters: Symbols
) -> tuple[sp.Expr, sp.Expr, Inspection]:
    """Parse α and β, and check their direction, their smoothness and their ends, in that order."""
    is_span_known = not span or not any(end.free_symbols for end in span)
    inspection = Inspection(span) if span and is_span_known else Inspection()
    texts = {"β": formula_text("β", beta), "α": formula_text("α", alpha)}
    formulas = {}
    for name, text in texts.items():
        with about(f"{name} = {excerpt(text)}"):
            formulas[name] = parse(text, inspection, parameters)
    require_noise_to_data((formulas["α"], formulas["β"]), (texts["α"], texts["β"]), span)
    for name, text in texts.items():
        with about(f"{name} = {excerpt(text)}"):
            if is_span_known:
                inspection.require_smooth(formulas[name])
            if not span:
                _require_ends(name, formulas[name], inspection)
    return formulas["α"], formulas["β"], inspection


def _require_field(signal: sp.Expr, noise: sp.Expr, inspection: Inspection) -> None:
    with about("α² + β²"):
        if where := inspection.common_zero(signal, noise):
            raise InputError(
                f"is 0{where}, where the field is undefined. Keep α or β away from 0 at every time."
            )


def _require_ends(name: str, formula: sp.Expr, inspection: Inspection) -> None:
    ends = (0, 1) if name == "α" else (1, 0)
    for end, wanted in enumerate(ends):
        if formula.free_symbols - {path.t}:
            if not tends_to(formula, end, wanted):
                raise InputError(
                    f"breaks an endpoint condition: {name} must be {wanted} at t={end}, for all "
                    "values of its parameters. Make it so, or give a --span."
                )
        elif found := inspection.miss(formula, end, wanted):
            raise InputError(
                f"breaks the endpoint condition {name}({end}) = {wanted}: it is {found} there. "
                f"t=0 is noise and t=1 is data, so make {name} run from {ends[0]} to {ends[1]}."
                " The exact error and its derivation can do without that, if given a --span."
            )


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
