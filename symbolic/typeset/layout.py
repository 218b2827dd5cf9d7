"""Break a chain of equalities into lines that fit a terminal or a page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from condot.symbolic.typeset.markup import Box, marked
from condot.symbolic.typeset.printing import (
    MINUS,
    NEGATIVE,
    PLUS,
    Printer,
    closed,
    is_sum,
    needs_brackets,
    signed,
    times,
)

_COLUMNS = 84
_EMS = 33.5  # LaTeX's `article` has 34.5, and journals of one column have more
_NEVER_BROKEN = 0.15  # of a line, however deep in brackets
_CHUNK = 40  # digits on a line, of a number that is too long for one

_RELATIONS = {
    "=": Box(" = ", " = ", 1.35),
    "≈": Box(" ≈ ", r" \approx ", 1.35),
    ">": Box(" > ", " > ", 1.35),
    "≥": Box(" ≥ ", r" \ge ", 1.35),
    "≠": Box(" ≠ ", r" \ne ", 1.35),
    ":=": Box(" := ", " := ", 1.65),
}
_TIMES, _INDENT = Box(" ×", r"\times ", 1.25), Box("  ", r"\quad ", 1.0)
_OVER, _CONTINUED = Box("/", "/", 0.5), Box("\\", r"\backslash", 0.5)

Size = Callable[[Box], float]  # as a fraction of a line


def _big(brackets: str) -> tuple[Box, Box]:
    """Unlike \\left and \\right, these may stand on different lines."""
    left, right = brackets[0], brackets[1]
    return Box(left, rf"\Bigl{left}", 0.6), Box(right, rf"\Bigr{right}", 0.6)


_OPEN, _CLOSE = _big("()")


@dataclass(frozen=True)
class _Piece:
    """What is never broken. `lead` precedes it at the start of a line, and `glue` elsewhere."""

    box: Box
    lead: Box = field(default_factory=Box)
    glue: Box = field(default_factory=Box)
    fresh: bool = False  # whether it must start a line


def _wrapped(before: Box, pieces: list[_Piece], after: Box) -> list[_Piece]:
    pieces[0] = replace(pieces[0], box=before + pieces[0].box)
    pieces[-1] = replace(pieces[-1], box=pieces[-1].box + after)
    return pieces


@dataclass(frozen=True)
class _Breaker:
    printer: Printer
    size: Size

    def pieces(self, expression: sp.Expr, room: float) -> list[_Piece]:
        """The expression in as few pieces as keeps each within `room`."""
        box = self.printer.box(expression)
        if self.size(box) <= max(room, _NEVER_BROKEN):
            return [_Piece(box)]
        if is_sum(expression) or signed(expression)[0]:
            return self._sum(expression, room)
        if expression.is_Rational:
            return self._number(expression)
        if expression.is_Mul:
            return self._product(expression, room)
        if expression.is_Pow:
            power = self.printer.raised(expression.exp)
            if self.size(power) > 1 / 3 and not expression.exp.is_Number:  # it cannot be broken
                logarithm = sp.log(expression.base, evaluate=False)
                exponent = sp.Mul(expression.exp, logarithm, evaluate=False)
                return self.pieces(sp.exp(exponent, evaluate=False), room)
            return self._within(_OPEN, expression.base, _CLOSE + power, room)
        if isinstance(expression, sp.Integral | sp.Sum | sp.Product):
            before, body, after = self.printer.operator(expression)
            return self._within(before + _OPEN, body, _CLOSE + after, room)
        if expression.is_Atom or (expression.is_Function and len(expression.args) > 1):
            return [_Piece(box)]
        before, brackets, body, after = self.printer.enclosure(expression)
        left, right = _big(brackets)
        return self._within(before + left, body, right + after, room)

    def _within(self, before: Box, body: sp.Expr, after: Box, room: float) -> list[_Piece]:
        margin = self.size(before + after)
        return _wrapped(before, self.pieces(body, room - margin), after)

    def _factor(self, factor: sp.Expr, room: float, *, is_last: bool = True) -> list[_Piece]:
        if needs_brackets(factor, is_last=is_last):
            return self._within(_OPEN, factor, _CLOSE, room)
        return self.pieces(factor, room)

    def _sum(self, total: sp.Expr, room: float) -> list[_Piece]:
        pieces: list[_Piece] = []
        for term in self.printer.terms(total):
            negative, rest = signed(term)
            sign = (MINUS if negative else PLUS) if pieces else (NEGATIVE if negative else Box())
            parts = _wrapped(sign, self._factor(rest, room - self.size(sign)), Box())
            pieces += [replace(parts[0], fresh=bool(pieces) and len(parts) > 1), *parts[1:]]
        return pieces

    def _product(self, product: sp.Expr, room: float) -> list[_Piece]:
        factors = self.printer.factors(product)
        wide = [f for f in factors if self.size(self.printer.box(f)) > room / 3]
        narrow = sp.Mul(*(f for f in factors if f not in wide))
        if wide and narrow != 1 and self.size(self.printer.box(narrow)) <= room:
            factors = [*(f for f in wide if f.is_Number), narrow]
            factors += [f for f in wide if not f.is_Number]
        pieces: list[_Piece] = []
        room -= self.size(_TIMES + _OPEN + _CLOSE)
        for i, factor in enumerate(factors):
            parts = self._factor(factor, room, is_last=i == len(factors) - 1)
            if len(parts) == 1:
                parts = [_Piece(closed(parts[0].box))]
            elif isinstance(factor, sp.Derivative):
                parts = _wrapped(_OPEN, parts, _CLOSE)
            if i:
                parts[0] = _Piece(parts[0].box, _TIMES, times(factors[i - 1], parts[0].box))
            pieces += parts
        return pieces

    def _number(self, number: sp.Rational) -> list[_Piece]:
        def digits(whole: int) -> list[_Piece]:
            text = str(whole)
            *chunks, last = (marked(text[i : i + _CHUNK]) for i in range(0, len(text), _CHUNK))
            boxes = [*(chunk + _CONTINUED for chunk in chunks), last]
            return [_Piece(box, fresh=i > 0) for i, box in enumerate(boxes)]

        if number.q == 1:
            return digits(number.p)
        return _wrapped(_OPEN, digits(number.p) + _wrapped(_OVER, digits(number.q), Box()), _CLOSE)

    def lines(self, before: Box, expression: sp.Expr, room: float) -> list[Box]:
        first, *rest = self.pieces(expression, room - self.size(_INDENT + _RELATIONS[":="]))
        lines = [before + first.box]
        for piece in rest:
            if piece.fresh or self.size(lines[-1] + piece.glue + piece.box) > room:
                lines.append(_INDENT + piece.lead + piece.box)
            else:
                lines[-1] += piece.glue + piece.box
        return lines


def _rows(
    printer: Printer, size: Size, sides: Sequence[sp.Expr], signs: Sequence[str]
) -> tuple[Box, list[Box]]:
    """What stands left of the first row, and the rows, which are aligned at their left ends."""
    printer.require_distinct(set().union(*(side.free_symbols for side in sides)))
    relations = [_RELATIONS[sign] for sign in signs]
    left, *boxes = map(printer.box, sides)
    whole = sum((relation + box for relation, box in zip(relations, boxes, strict=True)), Box())
    if size(left + whole) <= 1:
        return left, [whole]
    breaker, rows = _Breaker(printer, size), []
    if size(left) > 0.25:
        left, rows = Box(), breaker.lines(Box(), sides[0], 1)
    for relation, side in zip(relations, sides[1:], strict=True):
        rows += breaker.lines(relation, side, 1 - size(left))
    return left, rows


def text_lines(printer: Printer, sides: Sequence[sp.Expr], signs: Sequence[str]) -> tuple[str, ...]:
    """The chain for a terminal."""
    left, rows = _rows(printer, lambda box: len(box.text) / _COLUMNS, sides, signs)
    margin = " " * len(left.text)
    return tuple((margin if i else left.text) + row.text for i, row in enumerate(rows))


def latex_lines(
    printer: Printer, sides: Sequence[sp.Expr], signs: Sequence[str]
) -> tuple[str, ...]:
    """The chain as the rows of an `align*` or an `aligned`."""
    left, rows = _rows(printer, lambda box: box.em / _EMS, sides, signs)
    lines = (f"{'' if i else left.latex} &{row.latex}" for i, row in enumerate(rows))
    return tuple(" ".join(line.split()) for line in lines)
