"""Classifier-free guidance: a field that combines a conditional and an unconditional model."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import sympy as sp

from condot.symbolic import path
from condot.symbolic.field import Field, at_model_time
from condot.symbolic.formula import Formula

# The unconditional Gaussian. The conditional one has `path.w`, `path.lam` and `path.mu`.
w_u = sp.Symbol("w_u", positive=True)
lam_u = sp.Symbol("lam_u", positive=True)
mu_u = sp.Symbol("mu_u", real=True)
constant_scale = sp.Symbol("gamma", real=True)


@dataclass(frozen=True)
class GuidedField(Field):
    """The field γ·conditional + (1 − γ)·unconditional, of two Gaussians with the same axes.

    Attributes:
        model_error: What each of the two models adds to its slope, at its own variance.
        scale: The guidance scale γ. It may be a formula in `path.t`, which stands for the model's
            own time α/(α+β), so that the exact flow ends with the same law on every path.
    """

    scale: sp.Expr = sp.S.One

    variances: ClassVar[tuple[sp.Symbol, ...]] = (path.w, w_u)
    precisions: ClassVar[tuple[sp.Symbol, ...]] = (path.lam, lam_u)
    means: ClassVar[tuple[sp.Symbol, ...]] = (path.mu, mu_u)

    def combined(self, answer: sp.Expr) -> sp.Expr:
        scale = at_model_time(self.scale)
        unconditional = answer.xreplace({path.w: w_u, path.lam: lam_u, path.mu: mu_u})
        return scale * answer + (1 - scale) * unconditional


@cache
def condot_coefficients() -> Formula:
    """(t, w, w_u, γ) ↦ the factors of x, μ and μ_u in the exact guided velocity along CondOT."""
    velocity = GuidedField(scale=constant_scale).exact_prediction("velocity")
    velocity = path.along(velocity, path.t, path.corrected_noise(sp.S.Zero))
    inputs = path.x, *GuidedField.means
    factors = (velocity.diff(x) for x in inputs)
    return Formula.shared((path.t, path.w, w_u, constant_scale), factors)


@cache
def flow_deviation() -> sp.Expr:
    """The standard deviation on the exact guided flow, for the constant scale `constant_scale`.

    One Gaussian's slope is the rate of its log deviation, so the logarithms combine as slopes do.
    """
    logarithm = GuidedField(scale=constant_scale).combined(sp.log(path.variance()) / 2)
    return sp.exp(logarithm)


@cache
def flow_mean_factor() -> sp.Expr:
    """The factor of the conditional mean on that flow. With that of μ_u it adds up to α.

    Write it as α·F(z), where z = 1 − v/v_u compares the two models' variances on the path. The
    flow's equation becomes z·(p₀ + p₁z)·F′ + (q₀ + q₁z)·F + r = 0. The ratio of two consecutive
    coefficients of F's power series is then rational, so F is Gauss's hypergeometric function.
    """
    z, value, slope = sp.symbols("z F F_z", cls=sp.Dummy)
    gap = 1 - path.variance() / path.variance().xreplace({path.w: w_u})
    gap_rate = gap.diff(path.alpha) * path.alpha_rate + gap.diff(path.beta) * path.beta_rate
    velocity = GuidedField(scale=constant_scale).exact_prediction("velocity")
    velocity = velocity.xreplace({path.x: path.alpha * value, path.mu: 1, mu_u: 0})
    residual = path.alpha_rate * value + path.alpha * slope * gap_rate - velocity
    in_z = residual.xreplace({path.w: sp.solve(gap - z, path.w)[0]})
    (equation,) = (x for x in sp.Mul.make_args(sp.factor(in_z)) if x.has(value))
    terms = sp.Poly(equation, z, value, slope)
    monomials = (z * slope, z**2 * slope, value, z * value, sp.S.One)
    p0, p1, q0, q1, r = map(terms.coeff_monomial, monomials)
    assert sp.expand(equation - z * (p0 + p1 * z) * slope - (q0 + q1 * z) * value - r) == 0
    series = sp.hyper((1, sp.expand(q1 / p1)), (sp.expand(1 + q0 / p0),), -p1 / p0 * gap)
    return -r / q0 * path.alpha * series
