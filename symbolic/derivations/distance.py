"""The Wasserstein objective, its leading term, and the errors by which a schedule is judged."""

import sympy as sp

from condot.symbolic import law
from condot.symbolic.derivations import symbols as s
from condot.symbolic.notation import (
    Expectation,
    Remainder,
    named,
    noise,
    other_noise,
    written,
)
from condot.symbolic.path import lam, mu
from condot.symbolic.typeset.page import Page

_DEVIATION = 1 / sp.sqrt(lam)


def wasserstein(page: Page) -> None:
    output, data, correlation = named("Y_S"), named("Z_k"), named("γ")
    page.say(
        "Any coupling of the output with the target gives their direction $k$ some correlation "
        "$γ$, and its cost there depends on $γ$ alone. With independent standard normals $ε_k$ and "
        "$ξ$, every $γ$ from $−1$ to $1$ is reached by"
    )
    page.define(output, s.scale * noise + s.mean_scale * mu)
    mixed = written(correlation * noise, sp.sqrt(1 - correlation**2) * other_noise)
    page.define(data, written(mu, mixed / sp.sqrt(lam)))
    (size,) = law.output_deviation().at(s.scale)
    drift = law.mean_cost().at(s.mean_scale)[0] * mu**2
    (gap,) = law.scale_cost().at(size, _DEVIATION)
    page.say("The cost is")
    page.equal(
        Expectation(written(output, -data) ** 2),
        written(drift, gap, 2 * written(size, -correlation * s.scale) * _DEVIATION),
    )
    page.say(
        "The last term is never negative, and is 0 when $γ$ is the sign of $D_{1,k}$. Both laws "
        "have the same eigenvectors, so one coupling does that in every direction. The squared "
        "Wasserstein distance is therefore"
    )
    k, dimension = sp.Symbol("k", integer=True), sp.Symbol("k_{max}", integer=True)
    page.define(named("J_S"), sp.Sum(written(drift, gap), (k, 1, dimension)))
    page.label("J")
    _leading_term(page)
    _relative_error(page, size, gap)
    about = "One direction's share of the squared Wasserstein distance."
    page.result("J", about, drift + gap, D1=s.scale, D2=s.mean_scale, lam=lam, mu=mu)


def _leading_term(page: Page) -> None:
    page.say(
        "For $α_t = t$ the first term is 0. Where $D_{1,k} > 0$, the second is governed by the log "
        "scale error"
    )
    page.define(s.log_error, *law.log_scale_error().at(s.scale, _DEVIATION))
    page.result("e", "The log scale error.", D1=s.scale, lam=lam)
    error = named("e")
    page.names[error] = "e_k"
    page.say("With the target's standard deviation $σ_k = 1/√{λ_k}$,")
    deviation = named("σ_k")
    scale = law.scale_of_log_error().xreplace({law.log_error: error, law.deviation: deviation})
    (leading,) = law.leading_cost().at(error, deviation**2)
    page.equal(s.scale, scale, given={error: s.log_error, deviation: _DEVIATION})
    page.say("and that second term is")
    page.equal(
        *law.scale_cost().at(s.scale, deviation),
        sp.factor(*law.scale_cost().at(scale, deviation)),
        written(leading, Remainder(error**3)),
        given={s.scale: scale},
    )
    page.let({deviation: _DEVIATION})
    page.result("leading", "The first term of one direction's share.", e=error, lam=lam)


def _relative_error(page: Page, size: sp.Expr, gap: sp.Expr) -> None:
    relative, bound, digits = named("η_k"), named("η_{tol}"), named("digits")
    page.say("The relative scale error is")
    page.define(relative, *law.relative_error().at(size, _DEVIATION, _DEVIATION))
    page.result("relative_error", "The relative scale error.", D1=s.scale, lam=lam)
    page.say("so that the direction's share of $J_S$, the mean's aside, is")
    page.equal(gap, relative**2 / lam)
    page.say(
        "In a direction of variance 0, the largest standard deviation is the unit instead. By "
        "convention, a schedule counts as exact at a number of $`digits`$ if every $|η_k|$ is below"
    )
    page.define(bound, *law.tolerance().at(digits))
    page.result("tolerance", "The bound on the errors of an exact schedule.", digits=digits)
