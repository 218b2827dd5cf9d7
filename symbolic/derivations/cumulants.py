"""The defect of one step, and the error that it adds up to, for a target that is not Gaussian."""

import re
from collections import defaultdict
from collections.abc import Mapping
from math import factorial

import sympy as sp
from sympy.polys.ring_series import rs_trunc

from condot.errors import InputError, excerpt
from condot.symbolic import path
from condot.symbolic.checking import cumulants as witness
from condot.symbolic.derivations import symbols as s
from condot.symbolic.derivations.defects import explain_rounding
from condot.symbolic.expansion import cumulants
from condot.symbolic.expansion.cumulants import MAX_POWER, Cumulants
from condot.symbolic.expansion.defect import Polynomial
from condot.symbolic.formula import derivatives
from condot.symbolic.methods.round_off import to_its_digits
from condot.symbolic.notation import (
    Expectation,
    Remainder,
    by_name,
    named,
    parameter_names,
    written,
)
from condot.symbolic.path import h, t
from condot.symbolic.scheme import Scheme
from condot.symbolic.tableau import MIDPOINT, Tableau
from condot.symbolic.typeset.page import Page

_CONDOT = t, path.corrected_noise(sp.S.Zero)
_MAX_WRITTEN_DEGREE = 2  # of a polynomial schedule that is written out in each coefficient
_MAX_FACTORED_TERMS = 30
_LAST_HERMITE = 6
_DEFECT, _CARRIED = named("Υ(n)"), named("Υ̃_t(y)")
_ARGUMENTS = re.compile(r"x|kappa\d+|r_t|f_[t1]|inverse_beta")


def cumulant_defect(page: Page, scheme: Scheme, order: int | None) -> None:
    """By default, up to the defect's first term."""
    method, alpha, beta, parameters = _tableau(scheme), scheme.alpha, scheme.beta, scheme.parameters
    if taken := [x.name for x in parameters if _ARGUMENTS.fullmatch(x.name)]:
        raise InputError(f"{taken[0]} has a meaning here. Give the parameter another name.")
    first = cumulants.leading_power(method)
    if (order := order or first) is None:
        raise InputError(
            f"the defect of {excerpt(method.name)} starts beyond h^{MAX_POWER}, where its terms "
            f"are too many to write out. Choose a method of order {MAX_POWER - 1} or less."
        )
    jets = cumulants.schedule_jets(alpha, beta, max(order, 2))
    algebra = cumulants.calculus(method, max(order, 2), jets)
    page.order = order
    page.names = s.UNEVEN | _names(algebra) | parameter_names(parameters)
    explain_rounding(page, method)
    _explain_cumulants(page, jets)
    series, powers = _show_defect(page, method, order, algebra, jets), range(1, order + 1)
    arguments = {n: by_name((t, path.x, *algebra.symbols[: 2 * n - 1])) for n in powers}
    for n in powers:
        about = f"The coefficient of $h^{{{n}}}$ in the step less the exact flow's."
        page.result(f"h^{n}", about, _coefficient(n), **arguments[n], **by_name(parameters))
    if first and first <= order:
        if (method, alpha, sp.expand(beta)) == (MIDPOINT, *_CONDOT):
            _explain_cancellation(page)
        densities = _add_up(page, algebra, first)
        about = (
            f"What the defect at $t$ and $x$ adds to the output's error, per $h^{{{first - 1}}}$."
        )
        page.result("carried", about, **arguments[first], **densities, **by_name(parameters))
        _conclude(page, first - 1)
    about = f"The step less the exact flow's, up to $h^{{{order}}}$."
    page.result("defect", about, series, h=h, **arguments[order], **by_name(parameters))


def _coefficient(power: int) -> sp.Symbol:
    return named(f"Υ_{{{power}}}")


def _tableau(scheme: Scheme) -> Tableau:
    if (tableau := scheme.method.tableau) is None:
        raise InputError(
            f"cumulant-defect takes a Runge–Kutta tableau, and {excerpt(scheme.method.name)} is "
            "none. `condot error` gives any deterministic method's error on a mixture."
        )
    return tableau.unrounded or tableau


def _names(algebra: Cumulants) -> dict[sp.Symbol, str]:
    names = {kappa: f"κ_{{{n}}}" for n, kappa in enumerate(algebra.symbols, start=1)}
    names[cumulants.residual] = "r̃_t"
    for letter, jet in zip("αβ", algebra.jets, strict=True):
        names |= {x: f"{letter}_t^{{({k})}}" for k, x in enumerate(jet) if k > 1}
    return names


def _explain_cumulants(page: Page, jets: Mapping[sp.Symbol, sp.Expr]) -> None:
    page.say(
        "Here the target is any law on the line with a smooth, positive density whose tails fall "
        "as fast as a Gaussian's. The schedule is"
    )
    for symbol in (path.alpha, path.beta):
        page.define(symbol, jets[symbol])
    page.say(
        "By Bayes' rule, the data $Z$ given the state $x$ has the target's law, reweighted by "
        "$exp(ã_t Z − b̃_t Z^2/2)$, where"
    )
    for name, value in zip(("ã_t", "b̃_t"), cumulants.tilt(), strict=True):
        page.define(named(name), value)
    page.say(
        "Write $κ_1, κ_2, …$ for that law's cumulants, always with an index: $κ_1$ is its mean and "
        "$κ_2$ its variance. They are the derivatives in $ã_t$ of the logarithm of the weight's "
        "mean, whose derivative in $b̃_t$ is $−(κ_2 + κ_1^2)/2$. So $∂κ_ℓ/∂ã_t = κ_{ℓ+1}$, and "
        "$∂κ_1/∂b̃_t = −(κ_3 + 2 κ_1 κ_2)/2$. With"
    )
    page.define(cumulants.residual, cumulants.residual_definition())
    page.say("the field is")
    page.define(named("u_t(x)"), cumulants.velocity())
    page.say("and by those two rules each of its derivatives is a polynomial in the cumulants.")


def _show_defect(
    page: Page, method: Tableau, order: int, algebra: Cumulants, jets: Mapping[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """Returns the series."""
    powers = range(1, order + 1)
    is_short = all(map(_is_short, (jets[path.alpha], jets[path.beta])))
    known = jets if is_short else {}

    def term(tableau: Tableau, n: int) -> Polynomial:
        return algebra.from_field(cumulants.field_defect(tableau, n).coeff_wrt(0, n))

    terms = {n: term(method, n) for n in powers}
    poles = {n: max(0, x.degree(algebra.of(1 / path.beta))) for n, x in terms.items()}

    def tops(tableau: Tableau) -> dict[int, sp.Expr]:
        return {n: _numerator(term(tableau, n), poles[n], known) for n in powers}

    exact = tops(method)
    shown, noise = to_its_digits(tops, method, exact), known.get(path.beta, path.beta)
    rates = {x: jets[x] for x in algebra.in_time[1:] if x != path.alpha and not is_short}
    page.let(jets)
    if rates := {x: rate for x, rate in rates.items() if any(y.has(x) for y in exact.values())}:
        page.say("The schedule's derivatives are")
    for symbol, rate in rates.items():
        page.define(symbol, rate)
    page.say(
        "Expand the method's step from $x$ at time $t$, and the exact flow's, in the field's "
        "derivatives there, and write those out. Their difference $Υ(n)$ has the coefficients"
    )
    for n in powers:
        value = _quotient(shown[n], noise, poles[n], algebra)
        if value != 0 or n == order:
            page.define(_coefficient(n), value, shown=[value])
        page.let({_coefficient(n): value})
        in_state = value.xreplace({cumulants.residual: cumulants.residual_definition()})
        page.coefficients[n] = in_state.xreplace(jets)
    whole = sum((x * algebra.h**n for n, x in terms.items()), algebra.ring.zero)
    page.say(
        "The sum is checked for every target at once, against the series that Bayes' rule gives "
        "when the data's law is reweighted at each stage:"
    )
    parts = (_coefficient(n) * h**n for n in powers if shown[n] != 0 or n == order)
    series = written(*parts, Remainder(h ** (order + 1)))
    by_bayes = rs_trunc(witness.defect_by_bayes(algebra, method), algebra.h, order + 1)
    page.stated(_DEFECT, series, checked=by_bayes == whole)
    if order > 1:
        page.say(
            "A Gaussian's cumulants above the second are 0. It has been checked that $∂Υ(n)/∂x$ is "
            f"then $g_k(n) − exp ∫ A_k dt$, up to $h_n^{{{order}}}$, which gives back the "
            f"{s.DEFECT}.",
            provided=witness.reduces_to_local_defect(algebra, whole, method),
        )
    return series


def _is_short(schedule: sp.Expr) -> bool:
    is_plain = schedule.free_symbols == {t} and schedule.is_polynomial(t)
    return bool(is_plain and sp.degree(schedule, t) <= _MAX_WRITTEN_DEGREE)


def _numerator(term: Polynomial, power: int, known: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """β^power times a coefficient, with the `known` parts of the schedule written out."""
    lifted = term.as_expr().xreplace({cumulants.inverse_noise: 1 / path.beta})
    parts = (part * path.beta**power for part in sp.Add.make_args(lifted))
    return sp.Add(*(sp.expand(part.xreplace(known)) for part in parts))


def _quotient(top: sp.Expr, noise: sp.Expr, power: int, algebra: Cumulants) -> sp.Expr:
    """top/noise^power, as one bracket with a term for each product of r and the cumulants."""
    if top == 0:
        return top
    variables = (cumulants.residual, *algebra.symbols)
    groups: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for part in sp.Add.make_args(top):
        factor, product = part.as_independent(*variables, as_Add=False)
        groups[product].append(factor)
    factors = [sp.Add(*parts) for parts in groups.values()]
    if top.has(sp.Float):
        return top / noise**power
    while power and noise.has(t) and not any(sp.rem(x, noise, t) for x in factors):
        factors, power = [sp.expand(sp.quo(x, noise, t)) for x in factors], power - 1
    content = sp.Add(*(sp.Dummy() * x.as_content_primitive()[0] for x in factors)).primitive()[0]
    tidied = (
        sp.factor(x / content) if len(x.args) <= _MAX_FACTORED_TERMS else sp.expand(x / content)
        for x in factors
    )
    bracket = sp.Add(*(x * product for x, product in zip(tidied, groups, strict=True)))
    return sp.Mul(*sp.Mul.make_args(content / noise**power), bracket, evaluate=False)


def _explain_cancellation(page: Page) -> None:
    power = 3
    wide = cumulants.calculus(
        MIDPOINT, _LAST_HERMITE, cumulants.schedule_jets(*_CONDOT, _LAST_HERMITE)
    )
    term = wide.from_field(cumulants.field_term(MIDPOINT, power))
    page.say(
        "Every term of $Υ_3$ holds a cumulant above the second. That is why midpoint's defect "
        "under CondOT cancels for a Gaussian.",
        provided=not witness.gaussian_part(wide, term),
    )
    rates = derivatives(term, wide.by_t, _LAST_HERMITE - power)
    start = {path.alpha: 0, cumulants.inverse_noise: 1, cumulants.residual: path.x}

    def starts_with_hermite(m: int) -> bool:
        known = start | dict.fromkeys(wide.symbols[2 : m - 1], 0)
        *lower, last = (sp.expand(x.as_expr().xreplace(known)) for x in rates[: m - 2])
        wanted = -wide.symbols[m - 1] * sp.hermite_prob(m - 1, path.x) / factorial(4)
        return not any(lower) and last == sp.expand(wanted)

    page.say(
        "It cancels for no other target. At $t = 0$ the cumulants are the target's own. If $κ_ℓ$ "
        "is the first of them above the second that is not 0, then $Υ_3$ starts with "
        "$−κ_ℓ t^{ℓ−3} He_{ℓ−1}(x)/(24 (ℓ−3)!)$, where $He_ℓ$ are Hermite's polynomials. That has "
        f"been checked for $ℓ$ from 3 to {_LAST_HERMITE}. For the rest it is argued: the target's "
        "$κ_ℓ$ first enters the path's log density as $κ_ℓ t^ℓ He_ℓ(x)/ℓ!$.",
        provided=all(map(starts_with_hermite, range(power, _LAST_HERMITE + 1))),
    )


def _add_up(page: Page, algebra: Cumulants, first: int) -> dict[str, sp.Symbol]:
    """Returns the two densities, as arguments of a result."""
    here, there = named("f_t(x)"), named("f_1(y)")
    page.say(
        "Let $f_t$ be the path's density, and let the exact flow pass through $x$ at time $t$ on "
        "its way to the data $y$. The flow keeps the mass between two states, as "
        "$∂f_t/∂t + ∂(f_t u_t)/∂x = 0$ has been checked. So it stretches a small error by the "
        "ratio of the densities, and the defect's first term adds to the output",
        provided=witness.conserves_mass(algebra),
    )
    page.define(_CARRIED, *cumulants.carried_defect().at(_coefficient(first), here, there))
    return {"f_t": here, "f_1": there}


def _conclude(page: Page, order: int) -> None:
    total = named("Ῡ(y)")
    page.say(
        f"times $h_n^{{{order + 1}}}$. The rest is argued, and has only been tested "
        "numerically. On the uniform grid the sum over the steps tends to an integral, "
        f"so the output misses $y$ by $Ῡ(y)/S^{{{order}}}$ to leading order, where"
    )
    page.define(total, s.over_path(_CARRIED))
    page.say(
        "With many steps the sampler's map rises, as the flow's does, so $J_S$ is the mean squared "
        f"gap between the two. The limits of $S^{{{2 * order}}} J_S$, and of $S^{{{order}}}$ times "
        "the mean's error, are then these means over the target's $y$:"
    )
    for name, power in (("J_{lead}", 2), ("M_{lead}", 1)):
        page.define(named(name), Expectation(total**power))
    page.say(
        f"So $J_S$ falls as $S^{{−{2 * order}}}$, unless $Ῡ(y)$ is 0 for every $y$. Even with "
        "$α_t = t$ the mean is in general not exact. On another grid, add up the steps' own terms."
    )
