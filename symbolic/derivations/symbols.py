"""The names that derivations share, and what they mean on one step of a method."""

from fractions import Fraction
from math import factorial

import sympy as sp

from condot.symbolic import path
from condot.symbolic.checking.series import step_end, step_start
from condot.symbolic.expansion import defect
from condot.symbolic.expansion.integrals import along_condot
from condot.symbolic.methods import step
from condot.symbolic.notation import named, written
from condot.symbolic.path import h, lam, t
from condot.symbolic.tableau import Tableau

A, A1 = defect.field_symbols(2)
v, field = named("v_k"), named("A_k(t)")
g, local_defect = named("g_k(n)"), named("δ_k(n)")
log_error, bias = named("e_k"), named("d_k")
scale, mean_scale = named("D_{1,k}"), named("D_{2,k}")
step_integral = sp.Integral(field, (t, step_start, step_end))

DEFECT = "defect $δ_k(n) = log g_k(n) − ∫ A_k dt$"  # for a derivation that is read alone
UNEVEN = {h: "h_n"}  # the step's name on a general grid


def in_precision(expression: sp.Expr) -> sp.Expr:
    """With the paper's λ in place of the variance w."""
    return expression.subs(path.w, 1 / lam)


def rate(expression: sp.Expr, count: int = 1) -> sp.Expr:
    """A time derivative that is shown rather than carried out."""
    return sp.Derivative(expression, (t, count))


def over_path(integrand: sp.Expr) -> sp.Expr:
    """∫₀¹ dt, shown rather than carried out."""
    return sp.Integral(integrand, (t, 0, 1))


def time_name(method: Tableau, node: Fraction) -> str:
    """t_n + node·h as the paper would write it, or by its stage if the node is long."""
    if node == 0:
        return "t_n"
    offset = f"c_{{{method.c.index(node) + 1}}}" if is_long(node) else str(node)
    return f"t_{{n+{offset}}}".replace("+-", "-")


def is_long(node: Fraction) -> bool:
    return len(str(node)) > 7 or "sqrt" in str(node)


def node_fields(method: Tableau) -> dict[sp.Symbol, sp.Symbol]:
    """The slopes of `symbolic.methods.step` ↦ their names."""
    names = (named(f"A_k({time_name(method, node)})") for node in method.nodes)
    return dict(zip(step.at_nodes("A", method), names, strict=True))


def expanded_factor(method: Tableau) -> sp.Expr:
    """g written out in `node_fields`."""
    return sp.expand(step.step_factor(method).inlined()[0].xreplace(node_fields(method)))


def defect_definition() -> sp.Expr:
    return written(sp.log(g), -step_integral)


def on_one_step(method: Tableau, slope: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """What g and the defect mean, where `slope` is A as a function of the time since t_n.

    g is the formula of `symbolic.methods.step`, which is the one that the numbers come from.
    """
    formula = step.step_factor(method)
    meanings = {**node_fields(method), **dict(formula.intermediates)}
    for name, node in zip(node_fields(method).values(), method.nodes, strict=True):
        meanings[name] = slope.xreplace({t: sp.S(node) * h})
    return meanings | {g: formula.results[0], field: slope, local_defect: defect_definition()}


def taylor(derivatives: tuple[sp.Expr, ...]) -> sp.Expr:
    """The polynomial in t with these derivatives at t=0."""
    return sp.Add(*(value * t**k / factorial(k) for k, value in enumerate(derivatives)))


def field_of(variance: sp.Expr) -> sp.Expr:
    """A = v′/(2v)."""
    return variance.diff(t) / variance / 2


def condot_variance() -> sp.Expr:
    return along_condot(path.variance())


def condot_meanings(count: int) -> dict[sp.Expr, sp.Expr]:
    """v and A, A′, … as CondOT's functions of t and λ."""
    slopes = defect.field_symbols(count)
    meanings = {slope: rate(field_of(condot_variance()), k) for k, slope in enumerate(slopes) if k}
    return meanings | {v: condot_variance(), A: field_of(condot_variance())}


def variance_names(count: int) -> tuple[sp.Symbol, ...]:
    """v′, v″, … as symbols."""
    return tuple(named("v_k" + "'" * k) for k in range(1, count + 1))


def in_variance(polynomial: defect.Polynomial) -> sp.Expr:
    """A coefficient of the defect in v and its derivatives, up to the third."""
    ratios = (name / v for name in variance_names(3))
    names = dict(zip(defect.ratio_symbols(3), ratios, strict=True))
    return defect.in_variance(polynomial).as_expr().xreplace(names)
