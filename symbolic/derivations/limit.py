"""For how many variances a sampler can be exact, the function that gets there, and its rate."""

import sympy as sp

from condot.symbolic import path
from condot.symbolic.derivations import any_table
from condot.symbolic.derivations import symbols as s
from condot.symbolic.limit import rational
from condot.symbolic.limit.rational import pole, rho, sigma, zero
from condot.symbolic.notation import Remainder, by_name, name_of, named, written
from condot.symbolic.path import beta, beta_rate, t, w
from condot.symbolic.typeset.page import Page

_CHECKED_EVALUATIONS = 4
_LATE_START_GAIN = rational.most_exact_with_poles(1) - rational.most_exact_variances(1)

NAMES = {rational.initial_rate: "β̇_0", sigma: "σ", rho: "ρ"}


def rational_form(page: Page) -> None:
    page.names = NAMES
    page.say(
        "How many distinct variances can a deterministic sampler get exactly right? Write "
        "$w = 1/λ_k$ for a variance of the target, and take $α_t = t$. A sampler reads $β_t$ and "
        "$β̇_t$ only at its nodes, the times at which it calls the field. At a node $0 < t < 1$, "
        "choose any $p > 0$ and any $a$, and put"
    )
    for name, value in zip((beta, beta_rate), rational.node_values().results, strict=True):
        page.define(name, value)
        page.result(name.name, f"${name_of(name, {})}$ at a node.", t=t, p=pole, a=zero)
    page.say("Every schedule has this form there, with")
    for name, value in zip((pole, zero), rational.pole_and_zero().results, strict=True):
        page.equal(name, value)
    page.say("As a function of $w$, the field's slope has a pole at $−p$ and a zero at $−a$:")
    slope = path.field().subs({path.alpha: t, path.alpha_rate: 1})
    page.define(s.A, slope, rational.field_form())
    page.result("field", "The field's slope at a node.", w=w, t=t, p=pole, a=zero)
    page.say("At $t = 0$, where $β = 1$, it does not depend on $w$:")
    start = named("A_k(0)")
    given = {start: s.A, t: sp.S.Zero, beta: sp.S.One, beta_rate: rational.initial_rate}
    page.equal(start, rational.initial_field(), given=given)

    page.say(
        "Runge–Kutta and multistep methods alike build each state from the initial noise and the "
        "field's earlier values, with weights $b$ that do not depend on $w$. Let $A_j$ be the "
        "slope at call $j$, and let the first call's input be $x_0$ times the noise: that is 1, or "
        "a table's input scale. The noise is then multiplied by"
    )
    slopes = [named(f"A_{j}") for j in range(_CHECKED_EVALUATIONS)]
    states: list[sp.Expr] = [named("x_0")]
    for n in range(len(slopes)):
        weights = [named(f"b_{{{n},{j}}}") for j in range(n + 2)]
        names = [named(f"x_{j}") for j in range(n + 2)]
        rates = [sp.S.One, *(a * x for a, x in zip(slopes, states, strict=False))]
        states.append(sp.Add(*(b * rate for b, rate in zip(weights, rates, strict=True))))
        if n < 3:
            shown = (b * a * x for b, a, x in zip(weights[1:], slopes, names, strict=False))
            page.define(names[-1], written(weights[0], *shown))
    page.say(
        "and so on. After $N$ calls, $D_{1,k} = x_N$ holds each $A_j$ to the first power at most. "
        "So it is $P(w)/Q(w)$, where $Q$ is the product of the factors $w + p_j$, and $P$ has no "
        "higher degree. The input's scale adds no pole. If the sampler starts at $t = 0$, as it "
        "does on every grid, $Q$ has degree $N − 1$ at most.",
        provided=all(max(sp.Poly(x, *slopes).degree_list()) == 1 for x in states[1:]),
    )
    page.say(
        "The sampler is exact for $w$ when $D_{1,k}^2 = w$, that is, at a root of $P^2 − w Q^2$. "
        "The second term has the higher degree, so nothing cancels it. For a sampler that starts "
        "at $t = 0$, the number of distinct variances, 0 included, is therefore at most",
        provided=all(map(_has_the_degree, range(1, _CHECKED_EVALUATIONS + 2))),
    )
    count, calls, steps = named("m"), named("N"), named("S")
    page.define(count, written(*sp.Add.make_args(rational.most_exact_variances(calls))[::-1]))
    openings = "On any grid, for $S$ midpoint steps, that is", "and for $S$ Euler steps"
    for method, opening in zip(rational.METHODS, openings, strict=True):
        page.say(opening)
        page.equal(count, 2 * method.stages * steps - 1, given={calls: method.stages * steps})
    any_table.count(page, calls)
    any_table.mean(page)
    page.result("count", "The most distinct variances for $N$ calls from $t = 0$.", count, N=calls)
    page.say(
        "The forms of the slope and the field were checked for every node. The claims about "
        f"degrees were checked with symbolic weights up to $N = {_CHECKED_EVALUATIONS}$, and those "
        f"about the mean up to $N = {any_table.CHECKED_EVALUATIONS}$; for larger $N$ they follow "
        "by induction."
    )


def _has_the_degree(calls: int) -> bool:
    top = sp.Poly(sp.symbols(f"c:{calls}"), w)
    bottom = sp.Poly(sp.Mul(*(w + p for p in sp.symbols(f"p:{calls}")[1:])), w)
    miss = top**2 - bottom**2 * w
    counts = {rational.most_exact_variances(calls), rational.most_exact_with_poles(calls - 1)}
    return bool(counts == {miss.degree()} and miss.LC() == -1)


def _scale_ratio() -> sp.Expr:
    """R/σ in ρ, with a denominator that is positive."""
    top, bottom = sp.fraction(rational.scale_ratio().results[0])
    sign = sp.sign(bottom.subs(rho, 0))
    return sp.expand(sign * top) / sp.expand(sign * bottom)


def interpolant(page: Page, distinct: int) -> None:
    page.names = NAMES
    points = tuple(sp.Symbol(f"s_{k}", positive=True) for k in range(1, distinct + 1))
    arguments = {name.replace("_", ""): point for name, point in by_name(points).items()}
    even, odd, ratio = named("P"), named("Q"), named("R")
    page.say(
        f"Take $m = {distinct}$ standard deviations $s_k > 0$. We want a rational function $R$ of "
        "the variance $w = σ^2$ that equals $σ$ at each of them. Following Newman (1964), split "
        "the product of the $σ + s_k$ into its even and its odd part:"
    )
    parts = rational.newman_parts(points)
    for name, part in zip((even, odd), parts, strict=True):
        page.define(name, written(*(c * w**n for (n,), c in sp.Poly(part, w).terms())))
    at_sigma = {w: sigma**2}
    for sign in (1, -1):
        product = sp.Mul(*(written(point, sign * sigma) for point in points))
        page.equal(product, written(even, sign * sigma * odd), given=at_sigma)
    page.say("Their quotient misses $σ$ by a factor that depends only on the products' ratio $ρ$:")
    page.define(ratio, even / odd)
    (factor,) = rational.point_factor().results
    page.define(rho, sp.Mul(*(factor.subs(rational.point, point) for point in points)))
    page.result("rho", "$ρ$, which is 0 where $R$ is exact.", sigma=sigma, **arguments)
    page.equal(ratio / sigma, _scale_ratio(), given=at_sigma)
    page.say("Each $s_k$ makes $ρ$ vanish, so")
    for point in points:
        value = named(f"R({point.name}^2)")
        page.equal(value, point, given={value: ratio, w: point**2})

    y = sp.Symbol("y", positive=True)
    page.names = NAMES | {y: "Ω"}
    angle = named("φ")
    page.say(
        "To find the zeros and poles of $R$, put $σ = Ω √{−1}$, so that $w = −Ω^2$. The first "
        "product is then $P + Ω Q √{−1}$. It is never 0, and its argument $φ$ rises steadily:"
    )
    on_axis = {w: -(y**2)}
    moduli = sp.Mul(*(written(point**2, y**2) for point in points))
    page.equal(written(even**2, y**2 * odd**2), moduli, given=on_axis)
    page.define(angle, written(*(sp.atan(y / point) for point in points)))
    page.result(
        "phase", "$φ$: $−Ω^2$ is a zero or pole of $R$ at each multiple of $π/2$.", y=y, **arguments
    )
    turning = written(even * sp.Derivative(y * odd, y), -y * odd * sp.Derivative(even, y))
    rates = written(*(point / written(point**2, y**2) for point in points))
    page.equal(turning / moduli, sp.Derivative(angle, y), rates, given=on_axis)
    degrees = [sp.degree(part, w) for part in parts]
    page.say(
        "As $φ$ runs from 0 to $m π/2$, $P$ vanishes at each odd multiple of $π/2$ on the way and "
        "$Q$ at each even one. By their degrees they have no other roots. So the zeros and poles "
        "of $R$ are real, simple and negative, and they alternate, with a zero nearest to 0. A "
        "direction of variance 0 is the limit $s_1 → 0$, which moves that zero to 0.",
        provided=degrees == [distinct // 2, (distinct - 1) // 2],
    )
    if distinct % 2:
        page.say(
            "For $m = 2N − 1$ there are $N − 1$ of each, as for $N$ calls from $t = 0$. For "
            "$m = 2N + 1$ there are $N$, as for a table that starts later. The ratio of the "
            "leading coefficients gives"
        )
        end = named("R(∞)")
        leading = [sp.Poly(part, w).LC() for part in parts]
        page.equal(end, written(*points), given={end: leading[0] / leading[1]})
    page.result("R", "Newman's interpolant of $√{w}$.", ratio, w=w, **arguments)
    page.say(
        f"The equalities were checked for $m = {distinct}$, with symbolic $s_k$. The argument is "
        "the same for every $m$."
    )


def rate(page: Page) -> None:
    estimate = rational.limit_estimate()
    count, condition = estimate.arguments
    page.names = NAMES | {condition: "κ̂"}
    error, least = named("e"), named("e_{max}")
    page.say(
        "Take a deterministic sampler with $N$ calls. Put $m = 2N − 1$ if it starts at $t = 0$, as "
        "it does on every grid, and $m = 2N + 1$ for a table that may start later. It cannot be "
        "exact for more than $m$ variances. Let their standard deviations fill a range from "
        "$σ_{min}$ to $σ_{max}$, with $κ̂ = σ_{max}^2/σ_{min}^2$. The log scale error of Newman's "
        "$R$ is an odd, increasing function of $ρ$, the product of the $(s_k − σ)/(s_k + σ)$:"
    )
    exact = sp.log(_scale_ratio())
    series = sp.series(exact, rho, 0, 5).removeO().as_ordered_terms()[::-1]
    page.define(error, exact, written(*series, Remainder(rho**5)))
    page.result("log_error", "$log(R/σ)$.", exact, rho=rho)
    page.say(
        "Suppose that $e$ reaches its largest size $e_{max}$ at $m + 1$ places, with alternating "
        "signs. A sampler with a smaller error would cross $R$ at least $m$ times. But the "
        "difference of the two has a numerator of degree $m − 1$ at most. So no sampler that "
        "starts at $t = 0$ does better than such an $R$ with $2N − 1$ points, and no table at all "
        "does better than one with $2N + 1$. With one point, at the geometric mean, the places "
        "are the two ends:"
    )
    low = sp.Symbol("σ_{min}", positive=True)
    (factor,) = rational.point_factor().results
    one_point = sp.factor(_scale_ratio().subs(rho, factor))
    middle = one_point.subs(rational.point, low * condition ** sp.Rational(1, 4))
    for end, place, sign in (("σ_{min}", low, 1), ("σ_{max}", low * sp.sqrt(condition), -1)):
        value = named(f"e({end})")
        given = {value: sp.log(middle.subs(sigma, place))}
        page.equal(value, sign * sp.log(condition) / 4, given=given)
    page.say(
        "For any $m$, Zolotarev (1877) found the points that do this: "
        "$s_k = σ_{max}·dn((2k−1)I/(2m))$, where Jacobi's function $dn$ and the complete elliptic "
        "integral $I$ have the modulus $(1 − 1/κ̂)^{1/2}$. Let $I'$ be the integral for the "
        "complementary modulus, and $Λ = exp(−m π I'/I)$. His least error is the logarithm of a "
        "ratio of theta series:"
    )
    nome = named("Λ")
    thetas = [
        written(1, *(2 * sign**n * nome ** (n * n) for n in (1, 2)), Remainder(nome**9))
        for sign in (1, -1)
    ]
    plain = [sp.Add(*theta.args[:-1]) for theta in thetas]
    terms = sp.series(sp.log(plain[0] / plain[1]), nome, 0, 5).removeO().as_ordered_terms()[::-1]
    page.define(least, sp.log(thetas[0] / thetas[1]), written(*terms, Remainder(nome**5)))
    page.say(
        "For a wide range, $I'$ is close to $π/2$ and $I$ to $log(4 √{κ̂})$. With these in $Λ$, the "
        "first term gives the estimate"
    )
    first, wide = named("ê_m"), sp.log(16 * condition) / 2
    page.define(
        first, terms[0], estimate.results[0], given={nome: sp.exp(-count * sp.pi**2 / 2 / wide)}
    )
    rounded = estimate.results[0]
    page.say(
        "Each midpoint step adds 4 to $m$, so the error falls exponentially in $S$, while that of "
        "a fixed schedule falls as a power. Each step multiplies it by"
    )
    later, extra = named("ê_{m+4}"), rounded.subs(count, count + 4)
    page.equal(later / first, sp.simplify(extra / rounded), given={later: extra, first: rounded})
    page.say(
        "A late start adds 2 to $m$, as one more call would, and gives up the exact mean for it. "
        "So the limit for any table is that from $t = 0$ times about"
    )
    later, extra = named("ê_{m+2}"), rounded.subs(count, count + _LATE_START_GAIN)
    page.equal(later / first, sp.simplify(extra / rounded), given={later: extra, first: rounded})
    about = "About the least largest $|log(R/σ)|$: $m$ is $2N − 1$ from $t = 0$, or else $2N + 1$."
    page.result("limit", about, rounded, m=count, kappa=condition)
    page.say(
        "The series and the case $m = 1$ were checked. Zolotarev's points, his formula for "
        "$e_{max}$ and the limits of $I$ and $I'$ are cited, and are not proved here."
    )
