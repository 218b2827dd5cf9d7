"""The sampler's output Y = D1 ε + D2 μ in one eigendirection, and its distance from the target.

The derivations print these expressions, and the numeric layer lambdifies them.
"""

from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula
from condot.symbolic.path import mu, w

factor, mean_factor = sp.symbols("g q", real=True)  # of a step y ↦ g y + q μ
scale, mean_scale = sp.symbols("D1 D2", real=True)
deviation, unit = sp.symbols("sigma unit", positive=True)  # the target's σ, and `relative_error`'s
size = sp.Symbol("size", real=True)  # the output's standard deviation
log_error = sp.Symbol("e", real=True)
digits = sp.Symbol("digits", integer=True, positive=True)

_noise = sp.Symbol("epsilon", real=True)
_output = scale * _noise + mean_scale * mu


@cache
def recursion() -> Formula:
    """(g, q, D1, D2) ↦ D1 and D2 after one more step.

    It composes two affine maps, so it also joins any two runs of steps.
    """
    after = factor * _output + mean_factor * mu
    return Formula((factor, mean_factor, scale, mean_scale), (after.diff(_noise), after.diff(mu)))


@cache
def path_law() -> Formula:
    """(w, α, β) ↦ the standard deviation of the path's state, and the factor of μ in its mean."""
    return Formula((w, path.alpha, path.beta), (sp.sqrt(path.variance()), path.alpha))


@cache
def output_deviation() -> Formula:
    """D1 ↦ the output's standard deviation."""
    return Formula((scale,), (sp.sqrt(_output.coeff(_noise) ** 2),))


@cache
def _gap() -> sp.Expr:
    """Output less target when both rise with one ε, which is the cheapest coupling."""
    return _output.xreplace({scale: size}) - (deviation * _noise + mu)


@cache
def mean_cost() -> Formula:
    """D2 ↦ the share of W2² that is the mean's, for each unit of μ²."""
    return Formula((mean_scale,), (_gap().coeff(mu) ** 2,))


@cache
def scale_cost() -> Formula:
    """(size, σ) ↦ the rest of one direction's share of W2²."""
    return Formula((size, deviation), (_gap().coeff(_noise) ** 2,))


@cache
def relative_error() -> Formula:
    """(size, σ, unit) ↦ the relative scale error. The unit is σ, or the largest σ where σ = 0.

    Solvers pass D1 itself as the size: that is smooth, and the same where D1 is positive.
    """
    return Formula((size, deviation, unit), (_gap().coeff(_noise) / unit,))


@cache
def log_scale_error() -> Formula:
    """(D1, σ) ↦ the paper's e, for a positive D1."""
    return Formula((scale, deviation), (sp.log(scale / deviation),))


@cache
def scale_of_log_error() -> sp.Expr:
    """D1 in e and σ."""
    ratio = sp.exp(log_scale_error().results[0])
    return sp.exp(log_error) / ratio.diff(scale)  # the ratio is linear in D1


@cache
def leading_cost(cost: sp.Expr | None = None) -> Formula:
    """(e, w) ↦ the first term in e of a cost, where w = σ² is the target's variance.

    The cost is a formula in `size` and `deviation`, by default `scale_cost`.
    """
    cost = scale_cost().results[0] if cost is None else cost
    cost = cost.xreplace({size: scale_of_log_error()})
    term = cost.diff(log_error, 2).subs(log_error, 0) * log_error**2 / 2
    return Formula((log_error, w), (term.subs(deviation, sp.sqrt(w)),))


@cache
def tolerance() -> Formula:
    """digits ↦ the bound on scale errors below which a schedule counts as exact."""
    return Formula((digits,), (10 ** (4 - digits),))
