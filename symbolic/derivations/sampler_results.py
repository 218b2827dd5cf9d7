"""The results of `sampler-error`: the expansion, its zeros, the mean's error and each metric."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import sympy as sp

from condot.symbolic import path
from condot.symbolic.algebra.conditions import Condition
from condot.symbolic.checking.extrapolation import Claim
from condot.symbolic.derivations import field_formulas as fields
from condot.symbolic.derivations import symbols as s
from condot.symbolic.metric import METRICS, W2, Metric
from condot.symbolic.notation import Remainder, name_of, named, written
from condot.symbolic.path import h, lam
from condot.symbolic.sampler_error import analysis
from condot.symbolic.sampler_error.assumptions import Assumptions
from condot.symbolic.sampler_error.total import Expansion
from condot.symbolic.scheme import Scheme
from condot.symbolic.typeset.page import Page

_MAX_SIZE = 2500  # operations in a result that is shown
_OUTPUT_MEAN = named("m\u0302_k")


def show_results(page: Page, expansion: Expansion, assumptions: Assumptions) -> None:
    """Show the expansion, the zeros of its leading term, the mean's error and each metric."""
    names = _show_expansion(page, expansion, assumptions)
    if expansion.scheme.parameters and (first := analysis.first_power(expansion.log_scale_error)):
        _show_zeros(page, expansion, first, assumptions.needed(scale=first))
    _show_distance(page, expansion, names, assumptions)
    page.results["error"] = page.results.pop("error")  # the main result stands last


def shortened(expression: sp.Expr, expansion: Expansion, size: int) -> sp.Expr | None:
    """With v_k, and an exponential α_t, by name; None if it has more than `size` operations."""
    course, alpha = expansion.course, expansion.scheme.alpha
    if not course.is_own_field:
        if any(True for _ in islice(sp.preorder_traversal(expression), 4 * size, None)):
            return None  # no names would make it short, and writing them in takes long
        size //= 5  # two precisions make every operation a long one
    names = {x: fields.VARIANCES[precision] for precision, x in course.variances.items()}
    for part in expression.atoms(sp.exp) if isinstance(alpha, sp.exp) else ():
        if part.free_symbols == alpha.free_symbols and (
            power := (course.functions(part.exp) / course.functions(alpha.exp)).rational()
        ):
            names[part] = path.alpha ** sp.S(power)
    short = expression.xreplace(names)
    return short if sum(bool(x.args) for x in sp.preorder_traversal(short)) <= size else None


def _offer(page: Page, expansion: Expansion, name: sp.Symbol, value: sp.Expr) -> None:
    """Define a coefficient, or say that it is too long for the page."""
    if (short := shortened(value, expansion, _MAX_SIZE)) is None:
        page.say(f"${name}$ is too long to show. The results hold it.")
    else:
        page.stated(name, short, checked=None, defines=True)
    page.let({name: value})


def _show_expansion(
    page: Page, expansion: Expansion, assumptions: Assumptions
) -> dict[int, sp.Symbol]:
    """Gives the names of the coefficients that are not 0."""
    series, scheme = expansion.log_scale_error, expansion.scheme
    limit = analysis.known_below(expansion)
    arguments = fields.arguments(scheme)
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
    if fields.has_several_means(scheme):
        start = f"So against ${fields.DEVIATION}$, the"
    page.say(f"{start} log scale error is")
    page.stated(s.log_error, written(*terms, Remainder(remainder)), checked=None)
    for name in (*(f"h^{n}" for n in powers if n not in names), "error"):
        page.label(name)
    claims = {(n, 0): page.coefficients.get(n, sp.S.Zero) for n in (0, *powers)}
    for n, term in page.coefficients.items():
        if n in names:
            _offer(page, expansion, names[n], term)
        about = f"The coefficient of $h^{{{n}}}$ in the log scale error."
        page.result_as_it_stands(f"h^{n}", about, names.get(n, term), **arguments)
        page.restrict(f"h^{n}", assumptions.needed(scale=n))
    if logarithm:
        claims[int(limit), 1] = logarithm.as_sum()
        _offer(page, expansion, weight, claims[int(limit), 1])
        about = f"The coefficient of $h^{{{limit}}} log h$ in the log scale error."
        page.result_as_it_stands(f"h^{limit} log h", about, weight, **arguments)
        page.restrict(f"h^{limit} log h", page.conditions)
    about = "The log scale error, as far as it is expanded."
    page.result_as_it_stands("error", about, sp.Add(*terms), h=h, **arguments)
    page.restrict("error", assumptions.needed(scale=expansion.order))
    interior = expansion.interior
    singular = _singular_powers(expansion.scale.limits, expansion.order)
    kinks = (*interior.kinks, *(x for x in interior.conditions if x.relation == "≠"))
    page.claims["log scale error"] = Claim(claims, singular, kinks=kinks)
    if interior.limit == limit < math.inf:
        page.say(
            "The expansion in powers stops there, because the steps have a kink at "
            f"{interior.place}. From $h^{{{limit}}}$ on, the error may depend on where that time "
            "falls within its step, and so jump from one $S$ to the next. A span on one side of it "
            "has all the terms. The remainder may hold logarithms: $o$ is any positive number."
        )
    elif limit < math.inf:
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
        + " The remainder may hold logarithms: $o$ is any positive number."
        * (not has_remainder)
    )


def _state_order(page: Page, expansion: Expansion, names: dict[int, sp.Symbol]) -> None:
    if 0 in names:
        page.say(
            f"No number of steps removes $E_{{k,0}}$: it comes from {_floor_causes(expansion)}."
        )
    if first := next((n for n in names if n), None):
        is_off_flow = expansion.is_stochastic and expansion.defect.lasting.terms
        own = first if is_off_flow else expansion.usual_defect.first - 1
        cause = " The ends set it, and not the usual steps." * (first < own)
        cause += " The lower terms of the defect integrate to 0." * (first > own)
        page.say(f"Wherever $E_{{k,{first}}} ≠ 0$, the sampler has order {first}.{cause}")
    elif analysis.known_below(expansion) == math.inf:
        page.say(f"No power of $h$ up to $h^{{{expansion.order}}}$ occurs. Ask for a higher order.")


def _floor_causes(expansion: Expansion) -> str:
    scheme = expansion.scheme
    causes = ["the model's error"] * (scheme.model_error != 0)
    causes += ["the new noise"] * (expansion.is_stochastic and fields.has_several_means(scheme))
    ends = [x.subs(path.t, end) for x in (scheme.alpha, scheme.beta) for end in scheme.span]
    if not causes or ends != [0, 1, 1, 0] or scheme.start not in (None, "exact"):
        causes += ["the start", "the last time"]
    return " and ".join(filter(None, [", ".join(causes[:-1]), causes[-1]]))


def _show_zeros(
    page: Page, expansion: Expansion, power: int, conditions: tuple[Condition, ...]
) -> None:
    zeros, name = analysis.zeros_of(expansion, power), f"$E_{{k,{power}}}$"
    everywhere = tuple(values for values in zeros.everywhere if _may_hold(conditions, values))
    page.vanishes_at, zeros = everywhere, replace(zeros, everywhere=everywhere)
    precisions = " and ".join(f"${name_of(x, {})}$" for x in expansion.scheme.field.precisions)
    for n, values in enumerate(zeros.everywhere):
        page.say("or where" if n else f"{name} is 0 for every {precisions} where")
        for symbol, value in values.items():
            page.stated(symbol, value, checked=None)
    for n, (symbol, value) in enumerate(zeros.roots):
        page.say(
            "or where" if n else f"For one given {precisions}, {name} is 0 at this value, if real:"
        )
        others = {key: x for key, x in fields.arguments(expansion.scheme).items() if x != symbol}
        if (short := shortened(value, expansion, _MAX_SIZE)) is not None:
            page.stated(symbol, short, checked=None)
        else:
            page.say("a parameter has a value that is too long to show. The results hold it.")
        about = f"A value of ${page.names[symbol]}$ at which {name} is 0."
        page.result_as_it_stands(f"root_{n + 1}", about, value, **others)
        page.restrict(f"root_{n + 1}", conditions, solves=symbol.name)
    if conditions and (zeros.everywhere or zeros.roots):
        page.say("Such a value counts only where the conditions hold.")
    if zeros.unsolved:
        page.say(
            f"Whether {name} has {'other ' * bool(zeros.everywhere or zeros.roots)}zeros is left "
            "open, as they would need more than a square root."
        )
    elif not zeros.everywhere and not zeros.roots:
        page.say(f"No allowed values of the parameters were found at which {name} is 0.")


def _may_hold(conditions: tuple[Condition, ...], values: dict[sp.Symbol, sp.Expr]) -> bool:
    """Return False if the values alone break a condition that cannot be waived."""
    numbers = {x.name: value for x, value in values.items() if value.is_number}
    return all(
        x.waiver or not numbers.keys() >= set(x.arguments) or x.holds(**numbers) for x in conditions
    )


def _show_distance(
    page: Page, expansion: Expansion, scale: dict[int, sp.Symbol], assumptions: Assumptions
) -> None:
    scheme, series = expansion.scheme, expansion.mean_error
    is_absolute = fields.has_several_means(scheme)
    arguments = fields.arguments(scheme, with_means=is_absolute)
    series = series.cut((analysis.first_power(series) or math.inf) + 1)
    mean = {int(n): named(f"M_{{k,{n}}}") for n in series.terms}
    singular = _singular_powers(expansion.mean.limits, int(series.limit) - 1)
    remainder = h ** (sp.S(series.limit) - named("o") * int(series.limit in singular))
    output, limit_value = (_OUTPUT_MEAN, fields.MEAN) if is_absolute else (s.mean_scale, 1)
    page.say(
        f"The output's mean is ${output if is_absolute else 'D_{2,k} μ_k'}$. The same sums, of the "
        "steps' errors of the mean, give"
    )
    terms = (name * h**n for n, name in mean.items())
    page.stated(output, written(limit_value, *terms, Remainder(remainder)), checked=None)
    if series.limit in singular:
        page.say("Here $o$ is any positive number.")
    values = {name: series[n].as_sum() for n, name in mean.items()}
    for n, name in mean.items():
        _offer(page, expansion, name, values[name])
        about = (
            f"The coefficient of $h^{{{n}}}$ in the mean's {'relative ' * (not is_absolute)}error."
        )
        page.result_as_it_stands(f"mean h^{n}", about, name, **arguments)
        page.restrict(f"mean h^{n}", assumptions.needed(mean=n))
    claimed = {(n, 0): values.get(mean.get(n), sp.S.Zero) for n in range(math.ceil(series.limit))}
    page.claims["mean's error"] = Claim(claimed, singular)

    limit = min(series.limit, expansion.log_scale_error.limit)
    values |= {name: page.coefficients[n] for n, name in scale.items()}
    values[fields.DEVIATION] = expansion.reference[0]
    singular += page.claims["log scale error"].singular
    for metric in METRICS.values():
        shares = {(n, 0): x for n, x in analysis.distance_terms(metric, scale, mean, limit).items()}
        if not shares and expansion.logarithm and limit < series.limit:
            weight = named("E_{k,log}")
            shares = {(2 * int(limit), 2): metric.leading_formula().at(weight, 1 / lam, 0)[0]}
            values[weight] = expansion.logarithm.as_sum()
        if not shares:
            page.say("That is too little for the leading term of $J_S$.")
            return
        shares = {key: fields.against_reference(x, scheme) for key, x in shares.items()}
        result = _show_share(page, metric, shares, scheme)
        offset = min(shares)[0] // 2  # the errors' first power; cross terms are higher by that
        last = max(shares)[0] - offset
        page.restrict(result, assumptions.needed(scale=last, mean=min(last, series.limit - 1)))
        claimed = {key: x.xreplace(values) for key, x in shares.items()}
        powers = tuple(power + offset for power in singular)
        page.claims[metric.label] = Claim(claimed, powers, min(shares)[0])


def _show_share(
    page: Page,
    metric: Metric,
    shares: dict[tuple[int, int], sp.Expr],
    scheme: Scheme,
) -> str:
    """Show one direction's leading share of a metric, and return the name of that result."""
    if metric is W2:
        result, whole = "J", "$J_S$"
        page.say("So as $h → 0$, the leading part of what direction $k$ adds to $J_S$ is")
    else:
        result, whole = metric.key, metric.label
        page.say(f"Its leading share of {whole} is")
    share = written(*(x * h**n * sp.log(h) ** k for (n, k), x in shares.items()))
    letter = metric.symbol or f"`{metric.key}`"
    page.stated(named(f"{letter}_{{S,k}}"), share, checked=None, defines=True)
    about = f"The leading part of one direction's share of {whole}."
    page.result_as_it_stands(result, about, h=h, **fields.arguments(scheme, with_means=True))
    return result
