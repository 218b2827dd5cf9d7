"""The passages on a table that need not start at t = 0: its count, its mean and its weights."""

import sympy as sp

from condot.symbolic import path
from condot.symbolic.limit import rational, table
from condot.symbolic.limit.rational import pole
from condot.symbolic.notation import named, written
from condot.symbolic.path import mu, t, w, x
from condot.symbolic.typeset.page import Page

CHECKED_EVALUATIONS = 3


def count(page: Page, calls: sp.Symbol) -> None:
    page.say(
        "A table of times and weights for CondOT's field need not start at $t = 0$. Each of its "
        "calls at $0 < t < 1$ has a pole, with"
    )
    condot = {path.beta: path.corrected_noise(sp.S.Zero)}
    page.equal(pole, table.call_pole(), given=condot | {pole: rational.pole_and_zero().results[0]})
    page.say(
        "and one at $t = 1$ has none. So $P$ and $Q$ can have degree $N$, and the most for any "
        "table is two more:"
    )
    most = named("m_{any}")
    page.define(most, written(*sp.Add.make_args(rational.most_exact_with_poles(calls))[::-1]))
    page.result("table_count", "The most distinct variances for any table.", most, N=calls)


def mean(page: Page) -> None:
    page.say("That pole is paid for with the mean $μ_k$. At $t > 0$, CondOT's field is")
    pull = sp.factor(table.velocity() - x / t)
    page.define(named("u"), table.velocity(), written(x / t, pull))
    page.say(
        "The mean enters only through the last term, which vanishes as $w → ∞$. So with no call at "
        "$t = 0$, the factor $D_{2,k}$ of the mean tends to 0 there, whatever the weights and the "
        "input's scale. The numerator of $D_{2,k} − 1$ then has the degree of $Q$, and the mean is "
        "right for $N$ variances at most. A sampler that keeps the mean for every variance must "
        "call the field at $t = 0$, and the first count holds for it. If $μ_k = 0$, a late start "
        "costs nothing.",
        provided=sp.limit(pull, w, sp.oo) == 0 and pull.has(mu) and _mean_fades(),
    )


def _mean_fades() -> bool:
    """Whether D2 is of first degree in each 1/(w + p_j), and 0 where they all are."""
    poles = sp.symbols(f"y:{CHECKED_EVALUATIONS}")
    form = sp.cancel(table.velocity() - x / t) * (w + table.call_pole())
    state, velocities = sp.S.Zero, []
    for n, reciprocal in enumerate(poles):
        field = (x / t + sp.cancel(form) * reciprocal).subs(t, sp.Symbol(f"t{n}"))
        velocities.append(field.subs({x: state, mu: 1}))
        state = sp.Add(*(sp.Symbol(f"b{n}{j}") * u for j, u in enumerate(velocities)))
    factor = sp.Poly(state, *poles)
    return not state.has(w) and max(factor.degree_list()) == 1 and factor.coeff_monomial(1) == 0


def split(page: Page) -> None:
    page.say(
        "A table that starts after $t = 0$ can have $R$ for $2N + 1$ points, by giving a pair "
        "$p > z ≥ 0$ to every call. Call CondOT's field $u$ at the state $x$ and the time"
    )
    time, *values = table.call_split().results
    start, slope, weights = named("τ"), named("A_k(τ)"), (named("b_x"), named("b_u"))
    page.forget(pole)
    page.define(start, time)
    page.say("and take $b_x x + b_u u$ for the next state, with")
    for name, value in zip(weights, values, strict=True):
        page.define(name, value)
    page.say("This multiplies the noise by")
    wanted = written(w, table.wanted_zero) / written(w, pole)
    given = {slope: table.slope().subs(t, time)}
    page.equal(written(weights[0], weights[1] * slope), wanted, given=given)
    page.say(
        "Multiplying the last row by $R(∞)$ completes $D_{1,k} = R$. Such a table is not exact "
        "in the mean."
    )
