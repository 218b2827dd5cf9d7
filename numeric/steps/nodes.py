"""Write the formulas of traced steps as a list of nodes, and read them back within limits.

A node is a leaf, such as "t", "3/4" or a parameter's name, or a list such as ["mul", 0, 4], which
applies an operation to earlier nodes. Reading builds each formula without evaluating it.
"""

import re
from collections.abc import Mapping
from fractions import Fraction

import sympy as sp

from condot.errors import InputError, excerpt
from condot.limits import whole_number
from condot.numeric.schedule.saved_lists import saved_list
from condot.numeric.schedule.typed import inert
from condot.numeric.schedule.typed.parsing import MAX_EXPONENT
from condot.symbolic.exact import exact_number
from condot.symbolic.methods.flow import SCHEDULES, SIZE, START
from condot.symbolic.methods.memory import KeptScalar, kept_scalar

MAX_NODES = 200_000
MAX_DEPTH = 100
# Shared nodes can stand for a huge formula, so these count symbols and digits as if written out.
MAX_SIZE = 200_000
MAX_TOTAL_SIZE = 3 * 10**6

_LEAVES = {"t": START, "h": SIZE, "pi": sp.pi, "E": sp.E} | {
    f"({value})": value for value in (sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I)
}
_NAMES = {value: name for name, value in _LEAVES.items()}
_FUNCTIONS = {
    function.__name__.lower(): function
    for function in (
        *SCHEDULES,
        *(sp.exp, sp.sin, sp.cos, sp.atan, sp.Abs),
        *(inert.log, inert.tan, inert.asin, inert.acos),
        *(inert.sinh, inert.cosh, inert.tanh, inert.asinh),
    )
}
_KEPT = re.compile(r"kept\((\d{1,4}),([1-9]\d{0,3})\)", re.ASCII)


class NodeWriter:
    """Collects formulas in `nodes`, where a part that several of them share is listed once."""

    def __init__(self) -> None:
        self.nodes: list[object] = []
        self._indices: dict[sp.Expr, int] = {}

    def __call__(self, formula: sp.Expr) -> int:
        """Add a formula, and return the index of its node."""
        if formula not in self._indices:
            node: object = _NAMES.get(formula) or (None if formula.args else str(formula))
            if isinstance(formula, KeptScalar):
                node = f"kept({formula.source.number},{formula.source.age})"
            self.nodes.append(node or [type(formula).__name__.lower(), *map(self, formula.args)])
            self._indices[formula] = len(self.nodes) - 1
        return self._indices[formula]


class NodeReader:
    """Rebuilds the formulas of saved nodes.

    Args:
        nodes: The list from the file.
        parameters: The symbol or the number that each parameter's name stands for.

    Raises:
        InputError: If a node is malformed or too large. The caller prefixes the message.
    """

    def __init__(self, nodes: object, parameters: Mapping[str, sp.Expr]) -> None:
        self._leaves = {**parameters, **_LEAVES}
        self._formulas: list[sp.Expr] = []
        self._sizes: list[int] = []
        self._depths: list[int] = []
        self._total = 0
        for node in saved_list(nodes, "the method's nodes", MAX_NODES):
            formula, size, depth = self._leaf(node) if isinstance(node, str) else self._inner(node)
            if size > MAX_SIZE or depth > MAX_DEPTH:
                raise _too_large()
            self._formulas.append(formula)
            self._sizes.append(size)
            self._depths.append(depth)

    def __call__(self, index: object, most_size: int = MAX_SIZE) -> sp.Expr:
        """Return the formula of the node with this index."""
        size = self._sizes[n := self._index(index)]
        self._total += size
        if size > most_size or self._total > MAX_TOTAL_SIZE:
            raise _too_large()
        return self._formulas[n]

    def _index(self, index: object) -> int:
        return whole_number("the index of a node", index, 0, len(self._formulas) - 1)

    def _leaf(self, text: str) -> tuple[sp.Expr, int, int]:
        if kept := _KEPT.fullmatch(text):
            return kept_scalar(int(kept[1]), int(kept[2])), 1, 0
        leaf = self._leaves.get(text)
        leaf = sp.Rational(exact_number(text, "a node")) if leaf is None else leaf
        return leaf, 1 + (max(abs(leaf.p), leaf.q).bit_length() // 3 if leaf.is_Rational else 0), 0

    def _inner(self, node: object) -> tuple[sp.Expr, int, int]:
        name, *rest = saved_list(node, "a node", MAX_SIZE) or [None]
        indices = list(map(self._index, rest))
        parts = [self._formulas[n] for n in indices]
        size = 1 + sum(self._sizes[n] for n in indices)
        match name, parts:
            case "add", [_, _, *_]:
                formula = sp.Add(*parts, evaluate=False)
            case "mul", [_, _, *_]:  # a parameter that is 0 switches its term off
                formula = sp.S.Zero if sp.S.Zero in parts else sp.Mul(*parts, evaluate=False)
            case "pow", [base, exponent] if exponent.is_Rational and exponent.q <= 2:
                if abs(exponent) > MAX_EXPONENT:
                    raise _too_large()
                formula = sp.Pow(base, exponent, evaluate=False)
                size *= max(1, int(abs(Fraction(exponent.p, exponent.q))))
            case "pow", [base, exponent]:  # sympy may never finish a root of a high order
                power = sp.Mul(exponent, inert.log(base, evaluate=False), evaluate=False)
                formula = sp.exp(power, evaluate=False)
            case str(), [argument] if name in _FUNCTIONS:
                formula = _FUNCTIONS[name](argument, evaluate=False)
            case _:
                raise InputError(f"the node {excerpt(node)} is no known operation.")
        return formula, size, 1 + max(self._depths[n] for n in indices)


def _too_large() -> InputError:
    return InputError("the formulas of the steps are past the limits on their size and depth.")
