"""The parser of users' formulas: an allow-list over Python's `ast`, which never evaluates text."""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Generic, TypeVar

from condot.errors import InputError, excerpt

Value = TypeVar("Value")
Operations = list[tuple[Callable[[Value, Value], Value], Value]]  # each with its right operand

TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9.]*)|(?P<sign>\*\*|[-+*/^()−·×])|\S"
)
_MAX_OPERATIONS = 300
_SYNONYMS = {"^": "**", "−": "-", "·": "*", "×": "*", "ln": "log"} | {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh")
}
_SUMS = {ast.Add: operator.add, ast.Sub: operator.sub}
_PRODUCTS = {ast.Mult: operator.mul, ast.Div: operator.truediv}
_MALFORMED = "is not a formula. Write it like 1-t^2 or cos(pi*t/2)."


@dataclass
class Parser(Generic[Value]):
    """Reads numbers, names, functions of one argument, + − × ÷ and powers.

    `chain` computes a + b − c + … or a·b/c·…, which is one level of nesting however long it is.
    `checked` sees each part before it goes into the next. The caller prefixes the error messages.
    """

    names: Mapping[str, Value]
    functions: Mapping[str, Callable[[Value], Value]]
    number: Callable[[str], Value]
    power: Callable[[Value, Value], Value]
    chain: Callable[[Value, Operations[Value]], Value]
    checked: Callable[[Value], Value]
    max_nesting: int  # of brackets, functions and powers inside one another
    has_implicit_products: bool = False  # such as 2t and (1−t)(1+t)

    def parse(self, text: str) -> Value:
        self._values = dict(self.names)
        tokens = list(self._tokens(text))
        if sum(x not in self._values and x not in "()" for x in tokens) > _MAX_OPERATIONS:
            raise InputError(
                f"has more than the limit of {_MAX_OPERATIONS} operations. Shorten it."
            )
        if tokens.count("(") != tokens.count(")"):
            raise InputError("has unbalanced brackets. Close each one that is opened.")
        try:
            tree = ast.parse(" ".join(tokens), mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(_MALFORMED) from None
        return self._value(tree.body, 0)

    def _tokens(self, text: str) -> Iterator[str]:
        """Yield Python's tokens. Each number becomes a name, so that none is ever a float."""
        previous, after_operand = "", False
        operators = ["+"]  # the last one inside each open bracket
        for match in TOKEN.finditer(text):
            typed = match[0]
            token = _SYNONYMS.get(typed, typed)
            if match.lastgroup is None:
                remedy = "Use + - * / ^ and round brackets"
                if typed == ",":
                    remedy = "Write decimals with a point, and give a function one argument"
                raise InputError(f"contains the character {typed!r}. {remedy}.")
            if match["name"] and token not in (known := [*self.names, *self.functions]):
                close = get_close_matches(token.lower().rpartition(".")[2], known, 1, 0.7)
                raise InputError(
                    f"uses the unknown name {excerpt(typed)}. "
                    + (f"Did you mean {close[0]}? " if close else "")
                    + f"Use {', '.join(name for name in self.names if name != 'E')} and the "
                    + f"functions {', '.join(self.functions)}. `derive` takes other names too, as "
                    + "its --parameters."
                )
            if after_operand and (not match["sign"] or token == "("):
                # (1−t)(1+0.1t) has one reading, but 1/2t and e^2t have two.
                if (
                    not self.has_implicit_products
                    or match["number"]
                    or operators[-1] in ("/", "**")
                ):
                    raise InputError(
                        f"has no operator between {excerpt(previous)} and {excerpt(typed)}. "
                        "Write this product with *, as in 1/(2*t) or t^2*(1-t)."
                    )
                yield "*"
            if token == "(":
                self._require_shallow(len(operators))
                operators.append("+")
            elif token == ")":
                operators = operators[:-1] or operators
            elif match["sign"] and after_operand:
                operators[-1] = token
            if token in self.functions and not text[match.end() :].lstrip().startswith("("):
                raise InputError(
                    f"has {typed} without brackets. Write {typed}(t), or {typed}(t)^2."
                )
            if match["number"]:
                token = f"_{len(self._values)}"
                self._values[token] = self.number(typed)
            previous, after_operand = typed, token in self._values or token == ")"
            yield token

    def _value(self, node: ast.expr, depth: int) -> Value:
        self._require_shallow(depth)
        depth += 1
        match node:
            case ast.Name(name) if name in self._values:
                value = self._values[name]
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                combine = operator.sub if isinstance(sign, ast.USub) else operator.add
                value = self.chain(self.number("0"), [(combine, self._value(operand, depth))])
            case ast.Call(ast.Name(name), [argument], []) if name in self.functions:
                value = self.functions[name](self._value(argument, depth))
            case ast.BinOp(base, ast.Pow(), exponent):
                value = self.power(self._value(base, depth), self._value(exponent, depth))
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() as last):
                kinds, rest = _SUMS if type(last) in _SUMS else _PRODUCTS, []
                while isinstance(node, ast.BinOp) and type(node.op) in kinds:
                    rest.append((kinds[type(node.op)], self._value(node.right, depth)))
                    node = node.left
                value = self.chain(self._value(node, depth), rest[::-1])
            case _:
                raise InputError(_MALFORMED)
        return self.checked(value)

    def _require_shallow(self, depth: int) -> None:
        if depth > self.max_nesting:
            raise InputError(f"is nested deeper than the limit of {self.max_nesting}. Flatten it.")
