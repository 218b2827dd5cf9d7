"""CondOT's log scale error on the uniform grid, and its response to a change of schedule."""

from functools import cache, lru_cache

import sympy as sp

from condot import progress
from condot.symbolic import path
from condot.symbolic.expansion import defect
from condot.symbolic.expansion.defect import Polynomial
from condot.symbolic.expansion.integrals import along_condot, condot_integral
from condot.symbolic.methods import step
from condot.symbolic.methods.butcher import MIDPOINT, Tableau
from condot.symbolic.methods.round_off import significant
from condot.symbolic.path import lam, t


@cache
def condot_fields(count: int) -> dict[sp.Symbol, sp.Expr]:
    """Write CondOT's A0, A1, … as functions of t and λ."""
    slope = along_condot(path.field())
    return {name: slope.diff(t, k) for k, name in enumerate(defect.field_symbols(count))}


@cache
def condot_defect() -> sp.Expr:
    """Midpoint's first defect under CondOT, the coefficient of h⁴, in A0 and A1."""
    return defect.leading_defect(MIDPOINT, condot=True)[1].as_expr()


@cache
def condot_defect_factored() -> sp.Expr:
    """`condot_defect` in t and λ, as a product whose sign can be read off."""
    return sp.factor(condot_defect().xreplace(condot_fields(2)))


@cache
def condot_step_loss() -> sp.Expr:
    """1 − (g over the exact flow's factor)² for midpoint under CondOT, for the step t ∓ h/2.

    It is exact, never negative, and even in h.
    """
    slope, variance = along_condot(path.field()), along_condot(path.variance())
    start, end = t - path.h / 2, t + path.h / 2
    slopes = (slope.subs(t, start + path.h * sp.S(node)) for node in MIDPOINT.nodes)
    (factor,) = step.step_factor(MIDPOINT).inlined()
    factor = factor.xreplace(dict(zip(step.at_nodes("A", MIDPOINT), slopes, strict=True)))
    fractions = sp.QQ.frac_field(t, path.h, lam)
    return sp.factor(
        fractions(1 - factor**2 * variance.subs(t, start) / variance.subs(t, end)).as_expr()
    )


def integrate_under_condot(polynomial: Polynomial) -> sp.Expr:
    """Integrate a polynomial in CondOT's A0 and A1 from t=0 to t=1, as a function of λ."""
    domain = polynomial.ring.domain
    if domain.is_Algebraic:  # each coefficient is p + q√d
        rational = polynomial.ring.clone(domain=sp.QQ)
        pairs = {key: (0, *x.to_list())[-2:] for key, x in polynomial.items()}
        with_root, without = (
            integrate_under_condot(rational({key: x[i] for key, x in pairs.items()}))
            for i in (0, 1)
        )
        return without + domain.ext.as_expr() * with_root
    return condot_integral(polynomial.as_expr().xreplace(condot_fields(2)))


@lru_cache(maxsize=256)
def condot_coefficient(method: Tableau, power: int) -> sp.Expr:
    """The coefficient of h^power in CondOT's log scale error on the uniform grid, in λ.

    What is only the round-off of the tableau's entries is left out.
    """
    density = significant(lambda m: defect.error_density(m, power, condot=True)[power], method)
    return integrate_under_condot(density)


def condot_expansion(method: Tableau, order: int) -> dict[int, sp.Expr]:
    """Power of h ↦ its coefficient, for the powers 1 … order and the entries as they stand."""
    density = defect.error_density(method, order, condot=True)
    coefficients = {}
    for power, term in density.items():
        progress.report("integrating", power - 1, order)
        coefficients[power] = integrate_under_condot(term)
    return coefficients


def bias() -> sp.Expr:
    """The paper's d in λ: midpoint's log scale error under CondOT is d·h³ + …"""
    return condot_coefficient(MIDPOINT, 3)


@cache
def response_rule() -> tuple[sp.Expr, sp.Expr]:
    """Midpoint's leading density is weight·v‴/v. That weight, and ∂v/∂correction at CondOT."""
    density = defect.in_variance(defect.error_density(MIDPOINT, 2)[2]).as_expr()
    correction = sp.Symbol("correction")
    variance = path.along(path.variance(), t, path.corrected_noise(correction))
    return density / defect.ratio_symbols(3)[2], variance.diff(correction).subs(correction, 0)


def response_numerator(j: int) -> sp.Expr:
    """`response_integrand` times CondOT's variance: a polynomial in t of degree j − 1."""
    weight, change = response_rule()
    # CondOT's v‴ is 0, so the denominator's change does not count.
    return (sp.Poly(weight * change, t) * sp.Poly(t**j, t)).diff((t, 3)).as_expr()


def response_integrand(j: int) -> sp.Expr:
    """The integrand of L's column j, in t and λ."""
    return response_numerator(j) / along_condot(path.variance())


@cache
def response(j: int) -> sp.Expr:
    """The paper's L_kj in closed form in λ = λ_k: the log scale error changes by h²·L_kj·θ_j."""
    return condot_integral(response_integrand(j))
