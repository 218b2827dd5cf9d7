"""Print an expression as text and as LaTeX, in the order in which a mathematician writes it.

sympy's printers neither order terms by the power of h nor tell how wide a formula is.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from condot import progress
from condot.errors import InputError, excerpt
from condot.symbolic import path
from condot.symbolic.notation import (
    Expectation,
    Remainder,
    Written,
    is_surd,
    name_of,
    primed,
    spelled,
)
from condot.symbolic.typeset.markup import Box, marked

PLUS, MINUS, NEGATIVE = Box(" + ", " + ", 1.25), Box(" − ", " - ", 1.25), Box("−", "-", 0.8)
_FACTOR_ORDER = "πhaωKθLdgqγρDbcλtαβAvuψΘΨPV"  # by a name's first letter; the others follow
_LONG_SUM = 10  # terms
_OPERATORS = (sp.Integral, sp.Sum, sp.Product, Expectation)
_CONSTANTS = {sp.pi: "π", sp.oo: "∞"}
# By the class's name, since the parser has classes of its own for some.
_FUNCTIONS = {
    **{name: name for name in ("exp", "log", "sin", "cos", "tan", "cot", "sec", "csc")},
    **{name: name for name in ("sinh", "cosh", "tanh", "coth", "sign", "erf")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan")},
    **{f"a{name}": f"ar{name}" for name in ("sinh", "cosh", "tanh")},
    "gamma": "Γ",
    Remainder.__name__: "O",
}


def bracketed(box: Box, left: str = "(", right: str = ")") -> Box:
    text = left + box.text + right
    if left == "|" or any(tall in box.latex for tall in (r"\frac{", r"\int", r"\sum", r"\prod")):
        return Box(text, rf"\left{left}{box.latex}\right{right}", box.em + 1.9)
    return Box(text, left + box.latex + right, box.em + 0.8)


def _has_outside_brackets(text: str, signs: str) -> bool:
    depth = 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if not depth and character in signs:
            return True
    return False


def closed(box: Box, signs: str = "/") -> Box:
    """With brackets in the text, if one of these signs would reach what stands beside it."""
    return replace(box, text=f"({box.text})") if _has_outside_brackets(box.text, signs) else box


def times(left: sp.Expr, right: Box) -> Box:
    """What goes between two factors: a dot if they would read as a call, one number or one word."""
    is_root = left.is_Pow and left.exp == sp.S.Half
    ends = [left.base] if is_root else sp.Mul.make_args(left)
    is_name = any(end.is_Symbol and not end.name.endswith(")") for end in ends)
    in_text = right.text[0].isdigit() or (is_name and right.text[0] in "([")
    in_latex = right.latex[0].isdigit() or (left.is_Number and right.latex.startswith(r"\frac"))
    in_latex |= is_name and not is_root and bool(re.match(r"(\\left|\\Bigl)?[(\[]", right.latex))
    in_latex |= is_name and not is_root and right.latex.startswith(r"\mathtt")
    return Box("·" if in_text else " ", r" \cdot " if in_latex else " ", 0.75 if in_latex else 0.05)


def is_sum(expression: sp.Expr) -> bool:
    return isinstance(expression, sp.Add | Written)


def needs_brackets(factor: sp.Expr, *, is_last: bool = True) -> bool:
    reaches_on = not is_last and any(map(_acts_on_what_follows, sp.Mul.make_args(factor)))
    return reaches_on or is_sum(factor) or signed(factor)[0]


def _acts_on_what_follows(factor: sp.Expr) -> bool:
    """Σ, ∏ and ∂/∂x do."""
    if isinstance(factor, sp.Derivative) and not factor.expr.is_Symbol:
        return bool(
            factor.variable_count[-1][0] != path.t and factor.expr.args != factor.variables[:1]
        )
    return isinstance(factor, sp.Sum | sp.Product)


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

    def term_rank(self, term: sp.Expr) -> tuple[float, float, list[tuple[int, int, int, str]]]:
        powers = [f.as_base_exp() for f in self.factors(term) if not f.is_Number]
        degree = sum(abs(n.p) / n.q if n.is_Rational else 1 for _, n in powers)
        in_step = sum(n.p / n.q for base, n in powers if base == path.h and n.is_Rational)
        return in_step, degree, [self._factor_rank(base) for base, _ in powers]

    def factors(self, product: sp.Expr) -> list[sp.Expr]:
        return sorted(_flattened(product), key=self._factor_rank)

    def _factor_rank(self, factor: sp.Expr) -> tuple[int, int, int, str]:
        base = factor.base if factor.is_Pow else factor
        if base.is_number and base.is_Atom:
            return 0, int(not base.is_Number), 0, ""
        if base.is_Symbol:
            name = name_of(base, self._names)
            is_root = factor.is_Pow and factor.exp == sp.S.Half  # √v ε could be misread
            return 1 + is_root, (_FACTOR_ORDER + name[0]).index(name[0]), len(name), name
        return 3 + base.is_Function + 2 * isinstance(base, _OPERATORS), 0, len(base.args), ""

    def require_distinct(self, symbols: Iterable[sp.Symbol]) -> None:
        """Refuse symbols that a reader could not tell apart."""
        seen: dict[str, sp.Symbol] = {}
        for symbol in symbols:
            if seen.setdefault(text := self.box(symbol).text, symbol) != symbol:
                raise InputError(f"two symbols of a formula print as {text}. Rename one.")

    def box(self, expression: sp.Expr) -> Box:
        """The expression on one line."""
        if expression not in self._boxes:
            self._boxes[expression] = self._box(expression)
        return self._boxes[expression]

    def _box(self, expression: sp.Expr) -> Box:
        if not isinstance(expression, sp.Expr):
            raise _unprintable(expression)
        if is_sum(expression):
            parts = enumerate(_counted(self.terms(expression)))
            return sum((self._term(term, first=i == 0) for i, term in parts), Box())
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
        if expression.is_Symbol:
            return marked(name_of(expression, self._names))
        if expression in _CONSTANTS:
            return marked(_CONSTANTS[expression])
        if expression == sp.E:  # e is the error
            return marked("exp(1)")
        if expression == sp.I:  # and i an index
            return self._power(sp.S.NegativeOne, sp.S.Half)
        if isinstance(expression, sp.Integral | sp.Sum | sp.Product):
            before, body, after = self.operator(expression)
            return before + self.factor(body) + after
        if isinstance(expression, sp.hyper) and (len(expression.ap), len(expression.bq)) == (2, 1):
            groups = (expression.ap, expression.bq, [expression.argument])
            a, b, z = (_listed(map(self.box, group)) for group in groups)
            apart = Box("; ", ";", 0.45)
            return Box("₂F₁", r"\,{}_2F_1", 1.7) + bracketed(a + apart + b + apart + z)
        return self._call(expression)

    def _term(self, term: sp.Expr, *, first: bool) -> Box:
        negative, rest = signed(term)
        if first:
            return NEGATIVE + self.factor(rest) if negative else self.box(rest)
        return (MINUS if negative else PLUS) + self.factor(rest)

    def factor(self, expression: sp.Expr) -> Box:
        """The expression, fit to stand in a product."""
        box = self.box(expression)
        return bracketed(box) if needs_brackets(expression) else box

    def _side_by_side(self, factors: Sequence[sp.Expr]) -> Box:
        whole = Box()
        for i, factor in enumerate(factors):
            is_last, box = i == len(factors) - 1, self.box(factor)
            if needs_brackets(factor, is_last=is_last):
                box = bracketed(box)
            elif not isinstance(factor, _OPERATORS):
                box = closed(box)
            whole += times(factors[i - 1], box) + box if i else box
        return whole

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
            return self._side_by_side(above + behind or [sp.S.One])
        top, bottom = self._side_by_side(above or [sp.S.One]), self._side_by_side(below)
        text = f"{top.text}/{closed(bottom, ' ·/').text}"
        top = self.box(above[0]) if len(above) == 1 else top
        bottom = self.box(below[0]) if len(below) == 1 else bottom
        fraction = replace(_over(top, bottom), text=text)
        if not behind:
            return fraction
        after = self._side_by_side(behind)
        return closed(fraction) + times(sp.S.Half, after) + after

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Box:
        if base.is_Add and exponent.is_even and (base.as_coeff_Add()[0] < 0):
            base = -base  # (1 − t)², as the paper has it
        box = self.box(base)
        is_name = base.is_Symbol or base == sp.pi or isinstance(base, sp.Abs)
        is_simple = box.text.isdecimal() or (is_name and not re.search(r"['^]|partial", box.latex))
        if exponent == sp.S.Half:
            text = box.text if is_simple else f"({box.text})"
            return Box("√" + text, rf"\sqrt{{{box.latex}}}", box.em + 1.05)
        return (box if is_simple else bracketed(box)) + self.raised(exponent)

    def raised(self, exponent: sp.Expr) -> Box:
        if exponent.is_Rational:
            box = marked(f"^{{{exponent}}}")
            return Box(box.text.replace("{", "(").replace("}", ")"), box.latex, box.em)
        box = self.box(exponent)
        text = box.text if len(box.text) == 1 else f"({box.text})"
        return Box("^" + text, f"^{{{box.latex}}}", box.em)

    def operator(self, expression: sp.Expr) -> tuple[Box, sp.Expr, Box]:
        """The body of an integral, a sum or a product, and what stands before and after it."""
        *inner, outer = expression.limits
        body = expression.func(expression.function, *inner) if inner else expression.function
        self.require_distinct({outer[0], *body.free_symbols})
        variable, *limits = map(self.box, outer)
        if len(limits) != 2:
            raise _unprintable(expression)
        low, high = limits
        if isinstance(expression, sp.Integral):
            sign, after = marked("∫"), Box(" d", r"\,d", 0.7) + variable
        else:
            sign, after = marked("Σ" if isinstance(expression, sp.Sum) else "∏"), Box()
            low = variable + marked("=") + low
        ends = (end.text if len(end.text) == 1 else f"{{{end.text}}}" for end in (low, high))
        latex = f"{sign.latex.strip()}_{{{low.latex}}}^{{{high.latex}}} "
        text = "{}_{}^{} ".format(sign.text, *ends)
        return Box(text, latex, sign.em + 0.85 * max(low.em, high.em)), body, after

    def enclosure(self, call: sp.Expr) -> tuple[Box, str, sp.Expr, Box]:
        """A function or a derivative: what precedes, the two brackets, their body, what follows."""
        if name := self._undefined(call):
            return name[0], "()", name[1], Box()
        if isinstance(call, sp.Derivative):
            *inner, (variable, count) = call.variable_count
            body = sp.Derivative(call.expr, *inner) if inner else call.expr
            if not (count.is_Integer and variable.is_Symbol):
                raise _unprintable(call)
            if variable == path.t:
                return Box(), "[]", body, marked(primed("", int(count)))
            return self._leibniz(Box(), variable, count), "()", body, Box()
        if isinstance(call, sp.Subs):
            pairs = zip(call.variables, call.point, strict=True)
            place = _listed(self.box(x) + marked("=") + self.box(value) for x, value in pairs)
            return Box(), "[]", call.expr, Box("_{", "_{") + place + Box("}", "}")
        if len(call.args) != 1:
            raise _unprintable(call)
        if isinstance(call, Expectation):
            return Box("𝔼", r"\mathrm{E}", 0.7), "[]", call.args[0], Box()
        if isinstance(call, sp.Abs):
            return Box(), "||", call.args[0], Box()
        if call.func.__name__ not in _FUNCTIONS:
            raise _unprintable(call)
        return marked(_FUNCTIONS[call.func.__name__]), "()", call.args[0], Box()

    def _undefined(self, call: sp.Expr) -> tuple[Box, sp.Expr] | None:
        """The name and the argument of α(t), α'(t) or α'(0)."""
        place: dict[sp.Expr, sp.Expr] = {}
        count = 0
        if isinstance(call, sp.Subs):
            call, place = call.expr, dict(zip(call.variables, call.point, strict=True))
        if isinstance(call, sp.Derivative) and len(call.variable_count) == 1:
            ((variable, order),) = call.variable_count
            if call.expr.args == (variable,) and order.is_Integer:
                call, count = call.expr, int(order)
        if not isinstance(call, AppliedUndef) or len(call.args) != 1:
            return None
        if place and tuple(place) != call.args:
            return None
        return marked(primed(spelled(call.name), count)), place.get(call.args[0], call.args[0])

    def _leibniz(self, name: Box, variable: sp.Symbol, count: sp.Expr) -> Box:
        letter = marked("d" if variable == path.t else "∂")
        power = self.raised(count) if count > 1 else Box()
        return _over(letter + power + name, letter + self.box(variable) + power)

    def _call(self, call: sp.Expr) -> Box:
        if isinstance(call, AppliedUndef):
            return marked(spelled(call.name)) + bracketed(_listed(map(self.box, call.args)))
        before, brackets, body, after = self.enclosure(call)
        if isinstance(call, sp.Derivative) and call.expr == body and body.is_Symbol:
            return self._leibniz(self.box(body), *call.variable_count[0])
        return before + bracketed(self.box(body), *brackets) + after


def _unprintable(part: sp.Basic) -> InputError:
    return InputError(
        f"{excerpt(str(part))} cannot be typeset. Write it with elementary functions, derivatives "
        "and definite integrals."
    )


def _over(top: Box, bottom: Box) -> Box:
    latex = rf"\frac{{{top.latex}}}{{{bottom.latex}}}"
    return Box(f"{top.text}/{bottom.text}", latex, max(top.em, bottom.em) + 0.3)


def _listed(boxes: Iterable[Box]) -> Box:
    first, *rest = boxes
    return sum((Box(", ", ", ", 0.45) + box for box in rest), first)


def _flattened(product: sp.Expr) -> list[sp.Expr]:
    return [x for part in product.args for x in _flattened(part)] if product.is_Mul else [product]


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
