"""Print an expression as text and as LaTeX, in the order in which a mathematician writes it.

sympy's printers neither order terms by the power of h nor tell how wide a formula is.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce

import sympy as sp

from condot import progress
from condot.symbolic import path
from condot.symbolic.notation import (
    Expectation,
    Remainder,
    Written,
    is_surd,
    name_of,
    primed,
)
from condot.symbolic.typeset.markup import Box, marked

PLUS, MINUS, NEGATIVE = Box(" + ", " + ", 1.25), Box(" − ", " - ", 1.25), Box("−", "-", 0.8)
SPACE = Box(" ", " ", 0.05)
_FACTOR_ORDER = "πhaKθLdgqρDbcλtαβAvuPUV"  # by a name's first letter; the others follow
_LONG_SUM = 10  # terms
_OPERATORS = (sp.Integral, sp.Sum, sp.Product, Expectation)


def joined(boxes: Iterable[Box], between: Box = SPACE) -> Box:
    return reduce(lambda left, right: left + between + right, boxes)


def bracketed(box: Box, left: str = "(", right: str = ")") -> Box:
    if any(tall in box.latex for tall in (r"\frac{", r"\int", r"\sum", r"\prod")):
        return Box(left + box.text + right, rf"\left{left}{box.latex}\right{right}", box.em + 1.9)
    return Box(left + box.text + right, left + box.latex + right, box.em + 0.8)


def is_sum(expression: sp.Expr) -> bool:
    return isinstance(expression, sp.Add | Written)


def signed(term: sp.Expr) -> tuple[bool, sp.Expr]:
    """Whether a term is written with a minus sign, and what follows the sign."""
    number, rest = term.as_coeff_Mul()
    if not number.is_negative:
        return False, term
    if number == -1 or rest == 1:
        return True, -number * rest
    return True, sp.Mul(-number, *sp.Mul.make_args(rest), evaluate=False)


class Printer:
    """`names` overrides the usual names of symbols."""

    def __init__(self, names: Mapping[sp.Symbol, str]) -> None:
        self._names = names
        self._boxes: dict[sp.Expr, Box] = {}

    def terms(self, total: sp.Expr) -> list[sp.Expr]:
        """By power of h, then by degree."""
        if isinstance(total, Written):
            return list(total.args)
        terms = sorted(sp.Add.make_args(total), key=self.term_rank)
        return sorted(terms, key=lambda term: signed(term)[0]) if len(terms) == 2 else terms

    def term_rank(self, term: sp.Expr) -> tuple[int, float, list[tuple[int, int, int, str]]]:
        powers = [f.as_base_exp() for f in self.factors(term) if not f.is_Number]
        degree = sum(abs(n.p) / n.q if n.is_Rational else 1 for _, n in powers)
        in_step = sum(int(n) for base, n in powers if base == path.h)
        return in_step, degree, [self._factor_rank(base) for base, _ in powers]

    def factors(self, product: sp.Expr) -> list[sp.Expr]:
        return sorted(sp.Mul.make_args(product), key=self._factor_rank)

    def _factor_rank(self, factor: sp.Expr) -> tuple[int, int, int, str]:
        base = factor.base if factor.is_Pow else factor
        if base.is_number and base.is_Atom:
            return 0, int(not base.is_Number), 0, ""
        if base.is_Symbol:
            name = name_of(base, self._names)
            is_root = factor.is_Pow and factor.exp == sp.S.Half  # √v ε could be misread
            return 1 + is_root, (_FACTOR_ORDER + name[0]).index(name[0]), len(name), name
        return 3 + base.is_Function + 2 * isinstance(base, _OPERATORS), 0, len(base.args), ""

    def box(self, expression: sp.Expr) -> Box:
        """The expression on one line."""
        if expression not in self._boxes:
            self._boxes[expression] = self._box(expression)
        return self._boxes[expression]

    def _box(self, expression: sp.Expr) -> Box:
        if is_sum(expression):
            parts = enumerate(_counted(self.terms(expression)))
            return joined((self._term(term, first=i == 0) for i, term in parts), Box())
        if signed(expression)[0]:
            return self._term(expression, first=True)
        if expression.is_Integer:
            return marked(str(expression))
        if expression.is_Float:
            return _decimal(expression)
        if expression.is_Mul or expression.is_Rational or _is_reciprocal(expression):
            return self._product(expression)
        if expression.is_Pow:
            return self._power(*expression.args)
        if expression.is_Symbol or expression == sp.pi:
            return marked("π" if expression == sp.pi else name_of(expression, self._names))
        if isinstance(expression, sp.Derivative):
            return self._derivative(expression)
        if isinstance(expression, sp.Integral | sp.Sum | sp.Product):
            before, after = self.operator(expression)
            return before + self.factor(expression.function) + after
        return self._function(expression)

    def _term(self, term: sp.Expr, *, first: bool) -> Box:
        negative, rest = signed(term)
        if first:
            return NEGATIVE + self.factor(rest) if negative else self.box(rest)
        return (MINUS if negative else PLUS) + self.factor(rest)

    def factor(self, expression: sp.Expr) -> Box:
        """The expression, fit to stand in a product."""
        box = self.box(expression)
        return bracketed(box) if is_sum(expression) or signed(expression)[0] else box

    def _product(self, product: sp.Expr) -> Box:
        number, rest = product.as_coeff_Mul()
        factors = [] if rest == 1 else self.factors(rest)
        below = [sp.Pow(f.base, -f.exp, evaluate=f.exp == -1) for f in factors if _is_reciprocal(f)]
        above = [f for f in factors if not _is_reciprocal(f)]
        # Over a plain number only π, roots and h go: h³/24 (A″ + …).
        plain = [f for f in above if f.as_base_exp()[0] in (sp.pi, path.h) or is_surd(f)]
        behind = [f for f in above if (isinstance(f, _OPERATORS) if below else f not in plain)]
        if len(behind) == 1 and behind[0].as_base_exp()[0].is_Symbol and not rest.has(path.h):
            behind = []
        numerator, denominator = number.as_numer_denom()
        above = [numerator] * (numerator != 1) + [f for f in above if f not in behind]
        below = [denominator] * (denominator != 1) + below
        if not below:
            return joined(map(self.factor, above + behind))
        top, bottom = (joined(map(self.factor, part or [sp.S.One])) for part in (above, below))
        text = f"{top.text}/{bottom.text if len(below) == 1 else f'({bottom.text})'}"
        top = self.box(above[0]) if len(above) == 1 else top
        bottom = self.box(below[0]) if len(below) == 1 else bottom
        latex = rf"\frac{{{top.latex}}}{{{bottom.latex}}}"
        fraction = Box(f"({text})" if behind else text, latex, max(top.em, bottom.em) + 0.3)
        return joined([fraction, *map(self.factor, behind)])

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Box:
        if base.is_Add and exponent.is_even and (base.as_coeff_Add()[0] < 0):
            base = -base  # (1 − t)², as the paper has it
        box = self.box(base)
        is_simple = (base.is_Symbol or base == sp.pi or base.is_Integer) and not set("'^∂") & set(
            box.text
        )
        if exponent == sp.S.Half:
            text = box.text if is_simple else f"({box.text})"
            return Box("√" + text, rf"\sqrt{{{box.latex}}}", box.em + 1.05)
        return (box if is_simple else bracketed(box)) + self.raised(exponent)

    def raised(self, exponent: sp.Expr) -> Box:
        if exponent.is_Rational:
            box = marked(f"^{{{exponent}}}")
            return Box(box.text.replace("{", "(").replace("}", ")"), box.latex, box.em)
        box = self.box(exponent)
        text = box.text if exponent.is_Symbol else f"({box.text})"
        return Box("^" + text, f"^{{{box.latex}}}", box.em)

    def operator(self, expression: sp.Expr) -> tuple[Box, Box]:
        """What stands before and after the body of an integral, a sum or a product."""
        variable, low, high = map(self.box, expression.limits[0])
        if isinstance(expression, sp.Integral):
            sign, after = marked("∫"), Box(" d", r"\,d", 0.7) + variable
        else:
            sign, after = marked("Σ" if isinstance(expression, sp.Sum) else "∏"), Box()
            low = variable + marked("=") + low
        ends = (end.text if len(end.text) == 1 else f"{{{end.text}}}" for end in (low, high))
        latex = f"{sign.latex.strip()}_{{{low.latex}}}^{{{high.latex}}} "
        text = "{}_{}^{} ".format(sign.text, *ends)
        return Box(text, latex, sign.em + 0.85 * max(low.em, high.em)), after

    def _derivative(self, derivative: sp.Derivative) -> Box:
        ((variable, count),) = derivative.variable_count
        body = self.box(derivative.expr)
        if variable == path.t and not derivative.expr.is_Symbol:
            return bracketed(body, "[", "]") + marked(primed("", int(count)))
        letter = marked("d" if variable == path.t else "∂")
        power = self.raised(count) if count > 1 else Box()
        above, behind = (body, Box()) if derivative.expr.is_Symbol else (Box(), bracketed(body))
        top = letter + power + above
        bottom = letter + self.box(variable) + power
        latex = rf"\frac{{{top.latex}}}{{{bottom.latex}}}"
        return Box(f"{top.text}/{bottom.text}", latex, max(top.em, bottom.em) + 0.3) + behind

    def _function(self, call: sp.Expr) -> Box:
        argument = self.box(call.args[0])
        if isinstance(call, Expectation):
            return Box("E", r"\mathrm{E}", 0.7) + bracketed(argument, "[", "]")
        if isinstance(call, sp.Abs):
            return bracketed(argument, "|", "|")
        name = {Remainder: "O", sp.atan: "arctan", sp.gamma: "Γ"}.get(call.func, call.func.__name__)
        if isinstance(call, sp.log) and call.args[0].is_Symbol:
            return marked(name) + Box(
                f"({argument.text})", f" {argument.latex}", argument.em + 0.35
            )
        return marked(name) + bracketed(argument)


def _counted(terms: list[sp.Expr]) -> Iterator[sp.Expr]:
    for done, term in enumerate(terms):
        if len(terms) > _LONG_SUM:
            progress.report("typesetting a sum", done, len(terms))
        yield term


def _decimal(number: sp.Float) -> Box:
    text = sp.sstr(number, full_prec=False, min=-5, max=6)
    digits, _, power = (part.removesuffix(".0") for part in text.partition("e"))
    return marked(f"{digits}·10^{{{int(power)}}}" if power else digits)


def _is_reciprocal(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative)
