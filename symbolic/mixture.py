"""A mixture of Gaussians along the path: each component moves as a Gaussian target does.

A prediction at x is the components' own, averaged with their posterior probabilities given x.
"""

from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula


@cache
def component_law() -> Formula:
    """(α, β, w, μ) ↦ the mean and the variance of a component's X_t."""
    (centre,) = sp.solve(path.prediction("score"), path.x)
    return Formula((path.alpha, path.beta, path.w, path.mu), (centre, path.variance()))


@cache
def component_prediction(kind: str) -> Formula:
    """(α, β, α′, ββ′, w, μ) ↦ a component's prediction at its mean, and its slope in x."""
    product = path.noise_product
    prediction = path.prediction(kind).subs(path.beta_rate, product / path.beta)
    line = prediction.subs(path.x, component_law().results[0]), prediction.diff(path.x)
    return Formula((path.alpha, path.beta, path.alpha_rate, product, path.w, path.mu), line)


@cache
def condot_component() -> Formula:
    """(t, w, μ) ↦ `component_law` and the velocity's `component_prediction`, under CondOT."""
    jet = path.alpha, path.beta, path.alpha_rate, path.beta * path.beta_rate
    parts = (*component_law().results, *component_prediction("velocity").at(*jet, path.w, path.mu))
    schedule = path.t, path.corrected_noise(sp.S.Zero)
    return Formula((path.t, path.w, path.mu), tuple(path.along(x, *schedule) for x in parts))
