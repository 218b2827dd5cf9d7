"""Classifier-free guidance: a field that combines a conditional and an unconditional model."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from condot.symbolic import path
from condot.symbolic.field import Field, at_model_time

# The unconditional Gaussian. The conditional one has `path.w`, `path.lam` and `path.mu`.
w_u = sp.Symbol("w_u", positive=True)
lam_u = sp.Symbol("lam_u", positive=True)
mu_u = sp.Symbol("mu_u", real=True)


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
    means: ClassVar[tuple[sp.Symbol, ...]] = (path.mu, mu_u)

    def combined(self, answer: sp.Expr) -> sp.Expr:
        scale = at_model_time(self.scale)
        unconditional = answer.xreplace({path.w: w_u, path.lam: lam_u, path.mu: mu_u})
        return scale * answer + (1 - scale) * unconditional
