"""The error of any method, path and grid: what the paper's appendix does for midpoint."""

import math
from fractions import Fraction

import sympy as sp

from condot.symbolic import law, path
from condot.symbolic.algebra.series import Series
from condot.symbolic.checking.extrapolation import Claim
from condot.symbolic.derivations import symbols as s
from condot.symbolic.derivations.step_formulas import (
    describe_defect,
    in_symbols,
    order_sentence,
    show_steps,
)
from condot.symbolic.methods.scheme import FRACTION, Scheme
from condot.symbolic.notation import Remainder, by_name, named, parameter_names, written
from condot.symbolic.path import h, lam, mu, t
from condot.symbolic.sampler_error import analysis
from condot.symbolic.sampler_error.defect import integrates_back
from condot.symbolic.sampler_error.total import Expansion
from condot.symbolic.typeset.page import Page

_MAX_STEP_SIZE = 900  # operations in a formula that only leads up to a result
_MAX_RESULT_SIZE = 4000
_GRID, _SHARE = named("t\u0304"), named("f_k")
_BOUNDARIES = named("U_{first}"), named("U_{last}")


def sampler_error(page: Page, scheme: Scheme, order: int | None) -> None:
    expansion = analysis.expansion_of(scheme, order)
    page.names, page.order = parameter_names(scheme.parameters), expansion.order
    if (tableau := scheme.method.tableau) and tableau.digits and not tableau.unrounded:
        page.digits = tableau.digits
        page.say(
            f"The method's entries are rounded, to about {tableau.digits} digits. The numbers "
            "below are for the entries as they stand, so their last digits are round-off. Powers "
            "of $h$ that are all round-off are left out."
        )
    _show_setting(page, scheme)
    show_steps(page, scheme)
    _show_defect(page, expansion)
    _show_sum(page, expansion)
    if large := sorted(expansion.course.functions.assumed_large, key=str):
        page.say(
            f"At an end of the path, ${', '.join(page.names[x] for x in large)}$ stands in the "
            "exponent of what tends to 0. The results hold only above some value of it, where that "
            "power is smooth enough. To see what a smaller one brings, derive with the number."
        )
    names = _show_expansion(page, expansion)
    if scheme.parameters and (first := analysis.first_power(expansion.log_scale_error)):
        _show_zeros(page, expansion, first)
    _show_distance(page, expansion, names)
    page.say(
        "All was computed in exact arithmetic. A second computation checked the local defect, the "
        "densities and the closed forms. The ends' terms and the sums have had none here: the "
        "option check sets them against exact products."
    )
    if "error" in page.results:
        page.results["error"] = page.results.pop("error")  # the main result stands last


def _fits(expression: sp.Expr, size: int = _MAX_STEP_SIZE) -> bool:
    return sum(bool(part.args) for part in sp.preorder_traversal(expression)) <= size


def _series(series: Series, limit: float | Fraction = math.inf) -> sp.Expr:
    return written(*(c.as_sum() * h**n for n, c in series.terms.items() if n < limit))


def _show_setting(page: Page, scheme: Scheme) -> None:
    page.say("The path, its variance in direction $k$, and the slope of its velocity are")
    page.stated(path.alpha, scheme.alpha, checked=None, defines=True)
    page.stated(path.beta, scheme.beta, checked=None, defines=True)
    page.stated(s.v, s.in_precision(path.variance()), checked=None, defines=True)
    page.stated(s.A, s.rate(s.v) / (2 * s.v), checked=None, defines=True)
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
        page.stated(_GRID, first + (last - first) * scheme.grid, checked=None, defines=True)
    if scheme.start == "exact":
        page.say("The first state has the path's own law.")
    elif scheme.start is not None or scheme.span[0] != 0 or scheme.beta.subs(t, 0) != 1:
        page.say("The first state has the mean 0 and the deviation")
        start = scheme.beta.subs(t, first) if scheme.start is None else scheme.start
        page.stated(named("D_{1,k}(0)"), start, checked=None, defines=True)
    if scheme.parameters:
        page.say(
            "What follows holds for values of the parameters at which the path is smooth, the grid "
            "rises, and the formulas are finite."
        )
    page.forget(path.alpha, path.beta, s.v, s.A)


def _show_defect(page: Page, expansion: Expansion) -> None:
    scheme, own = expansion.scheme, expansion.usual_defect
    last = expansion.order + 1
    power = int(own.first) if own.terms else None
    page.say(describe_defect(expansion.defect, scheme.method.pattern))
    # The same steps again, on a path that is known only by its derivatives.
    general = analysis.general_defect(scheme, power or last).log_scale_error
    agrees = analysis.agrees_on(general, scheme, power or last, expansion)
    generic = next((int(n) for n in general.terms if n >= expansion.negligible), None)
    if generic and _fits(term := in_symbols(page, general[generic].reduced())):
        grid = f" and grid, with ${_GRID}'$ for the rate in ${FRACTION}$" * (not scheme.is_uniform)
        page.say(f"On any path{grid}, with all taken at $t_n$, it is")
        size = (expansion.course.length * h) ** generic
        page.stated(
            s.local_defect, written(term * size, Remainder(h ** (generic + 1))), checked=agrees
        )
    if power and _fits(term := (expansion.integrator.in_time(own[power]) or own[power]).as_expr()):
        cancels = " that term cancels, and" * (generic != power)
        page.say(
            f"On this path{cancels} the step from ${FRACTION if term.has(FRACTION) else t}$ has"
        )
        page.stated(
            s.local_defect, written(term * h**power, Remainder(h ** (power + 1))), checked=agrees
        )
    page.say(order_sentence(power, last, scheme))


def _show_sum(page: Page, expansion: Expansion) -> None:
    total, course = expansion.scale, expansion.course
    error = "The log scale error $e_k$ is the sum of the defects."
    if expansion.is_stochastic:
        page.say(
            "New noise replaces the old state, and with it the old error. Of a relative error of "
            "the variance, the exact process carries to the end the share"
        )
        page.stated(_SHARE, expansion.damping.formula, checked=None, defines=True)
        error = (
            "The variance's last relative error is the sum of the steps' own, each times $f_k$ and "
            "times what the later steps' factors differ from the exact ones."
        )
    page.say(
        f"{error} By the Euler–Maclaurin formula, the usual steps sum to the integrals of "
        "densities $F_ℓ h^ℓ$.",
        provided=integrates_back(total.density, total.step, course),
    )
    for power, density in total.density.terms.items():
        name = sp.Integral(named(f"F_{{{power}}}"), (course.variable, *course.ends))
        sides = [expansion.integrator.shown(density), total.integrals[power].as_sum()]
        sides = sides[:1] if sides[1].has(sp.Integral) else sides
        if shown := [side for side in sides if _fits(side)]:
            page.stated(name, *shown, checked=all(expansion.integrator.verdicts))
    limit = total.total.limit
    parts = [_series(part, limit) for part in (total.start, total.finish)]
    places = ("the first state and the first steps add", "the last step adds")
    for name, part, place in zip(_BOUNDARIES, parts, places, strict=True):
        if part == 0 or not _fits(part):
            amount = "nothing" if part == 0 else "terms that are too long to show"
            page.say(f"To the powers of $h$ that follow, {place} {amount}.")
        else:
            page.say(f"To these, {place}")
            page.stated(name, part, checked=None, defines=True)


def _offer(page: Page, name: sp.Symbol, value: sp.Expr) -> None:
    """Define a coefficient, or say that it is too long for the page."""
    if _fits(value, _MAX_RESULT_SIZE):
        page.stated(name, value, checked=None, defines=True)
    else:
        page.say(f"${name}$ is too long to show. The results hold it.")
        page.let({name: value})


def _show_expansion(page: Page, expansion: Expansion) -> dict[int, sp.Symbol]:
    """Gives the names of the coefficients that are not 0."""
    series, scheme, limit = (
        expansion.log_scale_error,
        expansion.scheme,
        analysis.known_below(expansion),
    )
    arguments = {"lam": lam, **by_name(scheme.parameters)}
    powers = [
        n for n in range(0 if 0 in series.terms else 1, expansion.order + 1) if n < series.limit
    ]
    page.coefficients = {n: series[n].as_sum() for n in powers}
    names = {n: named(f"E_{{k,{n}}}") for n in powers if series[n]}
    terms = [name * h**n for n, name in names.items()]
    logarithm, weight = expansion.logarithm if limit < math.inf else None, named("E_{k,log}")
    if logarithm:
        terms.append(weight * h ** int(limit) * sp.log(h))
    if limit == math.inf or logarithm is not None:
        remainder = h ** min(expansion.order + 1, limit)
    else:  # logarithms may come with it
        remainder = h ** (sp.S(limit) - named("o"))
    start = "Against the target's own deviation, the" if scheme.span[1] != 1 else "So the"
    page.say(f"{start} log scale error is")
    page.stated(s.log_error, written(*terms, Remainder(remainder)), checked=None)
    page.label("error")
    claims = {(n, 0): page.coefficients.get(n, sp.S.Zero) for n in (0, *powers)}
    for n, term in page.coefficients.items():
        if n in names:
            _offer(page, names[n], term)
        about = f"The coefficient of $h^{{{n}}}$ in the log scale error."
        page.result_as_it_stands(f"h^{n}", about, names.get(n, term), **arguments)
    if logarithm:
        claims[int(limit), 1] = logarithm.as_sum()
        _offer(page, weight, claims[int(limit), 1])
        about = f"The coefficient of $h^{{{limit}}} log h$ in the log scale error."
        page.result_as_it_stands(f"h^{limit} log h", about, weight, **arguments)
    about = "The log scale error, as far as it is expanded."
    page.result_as_it_stands("error", about, sp.Add(*terms), h=h, **arguments)
    page.claims["log scale error"] = Claim(
        claims, _singular_powers(expansion.scale.limits, expansion.order)
    )
    if limit < math.inf:
        _explain_end(page, expansion, Fraction(limit), has_remainder=logarithm is not None)
    _state_order(page, expansion, names)
    return names


def _singular_powers(limits: tuple[float | Fraction, ...], order: int) -> tuple[Fraction, ...]:
    return tuple(Fraction(limit) for limit in limits if limit < order + 2)


def _explain_end(page: Page, expansion: Expansion, limit: Fraction, *, has_remainder: bool) -> None:
    sides = [side for side, own in enumerate(expansion.scale.limits) if own == limit]
    where = " and ".join(("the first time", "the last time")[side] for side in sides)
    page.say(
        f"The expansion in powers stops there, because the steps are not smooth at {where}. From "
        f"$h^{{{limit}}}$ on, what the steps beside that end add is no polynomial in their count "
        "from it, so no integral gives it. A span that stays away from that end has all the terms."
        + (
            ""
            if has_remainder
            else " The remainder may hold logarithms: $o$ is any positive number."
        )
    )


def _state_order(page: Page, expansion: Expansion, names: dict[int, sp.Symbol]) -> None:
    if 0 in names:
        page.say("No number of steps removes $E_{k,0}$: it comes from the start and the last time.")
    if first := next((n for n in names if n), None):
        own = expansion.usual_defect.first - 1
        cause = " The ends set it, and not the usual steps." * (first < own)
        cause += " The lower terms of the defect integrate to 0." * (first > own)
        page.say(f"Wherever $E_{{k,{first}}} ≠ 0$, the sampler has order {first}.{cause}")
    elif analysis.known_below(expansion) == math.inf:
        page.say(f"No power of $h$ up to $h^{{{expansion.order}}}$ occurs. Ask for a higher order.")


def _show_zeros(page: Page, expansion: Expansion, power: int) -> None:
    zeros, name = analysis.zeros_of(expansion, power), f"$E_{{k,{power}}}$"
    page.vanishes_at = zeros.everywhere
    for n, values in enumerate(zeros.everywhere):
        page.say("or where" if n else f"{name} is 0 for every $λ_k$ where")
        for symbol, value in values.items():
            page.stated(symbol, value, checked=None)
    for n, (symbol, value) in enumerate(zeros.roots):
        page.say(
            "or where"
            if n
            else "For one given $λ_k$ it is 0, if this is real and allowed, where"
            if zeros.everywhere
            else f"{name} is 0 for one given $λ_k$, if this is real and allowed, where"
        )
        others = by_name(x for x in expansion.scheme.parameters if x != symbol)
        if _fits(value, _MAX_RESULT_SIZE):
            page.stated(symbol, value, checked=None)
        else:
            page.say("a parameter has a value that is too long to show. The results hold it.")
        about = f"A value of ${page.names[symbol]}$ at which {name} is 0."
        page.result_as_it_stands(f"root_{n + 1}", about, value, lam=lam, **others)
    if expansion.course.functions.assumed_large and (zeros.everywhere or zeros.roots):
        page.say("An exponent's value counts only if the expansion holds for it: derive with it.")
    if zeros.unsolved:
        page.say(
            f"Whether {name} has {'other ' * bool(zeros.everywhere or zeros.roots)}zeros is left "
            "open, as they would need more than a square root."
        )
    elif not zeros.everywhere and not zeros.roots:
        page.say(f"No allowed values of the parameters were found at which {name} is 0.")


def _show_distance(page: Page, expansion: Expansion, scale: dict[int, sp.Symbol]) -> None:
    series, arguments = expansion.mean_error, {"lam": lam, **by_name(expansion.scheme.parameters)}
    series = series.cut((analysis.first_power(series) or math.inf) + 1)
    mean = {int(n): named(f"M_{{k,{n}}}") for n in series.terms}
    singular = _singular_powers(expansion.mean.limits, int(series.limit) - 1)
    remainder = h ** (sp.S(series.limit) - named("o") * int(series.limit in singular))
    page.say(
        "The output's mean is $D_{2,k} μ_k$. The same sums, of the steps' errors of the mean, give"
    )
    terms = (name * h**n for n, name in mean.items())
    page.stated(s.mean_scale, written(1, *terms, Remainder(remainder)), checked=None)
    if series.limit in singular:
        page.say("Here $o$ is any positive number.")
    values = {name: series[n].as_sum() for n, name in mean.items()}
    for n, name in mean.items():
        _offer(page, name, values[name])
        about = f"The coefficient of $h^{{{n}}}$ in the mean's relative error."
        page.result_as_it_stands(f"mean h^{n}", about, name, **arguments)
    claimed = {(n, 0): values.get(mean.get(n), sp.S.Zero) for n in range(math.ceil(series.limit))}
    page.claims["mean's error"] = Claim(claimed, singular)

    limit = min(series.limit, expansion.log_scale_error.limit)
    shares = {(n, 0): x for n, x in analysis.distance_terms(scale, mean, limit).items()}
    if not shares and expansion.logarithm and limit < series.limit:
        weight = named("E_{k,log}")
        shares = {(2 * int(limit), 2): law.leading_cost().at(weight, 1 / lam)[0]}
        values[weight] = expansion.logarithm.as_sum()
    if not shares:
        page.say("That is too little for the leading term of $J_S$.")
        return
    page.say("So as $h → 0$, the leading part of what direction $k$ adds to $J_S$ is")
    share = written(*(x * h**n * sp.log(h) ** k for (n, k), x in shares.items()))
    page.stated(named("J_{S,k}"), share, checked=None, defines=True)
    about = "The leading part of one direction's share of $J_S$."
    page.result_as_it_stands(
        "J", about, h=h, lam=lam, mu=mu, **by_name(expansion.scheme.parameters)
    )
    values |= {name: page.coefficients[n] for n, name in scale.items()}
    singular += page.claims["log scale error"].singular
    offset = min(shares)[0] // 2  # the errors' first power, by which their cross terms are higher
    claimed = {key: x.xreplace(values) for key, x in shares.items()}
    page.claims["W2²"] = Claim(claimed, tuple(power + offset for power in singular), min(shares)[0])
