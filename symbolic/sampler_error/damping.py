"""How a stochastic method forgets: new noise replaces the old state, and so the old error."""

from dataclasses import dataclass

import sympy as sp

from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Undefined
from condot.symbolic.algebra.integration import Integrator
from condot.symbolic.algebra.series import Series, expand
from condot.symbolic.path import t
from condot.symbolic.sampler_error.course import Course
from condot.symbolic.sampler_error.walk import Walk


@dataclass(frozen=True)
class Damping:
    """The *propagator*: the share of the variance's relative error that lasts to the end.

    Attributes:
        rate: The derivative of its logarithm. It is 0 for a deterministic method.
        share: The propagator itself, in the course's variable.
        formula: The same as an expression that has series at the ends, unless it holds an integral.
    """

    rate: Element
    share: Element
    formula: sp.Expr

    def at(self, walk: Walk, offset: Element) -> Series:
        """The propagator so many steps from the walk's origin, which is an end."""
        course, ring = walk.course, walk.ring
        x, functions = course.variable, course.functions
        if not self.formula.has(sp.Integral):
            return expand(
                self.formula, {x: walk.place(offset), course.time: walk.time(offset)}, ring
            )
        inward = -1 if walk.origin == course.ends[1] else 1
        reach = offset * functions(course.length) * inward
        rate = expand(self.rate.as_expr(), {x: ring.h * inward + functions(walk.origin)}, ring)
        if rate.first <= -1:
            raise Undefined
        terms = {
            n + 1: c * functions.power(reach, functions.number(n + 1)) * inward / (n + 1)
            for n, c in rate.terms.items()
        }
        there = functions.one if inward < 0 else functions.at(self.share, x, functions(walk.origin))
        return Series(ring, terms, rate.limit + 1).exp() * there


def damping(log_factor: Series, course: Course, integrator: Integrator) -> Damping:
    """From the first term of a step's `log_factor`."""
    functions, x = course.functions, course.variable
    rate = (log_factor[1] * -2 / functions(course.length)).reduced()
    if not rate:
        return Damping(rate, functions.one, sp.S.One)
    # The usual samplers add noise in step with the signal's share of the variance.
    signal = course.along(course.alpha**2 / course.variance)
    power = (rate * functions(signal) / functions.derivative(functions(signal), x)).reduced()
    if power.has(x):
        share = functions.exp(-integrator.tail(rate))
        return Damping(rate, share, share.as_expr())
    last = (course.alpha**2 / course.variance).subs(t, course.span[1])
    formula = (signal / last) ** power.as_expr()
    return Damping(rate, functions(formula), formula)
