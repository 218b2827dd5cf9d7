"""The defect of one step, and the error that it adds up to under a general schedule."""

from collections.abc import Callable

import sympy as sp

from condot.symbolic import law, path
from condot.symbolic.checking.equality import Meanings
from condot.symbolic.derivations import step_formulas
from condot.symbolic.derivations import symbols as s
from condot.symbolic.expansion import condot_error, defect
from condot.symbolic.methods import step
from condot.symbolic.methods.round_off import to_its_digits
from condot.symbolic.notation import Remainder, by_name, named, primed, written
from condot.symbolic.path import h, lam, t
from condot.symbolic.scheme import Scheme
from condot.symbolic.tableau import MIDPOINT, Tableau
from condot.symbolic.typeset.page import Page, by_power, power_series, ring_series, tidy

_SHOWN_ORDER = 4  # of the series that only lead up to the defect


def _define_factor(page: Page, method: Tableau) -> None:
    if long_nodes := [node for node in method.nodes if s.is_long(node)]:
        page.say("Some of the method's nodes get names:")
    for node in long_nodes:
        page.define(named(f"c_{{{method.c.index(node) + 1}}}"), sp.S(node))
    opening = "Write $t_{n+c}$ for $t_n + c h_n$. One step of the method on $Y' = A_k(t) Y$ "
    if method.stages <= 2:
        page.say(opening + "multiplies $Y$ by")
        page.define(s.g, s.expanded_factor(method))
        return
    page.say(opening + "has the stages $A\u0302_i Y$, and multiplies $Y$ by $g_k(n)$:")
    formula = step.step_factor(method)
    names = s.node_fields(method)
    for i, (stage, value) in enumerate(formula.intermediates, start=1):
        names[stage] = named(f"A\u0302_{{{i}}}")
        page.define(names[stage], value.xreplace(names))
    page.define(s.g, formula.results[0].xreplace(names))


def show_series(
    page: Page,
    side: sp.Expr,
    series: Callable[[Tableau], defect.Polynomial],
    method: Tableau,
    order: int,
    given: Meanings | None = None,
) -> None:
    """`side` = the method's series in h, without what is round-off of the method's entries."""
    terms = by_power(series(method), order)
    shown = to_its_digits(lambda other: by_power(series(other), order), method, terms)
    page.equal(side, power_series(terms, order), given=given, shown=[power_series(shown, order)])


def explain_rounding(page: Page, method: Tableau) -> None:
    """Open the page of a method whose entries are rounded."""
    page.digits = method.digits
    if method.digits:
        page.say(
            f"The method's entries are rounded, to about {method.digits} digits. Each equality is "
            "checked exactly for the entries as they stand. After a sign $≈$, numbers are cut "
            "where their estimated round-off starts, and terms that are all round-off are left out."
        )


def any_local_defect(page: Page, scheme: Scheme, order: int) -> None:
    """A tableau of numbers has a quicker road, on which each step is checked."""
    if (tableau := scheme.method.tableau) and not tableau.symbols:
        local_defect(page, tableau.unrounded or tableau, order)
    else:
        step_formulas.local_defect(page, scheme, order)


def local_defect(page: Page, method: Tableau, order: int) -> None:
    page.names = s.UNEVEN
    page.let(s.on_one_step(method, s.taylor(defect.field_symbols(order))))
    explain_rounding(page, method)
    _define_factor(page, method)
    page.say("Expand each value of the field about $t_n$, where $A_k, A_k', …$ are taken:")
    few = min(order, _SHOWN_ORDER)
    show_series(page, s.g, lambda m: defect.StepSeries(m, few).factor(), method, few)
    show_series(page, sp.log(s.g), lambda m: defect.StepSeries(m, few).log_factor(), method, few)
    page.say("The exact flow multiplies $Y$ by the exponential of")
    page.equal(s.step_integral, ring_series(defect.StepSeries(method, few).exact(), few))
    further = f", with each series carried on to $h_n^{{{order}}}$" if order > few else ""
    page.say(f"The step's defect is the difference of the two logarithms{further}:")
    terms = defect.local_defect(method, order)
    page.coefficients = to_its_digits(lambda m: defect.local_defect(m, order), method, terms)
    whole = power_series(terms, order)
    shown = [power_series(page.coefficients, order)] if method.digits else None
    page.define(s.local_defect, s.defect_definition(), whole, shown=shown)
    slopes = defect.field_symbols(order)
    for n, term in page.coefficients.items():
        about = f"The coefficient of $h^{{{n}}}$ in the defect."
        page.result(f"h^{n}", about, term, **by_name(slopes[:n]))
    page.result("defect", f"The {s.DEFECT}, up to $h^{{{order}}}$.", h=h, **by_name(slopes))
    if first := next((n for n, term in page.coefficients.items() if term != 0), None):
        page.say(
            f"The first term is in $h_n^{{{first}}}$, so on these equations the method has order "
            f"{first - 1}{', as far as its digits can tell' * bool(method.digits)}."
        )


def variance_identity(page: Page) -> None:
    page.names = s.UNEVEN
    variance = sp.Function("v")(t)
    slopes = {a: s.field_of(variance).diff(t, k) for k, a in enumerate(defect.field_symbols(3))}
    rates = {name: variance.diff(t, k) for k, name in enumerate(s.variance_names(3), start=1)}
    page.say(
        "The field's slope is $A_k = v_k'/(2 v_k)$. Differentiate again and again, and replace "
        "$v_k'$ each time:"
    )
    for k, name in enumerate(rates, start=1):
        given = {s.v: variance, **slopes, **rates}
        page.equal(name, tidy(defect.variance_derivative(k), s.v), given=given)
        about = f"The variance's time derivative of order {k}, from the field."
        page.result(f"v{k}", about, v=s.v, **by_name(defect.field_symbols(k)))
    page.say(f"The last bracket leads midpoint's {s.DEFECT}. With everything taken at $t_n$,")
    power, term = defect.leading_defect(MIDPOINT)
    nearby = s.taylor((s.v, *rates))
    page.let({a: s.field_of(nearby).diff(t, k).subs(t, 0) for k, a in enumerate(slopes)})
    page.equal(
        s.local_defect,
        power_series({power: term.as_expr()}, power),
        power_series({power: s.in_variance(term)}, power),
        given=s.on_one_step(MIDPOINT, s.field_of(nearby)),
    )
    page.result("defect", "The first term of midpoint's defect.", h=h, v=s.v, v3=[*rates][-1])


def generic_error(page: Page) -> None:
    page.names = s.UNEVEN
    page.say("The field's slope is a derivative, and $v_k$ runs from 1 to $1/λ_k$:")
    variance = sp.Function("v")(t)
    page.equal(s.A, s.rate(sp.log(s.v) / 2), given={s.v: variance, s.A: s.field_of(variance)})
    ends = [s.in_precision(path.variance()).subs({path.alpha: a, path.beta: 1 - a}) for a in (0, 1)]
    names = named("v_k(0)"), named("v_k(1)")
    page.equal(
        written(sp.log(names[1]) / 2, -sp.log(names[0]) / 2),
        sp.expand_log(sp.log(ends[1] / ends[0]) / 2),
        given=dict(zip(names, ends, strict=True)),
    )
    page.say(
        "So the exact flow's factors multiply to $1/√{λ_k}$, and the log scale error $e_k$ is the "
        f"sum over the steps of the {s.DEFECT}. For midpoint, if $v_k$ is positive and four times "
        "continuously differentiable,"
    )
    power, term = defect.leading_defect(MIDPOINT)
    rates = s.variance_names(3)
    page.equal(
        s.local_defect,
        power_series({power: s.in_variance(term)}, power),
        given=s.on_one_step(MIDPOINT, s.field_of(s.taylor((s.v, *rates)))),
    )
    page.say(
        "Hence $e_k = O(h_{max}^2)$ and $J_S = O(h_{max}^4)$ on any grid. On the uniform grid the "
        "sum is a Riemann sum, and $e_k = E_k h^2 + O(h^3)$ with"
    )
    page.names = {}
    leading = named("E_k")
    weight, integrand = s.in_variance(term).as_coeff_Mul()
    page.define(leading, weight * s.over_path(integrand))
    about = "The integrand of $E_k$, the coefficient of $h^2$ in midpoint's log scale error."
    page.result("integrand", about, weight * integrand, v=s.v, v3=rates[-1])
    page.say("Direction $k$ adds to $J_S$")
    deviation = 1 / sp.sqrt(lam)
    scale = law.scale_of_log_error().subs(law.log_error, s.log_error)
    share = sp.factor(law.scale_cost().at(scale, law.deviation)[0]).subs(law.deviation, deviation)
    error = leading * h ** (power - 1) + named("rest") * h**power
    (first,) = law.leading_cost().at(leading * h ** (power - 1), deviation**2)
    page.equal(
        share,
        written(first, Remainder(h ** (2 * power - 1))),
        given={leading: named("E"), s.log_error: error},
    )
    page.result("J", "The first term of one direction's share of $J_S$.", lam=lam, h=h, E=leading)
    page.say("With $α_t = t$, only $β_t^2$ reaches $v_k'''$. For the four comparison schedules,")
    thirds = []
    for noise in ((1 - t) ** 2, 1 - t**2, sp.cos(sp.pi * t / 2), (1 - t) * (1 + t / 10)):
        variance = s.in_precision(path.along(path.variance(), t, noise))
        thirds.append(tidy(sp.trigsimp(variance.diff(t, 3).expand())))
        page.equal(s.rate(variance, 3), thirds[-1])
    inside = sp.Interval.open(0, 1)
    page.say(
        "None of these has a zero in $0 < t < 1$. So $E_k ≠ 0$ for every $λ_k$, and $J_S$ falls "
        "as $S^{-4}$ and no faster.",
        provided=all(sp.solveset(third, t, inside) == sp.S.EmptySet for third in thirds),
    )


def derivative_estimate(page: Page) -> None:
    theta = named("θ_j")

    slopes = defect.field_symbols(3)
    changes = [named(primed("∂A_k", k)) for k in range(len(slopes))]
    nodes = list(s.node_fields(MIDPOINT).values())
    node_changes = [named(f"∂{name}") for name in nodes]
    change = named("∂g_k(n)")
    page.say(
        "Let the noise schedule depend on a coefficient $θ_j$, and write $∂$ for the derivative "
        "with respect to it. A bound on the error's remainder says nothing of its derivative, so "
        "start from midpoint's exact factor:"
    )
    gradient = step.step_factor_gradient(MIDPOINT).inlined()[1:]
    terms = (part.xreplace(s.node_fields(MIDPOINT)) for part in gradient)
    chain = sp.expand(sum(term * d for term, d in zip(terms, node_changes, strict=True)))
    moved = {a: a + theta * d for a, d in zip(nodes, node_changes, strict=True)}
    direct = s.expanded_factor(MIDPOINT).xreplace(moved).diff(theta).subs(theta, 0)
    page.equal(change, chain, given={change: direct})

    page.say("Expand both the field and its derivative about $t_n$, and divide by $g_k(n)$:")
    nearby = s.taylor(tuple(changes))
    page.let(s.on_one_step(MIDPOINT, s.taylor(slopes)) | {change: chain})
    for name, node in zip(node_changes, MIDPOINT.nodes, strict=True):
        page.let({name: nearby.subs(t, h * sp.S(node))})

    def variation(term: sp.Expr) -> sp.Expr:
        return sp.expand(sum(term.diff(a) * d for a, d in zip(slopes, changes, strict=True)))

    series = defect.defect_series(MIDPOINT, 3)
    logarithm = defect.by_power(defect.StepSeries(MIDPOINT, 3).log_factor(), 3)
    page.equal(
        change / s.g, power_series({n: variation(c.as_expr()) for n, c in logarithm.items()}, 3)
    )
    page.say("The derivative of the exact flow's logarithm cancels the first two terms:")
    field_change, ratio_change = named("∂A_k(t)"), named("∂(v_k'''/v_k)")
    page.let({field_change: nearby, ratio_change: variation(defect.variance_derivative(3))})
    weight, variance_change = condot_error.response_rule()
    page.equal(
        written(change / s.g, -s.step_integral.xreplace({s.field: field_change})),
        power_series({3: variation(series.coeff_wrt(0, 3).as_expr())}, 3),
        power_series({3: weight * ratio_change}, 3),
    )
    page.say(
        "For the family $β_t = (1−t)(1 + Σ_j θ_j t^j)$ at $θ = 0$, where $v_k''' = 0$, the "
        "quotient rule leaves one term:"
    )
    column = sp.Symbol("j", integer=True, positive=True)
    monomial = t**column
    variance = s.in_precision(
        path.along(path.variance(), t, path.corrected_noise(theta * monomial))
    )
    ratio = s.rate(sp.factor(variance_change) * monomial, 3) / s.condot_variance()
    page.equal(
        ratio_change,
        ratio,
        given={ratio_change: (variance.diff(t, 3) / variance).diff(theta).subs(theta, 0)},
    )
    page.result("integrand", "The integrand of $L_{kj}$.", weight * ratio, t=t, lam=lam, j=column)
    page.say(
        "For $θ = O(1/S)$ the variance stays away from 0, so the remainders are uniform, and this "
        "ratio moves by $O(1/S)$. Summing over the $S$ steps, $∂e_k = L_{kj}/S^2 + O(S^{-3})$, "
        f"where $L_{{kj}}$ is ${weight}$ times the ratio's integral. Integrating from $θ = 0$ "
        "gives $e_k = d_k/S^3 + Σ_j L_{kj} θ_j/S^2 + O(S^{-4})$."
    )
