"""The error of any method, path and grid: what the paper's appendix does for midpoint."""

import re

import sympy as sp

from condot.errors import InputError
from condot.symbolic.algebra.conditions import Condition
from condot.symbolic.algebra.functions import Undefined
from condot.symbolic.algebra.series import Imprecise
from condot.symbolic.checking.ends import ends_agree
from condot.symbolic.derivations import field_formulas as fields
from condot.symbolic.derivations import symbols as s
from condot.symbolic.derivations.sampler_results import OUTPUT_MEAN, shortened, show_results
from condot.symbolic.derivations.step_formulas import (
    describe_defect,
    in_symbols,
    order_sentence,
    show_steps,
)
from condot.symbolic.derivations.step_names import operations
from condot.symbolic.methods.titles import title_of
from condot.symbolic.notation import Remainder, named, parameter_names, written
from condot.symbolic.path import h, t
from condot.symbolic.sampler_error import analysis
from condot.symbolic.sampler_error.assumptions import Assumptions
from condot.symbolic.sampler_error.defect import integrates_back
from condot.symbolic.sampler_error.total import Expansion
from condot.symbolic.scheme import FRACTION, Scheme
from condot.symbolic.typeset.page import Advice, Headed, Page

_MAX_SIZE = 400  # operations in a formula that only leads up to a result
_MAX_GENERAL = 30  # and in one that the derivation can do without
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
    page.title = f"The error of {title_of(scheme.method)}"
    assumptions = Assumptions(expansion)
    mean_power = analysis.first_power(expansion.mean_error) or expansion.mean_error.limit - 1
    conditions = assumptions.needed(scale=expansion.order, mean=mean_power)
    _show_setting(page, scheme)
    fields.show_reference(page, expansion)
    _show_hypotheses(page, scheme, conditions)
    show_results(page, expansion, assumptions)
    show_steps(page, scheme, "Derivation.")
    _show_defect(page, expansion)
    _show_sum(page, expansion)
    _show_checks(page, ends_agree(expansion, conditions))


def _show_hypotheses(page: Page, scheme: Scheme, conditions: tuple[Condition, ...]) -> None:
    """Open the proposition: define the errors that it is about, and list its conditions."""
    output = "the mean $D_{2,k} μ_k$, and let $e_k = log(D_{1,k} √{λ_k})$"
    if fields.has_several_means(scheme):
        output = f"the mean ${OUTPUT_MEAN}$, and let $e_k = log(D_{{1,k}}/{fields.DEVIATION})$"
    page.say(
        Headed(
            "Proposition. In direction $k$, let the sampler's output have the standard deviation "
            f"$D_{{1,k}}$ and {output} be its log scale error."
        )
    )
    show_conditions(page, conditions)


def _show_checks(page: Page, ends_verdict: bool | None) -> None:
    ends, unchecked = "", "The first and last steps' terms and the mean's series have"
    if ends_verdict is not None:
        unchecked = "The mean's series has"
        ends = (
            "The first and last steps' terms agree with those steps run numerically, at a tiny $h$ "
            "and at one value of each other symbol. "
        )
    page.say(
        Headed(
            "Checks. All formulas were computed in exact arithmetic. A second exact computation "
            f"confirmed the local defect, the densities and the closed forms. {ends}{unchecked} "
            "had no second computation."
        ),
        provided=ends_verdict is not False,
    )
    page.say(
        Advice("The option check sets the whole series, and the mean's, against exact errors.")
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
            Advice(
                "Where a condition of smoothness fails, the lower terms may still hold. To see "
                "which, derive with numbers in place of the parameters."
            )
        )


def _show_setting(page: Page, scheme: Scheme) -> None:
    fields.show_field(page, scheme)
    first, last = scheme.span
    if scheme.is_uniform:
        page.say("The sampler takes $S = 1/h$ steps of one size. Step $n$ starts at")
        time = first + (last - first) * named("n") * h
        page.stated(named("t_n"), time, checked=None, defines=True)
    else:
        page.say(
            f"The sampler takes $S = 1/h$ steps. Step $n$ starts at the time $t_n = {_GRID}$, for "
            f"${FRACTION} = n h$ and"
        )
        page.stated(_GRID, first + (last - first) * scheme.time_map, checked=None, defines=True)
    if scheme.start == "exact":
        is_own = not fields.has_several_means(scheme)
        page.say(f"The first state has the {'path' if is_own else 'exact flow'}'s own law.")
    elif scheme.start is not None or scheme.span[0] != 0 or scheme.beta.subs(t, 0) != 1:
        page.say("The first state is normal, with the mean 0 and the standard deviation")
        start = scheme.beta.subs(t, first) if scheme.start is None else scheme.start
        page.stated(named("D_{1,k}(0)"), start, checked=None, defines=True)
    else:
        page.say("The first state is standard normal.")
    page.forget(named("t_n"))


def _show_defect(page: Page, expansion: Expansion) -> None:
    scheme, own = expansion.scheme, expansion.usual_defect
    last = expansion.order + 1
    power = int(own.first) if own.terms else None
    text = describe_defect(expansion.defect, scheme.method.pattern)
    # The same steps again, on a path that is known only by its derivatives.
    general = analysis.general_defect(scheme, power or last).log_scale_error
    agrees = analysis.agrees_on(general, scheme, power or last, expansion)
    generic = next((int(n) for n in general.terms if n >= expansion.negligible), None)
    term = generic and in_symbols(page, general[generic].reduced())
    is_shown = bool(generic and shortened(term, expansion, _MAX_GENERAL) is not None)
    if generic and is_shown:
        grid = f" and grid, with ${_GRID}'$ for the rate in ${FRACTION}$" * (not scheme.is_uniform)
        page.say(f"{text} On any path{grid}, Taylor expansion at $t_n$ gives")
        text = ""
        size = named("h_n") if expansion.course.length != 1 else h
        page.stated(
            s.local_defect,
            written(term * size**generic, Remainder(size ** (generic + 1))),
            checked=agrees,
        )
    term = power and (expansion.integrator.in_time(own[power]) or own[power]).as_expr()
    if power and (term := shortened(term, expansion, _MAX_SIZE)) is not None:
        cancels = " that term cancels, and" * (is_shown and generic != power)
        place = f"{FRACTION} = n h" if term.has(FRACTION) else "t = t_n"
        page.say(f"{text} On this path{cancels} the step from ${place}$ has".strip())
        text = ""
        page.stated(
            s.local_defect, written(term * h**power, Remainder(h ** (power + 1))), checked=agrees
        )
    order = order_sentence(power, last, scheme)
    if expansion.is_stochastic and expansion.defect.lasting.terms:
        order = "So in general the method does not tend to the exact flow."
    page.say(f"{text} {order}".strip(), provided=agrees)


def _show_sum(page: Page, expansion: Expansion) -> None:
    total, course = expansion.scale, expansion.course
    error = "The log scale error $e_k$ is the sum of the defects"
    if not course.is_own_field:
        error += ", plus that of the flow with the slope $A_k$"
    if expansion.is_stochastic:
        page.say(
            "New noise replaces the old state, and with it the old error. Of a relative error of "
            f"the variance, the {'exact process' if course.is_own_field else 'limit $h → 0$'} "
            "carries to the end the share"
        )
        share = fields.with_names(expansion.damping.formula, expansion)
        page.stated(_SHARE, share, checked=None, defines=True)
        error = (
            f"Weight each step's relative error of the variance by ${_SHARE}$, and by the ratio of "
            "the later steps' factors to the exact ones. The sum $R_k$ of these terms is the last "
            "variance's relative error, so up to a constant $e_k$ is $log(1 + R_k)/2$"
        )
    page.say(
        f"{error}. The Euler–Maclaurin formula gives a density $F_0 + F_1 h + F_2 h^2 + …$ in "
        f"${course.variable}$ whose integral over each usual step is that step's term, so these "
        "steps sum to its integral.",
        provided=integrates_back(total.density, total.step, course)
        and all(expansion.integrator.verdicts),
    )
    for power, density in total.density.terms.items():
        name = sp.Integral(named(f"F_{{{power}}}"), (course.variable, *course.ends))
        sides = [expansion.integrator.shown(density), total.integrals[power].as_sum()]
        sizes = _MAX_SIZE // 4, _MAX_GENERAL  # a long closed form stands in the proposition
        short = (shortened(side, expansion, size) for side, size in zip(sides, sizes, strict=True))
        shown = [side for side in short if side is not None]
        if shown and not sides[1].has(sp.Integral):  # so does an integral that has none
            page.stated(name, *shown, checked=True)
    _show_ends(page, expansion)


def _show_ends(page: Page, expansion: Expansion) -> None:
    total = expansion.scale
    parts = [
        written(*(min(c.as_sum(), c.as_expr(), key=operations) * h**n for n, c in terms.items()))
        for terms in (part.cut(total.total.limit).terms for part in (total.start, total.finish))
    ]
    text = "The steps at the ends are expanded separately. To the order of the proposition,"
    if parts == [0, 0]:
        page.say(f"{text} they and the first state add nothing to that integral.")
        return
    places = ("the first state and the first steps add", "the last step adds")
    for name, part, place in zip(_BOUNDARIES, parts, places, strict=True):
        if part == 0:
            page.say(f"{text} {place} nothing.")
        elif (short := shortened(part, expansion, _MAX_SIZE)) is None:
            page.say(f"{text} {place} terms that are too long to show.")
        else:
            page.say(f"{text} {place}")
            page.stated(name, short, checked=None, defines=True)
        text = "To the same order,"
