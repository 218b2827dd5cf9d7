"""The terms of the calibration theorem, for any method and any family of schedules.

Let the error in one direction be E_p(θ)·hᵖ + E_{p+1}(θ)·hᵖ⁺¹ + …. If E_p(θ*) = 0 in every direction
and L = ∂E_p/∂θ is invertible there, the sampler is exact at θ* + K·h + …, where L·K = −E_{p+1}.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic import path
from condot.symbolic.algebra.conditions import Condition, Interval
from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Functions, Undefined
from condot.symbolic.algebra.series import Imprecise
from condot.symbolic.path import lam, t
from condot.symbolic.sampler_error.analysis import MAX_ORDER
from condot.symbolic.sampler_error.assumptions import Assumptions
from condot.symbolic.sampler_error.course import Jet, jet
from condot.symbolic.sampler_error.family import (
    Family,
    Named,
    NotSmoothError,
    named_family,
    time_derivative,
    written_family,
)
from condot.symbolic.sampler_error.total import Expansion
from condot.symbolic.scheme import FRACTION, Scheme

_Part = TypeVar("_Part")
_Other = TypeVar("_Other")

# Why the theorem cannot apply: E_p holds no parameter; it is the integral of a function of one
# sign; or L has the same row in every direction.
Obstacle: TypeAlias = Literal["fixed", "signed", "singular"]


class Coefficient(NamedTuple, Generic[_Part]):
    """A coefficient of the error, which is `first` + ∫ `density` + `last`.

    Attributes:
        first: What the first state and the first steps add.
        density: What the usual steps add, as a function of the course's variable.
        last: What the last step adds, and the gap between the path's last law and the target.
    """

    first: _Part
    density: _Part
    last: _Part

    def map(self, change: Callable[[_Part], _Other]) -> "Coefficient[_Other]":
        return Coefficient(change(self.first), change(self.density), change(self.last))


@dataclass(frozen=True, eq=False)
class Theorem:
    """The expansion of a family's error, as far as the theorem needs it.

    The error is the log scale error. For a stochastic method it is half the variance's relative
    error, which is linear in the steps' errors, and gives the same θ*, L and K.

    Attributes:
        order: p, the first power of h in the error.
    """

    family: Family
    expansion: Expansion
    order: int

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return self.family.scheme.parameters

    @property
    def has_correction(self) -> bool:
        """Whether the error has a term in hᵖ⁺¹, without which there is no K."""
        return self.expansion.scale.total.limit > self.order + 1

    @property
    def is_smooth(self) -> bool:
        """Whether what follows the term in hᵖ⁺¹ is O(hᵖ⁺²)."""
        return min(self.expansion.scale.limits) > self.order + 2

    @cached_property
    def leading(self) -> Coefficient[sp.Expr]:
        """E_p."""
        return coefficient(self.expansion, self.order).map(_shortest)

    @cached_property
    def following(self) -> Coefficient[sp.Expr]:
        """E_{p+1}."""
        return coefficient(self.expansion, self.order + 1).map(_shortest)

    @cached_property
    def responses(self) -> dict[sp.Symbol, Coefficient[sp.Expr]]:
        """The columns of L, by parameter. In each, `change_of` stands for a name's derivative."""
        return {parameter: self._response(parameter) for parameter in self.parameters}

    def _response(self, parameter: sp.Symbol) -> Coefficient[sp.Expr]:
        """Differentiate E_p by Leibniz's rule, since the span may depend on the parameter too."""
        course, leading = self.family.course, coefficient(self.expansion, self.order)
        first, density, last = (_derivative(part, parameter) for part in leading)
        start, finish = (
            self.leading.density.subs(course.variable, end) * end.diff(parameter)
            if end.has(parameter)
            else 0
            for end in course.ends
        )
        return Coefficient(first - start, density, last + finish)

    @cached_property
    def obstacle(self) -> Obstacle | None:
        """A reason why no target has a regular θ*, if the formulas show one."""
        first, density, last = coefficient(self.expansion, self.order)
        if all(part == 0 for column in self.responses.values() for part in column):
            return "fixed"
        if not first + last and self.family.course.functions.sign(density):
            return "signed"
        if len(self.parameters) > 1 and not density:
            functions = Functions()
            if not any(functions.derivative(functions(x), lam) for x in self.columns()):
                return "singular"
        return None

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """What the terms assume of the parameters."""
        scheme = self.family.scheme
        if not self.family.formulas:
            return Assumptions(self.expansion).needed(scale=self.order + self.has_correction)
        times, (first, last) = Interval(t, scheme.span), scheme.span
        steps = Interval(FRACTION, (sp.S.Zero, sp.S.One))
        found = [
            Condition(last - first, ">", "the span runs upward"),
            Condition(scheme.time_map.diff(FRACTION), "≥", "the grid rises", steps),
            Condition(scheme.alpha, ">", "α is positive", times),
            Condition(scheme.beta, ">", "β is positive", times),
        ]
        if "v" not in self.family.formulas:
            margin = path.along(path.margin(), scheme.alpha, scheme.beta)
            found.append(Condition(margin, ">", "α/β rises", times))
        for x in self.expansion.interior.conditions:
            if not isinstance(x.expression, Named):  # each name is positive already
                found.append(replace(x, expression=self.written_out(x.expression)))
        return tuple(x for x in found if x.arguments)

    def columns(self) -> list[sp.Expr]:
        """Return the entries of L's row for the precision λ, written out."""
        return [self.written_out(self.total(x), theta) for theta, x in self.responses.items()]

    def total(self, parts: Coefficient[sp.Expr]) -> sp.Expr:
        """Add the parts of a coefficient. The integral is not carried out."""
        course = self.family.course
        limits = (course.variable, *course.ends)
        inside = sp.Integral(parts.density, limits) if parts.density != 0 else 0
        return parts.first + inside + parts.last

    def written_out(self, expression: sp.Expr, parameter: sp.Symbol | None = None) -> sp.Expr:
        """Replace the names by the family's formulas. A column of L needs its `parameter`."""

        def value(name: Jet) -> sp.Expr:
            formula = self.family.formulas[name.stem.removeprefix("d")]
            formula = formula if isinstance(name, Named) else formula.diff(parameter)
            return time_derivative(formula, name.count).xreplace({t: name.args[0]})

        return expression.xreplace({name: value(name) for name in expression.atoms(Jet)})


def change_of(name: Jet) -> Jet:
    """Return the name of its derivative with respect to a parameter."""
    change: Jet = jet(f"d{name.stem}", name.count)(*name.args)
    return change


def coefficient(expansion: Expansion, power: int) -> Coefficient[Element]:
    """Return the coefficient of h^power in the error that `Theorem` describes."""
    course, total = expansion.course, expansion.scale
    functions = course.functions
    parts = Coefficient(total.start[power], total.density[power], total.finish[power])
    ratio = functions(course.variance.subs(t, expansion.scheme.span[1]) * lam)
    if expansion.is_stochastic:
        parts, gap = parts.map(lambda part: part * ratio / 2), (ratio - 1) / 2
    else:
        gap = functions.log(ratio) / 2
    return parts._replace(last=parts.last + gap * int(power == 0)).map(Element.reduced)


def _shortest(element: Element) -> sp.Expr:
    """Write an element as a sum, unless it is much shorter as a product of factors."""
    total, product = element.as_sum(), element.as_expr()
    return product if 3 * sp.count_ops(product) < 2 * sp.count_ops(total) else total


def _derivative(element: Element, parameter: sp.Symbol) -> sp.Expr:
    """Differentiate with respect to a parameter, by the chain rule through each atom."""
    size, terms = sp.Dummy(real=True), []
    shift = {parameter: parameter + size}  # this also moves the time at which a name is taken
    for index in sorted(element.indices()):
        atom = element.ring.atoms[index]
        moved = {name: name.xreplace(shift) + size * change_of(name) for name in atom.atoms(Named)}
        rate = atom.xreplace(moved | shift).diff(size).xreplace({size: 0})
        if rate != 0:
            terms.append(_shortest(element.partial(index).reduced()) * rate)
    return sp.Add(*terms)


def theorem_of(scheme: Scheme) -> Theorem:
    """Derive the theorem's terms, with the scheme's parameters for θ.

    Raises:
        InputError: If the error has no leading term that is a power of h.
    """
    try:
        return expanded(named_family(scheme))
    except NotSmoothError:
        return expanded(written_family(scheme))


def expanded(family: Family) -> Theorem:
    """Lengthen the series until they reach one power of h past the first that occurs."""
    order = 1
    with suppress(Undefined, Imprecise, ZeroDivisionError):
        while order <= MAX_ORDER:
            expansion = family.expansion(order)
            known = [n for n in range(order + 1) if n < expansion.scale.total.limit]
            first = next((n for n in known if any(coefficient(expansion, n))), None)
            if first is not None and (first < order or min(expansion.scale.limits) <= order + 1):
                return Theorem(family, expansion, first)
            if len(known) <= order:
                break
            order += 2 if first is None else 1
    raise InputError(
        f"the error of {excerpt(family.scheme.method.name)} on this path does not start with a "
        "whole power of h, so the calibration theorem does not apply. That happens where the steps "
        "are not smooth at an end: give a --span that stays away from it."
    )


def agrees(theorem: Theorem, special: Theorem, values: dict[sp.Symbol, sp.Expr]) -> bool | None:
    """Compare the terms with those of a part of the family, where some parameters have `values`.

    Returns:
        Whether they are the same; None if they hold inner integrals, which cannot be compared.
    """
    (parameter,), functions = special.parameters, special.family.course.functions
    pairs = [(theorem.leading, special.leading)]
    pairs += [(theorem.responses[parameter], special.responses[parameter])]
    if theorem.has_correction and special.has_correction:
        pairs += [(theorem.following, special.following)]
    gaps = [
        theorem.written_out(ours, parameter).xreplace(values) - theirs
        for pair in pairs
        for ours, theirs in zip(*pair, strict=True)
    ]
    if sp.Tuple(*(part for pair in pairs for part in pair[0])).has(sp.Integral):
        return None
    return theorem.order == special.order and not any(map(functions, gaps))
