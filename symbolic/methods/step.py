"""One Runge–Kutta step on the Gaussian field: y ↦ g y + q μ, and the derivatives of g."""

from fractions import Fraction
from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula
from condot.symbolic.methods.butcher import Tableau


def at_nodes(name: str, method: Tableau) -> tuple[sp.Symbol, ...]:
    """One symbol for each of `method.nodes`: the value of `name` at t_n + c h."""
    return tuple(sp.Symbol(f"{name}_{i}", real=True) for i in range(len(method.nodes)))


def _step(method: Tableau, start: int, mean: int, arguments: tuple[sp.Symbol, ...]) -> Formula:
    slopes, signals, signal_rates = (at_nodes(n, method) for n in ("A", "alpha", "alpha_rate"))
    stages: list[tuple[sp.Symbol, sp.Expr]] = []

    def rate(node: Fraction, state: sp.Expr) -> sp.Symbol:
        i = method.nodes.index(node)
        values = {
            path.x: state,
            path.mu: sp.Integer(mean),
            path.alpha: signals[i],
            path.alpha_rate: signal_rates[i],
        }
        name = sp.Symbol(f"k_{len(stages)}", real=True)
        stages.append((name, path.velocity(slopes[i]).xreplace(values)))
        return name

    end = method.step(rate, sp.Integer(start), path.h, sp.S)
    return Formula((path.h, *slopes, *arguments), (end,), tuple(stages))


@cache
def step_factor(method: Tableau) -> Formula:
    """g(h, A_0, A_1, …): the step is linear, so g is the image of y = 1 when μ = 0."""
    return _step(method, start=1, mean=0, arguments=())


@cache
def mean_factor(method: Tableau) -> Formula:
    """q(h, A_0, …, α_0, …, α′_0, …): the image of y = 0 when μ = 1."""
    signal = (*at_nodes("alpha", method), *at_nodes("alpha_rate", method))
    return _step(method, start=0, mean=1, arguments=signal)


@cache
def step_factor_gradient(method: Tableau) -> Formula:
    """g, then ∂g/∂A_i for each node, by the chain rule from the last stage to the first.

    With `field_gradient` this gives the derivative of log g with respect to the schedule. The
    division by g is left to the caller, since g is 0 in a null direction.
    """
    factor = step_factor(method)
    (result,) = factor.results
    weighted = result
    adjoints = []
    for name, value in reversed(factor.intermediates):
        adjoint = sp.Symbol(f"dg_d{name}", real=True)
        adjoints.append((adjoint, weighted.diff(name)))
        weighted += adjoint * value
    gradient = (weighted.diff(slope) for slope in at_nodes("A", method))
    return Formula(factor.arguments, (result, *gradient), (*factor.intermediates, *adjoints))


@cache
def field_formula() -> Formula:
    """A(α, α′, β, β′, w)."""
    return Formula((*path.JET, path.w), (path.field(),))


@cache
def field_gradient() -> Formula:
    """A, ∂A/∂β and ∂A/∂β′, by differentiating v A = v′/2."""
    slope, spread = sp.symbols("A v", real=True)
    half_rate = path.field() * path.variance()
    gradient = (
        (half_rate.diff(s) - slope * path.variance().diff(s)) / spread
        for s in (path.beta, path.beta_rate)
    )
    intermediates = ((spread, path.variance()), (slope, half_rate / spread))
    return Formula((*path.JET, path.w), (slope, *gradient), intermediates)
