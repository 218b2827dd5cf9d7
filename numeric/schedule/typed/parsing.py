"""Parse a formula in t into a sympy expression, within limits on its size."""

import operator
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import sympy as sp

from condot.errors import InputError
from condot.numeric.schedule.typed import inert
from condot.numeric.schedule.typed.conditions import Inspection
from condot.symbolic.exact import exact_number
from condot.symbolic.parser import TOKEN, Operations, Parser
from condot.symbolic.path import t

MAX_LENGTH = 4000  # characters
MAX_NESTING = 28
MAX_EXPONENT = 1000
MAX_TOTAL_DIGITS = 4000  # of all the exact numbers in an expression

_VALUES = {"t": t, "pi": sp.pi, "e": sp.E, "E": sp.E}
_FUNCTIONS = {
    "sqrt": lambda base: inert.power(base, sp.S.Half),
    **{name: getattr(sp, name) for name in ("exp", "sin", "cos", "atan")},
    **{name: getattr(inert, name) for name in ("asin", "acos", "log", "tan")},
    **{name: getattr(inert, name) for name in ("sinh", "cosh", "tanh", "asinh")},
}
_TYPOGRAPHY = str.maketrans({"π": " pi ", "²": "^2", "³": "^3"})


def parse(
    text: str, inspection: Inspection, symbols: Mapping[str, sp.Symbol] | None = None
) -> sp.Expr:
    """Parse a formula in t and `symbols`. The caller prefixes the error messages."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"is longer than the limit of {MAX_LENGTH} characters. Shorten it.")
    build = _Builder(inspection)
    functions = {name: partial(build.call, name) for name in _FUNCTIONS}
    operations = _number, build.power, build.chain, build.checked
    parser = Parser({**_VALUES, **(symbols or {})}, functions, *operations, MAX_NESTING, True)
    return parser.parse(text.translate(_TYPOGRAPHY))


def with_time_reversed(text: str) -> str:
    """Put 1 − t in place of t in a formula's text, and leave the rest as it was typed."""
    text = " ".join(text.split())
    if plain := {"t": "1-t", "1-t": "t"}.get(text.replace(" ", "")):
        return plain
    reversed_text = TOKEN.sub(lambda token: "(1-t)" if token[0] == "t" else token[0], text)
    return reversed_text.replace("((1-t))", "(1-t)")


def _number(text: str) -> sp.Expr:
    return sp.Rational(exact_number(text, "has a number that"))


class _Builder:
    """Checks each part's size before it goes into the next, since sympy computes as it builds."""

    def __init__(self, inspection: Inspection) -> None:
        self.inspection = inspection

    def chain(self, first: sp.Expr, rest: Operations[sp.Expr]) -> sp.Expr:
        if rest[0][0] in (operator.add, operator.sub):
            return sp.Add(first, *(x if sign is operator.add else -x for sign, x in rest))
        factors = (x if sign is operator.mul else self.checked(1 / x) for sign, x in rest)
        return sp.Mul(first, *factors)

    def call(self, name: str, argument: sp.Expr) -> sp.Expr:
        if name in ("asin", "acos") and argument.free_symbols <= {t}:
            with suppress(InputError):  # a grid need not be smooth, and a path is checked later
                self.inspection.require_smooth(argument)
                if self.inspection.miss(argument**2, 1, 1) is None:
                    # Rounding would push the argument past ±1. As a root, that end is handled.
                    angle = 2 * sp.atan(argument / (1 + inert.power(1 - argument**2, sp.S.Half)))
                    return angle if name == "asin" else sp.pi / 2 - angle
        return _FUNCTIONS[name](argument)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if base == sp.E:
            return sp.exp(exponent)
        if exponent.has(t):
            return sp.exp(exponent * self.checked(inert.log(base)))
        if exponent.free_symbols:
            return base**exponent
        self._check_exponent(exponent)
        if _digits(base.as_coeff_Mul()[0]) * self.inspection.size(exponent) > 2 * MAX_TOTAL_DIGITS:
            raise _too_many_digits()
        return base**exponent if exponent.is_Integer else inert.power(base, exponent)

    def _check_exponent(self, exponent: sp.Expr) -> None:
        size = 0 if exponent.free_symbols else self.inspection.size(exponent)
        if size > MAX_EXPONENT:
            raise InputError(f"has an exponent past the limit of {MAX_EXPONENT}. Lower it.")

    def checked(self, part: sp.Expr) -> sp.Expr:
        if sum(map(_digits, part.atoms(sp.Rational))) > MAX_TOTAL_DIGITS:
            raise _too_many_digits()
        for power in part.atoms(sp.Pow):
            self._check_exponent(power.exp)
        # Parts with t are left to the caller, since they may yet merge, as in (1−t)·sqrt(1−t).
        if not part.free_symbols or part.has(sp.I, sp.zoo):
            self.inspection.require_smooth(part)
        return part


def _digits(number: sp.Expr) -> float:
    if not number.is_Rational:
        return 0
    return float(max(abs(number.p), number.q).bit_length() - 1) * 0.30103


def _too_many_digits() -> InputError:
    return InputError(
        f"makes numbers past the limit of {MAX_TOTAL_DIGITS} digits in all. "
        "Use shorter numbers or lower powers."
    )
