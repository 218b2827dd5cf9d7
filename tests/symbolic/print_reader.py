"""Read printed mathematics back as a mathematician would, with none of the printer's rules.

It is told only the symbols' names. A power binds before a sign, so −1^S is −(1^S). A name before
a bracket is a function's value. Σ and ∏ reach to the end of their term. Whatever has two readings,
such as a/b c or 2 3^x, is refused.
"""

import random
import re

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from condot.symbolic.notation import Expectation, Remainder, Written, name_of, spelled
from condot.symbolic.path import t
from condot.symbolic.typeset.markup import marked

FUNCTIONS = {
    **{name: name for name in "exp log sin cos tan sinh cosh tanh".split()},  # noqa: SIM905
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arsinh": "asinh", "Γ": "gamma"},
    **{"arcosh": "acosh", "artanh": "atanh", "O": "Remainder", "𝔼": "Expectation"},
}
SPELLINGS = {
    **{r"\pi": "π", r"\int": "∫", r"\sum": "Σ", r"\prod": "∏", r"\Gamma": "Γ", r"\partial": "∂"},
    **{r"\cdot": "·", r"\times": "·", "×": "·", "−": "-", r"\approx": "=", "≈": "=", ":=": "="},
    **dict.fromkeys([">", "≥", "≠", r"\ge", r"\ne"], "="),  # a condition has two sides too
    **{r"\mathrm{E}": "𝔼", r"\,d": "d", r"\infty": "∞"},
    **dict.fromkeys(["₂F₁", r"\,{}_2F_1"], "hyp2f1"),
    **{rf"\{name}": name for name in FUNCTIONS},
    **{rf"\operatorname{{{name}}}": name for name in FUNCTIONS},
    **{rf"\{size}{x}": x for size in ("left", "Bigl") for x in "(["},
    **{rf"\{size}{x}": x for size in ("right", "Bigr") for x in ")]"},
    **{r"\left|": "⟨", r"\Bigl|": "⟨", r"\right|": "⟩", r"\Bigr|": "⟩"},
}
RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
CLOSING = {"(": ")", "[": "]", "{": "}", "⟨": "⟩"}
ENDS = {"+", "-", "=", ",", ";", "d", "", *CLOSING.values()}


class MisprintError(AssertionError):
    pass


def tokens_of(lines, vocabulary, form):
    source = "\n".join(line.strip() for line in lines)
    if form == "latex":  # TeX ignores spaces in a formula
        source = re.sub(r"&|\\quad|(?<=\d)\s+(?=\d)", "", source)
        source = re.sub(r"\\backslash\s*|\s", "", source)
        vocabulary = {name.replace(" ", ""): meaning for name, meaning in vocabulary.items()}
    else:
        source = source.replace("\\\n", "")
    words = sorted([*vocabulary, *SPELLINGS, *FUNCTIONS, r"\frac", r"\sqrt"], key=len, reverse=True)
    pattern = "|".join(map(re.escape, words)) + r"|\d+\.?\d*|[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+|\S"
    found = []
    for match in re.finditer(pattern, source):
        word = match[0]
        if word in vocabulary and not (word == "O" and source.startswith("(", match.end())):
            found.append((vocabulary[word], word))
        elif word[0] in "⁻⁰¹²³⁴⁵⁶⁷⁸⁹":
            found += ["^", "{", *re.findall(r"-|\d+", word.translate(RAISED)), "}"]
        elif word == "|":  # a bar that touches an operand on its left closes
            is_closing = match.start() and source[match.start() - 1] not in " \n([{/−·×"
            found.append("⟩" if is_closing and found[-1] != "⟨" else "⟨")
        else:
            found.append(SPELLINGS.get(word, word))
    return [*found, ""]


class Reader:
    """Gives a tree of tuples: (operation, operands...)."""

    def __init__(self, tokens):
        self.tokens, self.at = tokens, 0

    def peek(self, ahead=0):
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def take(self, expected=None):
        token = self.peek()
        if expected is not None and token != expected:
            self.refuse(f"expected {expected!r}")
        self.at += 1
        return token

    def skip(self, token):
        return self.peek() == token and bool(self.take())

    def refuse(self, why):
        raise MisprintError(f"{why} at {self.tokens[max(self.at - 4, 0) : self.at + 4]}")

    def chain(self):
        sides = [self.sum()]
        while self.skip("="):
            sides.append(self.sum())
        self.take("")
        return sides

    def sum(self):
        terms = [("Mul", -1, self.term()) if self.skip("-") else self.term()]
        while self.peek() in ("+", "-"):
            terms.append(("Mul", 1 if self.take() == "+" else -1, self.term()))
        return ("Add", *terms)

    def ends_term(self):
        return self.peek() in ENDS

    def term(self):
        factors = [self.power()]
        while not self.ends_term():
            if self.skip("/"):
                factors.append(("Pow", self.power(), -1))
                if not self.ends_term():
                    self.refuse("a factor follows a divisor")
                continue
            if not self.skip("·"):
                if is_number(self.peek()):
                    self.refuse("a number follows a factor")
                if self.peek() == r"\frac" and is_number(self.peek(-1)):
                    self.refuse("this reads as a mixed number")
                if all(isinstance(x, tuple) and "mathtt" in x[1] for x in map(self.peek, (-1, 0))):
                    self.refuse("two words run together")
                is_name = isinstance(self.peek(-1), tuple) and self.peek(-2) not in ("^", "d")
                if is_name and self.peek() in ("(", "[") and not self.peek(-1)[1].endswith(")"):
                    self.refuse("this reads as a function's value")
            factors.append(self.power())
        return ("Mul", *factors)

    def power(self):
        is_compound = self.peek() in (r"\frac", "√")
        base = self.atom()
        if not self.skip("^"):
            return base
        exponent = self.script()
        if is_compound or self.peek() == "^":
            self.refuse("the base of this power is unclear")
        return ("Pow", base, exponent)

    def script(self):
        token = self.peek()
        if token in ("{", "("):
            return self.group()
        if len(token[1] if isinstance(token, tuple) else token) != 1:
            self.refuse("a long script has no brackets")
        return self.atom()

    def group(self):
        closing = CLOSING[self.take()]
        inside = self.sum()
        self.take(closing)
        return inside

    def name(self):
        token = self.take()
        return token[0] if isinstance(token, tuple) else self.refuse("expected a name")

    def primes(self):
        if (self.peek(), self.peek(1), self.peek(2), self.peek(4)) == ("^", "{", "(", ")"):
            self.at += 6
            return int(self.peek(-3))
        count = 0
        while self.skip("'"):
            count += 1
        return count

    def atom(self):
        token = self.peek()
        if token in ("(", "⟨"):
            return self.group() if token == "(" else ("Abs", self.group())
        if token == "[":
            return self.after_square_brackets(self.group())
        if token in ("d", "∂") or (token == r"\frac" and self.peek(2) in ("d", "∂")):
            return self.leibniz()
        self.take()
        if isinstance(token, tuple):
            return token[0] if isinstance(token[0], sp.Symbol) else self.call(token[0])
        if is_number(token):
            return sp.Rational(token)
        if token == "π":
            return sp.pi
        if token == r"\frac":
            return ("Mul", self.group(), ("Pow", self.group(), -1))
        if token in ("√", r"\sqrt"):
            return ("Pow", self.group() if self.peek() == "{" else self.atom(), sp.S.Half)
        if token in FUNCTIONS and self.peek() in ("(", "["):
            return (FUNCTIONS[token], self.group())
        if token == "hyp2f1":
            parts = [self.take(before) and self.sum() for before in "(,;;"]
            return self.take(")") and (token, *parts)
        if token in ("∫", "Σ", "∏"):
            return self.operator(token)
        return self.refuse("unknown sign")

    def call(self, name):
        count = self.primes()
        self.take("(")
        arguments = [self.sum()]
        while self.skip(","):
            arguments.append(self.sum())
        self.take(")")
        if not count:
            return ("Call", name, *arguments)
        x = sp.Dummy()
        return ("Subs", derivative(("Call", name, x), x, count), (x,), arguments)

    def after_square_brackets(self, body):
        if not self.skip("_"):
            return derivative(body, t, self.primes())
        variables, values = [], []
        self.take("{")
        while not variables or self.skip(","):
            variables.append(self.name())
            self.take("=")
            values.append(self.sum())
        self.take("}")
        return ("Subs", body, variables, values)

    def leibniz(self):
        is_stacked = self.skip(r"\frac") and self.skip("{")
        letter = self.take()
        count = self.script() if self.skip("^") else ("Add", ("Mul", 1))
        body = self.name() if isinstance(self.peek(), tuple) else None
        for token in ("}", "{", letter) if is_stacked else ("/", letter):
            self.take(token)
        variable = self.name()
        if self.skip("^") and self.script() != count:
            self.refuse("the orders differ")
        if is_stacked:
            self.take("}")
        is_closed = is_stacked and body is not None
        body = self.group() if body is None else body
        if not (is_closed or self.ends_term()):
            self.refuse("a factor follows a derivative")
        return derivative(body, variable, int(count[1][1]))

    def operator(self, sign):
        self.take("_")
        if sign == "∫":
            low = self.script()
        else:
            _, variable, _, low, _ = (
                self.take("{"),
                self.name(),
                self.take("="),
                self.sum(),
                self.take("}"),
            )
        self.take("^")
        high, body = self.script(), self.term()
        if sign == "∫":
            self.take("d")
            variable = self.name()
        return ({"∫": "Integral", "Σ": "Sum", "∏": "Product"}[sign], body, variable, low, high)


def is_number(token):
    return isinstance(token, str) and token[:1].isdigit()


def derivative(body, variable, count):
    for _ in range(count):
        body = ("Derivative", body, variable)
    return body


def tree_of(part):
    """A sympy expression in the reader's form."""
    if part.is_Atom:
        return part
    if isinstance(part, sp.Integral | sp.Sum | sp.Product):
        body = tree_of(part.function)
        for variable, low, high in part.limits:
            body = (type(part).__name__, body, variable, tree_of(low), tree_of(high))
        return body
    if isinstance(part, sp.Derivative):
        body = tree_of(part.expr)
        for variable, count in part.variable_count:
            body = derivative(body, variable, count)
        return body
    if isinstance(part, sp.Subs):
        return ("Subs", tree_of(part.expr), part.variables, list(map(tree_of, part.point)))
    if isinstance(part, sp.hyper):
        return ("hyp2f1", *map(tree_of, (*part.ap, *part.bq, part.argument)))
    if isinstance(part, AppliedUndef):
        return ("Call", part.name, *map(tree_of, part.args))
    return ("Add" if isinstance(part, Written) else type(part).__name__, *map(tree_of, part.args))


def value(tree, point):
    """Operators and unknown functions get arbitrary rules, in which each operand counts."""
    if not isinstance(tree, tuple):
        return (
            point[tree]
            if isinstance(tree, sp.Symbol)
            else mpmath.mpmathify(sp.S(tree)._to_mpmath(mpmath.mp.prec))
        )
    kind, *parts = tree
    if kind in ("Integral", "Sum", "Product"):
        body, variable, *ends = parts
        low, high = (value(end, point) for end in ends)
        inside = value(body, point | {variable: (2 * low + 5 * high + 1) / 7})
        return arbitrary(kind, inside, low, high)
    if kind == "Derivative":
        body, variable = parts
        return arbitrary(kind, value(body, point | {variable: point[variable] * 1.125}))
    if kind == "Subs":
        body, variables, places = parts
        return value(
            body, point | {x: value(y, point) for x, y in zip(variables, places, strict=True)}
        )
    if kind == "Call":
        return arbitrary(parts[0], *(value(part, point) for part in parts[1:]))
    numbers = [value(part, point) for part in parts]
    if kind in ("Add", "Mul"):
        return (mpmath.fsum if kind == "Add" else mpmath.fprod)(numbers)
    if kind in (Remainder.__name__, Expectation.__name__):
        return arbitrary(kind, *numbers)
    return {"Pow": mpmath.power, "Abs": abs}.get(kind, getattr(mpmath, kind, None))(*numbers)


def arbitrary(name, *numbers):
    draw = random.Random(name).random
    return mpmath.fsum(draw() + draw() * x + draw() * mpmath.atan(abs(x)) for x in numbers)


def assert_reads_back(lines, sides, names, form):
    """The lines, in the `form` "text" or "latex", say what the sympy expressions `sides` do."""
    whole = sp.Tuple(*sides)
    symbols = sorted(whole.atoms(sp.Symbol) | {t}, key=str)
    notation = {x: name_of(x, names) for x in symbols}
    notation |= {call.name: spelled(call.name) for call in whole.atoms(AppliedUndef)}
    vocabulary = {getattr(marked(name), form).strip(): x for x, name in notation.items()}
    read = Reader(tokens_of(lines, vocabulary, form)).chain()
    assert len(read) == len(sides), lines
    draw = random.Random(0).uniform
    point = {x: mpmath.mpf(draw(0.3, 1.7)) for x in symbols}
    tolerance = 1e-9 if whole.has(sp.Float) else mpmath.mpf("1e-90")
    with mpmath.workdps(120):
        for tree, side in zip(read, sides, strict=True):
            found, meant = value(tree, point), value(tree_of(side), point)
            if not abs(found - meant) <= tolerance * max(abs(meant), 1e-15):
                raise MisprintError("\n".join([f"this does not read as {side}:", *lines]))
