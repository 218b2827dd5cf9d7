"""Write a derivation. An equation reaches the page only if its check succeeds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import sympy as sp

from condot.symbolic import path
from condot.symbolic.algebra.conditions import Condition
from condot.symbolic.checking.equality import Meanings, are_equal
from condot.symbolic.checking.extrapolation import Claim
from condot.symbolic.expansion import defect
from condot.symbolic.methods.round_off import decimal
from condot.symbolic.notation import Remainder, is_surd, written
from condot.symbolic.typeset.layout import latex_lines, text_lines
from condot.symbolic.typeset.markup import sentence_text
from condot.symbolic.typeset.printing import Printer, signed
from condot.symbolic.typeset.results import Result

Shown = Sequence[sp.Expr] | None


class DerivationError(Exception):
    """A step failed its check. That is a fault in condot, not in the input."""


class Headed(str):
    """A paragraph whose first sentence is its heading, such as "Proposition."."""


class Advice(str):
    """A sentence about using the program. The LaTeX leaves it out, as a paper would."""


@dataclass(frozen=True)
class Equation:
    """A chain of equal `sides`, and its lines in both forms. It may open with a definition.

    `names` are the page's own names for symbols, and `results` the results that it shows.
    """

    sides: tuple[sp.Expr, ...]
    defines: bool
    text: tuple[str, ...]
    latex: tuple[str, ...]
    names: Mapping[sp.Symbol, str] = field(default_factory=dict, compare=False)
    results: tuple[str, ...] = ()
    is_checked: bool = True
    is_condition: bool = False  # then it is an inequality that the results assume
    em: float = math.inf  # its typeset width on one line, if that was measured

    @property
    def checks(self) -> int:
        """The equalities that were checked: all of them but a definition."""
        return len(self.sides) - 1 - self.defines if self.is_checked else 0


class Page:
    """Sentences and equations in order, and what the names in them mean."""

    def __init__(self) -> None:
        self.steps: list[str | Equation] = []
        self.title: str | None = None  # if the derivation chose it
        self.names: dict[sp.Symbol, str] = {}
        self.digits: int | None = None  # of the tableau, if its entries are rounded
        self.coefficients: dict[int, sp.Expr] = {}
        self.order: int | None = None  # if the derivation chose it
        self.claims: dict[str, Claim] = {}  # what can be set against exact errors
        self.vanishes_at: tuple[Mapping[sp.Symbol, sp.Expr], ...] = ()
        self.conditions: tuple[Condition, ...] = ()
        self.results: dict[str, Result] = {}
        self._meanings: dict[sp.Expr, sp.Expr] = {}

    def say(self, sentence: str, *, provided: bool = True) -> None:
        """Mathematics stands between dollar signs. `provided` is the check of what it claims."""
        if not provided:
            raise DerivationError(f"this claim failed its check: {sentence_text(sentence)}")
        self.steps.append(sentence)

    def let(self, meanings: Meanings) -> None:
        """Give names the meanings that a sentence has explained."""
        self._meanings.update(meanings)

    def forget(self, *names: sp.Expr) -> None:
        """Free names for another use."""
        for name in names:
            self._meanings.pop(name, None)

    def define(
        self, name: sp.Expr, *sides: sp.Expr, given: Meanings | None = None, shown: Shown = None
    ) -> None:
        """Show `name := sides[0] = sides[1] …`. From here on the name means `sides[0]`."""
        self._show((name, *sides), given, shown, defines=True)
        self._meanings[name] = sides[0]

    def equal(self, *sides: sp.Expr, given: Meanings | None = None, shown: Shown = None) -> None:
        """Show a chain of equalities. The meanings in `given` hold for this chain alone.

        On a page with `digits`, the chain is checked exactly, and then its last sides make way for
        their roundings, `shown`.
        """
        self._show(sides, given, shown, defines=False)

    def stated(
        self, *sides: sp.Expr, checked: bool | None, defines: bool = False, shown: Shown = None
    ) -> None:
        """Show a chain with the verdict of the caller's own check, or None if it has had none."""
        sides = tuple(map(sp.S, sides))
        if checked is not None and not checked:
            raise self._failure(*sides)
        self._print(sides, shown, defines=defines, is_checked=bool(checked))
        if defines:
            self._meanings[sides[0]] = sides[1]

    def assume(self, condition: Condition) -> None:
        """Show an inequality that the results assume."""
        printer, sides = Printer(self.names), (condition.expression, sp.S.Zero)
        lines = (form(printer, sides, [condition.relation]) for form in (text_lines, latex_lines))
        text, latex = lines
        self.steps.append(Equation(sides, False, text, latex, dict(self.names), (), False, True))
        self.conditions += (condition,)

    def restrict(self, name: str, conditions: tuple[Condition, ...], solves: str = "") -> None:
        """Attach conditions to a result. `solves` names the parameter whose value the result is."""
        self.results[name] = replace(self.results[name], conditions=conditions, _solves=solves)

    def result(
        self, name: str, about: str, formula: sp.Expr | None = None, /, **arguments: sp.Expr
    ) -> None:
        """Offer a printed formula to `Derivation.lambdify`. The last one offered is the default.

        Args:
            name: What the user chooses it by.
            about: A sentence for its docstring, in the notation of `say`.
            formula: A name or a part of the page; by default the last side of the last equation.
            **arguments: The function's arguments in order, each with the symbol that it stands
                for. Every other name is read as the page has defined it.
        """
        self._offer(name, about, formula, arguments, integrate=True)

    def result_as_it_stands(
        self, name: str, about: str, formula: sp.Expr | None = None, /, **arguments: sp.Expr
    ) -> None:
        """Like `result`, but integrals stay integrals, which `lambdify` takes by quadrature."""
        self._offer(name, about, formula, arguments, integrate=False)

    def label(self, name: str) -> None:
        """Number the last equation, as the one that shows the result `name`.

        Otherwise that is the equation that defines the result's formula, or the latest that has it
        for a side, or the last one when the result is offered.
        """
        self._label(name, None)

    def _label(self, name: str, formula: sp.Expr | None) -> None:
        equations = {i: step for i, step in enumerate(self.steps) if isinstance(step, Equation)}
        if not equations or any(name in equation.results for equation in equations.values()):
            return

        def fit(i: int) -> tuple[bool, bool, int]:
            sides = [side for side in equations[i].sides if not side.is_Number]
            return equations[i].defines and formula in sides[:1], formula in sides, i

        best = max(equations, key=fit)
        self.steps[best] = replace(equations[best], results=(*equations[best].results, name))

    def _offer(
        self,
        name: str,
        about: str,
        formula: sp.Expr | None,
        arguments: dict[str, sp.Expr],
        *,
        integrate: bool,
    ) -> None:
        self._label(name, formula)
        if formula is None:
            formula = next(s for s in reversed(self.steps) if isinstance(s, Equation)).sides[-1]
        meanings = {key: sp.S(meaning) for key, meaning in self._meanings.items()}
        for key, symbol in arguments.items():
            meanings[symbol] = sp.Symbol(key, **symbol.assumptions0 if symbol.is_Symbol else {})
        meanings = {key: meaning for key, meaning in meanings.items() if key != meaning}
        printer = Printer(self.names)
        notation = {key: printer.box(symbol).text for key, symbol in arguments.items()}
        about = sentence_text(about).replace("\xa0", " ")
        self.results[name] = Result(name, about, notation, formula, meanings, integrate)

    def _show(
        self, sides: tuple[sp.Expr, ...], given: Meanings | None, shown: Shown, *, defines: bool
    ) -> None:
        sides = tuple(map(sp.S, sides))
        meanings = {name: sp.S(x) for name, x in {**self._meanings, **(given or {})}.items()}
        for left, right in pairwise(sides[defines:]):
            if not are_equal(left, right, meanings):
                raise self._failure(left, right)
        self._print(sides, shown, defines=defines, is_checked=True)

    def _failure(self, *sides: sp.Expr) -> DerivationError:
        claim = " = ".join(Printer(self.names).box(side).text[:200] for side in sides)
        return DerivationError(f"this step failed its check: {claim}")

    def _print(
        self, sides: tuple[sp.Expr, ...], shown: Shown, *, defines: bool, is_checked: bool
    ) -> None:
        printer = Printer(self.names)
        relations = [":=" if defines else "=", *["="] * (len(sides) - 2)]
        if self.digits and shown:
            sides = (*sides[: -len(shown)], *shown)
            relations[-len(shown) :] = ["≈"] * len(shown)
        elif self.digits:
            sides = tuple(_in_decimals(side, self.digits) for side in sides)
        lines = text_lines(printer, sides, relations), latex_lines(printer, sides, relations)
        em = sum(printer.box(side).em + 2 for side in sides)
        self.steps.append(Equation(sides, defines, *lines, dict(self.names), (), is_checked, em=em))


def _in_decimals(side: sp.Expr, digits: int) -> sp.Expr:
    """A rounded tableau's entries, as they were typed rather than as long fractions."""
    long = (x for x in side.atoms(sp.Rational) if x.q > 100)
    return side.xreplace({x: decimal(x, digits + 3) for x in long})


def tidy(polynomial: sp.Expr, factor: sp.Expr = sp.S.One) -> sp.Expr:
    """factor·polynomial, with its denominator and its first sign outside the brackets."""
    if polynomial.has(sp.Float) or any(map(is_surd, polynomial.atoms(sp.Pow))):
        return sp.Mul(factor, polynomial)
    content, rest = polynomial.primitive()
    if not rest.is_Add:
        return factor * polynomial
    if signed(min(rest.args, key=Printer({}).term_rank))[0]:
        content, rest = -content, -rest
    outside = content * factor
    return rest if outside == 1 else sp.Mul(*sp.Mul.make_args(outside), rest, evaluate=False)


def power_series(coefficients: dict[int, sp.Expr], order: int) -> sp.Expr:
    """Σ coefficient·h^power up to h^order, and the remainder."""
    terms = (tidy(term, path.h**n) for n, term in sorted(coefficients.items()) if n <= order)
    return written(*terms, Remainder(path.h ** (order + 1)))


def by_power(series: defect.Polynomial, order: int) -> dict[int, sp.Expr]:
    """The coefficients of h^0 … h^order of a series in one of sympy's sparse rings."""
    return {n: series.coeff_wrt(0, n).as_expr() for n in range(order + 1)}


def ring_series(series: defect.Polynomial, order: int) -> sp.Expr:
    """`power_series` of such a series."""
    return power_series(by_power(series, order), order)
