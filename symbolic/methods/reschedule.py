"""The change of schedule: any schedule's field from the field of a model trained on CondOT.

Both paths mix the same z and ε, so one is the other rescaled and read at another time:
X_t = s_t · X^CondOT_τ(t). Differentiating this and conditioning on X_t gives

    u_t(x) = (s′/s) x + s τ′ · u^CondOT_τ(x/s).
"""

from functools import cache
from typing import NamedTuple

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula


class Change(NamedTuple):
    """u_t(x) = state_weight · x + model_weight · u^CondOT(x / scale, model_time)."""

    model_time: sp.Expr
    scale: sp.Expr
    state_weight: sp.Expr
    model_weight: sp.Expr


def _rate(expression: sp.Expr) -> sp.Expr:
    """d/dt of an expression in α and β."""
    return (
        expression.diff(path.alpha) * path.alpha_rate + expression.diff(path.beta) * path.beta_rate
    )


@cache
def change_of_schedule() -> Change:
    """τ, s and the two weights, in the symbols of `path.JET`.

    Matching signal-to-noise ratios, as is usual, gives s = β/(1−τ), which is 0/0 at t=1. Matching
    the coefficients of z and ε gives the same functions without that hole.
    """
    signal, scale = sp.symbols("signal s", real=True)  # the equations are linear in sτ and s
    noise = sp.expand(scale * path.corrected_noise(sp.S.Zero).subs(path.t, signal / scale))
    ((signal, scale),) = sp.linsolve([signal - path.alpha, noise - path.beta], signal, scale)
    time = signal / scale
    return Change(time, scale, sp.factor(_rate(scale) / scale), sp.factor(scale * _rate(time)))


@cache
def change_formula() -> Formula:
    """(α, α′, β, β′) ↦ the fields of `Change`, at every time from 0 to 1 inclusive."""
    return Formula(path.JET, tuple(change_of_schedule()))


@cache
def prediction_weights(kind: str) -> tuple[sp.Expr, sp.Expr]:
    """The weights of the model's state and of its velocity in a prediction along any schedule."""
    _, scale, state_weight, model_weight = change_formula().results
    state, answer, velocity = sp.symbols("X U u", cls=sp.Dummy)
    values = {path.x: scale * state, velocity: state_weight * scale * state + model_weight * answer}
    prediction = path.prediction_from_velocity(kind, velocity).xreplace(values)
    return sp.factor(prediction.diff(state)), sp.factor(prediction.diff(answer))
