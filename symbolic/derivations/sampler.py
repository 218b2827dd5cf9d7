"""The exact field, the midpoint recursion and its mean."""

from fractions import Fraction

import sympy as sp

from condot.symbolic import law, path
from condot.symbolic.checking.series import step_end, step_start
from condot.symbolic.derivations import symbols as s
from condot.symbolic.methods import step
from condot.symbolic.notation import (
    Expectation,
    named,
    noise,
    other_noise,
    written,
)
from condot.symbolic.path import alpha, beta, h, lam, mu, t
from condot.symbolic.tableau import MIDPOINT
from condot.symbolic.typeset.page import Page, power_series

_TIMES = [s.time_name(MIDPOINT, node) for node in MIDPOINT.nodes]
_SLOPES = tuple(s.node_fields(MIDPOINT).values())
_SIGNALS = tuple(named(f"α({time})") for time in _TIMES)
_RATES = tuple(named(f"α̇({time})") for time in _TIMES)
_MEAN_FACTOR = named("q_k(n)")


def exact_field(page: Page) -> None:
    data, position, velocity = named("Z_k"), named("X_t"), named("X\u0307_t")
    field, flow = sp.Function("u_t"), named("Y_t")
    signal, spread = sp.Function("a", positive=True)(t), sp.Function("b", positive=True)(t)
    page.let({name: path.along(name, signal, spread) for name in path.JET})
    page.say(
        "The eigendirections of the target's covariance do not interact, so fix one, with "
        "precision $λ_k$ and mean $μ_k$. Let $ξ$ and $ε_k$ be independent standard normals. "
        "The path mixes a data point with noise:"
    )
    page.define(data, written(mu, other_noise / sp.sqrt(lam)))
    page.define(position, alpha * data + beta * noise)
    page.define(velocity, s.rate(position), path.alpha_rate * data + path.beta_rate * noise)
    page.say("Its variance, and the slope of the regression of its velocity on its position, are")
    (variance_rate,) = s.variance_names(1)
    page.let({variance_rate: s.rate(s.v)})
    centred = written(position, -alpha * mu)
    page.define(s.v, Expectation(centred**2), s.in_precision(path.variance()))
    page.define(
        s.A,
        Expectation(velocity * centred) / s.v,
        s.in_precision(path.field()),
        variance_rate / (2 * s.v),
    )
    jet = {name.name: name for name in path.JET}
    page.result(
        "variance",
        "The path's variance.",
        s.in_precision(path.variance()),
        lam=lam,
        alpha=alpha,
        beta=beta,
    )
    page.result("slope", "The field's slope $A_k$.", s.in_precision(path.field()), lam=lam, **jet)
    page.say("Take the line of that regression as the field:")
    page.define(field(path.x), path.velocity(s.A))
    line = path.velocity(s.in_precision(path.field()))
    page.result("velocity", "The exact field.", line, x=path.x, lam=lam, mu=mu, **jet)
    page.let({field(x): path.velocity(s.A).subs(path.x, x) for x in (position, flow)})
    page.say("What it leaves of the velocity is centred, and uncorrelated with the position:")
    left = written(velocity, -field(position))
    page.equal(Expectation(left), 0)
    page.equal(Expectation(position * left), 0)
    page.say(
        "The two are jointly Gaussian, hence independent, so $u_t(x)$ is the mean velocity given "
        "$X_t = x$. Its flow scales the initial noise by the path's standard deviation:"
    )
    page.define(flow, alpha * mu + sp.sqrt(s.v) * noise)
    page.equal(s.rate(flow), field(flow))


def _stages(start: sp.Expr, mean: sp.Expr, middle: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Midpoint's predicted state from `start`, and its result with `middle` for that state."""
    states = []

    def rate(node: Fraction, state: sp.Expr) -> sp.Expr:
        i = MIDPOINT.nodes.index(node)
        states.append(state)
        values = {alpha: _SIGNALS[i], path.alpha_rate: _RATES[i], path.x: middle if i else start}
        return path.velocity(_SLOPES[i]).xreplace(values | {mu: mean})

    end = MIDPOINT.step(rate, start, h, sp.S)
    return states[-1], end


def _mean_factor() -> sp.Expr:
    formula = step.mean_factor(MIDPOINT)
    names = dict(zip(formula.arguments, (h, *_SLOPES, *_SIGNALS, *_RATES), strict=True))
    by_power = sp.Poly(formula.inlined()[0].xreplace(names), h).terms()
    return sp.Add(*(sp.factor_terms(term) * h**n for (n,), term in by_power))


def _at_stages(**values: tuple[sp.Symbol, ...]) -> dict[str, sp.Symbol]:
    """Arguments such as A_start and A_mid."""
    return {
        f"{name}_{stage}": symbol
        for name, symbols in values.items()
        for stage, symbol in zip(("start", "mid"), symbols, strict=True)
    }


def midpoint_recursion(page: Page) -> None:
    page.names = s.UNEVEN
    start, middle, end = named("Y_n"), named("Y_{n+1/2}"), named("Y_{n+1}")
    predicted, result = _stages(start, mu, middle)
    page.say(
        "On a grid $0 = t_0 < … < t_S = 1$ with steps $h_n = t_{n+1} − t_n$, the midpoint method "
        "goes half a step along the exact field, and takes the whole step along the field that it "
        "finds there:"
    )
    page.define(middle, predicted)
    page.define(end, result)
    page.say("The field is affine, and so is the step. Its two factors are")
    page.define(s.g, sp.Derivative(end, start), s.expanded_factor(MIDPOINT))
    page.define(_MEAN_FACTOR, sp.Derivative(end, mu), _mean_factor())
    slopes = _at_stages(A=_SLOPES)
    signals = _at_stages(alpha=_SIGNALS, alpha_rate=_RATES)
    page.result("q", "The factor of the target's mean in one step.", h=h, **slopes, **signals)
    page.result("g", "The step factor.", s.expanded_factor(MIDPOINT), h=h, **slopes)
    page.equal(end, s.g * start + _MEAN_FACTOR * mu)

    page.say("If the state is $D_1 ε_k + D_2 μ_k$, the next state has the same form:")
    before = named("D_1"), named("D_2")
    scale, mean_scale = law.recursion().at(s.g, _MEAN_FACTOR, *before)
    state = before[0] * noise + before[1] * mu
    page.equal(s.g * state + _MEAN_FACTOR * mu, written(scale * noise, mean_scale * mu))

    factor, mean_factor = sp.Function("g_k"), sp.Function("q_k")
    i, n, steps = sp.symbols("i n S", integer=True)
    page.say("From $Y_0 = ε_k$, the noise collects every $g_k$, and each $q_k$ the later ones:")
    page.define(s.scale, sp.Product(factor(n), (n, 0, steps - 1)))
    later = sp.Product(factor(n), (n, written(i, 1), steps - 1))
    page.define(s.mean_scale, sp.Sum(mean_factor(i) * later, (i, 0, steps - 1)))
    page.say(
        "By induction the output is Gaussian, with mean $D_{2,k} μ_k$ and standard deviation "
        "$|D_{1,k}|$. After three steps, for example, it is"
    )
    parts: tuple[sp.Expr, ...] = sp.S.One, sp.S.Zero
    for index in range(3):
        parts = law.recursion().at(factor(index), mean_factor(index), *parts)
    output = written(parts[0] * noise, parts[1] * mu)
    third = named("Y_3")
    page.equal(third, output, given={third: s.scale * noise + s.mean_scale * mu, steps: 3})


def mean_exactness(page: Page) -> None:
    page.names = s.UNEVEN
    start, middle, end = named("M_n"), named("M_{n+1/2}"), named("M_{n+1}")
    predicted, result = _stages(start, sp.S.One, middle)
    page.say("Let the sampler's mean after $n$ steps be $M_n μ_k$. It follows the same recursion:")
    page.define(middle, predicted)
    page.define(end, result)
    page.say(
        "Take $α_t = t$ and suppose that $M_n = t_n$, as holds at $n = 0$. Then the field's slope "
        "meets a zero in both stages, whatever the noise schedule and the grid:"
    )
    half = named(_TIMES[1])
    page.let({half: step_start + h * MIDPOINT.nodes[1], step_end: step_start + h})
    linear = {start: step_start, **dict(zip(_SIGNALS, (step_start, half), strict=True))}
    page.equal(middle, half, given=linear | dict.fromkeys(_RATES, 1))
    page.equal(end, step_end, given=linear | dict.fromkeys(_RATES, 1))
    page.say(
        "So $M_S = 1$. Conversely, let $M_S = 1$ for every grid and noise schedule. Changing $β̇$ "
        "near one interior time, with $β$ kept, moves $A_k$ at that time alone:"
    )
    slope = s.in_precision(path.field())
    page.equal(
        sp.Derivative(s.A, path.beta_rate),
        step.field_gradient().results[2].subs(sp.Symbol("v", real=True), s.v),
        given={s.A: slope, s.v: s.in_precision(path.variance())},
    )
    page.say("The mean responds to the two slopes of a step by")
    page.equal(sp.Derivative(end, _SLOPES[1]), result.diff(_SLOPES[1]))
    page.equal(sp.Derivative(middle, _SLOPES[0]), sp.factor(predicted.diff(_SLOPES[0])))
    page.say(
        "If $M_{n+1} = α(t_{n+1})$ whatever the slopes, both responses vanish, so "
        "$M_{n+1/2} = α(t_{n+1/2})$ and $M_n = α(t_n)$. Going back from the last step, this holds "
        "for every $n$, and the two stages become conditions on $α$ alone:"
    )
    exact = {start: _SIGNALS[0]}
    forced = predicted.xreplace(exact)
    page.equal(middle, forced, given=exact)
    exact[middle] = _SIGNALS[1]
    page.equal(end, result.xreplace(exact), given=exact)
    page.say("For a smooth $α$, the first condition is missed by")
    curvature = named("α̈(t_n)")
    signal = s.taylor((_SIGNALS[0], _RATES[0], curvature)).subs(t, h * MIDPOINT.nodes[1])
    page.equal(
        written(_SIGNALS[1], *(-term for term in forced.args)),
        power_series({2: sp.expand(signal - forced).coeff(h, 2)}, 2),
        given={_SIGNALS[1]: signal},
    )
    about = "By how much midpoint's first stage misses the mean, over $μ_k$."
    page.result("miss", about, h=h, alpha_curvature=curvature)
    page.say("On all grids this forces $α̈ = 0$, and then the end points give $α_t = t$.")
