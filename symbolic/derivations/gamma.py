"""The product of all step factors as a ratio of Gamma functions."""

import sympy as sp

from condot.symbolic.derivations import symbols as s
from condot.symbolic.expansion import gamma
from condot.symbolic.expansion.gamma import root, steps
from condot.symbolic.formula import Formula
from condot.symbolic.notation import named, written
from condot.symbolic.tableau import MIDPOINT
from condot.symbolic.typeset.page import Page


def _in_gammas(formula: Formula, *values: sp.Expr | int) -> sp.Expr:
    """A formula's rising factorials as ratios of Gamma functions."""
    (result,) = formula.results
    ratios = result.replace(sp.rf, lambda x, count: sp.gamma(x + count) / sp.gamma(x))
    return Formula(formula.arguments, (ratios,)).at(*values)[0]


def gamma_product(page: Page) -> None:
    page.names = {root: "ζ"}
    _rational_factor(page)
    linear = sp.Function("B")
    page.say(
        "So it is enough to multiply one linear factor $n − ζ$ over the steps. For a complex $ζ$ "
        "that is not a whole number, put"
    )
    page.define(linear(root), _in_gammas(gamma.linear_product(), root, steps))
    page.label("P")
    page.say(
        "At $S = 0$ this is 1, and going from $S$ to $S + 1$ brings the factor $S − ζ$:",
        provided=_in_gammas(gamma.linear_product(), root, 0) == 1,
    )
    page.equal(
        _in_gammas(gamma.linear_product(), root, steps + 1), written(steps, -root) * linear(root)
    )
    page.say(
        "By induction $B(ζ)$ is the product of $n − ζ$ over $n < S$. That is a polynomial in $ζ$, "
        "so whole $ζ$ follow by continuity. Taken from the last step, the product is"
    )
    backward = sp.Function("B\u0303")
    page.define(backward(root), _in_gammas(gamma.reversed_linear_product(), root, steps))
    page.say(
        "It too is 1 at $S = 0$, and it obeys the same recursion, so $B\u0303 = B$:",
        provided=_in_gammas(gamma.reversed_linear_product(), root, 0) == 1,
    )
    page.equal(
        _in_gammas(gamma.reversed_linear_product(), root, steps + 1),
        written(steps, -root) * backward(root),
    )
    page.say(
        "Numerically, $B\u0303$ keeps clear of the poles of $Γ$ where $ζ$ is past the middle step."
    )
    _whole_product(page, linear)
    about = "The product of $n − ζ$ over $n < S$."
    page.result("P", about, gamma.linear_product().results[0], z=root, S=steps)


def _rational_factor(page: Page) -> None:
    page.say(
        "Take $α_t = t$, a polynomial $β_t$ and the uniform grid $t_n = n/S$. Then $v_k$ is a "
        "polynomial, and the field's slope is $v_k'/(2 v_k)$. An explicit method only adds and "
        "multiplies such slopes, so its step factor is a rational function of $n$. For midpoint,"
    )
    times = [s.time_name(MIDPOINT, node) for node in MIDPOINT.nodes]
    variances = [named(f"v_k({time})") for time in times]
    rates = [named(f"v_k'({time})") for time in times]
    slopes = {
        name: rate / (2 * variance)
        for name, rate, variance in zip(
            s.node_fields(MIDPOINT).values(), rates, variances, strict=True
        )
    }
    factor = s.expanded_factor(MIDPOINT)
    page.define(s.g, factor, sp.together(factor.xreplace(slopes)), given=slopes)
    page.say(
        "The slopes vanish as $n → ∞$, where $g_k$ tends to 1. So $g_k = ∏_i (n − ζ_i)/(n − "
        "ν_i)$, with as many zeros as poles. The poles are where $v_k$ vanishes at a stage's time, "
        "and their number $i_{max}$ does not depend on $S$.",
        provided=factor.xreplace(dict.fromkeys(slopes, sp.S.Zero)) == 1,
    )


def _whole_product(page: Page, linear: sp.FunctionClass) -> None:
    i, count = (sp.Symbol(x, integer=True, positive=True) for x in ("i", "i_{max}"))
    zero, pole = named("ζ_i"), named("ν_i")
    page.say("The product of all step factors is therefore")
    page.define(s.scale, sp.Product(linear(zero) / linear(pole), (i, 1, count)))
    page.say("Its cost does not grow with $S$. For $S = 3$, say, one zero and one pole give")
    page.let({linear(z): _in_gammas(gamma.linear_product(), z, steps) for z in (zero, pole)})
    factors = sp.Mul(*(written(n, -zero) / written(n, -pole) for n in range(3)))
    page.equal(linear(zero) / linear(pole), factors, given={steps: 3})
