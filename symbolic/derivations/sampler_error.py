"""The error of any method, path and grid: what the paper's appendix does for midpoint."""

import re

import sympy as sp

from condot.errors import InputError
from condot.symbolic.algebra.conditions import Condition
from condot.symbolic.algebra.functions import Undefined
from condot.symbolic.algebra.series import Imprecise
from condot.symbolic.derivations import field_formulas as fields
from condot.symbolic.derivations import symbols as s
from condot.symbolic.derivations.sampler_results import shortened, show_results
from condot.symbolic.derivations.step_formulas import (
    describe_defect,
    in_symbols,
    order_sentence,
    show_steps,
)
from condot.symbolic.notation import Remainder, named, parameter_names, written
from condot.symbolic.path import h, t
from condot.symbolic.sampler_error import analysis
from condot.symbolic.sampler_error.assumptions import Assumptions
from condot.symbolic.sampler_error.defect import integrates_back
from condot.symbolic.sampler_error.total import Expansion
from condot.symbolic.scheme import FRACTION, Scheme
from condot.symbolic.typeset.page import Page

_MAX_SIZE = 400  # operations in a formula that only leads up to a result
_GRID, _SHARE = named("t\u0304"), named("g\u0304_k")
_BOUNDARIES = named("U_{first}"), named("U_{last}")


def sampler_error(page: Page, scheme: Scheme, order: int | None) -> None:
    try:
        _write(page, analysis.expansion_of(scheme, order))
    except (Undefined, Imprecise, ZeroDivisionError):
        raise InputError(
            "this sampler's log scale error has no series in h: its output is 0, or a term is "
            "infinite at an end. Check --start, or give a --span that stays away from the ends."
        ) from None


def _write(page: Page, expansion: Expansion) -> None:
    scheme = expansion.scheme
    page.names, page.order = parameter_names(scheme.parameters), expansion.order
    if (tableau := scheme.method.tableau) and tableau.is_rounded:
        page.digits = tableau.digits
        page.say(
            f"The method's entries are rounded, to about {tableau.digits} digits. The numbers "
            "below are for the entries as they stand, so their last digits are round-off. Powers "
            "of $h$ that are all round-off are left out."
        )
    _show_setting(page, scheme)
    fields.show_reference(page, expansion)
    show_steps(page, scheme)
    _show_defect(page, expansion)
    _show_sum(page, expansion)
    assumptions = Assumptions(expansion)
    mean_power = analysis.first_power(expansion.mean_error) or expansion.mean_error.limit - 1
    show_conditions(page, assumptions.needed(scale=expansion.order, mean=mean_power))
    show_results(page, expansion, assumptions)
    page.say(
        "All was computed in exact arithmetic. A second computation checked the local defect, the "
        "densities and the closed forms. The ends' terms and the sums have had none here: the "
        "option check sets them against exact products."
    )


def show_conditions(page: Page, conditions: tuple[Condition, ...]) -> None:
    if conditions:
        page.say(f"The results assume the following condition{'s' * (len(conditions) > 1)}.")
    said = ""
    for condition in conditions:
        where = ""
        if interval := condition.interval:
            first, last = ("≤" if is_closed else "<" for is_closed in interval.closed)
            ends = [
                end if end.is_Rational else name
                for end, name in zip(interval.ends, ("t_0", "t_S"), strict=True)
            ]
            where = f", for ${ends[0]} {first} {interval.variable} {last} {ends[1]}$"
        reason = re.sub("[αβ]", r"$\g<0>$", condition.reason)
        if (sentence := f"So that {reason}{where}:") != said:
            page.say(said := sentence)
        page.assume(condition)
    if any(condition.waiver for condition in conditions):
        page.say(
            "Where a condition of smoothness fails, the lower terms may still hold. To see which, "
            "derive with numbers in place of the parameters."
        )


def _show_setting(page: Page, scheme: Scheme) -> None:
    fields.show_field(page, scheme)
    first, last = scheme.span
    if scheme.is_uniform:
        page.say("There are $S = 1/h$ steps of one size. Step $n$ starts at")
        page.stated(
            named("t_n"), first + (last - first) * named("n") * h, checked=None, defines=True
        )
    else:
        page.say(
            f"There are $S = 1/h$ steps. Step $n$ starts at ${_GRID}$, for ${FRACTION} = n h$:"
        )
        page.stated(_GRID, first + (last - first) * scheme.time_map, checked=None, defines=True)
    if scheme.start == "exact":
        is_own = not fields.has_several_means(scheme)
        page.say(f"The first state has the {'path' if is_own else 'exact flow'}'s own law.")
    elif scheme.start is not None or scheme.span[0] != 0 or scheme.beta.subs(t, 0) != 1:
        page.say("The first state has the mean 0 and the deviation")
        start = scheme.beta.subs(t, first) if scheme.start is None else scheme.start
        page.stated(named("D_{1,k}(0)"), start, checked=None, defines=True)
    page.forget(named("t_n"))


def _show_defect(page: Page, expansion: Expansion) -> None:
    scheme, own = expansion.scheme, expansion.usual_defect
    last = expansion.order + 1
    power = int(own.first) if own.terms else None
    page.say(describe_defect(expansion.defect, scheme.method.pattern))
    # The same steps again, on a path that is known only by its derivatives.
    general = analysis.general_defect(scheme, power or last).log_scale_error
    agrees = analysis.agrees_on(general, scheme, power or last, expansion)
    generic = next((int(n) for n in general.terms if n >= expansion.negligible), None)
    term = generic and in_symbols(page, general[generic].reduced())
    if generic and shortened(term, expansion, _MAX_SIZE) is not None:
        grid = f" and grid, with ${_GRID}'$ for the rate in ${FRACTION}$" * (not scheme.is_uniform)
        page.say(f"On any path{grid}, with all taken at $t_n$, it is")
        size = (expansion.course.length * h) ** generic
        page.stated(
            s.local_defect, written(term * size, Remainder(h ** (generic + 1))), checked=agrees
        )
    term = power and (expansion.integrator.in_time(own[power]) or own[power]).as_expr()
    if power and (term := shortened(term, expansion, _MAX_SIZE)) is not None:
        cancels = " that term cancels, and" * (generic != power)
        page.say(
            f"On this path{cancels} the step from ${FRACTION if term.has(FRACTION) else t}$ has"
        )
        page.stated(
            s.local_defect, written(term * h**power, Remainder(h ** (power + 1))), checked=agrees
        )
    if expansion.is_stochastic and expansion.defect.lasting.terms:
        page.say("So in general the method does not tend to the exact flow.", provided=agrees)
    else:
        page.say(order_sentence(power, last, scheme), provided=agrees)


def _show_sum(page: Page, expansion: Expansion) -> None:
    total, course = expansion.scale, expansion.course
    error = "The log scale error $e_k$ is the sum of the defects."
    if not course.is_own_field:
        error = (
            "The log scale error $e_k$ is the sum of the defects, plus that of the flow with the "
            "slope $A_k$."
        )
    if expansion.is_stochastic:
        page.say(
            "New noise replaces the old state, and with it the old error. Of a relative error of "
            f"the variance, the {'exact process' if course.is_own_field else 'limit $h → 0$'} "
            "carries to the end the share"
        )
        page.stated(
            _SHARE,
            fields.with_names(expansion.damping.formula, expansion),
            checked=None,
            defines=True,
        )
        error = (
            "The variance's last relative error is the sum of the steps' own, each times that and "
            "times what the later steps' factors differ from the exact ones. The log scale error "
            "is half the logarithm of 1 plus that sum"
            + ", less $log(σ_k √{λ_k})$" * fields.has_several_means(expansion.scheme)
            + "."
        )
    page.say(
        f"{error} By the Euler–Maclaurin formula, the usual steps sum to the integrals of "
        "densities $F_ℓ h^ℓ$.",
        provided=integrates_back(total.density, total.step, course)
        and all(expansion.integrator.verdicts),
    )
    for power, density in total.density.terms.items():
        name = sp.Integral(named(f"F_{{{power}}}"), (course.variable, *course.ends))
        sides = [expansion.integrator.shown(density), total.integrals[power].as_sum()]
        shown = [shortened(side, expansion, _MAX_SIZE) for side in sides]
        if not sides[1].has(sp.Integral) and shown != [
            None,
            None,
        ]:  # the others stand in the results
            page.stated(name, *(x for x in shown if x is not None), checked=True)
    parts = [
        shortened(
            written(*(c.as_sum() * h**n for n, c in part.terms.items())), expansion, _MAX_SIZE
        )
        for part in (total.start.cut(total.total.limit), total.finish.cut(total.total.limit))
    ]
    places = ("the first state and the first steps add", "the last step adds")
    for name, part, place in zip(_BOUNDARIES, parts, places, strict=True):
        if part is None or part == 0:
            amount = "nothing" if part == 0 else "terms that are too long to show"
            page.say(f"To the powers of $h$ that follow, {place} {amount}.")
        else:
            page.say(f"To these, {place}")
            page.stated(name, part, checked=None, defines=True)
