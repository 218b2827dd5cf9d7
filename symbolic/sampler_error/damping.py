"""How much of an early error lasts to the end.

A stochastic method replaces the old state by new noise, and so forgets the old error. A field that
is not the path's own also stretches or shrinks an error, along with the state.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from condot.errors import InputError
from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Undefined
from condot.symbolic.algebra.integration import Integrator
from condot.symbolic.algebra.series import Series, expand
from condot.symbolic.field import EXACT_FIELD
from condot.symbolic.path import t
from condot.symbolic.sampler_error.course import Course, own_course
from condot.symbolic.sampler_error.defect import local_defect
from condot.symbolic.sampler_error.exact_flow import model_time
from condot.symbolic.sampler_error.walk import Walk
from condot.symbolic.scheme import Scheme


@dataclass(frozen=True)
class Damping:
    """The *propagator*: the share of the variance's relative error that lasts to the end.

    Attributes:
        rate: The derivative of its logarithm. It is 0 for a deterministic method on the path's
            own field.
        share: The propagator itself, in the course's variable.
        formula: The same as an expression that has series at the ends, unless it holds an integral.
        factors: Two propagators whose product it is, if their series are found separately.
    """

    rate: Element
    share: Element
    formula: sp.Expr
    factors: tuple["Damping", "Damping"] | None = None

    def at(self, walk: Walk, offset: Element) -> Series:
        """The propagator so many steps from the walk's origin, which is an end."""
        if self.factors:
            return self.factors[0].at(walk, offset) * self.factors[1].at(walk, offset)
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


def damping(
    rates: Sequence[Element], scheme: Scheme, course: Course, integrator: Integrator
) -> Damping:
    """Find the propagator from the first term of a step's `log_factor`.

    `rates` holds that term, and then, if the field is not the path's own, the term for that one.
    """
    functions, x = course.functions, course.variable
    rate = (rates[0] * -2 / functions(course.length)).reduced()
    if not rate:
        return Damping(rate, functions.one, sp.S.One)
    # The usual samplers add noise in step with the signal's share of the variance.
    signal = course.along(course.alpha**2 / course.variance)
    power = (rate * functions(signal) / functions.derivative(functions(signal), x)).reduced()
    if not power.has(x):
        last = (course.alpha**2 / course.variance).subs(t, course.span[1])
        formula = (signal / last) ** power.as_expr()
        return Damping(rate, functions(formula), formula)
    share = _as_on_condot(scheme, course, rate) or functions.exp(-integrator.tail(rate))
    if not (formula := share.as_expr()).has(sp.Integral) or not any(rates[1:]):
        return Damping(rate, share, formula)
    # The noise's rate may have a pole at the start, so keep it out of the integral.
    own, rest = (damping([x], scheme, course, integrator) for x in (rates[1], rates[0] - rates[1]))
    return Damping(rate, own.share * rest.share, own.formula * rest.formula, (own, rest))


def _as_on_condot(scheme: Scheme, course: Course, rate: Element) -> Element | None:
    """Return CondOT's propagator at the model's time, if it is in closed form and has this rate.

    The limit of most methods does not depend on the path, and CondOT's integrals are the easiest.
    """
    if scheme.field == EXACT_FIELD or (scheme.is_condot and scheme.is_uniform):
        return None
    functions, time = course.functions, model_time(scheme)
    plain = own_course(Scheme(scheme.method, field=scheme.field, positive=scheme.positive))
    ends = sp.S.Zero, time.subs(t, scheme.span[1])
    with suppress(InputError, ArithmeticError):
        slope = local_defect(scheme.method, plain, 1).log_factor[1]
        exponent = Integrator(plain.functions, t, ends, t, ends).tail(slope * 2).as_sum()
        if not exponent.has(sp.Integral):
            logarithm = functions(exponent.xreplace({t: course.along(time)}))
            if not functions.derivative(logarithm, course.variable) - rate:
                return functions.exp(logarithm)
    return None
