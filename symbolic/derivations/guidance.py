"""Classifier-free guidance: where the flow and DDPM end, and why midpoint loses an order."""

from collections.abc import Iterable

import sympy as sp

from condot.symbolic import guidance, path
from condot.symbolic.algebra.functions import Functions
from condot.symbolic.derivations import symbols as s
from condot.symbolic.derivations.field_formulas import DEVIATION, MEAN, VARIANCES
from condot.symbolic.expansion import defect
from condot.symbolic.guidance import GuidedField, lam_u, mu_u
from condot.symbolic.guidance import constant_scale as gamma
from condot.symbolic.methods.named import METHODS
from condot.symbolic.notation import Remainder, by_name, named, primed, written
from condot.symbolic.path import h, lam, mu, t
from condot.symbolic.sampler_error.course import own_course
from condot.symbolic.sampler_error.defect import local_defect
from condot.symbolic.sampler_error.total import Expansion
from condot.symbolic.scheme import Scheme
from condot.symbolic.tableau import MIDPOINT
from condot.symbolic.typeset.page import Page

_FIELD = GuidedField(scale=gamma)
_ARGUMENTS = by_name([lam, lam_u, gamma])
_RATIO = sp.Symbol("ρ_k", positive=True)
_VARIANCE, _DRIFT = named("V_k"), named("E_{k,2}")
_SLOPES = named("a_k"), named("a_{u,k}")


def guided_flow(page: Page) -> None:
    """State the results for a constant scale, and then derive each."""
    page.say(
        "Classifier-free guidance follows $γ$ times a conditional model plus $1 − γ$ times an "
        "unconditional one, where the scale $γ$ is a constant. Let both be exact for Gaussians "
        "with the same axes. In direction $k$ the conditional Gaussian has the mean $μ_k$ and the "
        "precision $λ_k$, and the unconditional one has $μ_{u,k}$ and $λ_{u,k}$. Write"
    )
    page.define(_RATIO, lam_u / lam)
    _state_results(page)
    page.say(
        "To derive these, take a path whose point at the time $t$ is $α_t$ times the data plus "
        "$β_t$ times the noise. The two Gaussians' variances along it, and "
        "their fields' slopes, are"
    )
    variances = {VARIANCES[x]: path.variance().xreplace({path.w: 1 / x}) for x in VARIANCES}
    for name, variance in variances.items():
        page.stated(name, variance, checked=None, defines=True)
    for slope, name in zip(_SLOPES, variances, strict=True):
        page.stated(slope, s.rate(name) / (2 * name), checked=None, defines=True)
    page.say("So the guided field has the slope")
    page.stated(s.A, _weighted(*_SLOPES), checked=None, defines=True)
    _derive_flow(page)
    _derive_ddpm(page)
    _derive_midpoint(page)
    page.results["deviation"] = page.results.pop("deviation")  # the main result stands last


def _weighted(conditional: sp.Expr, unconditional: sp.Expr) -> sp.Expr:
    return written(gamma * conditional, (1 - gamma) * unconditional)


def _vanishes(expression: sp.Expr) -> bool:
    return not Functions([gamma])(expression)


def _on_condot(expression: sp.Expr) -> sp.Expr:
    return _FIELD.in_precisions(path.along(expression, t, 1 - t))


def _at_end(expression: sp.Expr) -> sp.Expr:
    at_end = _FIELD.in_precisions(expression.xreplace({path.alpha: 1, path.beta: 0}))
    return at_end.xreplace({lam_u: _RATIO * lam})


def _rate(expression: sp.Expr) -> sp.Expr:
    """Differentiate an expression in α and β along any path."""
    pairs = (path.alpha, path.alpha_rate), (path.beta, path.beta_rate)
    return sp.Add(*(expression.diff(value) * rate for value, rate in pairs))


def _end_deviation() -> sp.Expr:
    return _as_powers(_at_end(guidance.flow_deviation()), [lam, _RATIO])


def _as_powers(exponential: sp.Expr, bases: Iterable[sp.Symbol]) -> sp.Expr:
    """Write the exponential of a sum of logarithms as a product of powers."""
    logarithm = sp.expand(sp.log(exponential), force=True)
    return sp.Mul(*(base ** logarithm.coeff(sp.log(base)) for base in bases))


def _state_results(page: Page) -> None:
    page.say(
        "On every path from noise to data, the exact guided flow ends in a Gaussian. Its standard "
        "deviation and its mean are"
    )
    page.define(DEVIATION, _end_deviation())
    page.result_as_it_stands("deviation", "The exact guided flow's last deviation.", **_ARGUMENTS)
    page.define(MEAN, written(mu_u, (mu - mu_u) * _at_end(guidance.flow_mean_factor())))
    arguments = by_name([lam, lam_u, mu, mu_u, gamma])
    page.result_as_it_stands("mean", "The exact guided flow's last mean.", **arguments)
    page.say(
        "with Gauss's hypergeometric function. DDIM tends to this flow as its steps grow many. "
        "DDPM does not: its variance tends to"
    )
    page.define(_VARIANCE, _ddpm_variance()[0])
    page.result_as_it_stands("ddpm_variance", "The limit of guided DDPM's variance.", **_ARGUMENTS)
    page.say(
        "Where $ρ_k = 1$ or $γ = 1/2$, this is read as a limit. Finally, guidance breaks the "
        "cancellation that gives midpoint order 3 under CondOT: the log scale error of $S = 1/h$ "
        "steps has a term in $h^2$."
    )


def _derive_flow(page: Page) -> None:
    velocity, deviation = _FIELD.exact_prediction("velocity"), guidance.flow_deviation()
    page.say(
        "The field is affine, so the flow keeps the state Gaussian, and $A_k$ is the rate of the "
        "logarithm of its standard deviation. That is 1 at the start, so at any time it is"
    )
    names = {path.variance().xreplace({path.w: 1 / x}): name for x, name in VARIANCES.items()}
    shown = _as_powers(_FIELD.in_precisions(deviation).xreplace(names), VARIANCES.values())
    holds = _vanishes(_rate(deviation.args[0]) - velocity.diff(path.x))
    page.stated(named("D_k"), shown, checked=holds, defines=True)
    page.say(
        "At the end $α_t = 1$ and $β_t = 0$, which gives $σ_k$. The state's mean follows the field "
        "itself, from 0. Write it as $α_t·(μ_{u,k} + (μ_k − μ_{u,k}) f(z))$, where"
    )
    factor = guidance.flow_mean_factor()
    (series,) = factor.atoms(sp.hyper)
    z, f = named("z"), sp.Function("f")
    page.stated(
        z, _FIELD.in_precisions(series.argument).xreplace(names), checked=None, defines=True
    )
    # The series' coefficients have the ratio (n + top)/(n + bottom), which is this equation.
    (top,), (bottom,) = [x for x in series.ap if x != 1], series.bq
    first, value = factor / series / path.alpha, sp.Dummy()
    right = (top * z - bottom + 1) * value + (bottom - 1) * first
    slope = (right / (z * (1 - z))).xreplace({z: series.argument})
    mean = path.alpha * (mu_u + (mu - mu_u) * value)
    change = _rate(mean) + mean.diff(value) * slope * _rate(series.argument)
    page.say("On any path, the flow's equation then becomes")
    holds = _vanishes(change - velocity.xreplace({path.x: mean}))
    page.stated(z * (1 - z) * f(z).diff(z), right.xreplace({value: f(z)}), checked=holds)
    page.say(
        "The flow starts at $z = 0$ and ends at $z = 1 − ρ_k$. Matching the powers of $z$ shows "
        "that the one solution that is finite at the start is the hypergeometric series in $m_k$."
    )


def _limit_rates(method: str) -> tuple[sp.Expr, sp.Expr]:
    """Return the slope of a method's drift and its noise's variance, per unit of CondOT's time."""
    scheme = Scheme(METHODS[method], field=_FIELD)
    change = local_defect(scheme.method, own_course(scheme), 1).change
    return change.factor[1].as_expr(), change.variance[1].as_expr()


def _ddpm_variance() -> tuple[sp.Expr, sp.Expr]:
    """Solve V′ = 2·slope·V + noise, with the ratio r of the two variances as the variable.

    What lasts to the end of the noise of one instant is then a power of r, so its integral is the
    next power. Return V at the end, and that next power's exponent.
    """
    (slope, noise), functions = _limit_rates("ddpm"), Functions()
    ratio = _on_condot(path.variance() / path.variance().xreplace({path.w: guidance.w_u}))
    primitive = functions(noise * ratio / ratio.diff(t)).as_expr()  # less what the drift does later
    growth = (primitive.diff(t) / primitive - 2 * slope) * ratio / ratio.diff(t)
    exponent = functions(growth).as_expr()
    last, first = (ratio.subs(t, end).xreplace({lam_u: _RATIO * lam}) for end in (1, 0))
    size = functions(-primitive.subs(t, 1).xreplace({lam_u: _RATIO * lam})).as_expr()
    return size * (1 - (last / first) ** -exponent) / -exponent, exponent


def _derive_ddpm(page: Page) -> None:
    slope, noise = _limit_rates("ddpm")
    flow = _on_condot(_FIELD.exact_prediction("velocity").diff(path.x))
    score = _on_condot(_FIELD.exact_prediction("score").diff(path.x))
    ddim_slope, ddim_noise = _limit_rates("ddim")
    q, b, precision = named("q"), named("b_k"), named("p_k")
    page.say(
        "Now for the two samplers. They see a path only through $β_t/α_t$, so take CondOT. "
        " To first order in $h$, a "
        "step of DDIM multiplies the state by $1 + h A_k$, as the flow does. A step of DDPM "
        "multiplies it by $1 + h b_k$ and adds noise of variance $h q$, where",
        provided=_vanishes(ddim_slope - flow) and ddim_noise == 0,
    )
    page.stated(q, noise, checked=None, defines=True)
    precisions = (1 / v for v in VARIANCES.values())
    page.stated(precision, _weighted(*precisions), checked=None, defines=True)
    page.stated(
        b,
        written(s.A, -q * precision / 2),
        checked=_vanishes(slope - flow - noise * score / 2),
        defines=True,
    )
    variance, exponent = _ddpm_variance()
    page.say(
        "The pull $q p_k/2$ offsets the new noise only if $p_k$ is the state's precision. It is "
        "not: $p_k$ is a weighted arithmetic mean of the two models' precisions, and the flow's "
        "precision $1/D_k^2$ is their geometric mean with the same weights. So DDPM leaves the "
        "flow. It forgets its start, so its last "
        "variance is the integral of $q$ times the share that lasts to the end, "
        "$exp(2 ∫_t^1 b_k dt)$. In the variable $v_k/v_{u,k}$, which runs from 1 to $ρ_k$, the "
        "integrand is a multiple of a power, and the integral is $V_k$. With $u = log(ρ_k)/2$, it "
        "compares with the flow's variance as",
        provided=not exponent.has(t),
    )
    half = named("u")
    ratio = sp.sinh(-exponent * half) / (-exponent * sp.sinh(half))
    exact = (variance / _end_deviation() ** 2).xreplace({_RATIO: sp.exp(2 * half)})
    page.stated(
        _VARIANCE / DEVIATION**2, ratio, checked=sp.simplify((exact - ratio).rewrite(sp.exp)) == 0
    )
    page.say(
        "As $sinh(x)/x$ grows with $|x|$, DDPM's samples are the wider ones "
        "for every $γ > 1$, unless the two precisions are equal. For the conditional variance 1 "
        "and the unconditional variance 2, DDIM and DDPM tend to the variances"
    )
    example = {lam: 1, _RATIO: sp.S.Half}
    for name, value in ((DEVIATION**2, _end_deviation() ** 2), (_VARIANCE, variance)):
        top, bottom = sp.fraction(sp.together(value.xreplace(example)))
        shown = sp.powsimp(sp.powsimp(sp.expand(top), deep=True) / bottom)
        page.equal(name, shown, given={lam: 1, lam_u: sp.S.Half})
    page.say(
        "These are the two variances in the example of Bradley and Nakkiran, Classifier-Free "
        "Guidance is a Predictor-Corrector (arXiv:2408.09000), who showed that guided DDIM and "
        "guided DDPM differ."
    )


def _derive_midpoint(page: Page) -> None:
    slopes = defect.field_symbols(3)
    density = defect.error_density(MIDPOINT, 2)[2].as_expr()
    page.say(
        "Last, the log scale error $e_k$ of midpoint on the uniform grid, measured from $σ_k$, "
        "starts with the "
        "integral of a polynomial in the slope and its time derivatives:"
    )
    page.stated(s.log_error, written(_DRIFT * h**2, Remainder(h**3)), checked=None)
    page.stated(_DRIFT, s.over_path(sp.factor(density)), checked=None, defines=True)
    # Each model's own polynomial is 0, which gives its slope's second derivative.
    (second,) = sp.solve(density, slopes[2])
    jets = [[named(primed(slope.name, n)) for n in range(2)] for slope in _SLOPES]
    jets = [[*jet, second.xreplace(dict(zip(slopes, jet, strict=False)))] for jet in jets]
    mixed = {x: gamma * a + (1 - gamma) * b for x, a, b in zip(slopes, *jets, strict=True)}
    rest = sp.factor(density.xreplace(mixed))
    own = s.field_of(s.condot_variance())
    page.say(
        "Under CondOT the polynomial is 0 for $a_k$ alone, and for $a_{u,k}$ alone. That is the "
        "paper's cancellation. But the polynomial is not linear, so for their combination it is",
        provided=_vanishes(density.xreplace({x: own.diff(t, n) for n, x in enumerate(slopes)})),
    )
    scheme = Scheme(METHODS["midpoint"], field=_FIELD)
    expansion = Expansion(scheme, own_course(scheme), 2)
    values = {
        name: own.diff(t, n).xreplace({lam: precision})
        for jet, precision in zip(jets, VARIANCES, strict=True)
        for n, name in enumerate(jet[:2])
    }
    agrees = not expansion.course.functions(rest.xreplace(values)) - expansion.scale.density[2]
    page.stated(sp.factor(density), rest, checked=agrees)
    page.say("It vanishes for $γ = 0$, for $γ = 1$ and for equal precisions. Its integral is")
    drift = expansion.log_scale_error[2].as_sum()
    page.stated(_DRIFT, drift, checked=all(expansion.integrator.verdicts))
    about = "The coefficient of $h^2$ in guided midpoint's log scale error under CondOT."
    page.result_as_it_stands("h^2", about, **_ARGUMENTS)
    example = sp.expand(drift.xreplace({lam: sp.S(4), lam_u: sp.S.One, gamma: sp.S(3)}))
    page.say(
        "This is not 0 in general, so midpoint has order 2. At $λ_k = 4$, $λ_{u,k} = 1$ and "
        f"$γ = 3$ it is about {float(example):.5f}.",
        provided=example.is_zero is False,
    )
