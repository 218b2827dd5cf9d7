"""Shorten a step's weights by naming their repeated parts.

A weight is a formula in the grid's times. A function that it takes at several of them becomes a
sequence, such as α_n, and so do the steps and their ratios, in time and in the log-SNR. Each weight
is written in the shortest of its equivalent forms, and whatever is still long gets a name too.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache

import sympy as sp

from condot.errors import InputError
from condot.symbolic.algebra.functions import Functions
from condot.symbolic.methods.flow import SCHEDULES, SIZE, START
from condot.symbolic.notation import named
from condot.symbolic.path import t

Definitions = list[tuple[sp.Symbol, sp.Expr]]

_ALPHA, _BETA = SCHEDULES[0], SCHEDULES[2]
_LONG, _REPEATED = 8, 5  # operations in a weight that is named, and in a part that occurs twice
_MAX_FACTORED = 400  # operations


def indexed(letter: str, offset: int = 0) -> sp.Symbol:
    """Return a sequence's term at step n + offset."""
    return named(f"{letter}_{{n{offset:+}}}" if offset else f"{letter}_n")


def operations(expression: sp.Expr) -> int:
    """Count the sums, products, powers and calls in a formula."""
    return sum(bool(part.args) for part in sp.preorder_traversal(expression))


def _length(expression: sp.Expr) -> int:
    """Count the symbols, sums and calls, which is about the printed length."""
    parts = sp.preorder_traversal(expression)
    return sum(part.is_Symbol or part.is_Add or part.is_Function for part in parts)


class Shorthand:
    """Rewrites the weights of one method, whose memory reaches back `depth` steps."""

    def __init__(self, depth: int, *, is_uniform: bool) -> None:
        self._offsets, self._is_uniform = range(-depth, 2), is_uniform
        self._grid = {self.time(j): j for j in self._offsets}
        self._functions = Functions()
        self._decay = self._by_decay()
        # Each change of variables is tried on the forms that hold its symbol.
        self._changes = [
            (indexed("Δ", j), {indexed("κ", j): indexed("φ", j) + 1 - indexed("Δ", j)})
            for j in self._offsets
        ]
        self._changes += [(indexed(x, -1), self._by_ratio(x, y)) for x, y in ("Δr", "hϱ")]
        self.shortest = cache(self._rewritten)
        self._names: dict[sp.Expr, sp.Symbol] = {}

    def size(self, offset: int) -> sp.Expr:
        """Return the size of step n + offset."""
        return indexed("h", 0 if self._is_uniform else offset)

    def time(self, offset: int) -> sp.Expr:
        """Return the start of step n + offset, in terms of t_n and the steps' sizes."""
        before = sum(self.size(j) for j in range(offset, 0))
        return indexed("t") + sum(self.size(j) for j in range(offset)) - before

    def at_step(self, expression: sp.Expr, offset: int) -> sp.Expr:
        """Return a formula in a step's start and size, for step n + offset."""
        return expression.xreplace({START: self.time(offset), SIZE: self.size(offset)})

    def _rewritten(self, weight: sp.Expr) -> sp.Expr:
        """Rewrite a formula of `at_step` in the sequences. `shortest` caches this."""
        values = {f(x): indexed(y, j) for x, j in self._grid.items() for f, y in _LETTERS.items()}
        for value, rate in (SCHEDULES[:2], SCHEDULES[2:]) if weight.has(*SCHEDULES[1::2]) else ():
            weight = weight.replace(rate, lambda time, f=value: sp.Subs(f(t).diff(t), t, time))
        weight = weight.xreplace(values)
        if weight.has(sp.log) and not (found := weight.replace(sp.log, self._log)).has(sp.log):
            weight = found
        return self._shortest(weight).xreplace({self.time(1): indexed("t", 1)})

    def _log(self, argument: sp.Expr) -> sp.Expr:
        """Expand a logarithm, with each log α as log β plus the log-SNR."""
        snr = {indexed("α", j): indexed("β", j) * sp.exp(self._log_snr(j)) for j in self._offsets}
        return sp.expand_log(sp.log(argument.xreplace(snr)), force=True)

    def _log_snr(self, offset: int) -> sp.Expr:
        before = sum(indexed("Δ", j) for j in range(offset, 0))
        return indexed("ℓ") + sum(indexed("Δ", j) for j in range(offset)) - before

    def _shortest(self, weight: sp.Expr) -> sp.Expr:
        if isinstance(weight, sp.Subs) or all(x.is_Atom for x in weight.args):
            return weight
        if not _is_rational_operation(weight):
            return weight.func(*map(self._shortest, weight.args))
        opaque: dict[sp.Expr, sp.Symbol] = {}

        def rational(part: sp.Expr) -> sp.Expr:
            if _is_rational_operation(part):
                return part.func(*map(rational, part.args))
            is_plain = part.is_Symbol or part.is_Rational
            return part if is_plain else opaque.setdefault(self._shortest(part), sp.Dummy())

        def factored(form: sp.Expr) -> sp.Expr:
            with suppress(InputError):  # it would grow too large
                if form.has(sp.Add) and operations(form) <= _MAX_FACTORED:
                    return self._functions(form).as_expr()
            return form

        plain = rational(weight)
        starts = dict.fromkeys([plain, plain.xreplace(self._decay)])
        forms = [self._improved(start, tidy) for start in starts for tidy in (factored, sp.S)]
        forms += [sp.factor_terms(x) for x in forms if x.is_Add and _length(x) <= _LONG]
        parts = {symbol: part for part, symbol in opaque.items()}
        return min((form.xreplace(parts) for form in forms), key=_length)

    def _improved(self, form: sp.Expr, tidy: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Make each change of variables that shortens the form."""
        form = tidy(form)
        for needed, change in self._changes:
            if needed in form.free_symbols:
                form = min(form, tidy(form.xreplace(change)), key=_length)
        return form

    def _by_decay(self) -> dict[sp.Symbol, sp.Expr]:
        """Return each β in terms of β_n, the α and the ratios κ of successive noise levels."""
        change = {}
        for j in self._offsets:
            level = sp.Mul(
                *(indexed("κ", i) for i in range(j)), *(1 / indexed("κ", i) for i in range(j, 0))
            )
            change[indexed("β", j)] = indexed("α", j) * level * indexed("β") / indexed("α")
        return change

    def _by_ratio(self, step: str, ratio: str) -> dict[sp.Symbol, sp.Expr]:
        """Return each earlier step as the present one times ratios of successive steps."""
        return {
            indexed(step, j): sp.Mul(indexed(step), *(indexed(ratio, i + 1) for i in range(j, 0)))
            for j in self._offsets[:-2]
        }

    def name(self, weight: sp.Expr) -> sp.Expr:
        """Return a name for a long weight, and a short one as it is."""
        if _length(weight) <= _LONG:
            return weight
        if weight.could_extract_minus_sign() and weight.is_Mul:
            return -self.name(-weight)
        return self._names.setdefault(weight, named(f"ω_{{n,{len(self._names) + 1}}}"))

    def weights(self) -> Definitions:
        """Define the names given so far, after any long part that several of them hold."""
        weights = [(name, weight) for weight, name in self._names.items()]
        parts: Definitions = []
        while True:
            counts = Counter(x for _, y in parts + weights for x in sp.preorder_traversal(y))
            repeated = (x for x, n in counts.items() if n > 1 and isinstance(x, sp.Expr))
            part = max(repeated, key=_length, default=sp.S.One)
            if _length(part) <= _REPEATED:
                return parts + weights
            name = named(f"P_{{n,{len(parts) + 1}}}")
            weights, parts = (
                [(x, y.xreplace({part: name})) for x, y in z] for z in (weights, parts)
            )
            parts.insert(0, (name, part))

    def sequences(self, formulas: Iterable[sp.Expr]) -> list[str]:
        """Describe the sequences that the formulas use, and those that define them."""
        used = set().union(*(formula.free_symbols for formula in formulas))
        letters = {x for x in _MEANINGS for j in self._offsets if indexed(x, j) in used}
        for letter in reversed(_MEANINGS):
            letters |= set(_MEANINGS[letter][0]) if letter in letters else set()
        return [text for letter, (_, text) in _MEANINGS.items() if letter in letters and text]


def _is_rational_operation(part: sp.Expr) -> bool:
    return bool(part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer))


_LETTERS = {_ALPHA: "α", _BETA: "β"}
# Each sequence, with those that define it and the words that do.
_MEANINGS = {
    "α": ("", "$α_n$ and $β_n$ for the path's weights at $t_n$"),
    "β": ("α", ""),
    "ϱ": ("", "$ϱ_n = h_{n-1}/h_n$ for the ratio of two steps"),
    "κ": ("α", "$κ_n = α_n β_{n+1}/(α_{n+1} β_n)$ for the ratio of two noise levels"),
    "ℓ": ("α", "$ℓ_n = log(α_n/β_n)$ for half the log-SNR"),
    "Δ": ("ℓ", "$Δ_n = ℓ_{n+1} − ℓ_n$ for its step"),
    "r": ("Δ", "$r_n = Δ_{n-1}/Δ_n$ for the ratio of two such steps"),
    "φ": ("Δκ", "$φ_n = Δ_n − 1 + κ_n$"),
}
