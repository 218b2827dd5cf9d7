"""The exact flow of a field without model error, from which a sampler's error is measured.

Every path runs through the same laws as CondOT, rescaled and at other times. So the flow is solved
once, along CondOT, where its integrals have closed forms most often.
"""

from functools import cached_property

import sympy as sp

from condot.symbolic import path
from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.integration import Integrator
from condot.symbolic.methods.named import METHODS
from condot.symbolic.methods.reschedule import change_of_schedule
from condot.symbolic.path import t
from condot.symbolic.sampler_error.course import own_course
from condot.symbolic.scheme import Scheme


def model_time(scheme: Scheme) -> sp.Expr:
    """The time at which CondOT has the scheme's signal-to-noise ratio, in `path.t`."""
    return path.along(change_of_schedule().model_time, scheme.alpha, scheme.beta)


class ExactFlow:
    """How far the flow from pure noise is from the path's own law, at the model's time τ.

    For the field of one Gaussian, the two are the same.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._field = scheme.field
        self._course = own_course(
            Scheme(METHODS["euler"], field=scheme.field, positive=scheme.positive)
        )

    def _on_condot(self, expression: sp.Expr) -> Element:
        return self._course.functions(self._field.in_precisions(path.along(expression, t, 1 - t)))

    def _integrator(self, first: sp.Expr, last: sp.Expr) -> Integrator:
        return Integrator(self._course.functions, t, (first, last), t, (first, last))

    def _integral(self, rate: Element, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        is_empty = not rate or first == last
        return sp.S.Zero if is_empty else self._integrator(first, last).whole(rate).as_sum()

    @cached_property
    def _gap(self) -> sp.Expr:
        """What the field adds to the velocity of the path's own Gaussian."""
        return self._field.exact_prediction("velocity") - path.prediction("velocity")

    def log_scale(self, time: sp.Expr) -> sp.Expr:
        """The logarithm of the flow's standard deviation over the path's."""
        return self._integral(self._on_condot(self._gap.diff(path.x)), sp.S.Zero, time)

    def model_bias(self, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """What the model's error would add to `log_scale` between two times."""
        slope = self._field.prediction_error("velocity").diff(path.x)
        return self._integral(self._on_condot(slope), first, last)

    def drift(self, time: sp.Expr) -> sp.Expr:
        """The flow's mean less the path's, in the path's standard deviations."""
        course, functions = self._course, self._course.functions
        source = self._on_condot(self._gap.xreplace({path.x: path.alpha * path.mu}))
        if not source or time == 0:
            return sp.S.Zero
        later = self._integrator(sp.S.Zero, time).tail(self._on_condot(self._gap.diff(path.x)))
        weight = functions.exp(later) * functions(course.variance**-sp.S.Half)
        return self._integral(source * weight, sp.S.Zero, time)
