"""The response matrix L, why it is invertible, and the corrections that it gives."""

import sympy as sp

from condot.symbolic import path
from condot.symbolic.checking.series import step_end, step_start
from condot.symbolic.derivations import symbols as s
from condot.symbolic.expansion import condot_error, corrections, defect
from condot.symbolic.notation import Remainder, named, written
from condot.symbolic.path import h, lam, t
from condot.symbolic.tableau import MIDPOINT
from condot.symbolic.typeset.page import Page, power_series, tidy

_WORKED_ORDER = 3  # later residuals fill pages, even for one coefficient


def _entry(j: int) -> sp.Symbol:
    return named(f"L_{{k,{j}}}")


def _change(j: int) -> sp.Expr:
    """The third derivative of ∂v/∂θ_j at CondOT, not yet carried out."""
    return s.rate(sp.factor(condot_error.response_rule()[1]) * t**j, 3)


def _entry_integral(j: int) -> sp.Expr:
    return condot_error.response_rule()[0] * s.over_path(_change(j) / s.v)


def response_matrix(page: Page, distinct: int) -> None:
    weight, change = condot_error.response_rule()
    theta, j = named("θ_j"), sp.Symbol("j", integer=True, positive=True)
    page.say(
        "Correct CondOT's noise schedule to $β_t = (1−t)(1 + Σ_j θ_j t^j)$. At $θ = 0$, the "
        "coefficient $θ_j$ moves the variance at the rate"
    )
    variance = s.in_precision(path.along(path.variance(), t, path.corrected_noise(theta * t**j)))
    moved = sp.Derivative(s.v, theta)
    page.equal(moved, sp.factor(change) * t**j, given={moved: variance.diff(theta).subs(theta, 0)})
    page.say(
        f"Midpoint's log scale error starts with ${weight}$ times $h^2 ∫ v_k'''/v_k dt$, and "
        "CondOT has $v_k''' = 0$. So $θ_j$ changes it by $h^2 L_{kj} θ_j$, where $v_k$ is now "
        "CondOT's quadratic. Division by that quadratic leaves a polynomial, a logarithm and an "
        "arctangent, so every column has a closed form:"
    )
    page.define(s.v, s.condot_variance())
    for column in range(1, distinct + 1):
        outside, inside = tidy(condot_error.response_numerator(column)).as_coeff_Mul()
        page.define(
            _entry(column),
            _entry_integral(column),
            outside * s.over_path(inside / s.v),
            condot_error.response(column),
        )
        about = f"column {column} of the response matrix, in the row of the precision $λ_k$."
        page.result(
            f"integrand_{column}", f"The integrand of {about}", outside * inside / s.v, t=t, lam=lam
        )
        page.result(f"L_{column}", f"The entry of {about}", lam=lam)


def invertibility(page: Page, distinct: int) -> None:
    indices = range(1, distinct + 1)
    weights = [named(f"ω_{k}") for k in indices]
    precisions = [sp.Symbol(f"λ_{k}", positive=True) for k in indices]
    total, z, numerator = named("W"), named("χ"), sp.Function("H")
    page.say(
        f"Take $r = {distinct}$ distinct positive precisions, and suppose that $Σ_k ω_k L_{{kj}} "
        "= 0$ for every column $j$. We show that all $ω_k$ are 0. By the definition of $L$,"
    )
    variances = [s.condot_variance().subs(lam, precision) for precision in precisions]
    page.define(total, written(*(a / v for a, v in zip(weights, variances, strict=True))))
    page.say("is orthogonal on $[0, 1]$ to each of the polynomials")
    columns = [_change(j).doit().expand() for j in indices]
    for j, column in zip(indices, columns, strict=True):
        page.equal(_change(j), tidy(column))
    page.say(
        "One has each degree below $r$, so $W$ is orthogonal to every polynomial of degree below "
        "$r$. To count the sign changes of $W$, put",
        provided=[sp.degree(column, t) for column in columns] == list(range(distinct)),
    )
    ratio = ((1 - t) / t) ** 2
    page.define(z, ratio)
    page.equal(s.rate(z), sp.factor(ratio.diff(t)))
    page.say("so that $χ$ falls through every positive value once. Then")
    offset = sp.cancel(s.condot_variance() / t**2 - ratio)
    page.equal(s.condot_variance(), t**2 * written(z, offset))
    page.say("and the numerator of $W$ over a common denominator is")
    poles = [-offset.subs(lam, precision) for precision in precisions]
    factors = [written(z, -pole) for pole in poles]
    terms = [a * sp.Mul(*factors) / own for a, own in zip(weights, factors, strict=True)]
    page.define(numerator(z), written(*terms))
    rows = {f"a{k}": a for k, a in enumerate(weights, start=1)}
    rows |= {f"lam{k}": precision for k, precision in enumerate(precisions, start=1)}
    page.result("P", "The numerator of $W$.", z=z, **rows)
    page.equal(t**2 * total * sp.Mul(*factors), numerator(z))
    page.say("At each pole a single term of $H$ survives:")
    for a, pole in zip(weights, poles, strict=True):
        others = (written(pole, -other) for other in poles if other != pole)
        value = numerator(pole)
        page.equal(value, a * sp.Mul(*others), given={value: numerator(z), z: pole})
    page.say(
        "The precisions differ, so if some $ω_k ≠ 0$ then $H$ is not the zero polynomial. Its "
        "degree is below $r$, so $W$ changes sign fewer than $r$ times in $0 < t < 1$. A "
        "polynomial with simple roots at just those points has degree below $r$, yet its product "
        "with $W$ keeps one sign and cannot integrate to 0. Hence all $ω_k$ are 0, and $L$ is "
        "invertible."
    )


def first_order(page: Page, distinct: int) -> None:
    (unknowns,) = corrections.correction_symbols(1, distinct)
    page.names = {name: f"K_{{{j}}}" for j, name in enumerate(unknowns, start=1)}
    page.let(s.condot_meanings(2))
    page.say(
        f"Take $θ = K/S$, with $r = {distinct}$ coefficients. To first order in $h = 1/S$, "
        "CondOT's variance $v_k$ gains $h ψ$, where"
    )
    correction = sum(name * t**j for j, name in enumerate(unknowns, start=1))
    change = named("ψ")
    page.define(change, sp.factor(condot_error.response_rule()[1]) * correction)
    page.say(
        "Midpoint's defect of third order is no longer 0. It is $h$ times smaller than in general, "
        "and so joins CondOT's defect of fourth order. The term in $h^3$ of $e_k$ becomes"
    )
    page.let({s.bias: condot_error.bias()})
    page.let({_entry(j): condot_error.response(j) for j in range(1, distinct + 1)})
    third = named("ψ'''")
    page.let({third: s.rate(change, 3)})
    response = [_entry(j) * name for j, name in enumerate(unknowns, start=1)]
    weight = condot_error.response_rule()[0]
    page.equal(
        s.over_path(written(tidy(condot_error.condot_defect()), weight * third / s.v)),
        written(s.bias, *response),
    )
    page.say(
        "It vanishes in every direction just when $L K = −d$. As $L$ is invertible there is one "
        "such $K$, and it leaves $e_k = O(S^{-4})$ and $J_S = O(S^{-8})$. Row $k$ of the system "
        f"sets this sum to ${-1 / weight} d_k$:"
    )
    integrals = (name * s.over_path(_change(j) / s.v) for j, name in enumerate(unknowns, start=1))
    page.equal(written(*integrals), written(*response) / weight)
    page.say("With a single precision, $r = 1$, the solution is")
    page.define(
        unknowns[0], -s.bias / _entry(1), _by_terms(-condot_error.bias() / condot_error.response(1))
    )
    page.result("K", "The first-order correction for a single precision.", lam=lam)


def _by_terms(expression: sp.Expr) -> sp.Expr:
    return sp.Add(*map(sp.factor, sp.expand(expression).as_independent(sp.pi, as_Add=True)))


def _show_density(page: Page, order: int) -> dict[int, sp.Symbol]:
    """F_2 … F_order in the ratios V, checked against the defect of one step."""
    page.say(
        "Write $V_ℓ$ for the $ℓ$-th derivative of the variance over the variance. By the "
        "Euler–Maclaurin formula, midpoint's log scale error is $Σ_ℓ h^ℓ ∫_0^1 F_ℓ dt$, with"
    )
    names = {}
    for m, density in defect.error_density(MIDPOINT, order).items():
        if density:
            names[m] = named(f"F_{m}")
            page.define(names[m], tidy(defect.in_variance(density).as_expr()))
    page.say(f"Indeed, these give back the {s.DEFECT} of each step:")
    nearby = s.taylor((sp.S.One, *sp.symbols(f"c1:{order + 2}")))
    ratios = enumerate(defect.ratio_symbols(order + 1), start=1)
    given = {name: nearby.diff(t, k) / nearby for k, name in ratios}
    terms = (h**m * sp.Integral(name, (t, step_start, step_end)) for m, name in names.items())
    page.equal(
        s.local_defect,
        written(*terms, Remainder(h ** (order + 2))),
        given=given | s.on_one_step(MIDPOINT, s.field_of(nearby)),
    )
    return names


def higher_order(page: Page, order: int) -> None:
    indices = range(1, order + 1)
    formula = corrections.variance_terms(order)
    polynomials = formula.arguments[2:]
    changes = [s.v, *(named(f"ψ_{i}") for i in indices)]
    page.names = {name: f"Θ_{i}" for i, name in enumerate(polynomials, start=1)}
    page.names |= {
        sp.Symbol(f"U{i}_{m}"): f"Ψ_{{{i},{m}}}" for i in range(order + 1) for m in range(order + 4)
    }
    page.say(
        "Take $θ = K_1 h + K_2 h^2 + …$ with $h = 1/S$, and let $Θ_i = Σ_j K_{i,j} t^j$. The "
        "corrected variance is CondOT's $v_k$ plus a series in $h$:"
    )
    for name, value in zip(changes, formula.results, strict=True):
        page.define(name, s.condot_variance() if name == s.v else value)
    noise = path.corrected_noise(sp.Add(*(p * h**i for i, p in enumerate(polynomials, start=1))))
    page.equal(
        s.in_precision(path.along(path.variance(), t, noise)),
        power_series(dict(enumerate(changes)), order),
    )
    densities = _show_density(page, order + 2)

    page.say(
        "Let $Ψ_{i,ℓ}$ be the $ℓ$-th derivative of $ψ_i$ over $v_k$, with $ψ_0 = v_k$. Then "
        "$V_ℓ = (Σ_i h^i Ψ_{i,ℓ})/(Σ_i h^i Ψ_{i,0})$, and $Ψ_{0,ℓ} = 0$ for $ℓ > 2$. Collect the "
        "powers of $h$:"
    )
    residuals = {n: named(f"T_{n}") for n in indices}
    for n, name in residuals.items():
        page.define(name, tidy(corrections.residual_density(n).as_expr()))

    def jet(i: int, m: int) -> sp.Expr:
        return sp.Symbol(f"U{i}_{m}") if i or m in (1, 2) else sp.S(int(m == 0))

    def derivative(m: int) -> sp.Expr:
        return sp.Add(*(h**i * jet(i, m) for i in range(order + 1)))

    ratios = enumerate(defect.ratio_symbols(order + 3), start=1)
    page.equal(
        written(*(h**m * name for m, name in densities.items())),
        power_series({n + 2: name for n, name in residuals.items()}, order + 2),
        given={name: derivative(m) / derivative(0) for m, name in ratios},
    )
    weight = condot_error.response_rule()[0]
    rests = {n: corrections.residual_density(n).as_expr() - weight * jet(n, 3) for n in indices}
    page.say(
        f"$T_i$ holds $ψ_i$ only as $({weight}) Ψ_{{i,3}}$, and $ψ_i$ holds $Θ_i$ as $ψ_1$ holds "
        "$Θ_1$. So $∫_0^1 T_i dt$ is $(L K_i)_k$ plus terms in $K_1, …, K_{i−1}$, and setting it "
        "to 0 gives one $K_i$ after another, always with the same matrix. With $i$ of them, "
        "$e_k = O(h^{i+3})$ and $J_S = O(S^{-2i-6})$.",
        provided=not any(rest.has(*(jet(n, m) for m in range(4))) for n, rest in rests.items()),
    )
    page.say("With a single precision, $Θ_i = K_i t$, and the first equations set these to 0:")
    unknowns = [row[0] for row in corrections.correction_symbols(order, 1)]
    page.names |= {name: f"K_{i}" for i, name in enumerate(unknowns, start=1)}
    page.let({p: name * t for p, name in zip(polynomials, unknowns, strict=True)})
    for i, m in corrections.jet_indices(order):
        page.let({jet(i, m): (s.rate(changes[i], m) if m else changes[i]) / s.v})
    for n in indices[:_WORKED_ORDER]:
        page.equal(s.over_path(residuals[n]), corrections.residual(n, 1))
        about = f"The term in $h^{n + 2}$ of the log scale error, for a single precision."
        known = {f"K{i}": name for i, name in enumerate(unknowns[:n], start=1)}
        page.result(f"residual_{n}", about, lam=lam, **known)
