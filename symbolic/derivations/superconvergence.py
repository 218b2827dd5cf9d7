"""Why CondOT cancels midpoint's leading error, what it leaves, and which methods share this."""

from functools import partial
from itertools import dropwhile

import sympy as sp

from condot.symbolic import path
from condot.symbolic.checking.equality import are_equal
from condot.symbolic.derivations import symbols as s
from condot.symbolic.derivations.defects import explain_rounding, show_series
from condot.symbolic.expansion import condot_error, defect, integrals
from condot.symbolic.expansion.integrals import root, y
from condot.symbolic.methods.round_off import to_its_digits
from condot.symbolic.notation import Remainder, is_surd, named, written
from condot.symbolic.path import h, lam, t
from condot.symbolic.tableau import MIDPOINT, Tableau
from condot.symbolic.typeset.page import Page, ring_series, tidy


def _variance_ratio() -> sp.Expr:
    """CondOT's v at a time t later, over v now, in A and A′."""
    return s.taylor((sp.S.One, *map(defect.variance_derivative, (1, 2))))


def _on_condot_step(method: Tableau) -> dict[sp.Expr, sp.Expr]:
    return s.on_one_step(method, s.field_of(_variance_ratio()))


def cancellation(page: Page) -> None:
    page.names = s.UNEVEN
    condot = s.condot_meanings(4)
    page.say("CondOT has $α_t = t$ and $β_t = 1−t$, so its variance is a quadratic:")
    page.equal(s.rate(s.condot_variance(), 3), 0)
    page.say("That ties the field's higher derivatives to the first two:")
    integral = defect.StepSeries(MIDPOINT, 4, condot=True).exact()
    for n, slope in enumerate(defect.field_symbols(4)[2:], start=3):
        page.equal(slope, tidy(integral.coeff_wrt(0, n).as_expr() * sp.factorial(n)), given=condot)
    page.say(f"In midpoint's {s.DEFECT} they cancel the term in $h_n^3$, and shorten the next:")
    series = defect.condot_series(MIDPOINT, 4)
    page.equal(s.local_defect, ring_series(series, 4), given=_on_condot_step(MIDPOINT))
    page.result("defect", "The first term of midpoint's defect under CondOT.", h=h, A0=s.A, A1=s.A1)
    page.say("This coefficient is never positive:")
    squared = s.A**2 / s.v**2
    weight = sp.cancel(condot_error.condot_defect_factored() / squared.xreplace(condot))
    page.equal(tidy(condot_error.condot_defect()), weight * squared, given=condot)
    page.say(
        "So on every grid $e_k = O(h_{max}^3)$ and $J_S = O(h_{max}^6)$. The sign does not need "
        "small steps, because the defect $δ_k(n)$ has a closed form:",
        provided=bool(weight.is_negative),
    )
    start, end = named("v_k(t_n)"), named("v_k(t_{n+1})")
    first, middle = s.node_fields(MIDPOINT).values()
    exact = {  # t is the step's middle
        start: condot[s.v].subs(t, t - h / 2),
        end: condot[s.v].subs(t, t + h / 2),
        first: condot[s.A].subs(t, t - h / 2),
        middle: condot[s.A],
        s.g: s.expanded_factor(MIDPOINT),
    }
    shape = middle**2 / (start * end)
    loss = sp.factor(condot_error.condot_step_loss() / shape.xreplace(exact))
    page.let(exact | {s.local_defect: sp.log(s.g**2 * start / end) / 2})
    page.equal(sp.exp(2 * s.local_defect), s.g**2 * start / end, 1 - loss * shape)
    about = "The square of midpoint's factor over the exact flow's, for the step from $t − h/2$."
    page.result("squared_ratio", about, t=t, h=h, lam=lam)
    page.say(
        "No step overshoots, so $|D_{1,k}| ≤ 1/√{λ_k}$ for every $S$ and every grid.",
        provided=bool(loss.is_positive),
    )
    whole = condot_error.condot_step_loss()
    page.say(
        "About the step's middle this form is even in $h_n$. On the uniform grid, the "
        "Euler–Maclaurin formula for midpoint sums then leaves $e_k$ only odd powers of $h$.",
        provided=are_equal(whole, whole.subs(h, -h), {}),
    )
    page.say(
        "The form is also unchanged when $t$ becomes $1−t$ and $λ_k$ becomes $1/λ_k$, so on that "
        "grid $e_k$ is the same at $λ_k$ and at $1/λ_k$.",
        provided=are_equal(whole, whole.xreplace({t: 1 - t, lam: 1 / lam}), {}),
    )


def bias(page: Page) -> None:
    page.let(s.condot_meanings(2))
    weight, density = condot_error.condot_defect().as_content_primitive()
    weight, density = -weight, -density
    page.say(
        "On the uniform grid, midpoint's defects under CondOT form a Riemann sum, so "
        "$e_k = d_k h^3 + O(h^4)$ with"
    )
    page.define(s.bias, weight * s.over_path(density))
    page.result("integrand", "The integrand of $d_k$.", weight * density, t=t, lam=lam)
    quartic, exact = density.as_independent(s.A1, as_Add=True)
    page.say("One term is a derivative, and $A_k$ runs from $−1$ to $1$:")
    primitive = sp.integrate(exact / s.A1, s.A)
    slope = integrals.along_condot(path.field())
    low, high = (primitive.subs(s.A, slope.subs(t, end)) for end in (0, 1))
    page.equal(s.over_path(exact), s.over_path(s.rate(primitive)), high - low)

    def in_lam(expression: sp.Expr) -> sp.Expr:
        return sp.factor(expression.subs(lam, root**2)).subs(root, sp.sqrt(lam))

    change = integrals.substitution()
    page.say("For the other, complete the square in the variance:")
    top, bottom = sp.fraction(in_lam(sp.solve(change.time - t, y)[0]))
    page.define(y, sp.collect(top, t) / bottom)
    page.equal(s.v, in_lam(change.least * (1 + y**2)))
    page.equal(s.A, in_lam(slope.subs(t, change.time)))
    page.equal(s.rate(y), in_lam(1 / change.time.diff(y)))
    page.say("The new integrand has an elementary antiderivative:")
    x = named("x")  # y itself, but free of t
    page.names = {x: "y"}
    scale, shape = (
        in_lam(quartic.subs(s.A, slope.subs(t, change.time)) * change.time.diff(y))
        .subs(y, x)
        .as_independent(x)
    )
    antiderivative = sp.integrate(shape, x)
    page.equal(shape, sp.Derivative(sp.Add(*map(sp.factor, antiderivative.args)), x))
    ends = [in_lam(end) for end in change.ends]
    page.say(
        "From $y = −√{λ_k}$ to $y = 1/√{λ_k}$ the arctangent grows by $π/2$, whatever $λ_k$ is, so",
        provided=ends == [-sp.sqrt(lam), 1 / sp.sqrt(lam)] and change.angle == sp.pi / 2,
    )
    value = integrals.condot_integral(quartic.subs(s.A, slope))
    page.equal(s.over_path(quartic), scale * sp.Integral(shape, (x, *ends)), value)
    page.say("Together,")
    page.equal(s.bias, condot_error.bias())
    page.result("d", "$d_k$: midpoint's log scale error under CondOT is $d_k h^3 + …$", lam=lam)
    page.say(
        "Both terms are negative. So $J_S$ starts with $h^6 Σ_k d_k^2/λ_k$, which is never 0.",
        provided=bool(condot_error.bias().is_negative),
    )


def _summed(terms: dict[int, sp.Expr], order: int) -> sp.Expr:
    """The sum of the defects over the uniform grid, by Euler–Maclaurin with its end terms."""
    surds = filter(is_surd, sp.Tuple(*terms.values()).atoms(sp.Pow))
    algebra = sp.ring((s.A, s.A1), defect.numbers_of(list(surds)))[0]
    slope, rate = algebra.gens
    curvature = algebra(s.field_of(_variance_ratio()).diff(t, 2).subs(t, 0).expand())
    fields = condot_error.condot_fields(2).values()
    ends = [[sp.expand(field.subs(t, end)) for field in fields] for end in (0, 1)]
    total = []
    for power, term in terms.items():
        total.append(h ** (power - 1) * s.over_path(term))
        derivative = algebra(term)
        for k in range(1, order + 2 - power):
            low, high = (derivative.as_expr(*end) for end in ends)
            total.append(h ** (power + k - 1) * sp.bernoulli(k, 0) / sp.factorial(k) * (high - low))
            derivative = derivative.diff(slope) * rate + derivative.diff(rate) * curvature
    return written(*total)


def condot_expansion(page: Page, method: Tableau, order: int) -> None:
    condot, delay = s.condot_meanings(2), named("Δ")
    explain_rounding(page, method)
    page.say("CondOT's variance is a quadratic, so $A_k$ and $A_k'$ at one time fix it at all:")
    later = named("v_k(t+Δ)")
    ratio = sp.Poly(_variance_ratio(), t).all_coeffs()[::-1]
    page.equal(
        later / s.v,
        written(*(tidy(term, delay**n) for n, term in enumerate(ratio))),
        given=condot | {later: condot[s.v].subs(t, t + delay)},
    )
    page.say(f"The {s.DEFECT} of a step from $t_n$ is then a series in those two alone:")
    series = defect.condot_series(method, order + 1)
    of_method = partial(defect.condot_series, order=order + 1)
    show_series(page, s.local_defect, of_method, method, order + 1, _on_condot_step(method))
    page.say(
        "The log scale error $e_k$ is the sum of the defects over the uniform grid, $h = 1/S$. By "
        "the Euler–Maclaurin formula it is the integral of $Σ_ℓ h^ℓ F_ℓ$, which is what the "
        "operator $h ∂_t/(exp(h ∂_t) − 1)$ makes of $δ_k/h$, where $∂_t$ is the time derivative."
    )
    remainder = Remainder(h ** (order + 1))
    terms = {n: term.as_expr() for n, term in defect.by_power(series, order + 1).items() if term}
    page.let(condot | {s.log_error: written(_summed(terms, order), remainder)})

    def densities_of(m: Tableau) -> dict[int, sp.Expr]:
        return {n: x.as_expr() for n, x in defect.error_density(m, order, condot=True).items()}

    densities = densities_of(method)
    names = {n: named(f"F_{{{n}}}") for n, density in densities.items() if density != 0}
    page.let({name: densities[n] for n, name in names.items()})
    cut = to_its_digits(densities_of, method, densities)
    kept = {n: name for n, name in names.items() if cut[n] != 0}
    for n, name in kept.items():
        page.define(name, tidy(densities[n]), shown=[cut[n]])
        page.result(f"F_{n}", f"The integrand of the coefficient of $h^{{{n}}}$.", t=t, lam=lam)
    if kept:
        page.say("The substitution $y = ((1+λ_k)t − λ_k)/√{λ_k}$ makes each integral elementary:")

    def sides(integrands: dict[int, sp.Symbol], values: dict[int, sp.Expr]) -> list[sp.Expr]:
        integrated = written(*(h**n * s.over_path(x) for n, x in integrands.items()), remainder)
        closed = written(*(h**n * value for n, value in values.items()), remainder)
        return [integrated, closed] if kept else [closed]

    exact = condot_error.condot_expansion(method, order)
    page.coefficients = to_its_digits(
        partial(condot_error.condot_expansion, order=order), method, exact
    )
    page.equal(s.log_error, *sides(names, exact), shown=sides(kept, page.coefficients))
    for n, term in page.coefficients.items():
        page.result(f"h^{n}", f"The coefficient of $h^{{{n}}}$ in $e_k$.", term, lam=lam)
    about = f"CondOT's log scale error $e_k$ on the uniform grid, up to $h^{{{order}}}$."
    page.result("error", about, lam=lam, h=h)
    later_terms = dropwhile(lambda item: item[1] == 0, page.coefficients.items())
    if vanishing := [f"$h^{{{n}}}$" for n, term in later_terms if term == 0]:
        page.say(f"There is no term in {', '.join(vanishing)}, whatever $λ_k$ is.")


def two_stage(page: Page) -> None:
    page.names = s.UNEVEN
    c, b = named("c"), named("b")
    free = Tableau(((), (c,)), (1 - b, b))
    page.say(
        "A consistent explicit method of two stages has a node $c$ and the weights $1−b$ and $b$. "
        f"With $t_{{n+c}} = t_n + c h_n$, its factor and its {s.DEFECT} are"
    )
    slopes = s.taylor(defect.field_symbols(3))
    page.let(s.on_one_step(free, slopes))
    page.define(s.g, sp.collect(s.expanded_factor(free), h, sp.factor))
    first = defect.local_defect(free, 2)[2]
    page.equal(s.local_defect, written(sp.factor(first * h**2), Remainder(h**3)))
    page.say("Second order fixes the weights:")
    (weight,) = sp.solve(first, b)
    page.define(b, weight)
    family = Tableau(free.a, (1 - weight, weight))
    page.say("Under CondOT, the family that is left has the defect")
    density = sp.factor(defect.condot_series(family, 3).coeff_wrt(0, 3).as_expr())
    page.equal(
        s.local_defect, written(h**3 * density, Remainder(h**4)), given=_on_condot_step(family)
    )
    page.result("defect", "The first term of the defect under CondOT.", h=h, A0=s.A, A1=s.A1, c=c)
    (node,) = sp.solve(density, c)
    page.say(
        f"Only $c = {node}$ cancels it on every step, and that is the midpoint method.",
        provided=Tableau(((), (node,)), tuple(sp.S(x).subs(c, node) for x in family.b)) == MIDPOINT,
    )
    page.say("On the uniform grid the defects might still cancel in the sum. Its term in $h^2$ is")
    outside, inside = density.as_independent(s.A, s.A1)
    inside = inside.xreplace(condot_error.condot_fields(2))
    total = sp.factor(outside * integrals.condot_integral(inside))
    page.equal(s.over_path(density), total, given=s.condot_meanings(2))
    page.result("h^2", "The coefficient of $h^2$ in $e_k$, for the node $c$.", lam=lam, c=c)
    page.say(
        "So the other members, such as Heun's ($c = 1$) and Ralston's ($c = 2/3$), superconverge "
        "only in directions with $λ_k = 1$.",
        provided=sp.solve(total, lam) == [1],
    )
