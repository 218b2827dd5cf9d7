"""How the calibration theorem's terms are written on the page."""

import sympy as sp

from condot.symbolic import path
from condot.symbolic.derivations import symbols as s
from condot.symbolic.notation import named, parameter_names, primed, written
from condot.symbolic.sampler_error.course import Jet
from condot.symbolic.sampler_error.theorem import Coefficient, Theorem
from condot.symbolic.typeset.page import Page
from condot.symbolic.typeset.printing import Printer

GRID = named("t\u0304")
_MAX_SIZE = 1200  # operations in a formula that is shown
# Each name of the path, as a symbol, and the name of its derivative by a parameter.
_NAMES = {"v": (s.v, "ψ_{{k,{}}}"), "alpha": (path.alpha, "χ_{}"), "beta": (path.beta, "φ_{}")}


class Notation:
    """The symbols of one theorem.

    Attributes:
        count: The number of parameters, which is that of the distinct precisions.
        remainder: The power of h from which the expansion of the error is not known.
    """

    def __init__(self, page: Page, theorem: Theorem, *, is_polynomial: bool) -> None:
        self._page, self._theorem, self.count = page, theorem, len(theorem.parameters)
        self._integrals: dict[sp.Integral, sp.Symbol] = {}
        own = {x: f"θ_{j}" for j, x in enumerate(theorem.parameters, start=1)}
        page.names = own if is_polynomial else parameter_names(theorem.parameters)
        self.remainder = sp.S(theorem.order + 2)
        if not theorem.is_smooth:  # a fractional power or a logarithm comes sooner
            self.remainder = theorem.order + int(theorem.has_correction) + named("o")

    def term(self, power: int) -> sp.Symbol:
        return named(f"E_{{k,{power}}}")

    def entry(self, column: int | str) -> sp.Symbol:
        return named(f"L_{{k,{column}}}")

    def define(self, name: sp.Symbol, value: sp.Expr, *, is_new: bool = True) -> None:
        """Show what a name is, unless that is too long for the page."""
        if sum(bool(x.args) for x in sp.preorder_traversal(value)) > _MAX_SIZE:
            self._page.say(f"${name}$ is too long to show.")
        else:
            self._page.stated(name, value, checked=None, defines=is_new)
            self._page.forget(name)

    def define_changes(self) -> None:
        """Define the derivatives of the path's formulas with respect to the parameters."""
        index, parameter = ("j", named("θ_j")) if self.count > 1 else (1, *self._theorem.parameters)
        for stem in self._theorem.family.formulas:
            symbol, change = _NAMES[stem]
            self.define(named(change.format(index)), sp.Derivative(symbol, parameter))

    def total(self, parts: Coefficient[sp.Expr], column: int | str = "") -> sp.Expr:
        """Write a coefficient as its integral, followed by the terms of the ends.

        Any integral within those gets a name, whose definition goes on the page at once.
        """
        first, density, last = (self._named_integrals(self.shown(x, column)) for x in parts)
        integral = self._theorem.total(Coefficient(sp.S.Zero, density, sp.S.Zero))
        return written(integral, *sp.Add.make_args(first + last))

    def _named_integrals(self, expression: sp.Expr) -> sp.Expr:
        def name(integral: sp.Integral) -> sp.Symbol:
            if integral not in self._integrals:
                self._integrals[integral] = named(f"I_{{{len(self._integrals) + 1}}}")
                self.define(self._integrals[integral], integral)
            return self._integrals[integral]

        return expression.replace(lambda part: isinstance(part, sp.Integral), name)

    def shown(self, expression: sp.Expr, column: int | str = "") -> sp.Expr:
        """Replace the path's names by symbols. Those in a column of L carry its index."""
        course, span = self._theorem.family.course, self._theorem.family.scheme.span
        printer = Printer(self._page.names)

        def symbol(name: Jet) -> sp.Expr:
            own, change = _NAMES[name.stem.removeprefix("d")]
            (time,) = name.args
            letter = change.format(column) if name.stem[0] == "d" else printer.box(own).text
            if time == course.time:
                return named(primed(letter, name.count))
            function = primed(letter.removesuffix("_t"), name.count)
            if time not in span:  # it is the variable of an inner integral
                return sp.Function(function)(time)
            end = time if time.is_Integer else ("t_0", "t_S")[span.index(time)]
            return named(f"{function}({end})")

        times = {name.args[0] for name in expression.atoms(Jet)} - set(span)
        variances = {course.variance.subs(path.t, x): sp.Function("v_k")(x) for x in times}
        short = expression.xreplace(variances | {course.along(course.variance): s.v})
        return short.xreplace({name: symbol(name) for name in short.atoms(Jet)})
