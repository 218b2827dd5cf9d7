"""The formulas of a run, read as sympy expressions: the span, start, grid and model error.

Each reader takes `parameters`, the user's symbols by name. What holds one is not checked by value.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Number
from typing import SupportsFloat, TypeAlias

import flint
import sympy as sp

from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import balls
from condot.numeric.arithmetic.evaluation import LimitEvaluator
from condot.numeric.schedule.typed.conditions import Inspection
from condot.numeric.schedule.typed.limits import tends_to
from condot.numeric.schedule.typed.parsing import parse
from condot.symbolic import path
from condot.symbolic.exact import exact_number
from condot.symbolic.scheme import Span, Start, shifted_grid

FormulaLike: TypeAlias = str | sp.Expr | SupportsFloat
SpanLike: TypeAlias = str | Iterable[FormulaLike]
Symbols: TypeAlias = Mapping[str, sp.Symbol] | None

GRID_VARIABLES = ("t", "u", "s", "x", "tau")
_DIGITS = 300


def parsable(formula: sp.Expr) -> sp.Expr:
    """Write each |x| as sqrt(x^2), which is the only form of it that the parser reads."""
    with sp.evaluate(False):
        return formula.xreplace({x: sp.sqrt(x.args[0] ** 2) for x in formula.atoms(sp.Abs)})


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Begin the sentence that a refusal's message continues."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject} {error}") from None


def formula_text(name: str, formula: object) -> str:
    """The text of a formula or a sympy expression, which the parser reads either way."""
    if not isinstance(formula, str | sp.Expr):
        raise InputError(
            f'{name} must be text such as "1-t^2" or a sympy expression in t, '
            f"not {type(formula).__name__}."
        )
    try:
        return str(formula)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is too large an expression. Shorten it.") from None


def as_formula(name: str, formula: FormulaLike, symbols: Symbols = None) -> sp.Expr:
    """Text, a number or a sympy expression, in `path.t` and `symbols`. `name` is for refusals."""
    if isinstance(formula, Number) and not isinstance(formula, sp.Expr):
        return sp.Rational(exact_number(formula, name))
    text = formula_text(name, formula)
    with about(f"{name} = {excerpt(text)}"):
        return parse(text, Inspection(), symbols)


def as_span(span: SpanLike | None, parameters: Symbols = None) -> Span | None:
    """The first and the last time, from a pair or from "0,0.999"."""
    if span is None:
        return None
    if isinstance(span, str):
        text = span.strip()
        span = (text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text).split(",")
    ends = list(span) if isinstance(span, Iterable) else []
    if len(ends) != 2:
        raise InputError("the span must be two times, the first and the last, as in '0,0.999'.")
    first, last = (_constant("an end of the span", end, parameters) for end in ends)
    if any(_sign(gap) == -1 for gap in (first, 1 - last)) or _sign(last - first) in (-1, 0):
        raise InputError(
            f"the span from {excerpt(ends[0])} to {excerpt(ends[1])} must run upward, within 0 to "
            "1. By condot's time convention t=0 is noise and t=1 is data."
        )
    return first, last


def as_start(start: FormulaLike | None, parameters: Symbols = None) -> Start:
    """The first state's deviation, or "exact" for the path's own law, or None for β there."""
    if start is None:
        return None
    if isinstance(start, str) and start.strip().lower() == "exact":
        return "exact"
    try:
        deviation = _constant("the start", start, parameters)
    except InputError as refusal:
        raise InputError(f"{refusal} For the path's own law, give --start exact.") from None
    if _sign(deviation) == -1:
        raise InputError(
            f"the start is a standard deviation, so it cannot be {excerpt(start)}. Give a positive "
            "number, or --start exact."
        )
    return deviation


def as_model_error(error: FormulaLike | None, parameters: Symbols = None) -> sp.Expr:
    """What the model adds to its slope, in `path.t` and the variance `path.w`. None is 0."""
    if error is None:
        return sp.S.Zero
    return as_formula("the model error", error, {**(parameters or {}), "w": path.w})


def grid_formula(grid: str | sp.Expr, parameters: Symbols = None) -> sp.Expr:
    """The map of 0…1 onto 0…1, in `path.t`, from "uniform", "shift:s" or a formula.

    The formula's variable is whichever of `GRID_VARIABLES` is no parameter.
    """
    text = formula_text("the grid", grid).strip()
    if text == "uniform":
        return path.t
    if text.startswith("shift:"):
        shift = _constant("the grid's shift", text.removeprefix("shift:"), parameters)
        if _sign(shift) in (-1, 0):
            raise InputError(f"the grid's shift must be positive; it is {excerpt(text)}.")
        return shifted_grid(shift)
    names = set(re.findall(r"[A-Za-z_]\w*", text)) - set(parameters or ())
    used = [name for name in GRID_VARIABLES if name in names]
    if len(used) != 1:
        raise InputError(
            f"unknown grid {excerpt(text)}. Use uniform, shift:3, karras:7, log-snr, kl_optimal, "
            f"times such as 0,0.1,0.5,1, or a formula such as t^2, in one variable: "
            f"{', '.join(GRID_VARIABLES)}."
        )
    formula = as_formula("the grid", text, {**(parameters or {}), used[0]: path.t})
    if not all(tends_to(formula, end, end) for end in (0, 1)):
        raise InputError(
            f"the grid {excerpt(text)} must be 0 at {used[0]}=0 and 1 at {used[0]}=1, at least as "
            "limits, and for any parameters. To start later or to end earlier, give --span."
        )
    return formula


def _constant(name: str, formula: FormulaLike, parameters: Symbols) -> sp.Expr:
    value = as_formula(name, formula, parameters)
    if value.has(path.t):
        raise InputError(f"{name} cannot depend on t. Give a number.")
    return value


def _sign(value: sp.Expr) -> float | None:
    """Return a constant's sign as −1, 0, 1 or NaN, or None if it holds a parameter."""
    if value.free_symbols:
        return None
    if value.is_Rational:
        return int(sp.sign(value))
    with balls(2 * _DIGITS) as arithmetic:
        found = LimitEvaluator(arithmetic, _DIGITS, {})(value)
    if isinstance(found, flint.arb):
        return 1 if found > 0 else -1
    return 0 if found == 0 else math.nan
