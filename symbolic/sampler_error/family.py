"""Expand a sampler's error along a whole family of schedules at once.

With the parameters written into the path, the series grow too large beyond two or three of them.
So the path's formulas are replaced by names for their derivatives, and are put back at the end.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.path import lam, t
from condot.symbolic.sampler_error.course import Course, Jet, general_course, own_course
from condot.symbolic.sampler_error.runge_kutta import leading_defect
from condot.symbolic.sampler_error.total import Expansion
from condot.symbolic.scheme import PathFormulas, Scheme


class NotSmoothError(Exception):
    """A formula lacks a derivative that the series need, so names cannot stand for it."""


def polynomial_family(scheme: Scheme, count: int) -> Scheme:
    """Multiply the scheme's β by 1 + Σ θ_j t^j. On CondOT that gives the paper's family."""
    theta = sp.symbols(f"theta1:{count + 1}", real=True)
    correction = sp.Add(*(x * t**j for j, x in enumerate(theta, start=1)))
    factor = path.corrected_noise(correction) / path.corrected_noise(sp.S.Zero)
    schedule = PathFormulas(scheme.alpha, scheme.beta * factor)
    return replace(scheme, schedule=schedule, parameters=theta)


@lru_cache(maxsize=512)
def time_derivative(formula: sp.Expr, count: int) -> sp.Expr:
    return time_derivative(formula, count - 1).diff(t) if count else formula


class Named(Jet):
    """A time derivative of `formula`, which the series treat as an unknown function."""

    formula: sp.Expr
    scheme: Scheme

    @classmethod
    def eval(cls, time: sp.Expr) -> sp.Expr | None:
        """At an end of the span, give the value if it is fixed or if the series depend on it."""
        if time not in cls.scheme.span:
            return None
        value = time_derivative(cls.formula, cls.count).subs(t, time)
        if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo) or any(
            power.base == 0 for power in value.atoms(sp.Pow)
        ):
            raise NotSmoothError
        is_pure = (cls.scheme.alpha * cls.scheme.beta).subs(t, time) == 0  # all noise or all data
        is_fixed = not value.has(*cls.scheme.parameters)
        return value if is_fixed or (is_pure and cls.count == 0) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return named_function(self.stem, self.count + 1, self.formula, self.scheme)(*self.args)


@cache
def named_function(stem: str, count: int, formula: sp.Expr, scheme: Scheme) -> type[Named]:
    members = {"stem": stem, "count": count, "formula": formula, "scheme": scheme}
    return type(f"{stem}{count}", (Named,), members)


@dataclass(frozen=True)
class Family:
    """A scheme with parameters, as the series see it.

    Attributes:
        scheme: The scheme, with the parameters written out.
        seen: The same, with names for α and β if the steps use those.
        course: Its path and grid. If the steps use only the velocity, the name v stands for the
            path's variance.
        formulas: What each name stands for.
    """

    scheme: Scheme
    seen: Scheme
    course: Course
    formulas: dict[str, sp.Expr]

    def expansion(self, order: int) -> Expansion:
        """Expand the error up to h^order."""
        tableau, negligible = self.scheme.method.tableau, 0
        if tableau and tableau.is_rounded:
            self.course.functions.is_rounded = True
            negligible = leading_defect(tableau, condot=self.scheme.is_condot)[0]
        return Expansion(self.seen, self.course, order, negligible)


def written_family(scheme: Scheme) -> Family:
    """Return the family with its parameters written into the path."""
    return Family(scheme, scheme, own_course(scheme), {})


def named_family(scheme: Scheme) -> Family:
    """Return the family with names for the formulas that hold a parameter.

    Raises:
        NotSmoothError: If a formula has a kink. Its expansion raises it for a singular end.
    """
    schedules = {"alpha": scheme.alpha, "beta": scheme.beta}
    formulas = {stem: x for stem, x in schedules.items() if x.has(*scheme.parameters)}
    if not formulas:
        return written_family(scheme)
    if any(x.has(sp.Abs) for x in schedules.values()):
        raise NotSmoothError
    if general_course(scheme).schedules:
        names = {stem: named_function(stem, 0, x, scheme)(t) for stem, x in formulas.items()}
        seen = replace(scheme, schedule=PathFormulas(*(schedules | names).values()))
        course = own_course(seen)
    else:
        formulas = {"v": path.along(path.variance(), *schedules.values()).subs(path.w, 1 / lam)}
        names = {"v": named_function("v", 0, formulas["v"], scheme)(t)}
        log_deviation, seen = sp.log(names["v"]) / 2, scheme
        course = replace(
            own_course(scheme),
            slopes={"velocity": log_deviation.diff(t)},
            offsets=None,
            variance=names["v"],
            log_deviation=log_deviation,
        )
    functions = course.functions
    for time in (course.time, *scheme.span):
        for part in (*names.values(), course.variance, seen.beta):
            if (value := part.subs(t, time)).free_symbols or value.has(Named):
                functions.assume_positive(functions(value))
    return Family(scheme, seen, course, formulas)
