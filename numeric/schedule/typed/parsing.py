"""Text to a sympy expression in t, from an allow-list over Python's `ast`. Nothing is evaluated."""

import ast
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches

import sympy as sp

from condot.errors import InputError, excerpt
from condot.numeric.schedule.typed import inert
from condot.numeric.schedule.typed.conditions import Inspection
from condot.symbolic.exact import exact_number
from condot.symbolic.path import t

MAX_LENGTH = 4000  # characters
MAX_OPERATIONS = 300
MAX_NESTING = 20  # brackets, functions and powers inside one another
MAX_EXPONENT = 1000
MAX_TOTAL_DIGITS = 4000  # of all the exact numbers in an expression

_VALUES = {"t": t, "pi": sp.pi, "e": sp.E, "E": sp.E}
_FUNCTIONS = {
    "sqrt": lambda base: inert.power(base, sp.S.Half),
    **{name: getattr(sp, name) for name in ("exp", "sin", "cos", "atan")},
    **{name: getattr(inert, name) for name in ("asin", "acos", "log", "tan")},
    **{name: getattr(inert, name) for name in ("sinh", "cosh", "tanh", "asinh")},
}
_SYNONYMS = {"^": "**", "ln": "log"} | {
    f"arc{name[1:]}": name for name in _FUNCTIONS if name.startswith("a")
}
_TYPOGRAPHY = str.maketrans({"−": "-", "·": "*", "×": "*", "π": " pi ", "²": "^2", "³": "^3"})
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9.]*)|(?P<sign>\*\*|[-+*/^()])|\S"
)
_CHAINS = ((ast.Add, ast.Sub), (ast.Mult, ast.Div))


def parse(
    text: str, inspection: Inspection, symbols: Mapping[str, sp.Symbol] | None = None
) -> sp.Expr:
    """The expression, in t and `symbols`. A refusal continues a sentence about the text."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"is longer than the limit of {MAX_LENGTH} characters. Shorten it.")
    values = {**_VALUES, **(symbols or {})}
    tokens = list(_tokens(text.translate(_TYPOGRAPHY), values))
    if sum(token not in values and token not in "()" for token in tokens) > MAX_OPERATIONS:
        raise InputError(f"has more than the limit of {MAX_OPERATIONS} operations. Shorten it.")
    if tokens.count("(") != tokens.count(")"):
        raise InputError("has unbalanced brackets. Close each one that is opened.")
    try:
        tree = ast.parse(" ".join(tokens), mode="eval")
    except (SyntaxError, RecursionError, MemoryError):
        raise _malformed() from None
    return _Builder(values, inspection).build(tree.body, 0)


def with_time_reversed(text: str) -> str:
    """Put 1 − t in place of t in a formula's text, and leave the rest as it was typed."""
    text = " ".join(text.split())
    if plain := {"t": "1-t", "1-t": "t"}.get(text.replace(" ", "")):
        return plain
    reversed_text = _TOKEN.sub(lambda token: "(1-t)" if token[0] == "t" else token[0], text)
    return reversed_text.replace("((1-t))", "(1-t)")


def _malformed() -> InputError:
    return InputError("is not a formula. Write it like 1-t^2 or cos(pi*t/2).")


def _too_deep() -> InputError:
    return InputError(f"is nested deeper than the limit of {MAX_NESTING}. Flatten it.")


def _tokens(text: str, values: dict[str, sp.Expr]) -> Iterator[str]:
    """Python's tokens. Each number becomes a name in `values`, so that none is ever a float."""
    previous, after_operand, names = "", False, list(values)
    operators = ["+"]  # the last one inside each open bracket
    for match in _TOKEN.finditer(text):
        typed = match[0]
        token = _SYNONYMS.get(typed, typed)
        if match.lastgroup is None:
            remedy = "Use + - * / ^ and round brackets"
            if typed == ",":
                remedy = "Write decimals with a point, and give a function one argument"
            raise InputError(f"contains the character {typed!r}. {remedy}.")
        if match["name"] and token not in names and token not in _FUNCTIONS:
            known = [*names, *_FUNCTIONS]
            close = get_close_matches(token.lower().rpartition(".")[2], known, 1, 0.7)
            raise InputError(
                f"uses the unknown name {excerpt(typed)}. "
                + (f"Did you mean {close[0]}? " if close else "")
                + f"Use {', '.join(name for name in names if name != 'E')} and the functions "
                + f"{', '.join(_FUNCTIONS)}. `derive` takes other names too, as its --parameters."
            )
        if after_operand and (not match["sign"] or token == "("):
            # (1−t)(1+0.1t) has one reading, but 1/2t and e^2t have two.
            if match["number"] or operators[-1] in ("/", "**"):
                raise InputError(
                    f"has no operator between {excerpt(previous)} and {excerpt(typed)}. "
                    "Write this product with *, as in 1/(2*t) or t^2*(1-t)."
                )
            yield "*"
        if token == "(":
            operators.append("+")
            if len(operators) > MAX_NESTING + 1:
                raise _too_deep()
        elif token == ")":
            operators = operators[:-1] or operators
        elif match["sign"] and after_operand:
            operators[-1] = token
        if token in _FUNCTIONS and not text[match.end() :].lstrip().startswith("("):
            raise InputError(f"has {typed} without brackets. Write {typed}(t), or {typed}(t)^2.")
        if match["number"]:
            token = f"_{len(values)}"
            values[token] = sp.Rational(exact_number(typed, "has a number that"))
        previous, after_operand = typed, token in values or token == ")"
        yield token


class _Builder:
    """Checks each part's size before it goes into the next, since sympy computes as it builds."""

    def __init__(self, values: dict[str, sp.Expr], inspection: Inspection) -> None:
        self.values = values
        self.inspection = inspection

    def build(self, node: ast.expr, depth: int) -> sp.Expr:
        if depth > MAX_NESTING:
            raise _too_deep()
        return self._checked(self._combine(node, depth + 1))

    def _combine(self, node: ast.expr, depth: int) -> sp.Expr:
        match node:
            case ast.Name(name) if name in self.values:
                return self.values[name]
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return self.build(operand, depth) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return self._call(name, self.build(argument, depth))
            case ast.BinOp(base, ast.Pow(), exponent):
                return self._power(self.build(base, depth), self.build(exponent, depth))
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div()):
                return self._chain(node, depth)
        raise _malformed()

    def _chain(self, first: ast.expr, depth: int) -> sp.Expr:
        """a + b − c + … or a·b/c·…, which is one level however long it is."""
        assert isinstance(first, ast.BinOp)
        kinds = next(kinds for kinds in _CHAINS if isinstance(first.op, kinds))
        parts = []
        while isinstance(first, ast.BinOp) and isinstance(first.op, kinds):
            part = self.build(first.right, depth)
            if isinstance(first.op, ast.Div):
                part = self._checked(1 / part)
            parts.append(-part if isinstance(first.op, ast.Sub) else part)
            first = first.left
        return (sp.Add if ast.Add in kinds else sp.Mul)(self.build(first, depth), *parts)

    def _call(self, name: str, argument: sp.Expr) -> sp.Expr:
        if name in ("asin", "acos") and argument.free_symbols <= {t}:
            with suppress(InputError):  # a grid need not be smooth, and a path is checked later
                self.inspection.require_smooth(argument)
                if self.inspection.miss(argument**2, 1, 1) is None:
                    # Rounding would push the argument past ±1. As a root, that end is handled.
                    angle = 2 * sp.atan(argument / (1 + inert.power(1 - argument**2, sp.S.Half)))
                    return angle if name == "asin" else sp.pi / 2 - angle
        return _FUNCTIONS[name](argument)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if base == sp.E:
            return sp.exp(exponent)
        if exponent.has(t):
            return sp.exp(exponent * self._checked(inert.log(base)))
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

    def _checked(self, part: sp.Expr) -> sp.Expr:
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
