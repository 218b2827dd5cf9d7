"""Midpoint's error for θ = K_1 h + K_2 h² + …, expanded in the step h.

The correction to the noise schedule is Σ h^i P_i(t), with P_i = Σ_j K_ij t^j. It changes CondOT's
variance v to v + Σ h^i u_i(t). The coefficient of h^(n+2) in the error is L·K_n plus terms in
K_1 … K_(n−1), so setting it to 0 gives one K after another.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar

import sympy as sp
from sympy.polys.ring_series import rs_mul, rs_series_inversion
from sympy.polys.rings import ring

from condot.symbolic import path
from condot.symbolic.expansion import defect
from condot.symbolic.expansion.defect import Polynomial
from condot.symbolic.expansion.integrals import along_condot, condot_integral
from condot.symbolic.formula import Formula, derivatives
from condot.symbolic.methods.butcher import MIDPOINT
from condot.symbolic.path import h, lam, t

_P = TypeVar("_P")  # a polynomial in t


@cache
def variance_terms(order: int) -> Formula:
    """v, u_1 … u_order as polynomials in (t, w, P_1 … P_order)."""
    terms = sp.symbols(f"P1:{order + 1}")
    noise = path.corrected_noise(sp.Add(*(term * h**i for i, term in enumerate(terms, start=1))))
    variance = sp.Poly(path.along(path.variance(), t, noise), h)
    changes = (sp.factor(variance.nth(i)) for i in range(1, order + 1))
    return Formula((t, path.w, *terms), (variance.nth(0), *changes))


def jet_indices(order: int) -> list[tuple[int, int]]:
    """The (i, k) for which the k-th derivative of u_i enters `residual_density`; u_0 is v."""
    degree = sp.degree(along_condot(path.variance()).subs(lam, 1), t)
    own = [(0, k) for k in range(1, degree + 1)]
    return own + [(i, k) for i in range(1, order + 1) for k in range(order + 4 - i)]


@cache
def residual_density(order: int) -> Polynomial:
    """The integrand of the error's coefficient of h^(order+2).

    Its symbols Ui_k, in the order of `jet_indices`, are the k-th derivative of u_i over v.
    """
    indices = jet_indices(order)
    algebra, step, *names = ring((h, *(sp.Symbol(f"U{i}_{k}") for i, k in indices)), sp.QQ)
    jet = {(0, 0): algebra.one, **dict(zip(indices, names, strict=True))}

    def derivative(k: int) -> Polynomial:
        return sum((name * step**i for (i, j), name in jet.items() if j == k), algebra.zero)

    inverse = rs_series_inversion(derivative(0), step, order + 1)
    ratios = [rs_mul(derivative(k), inverse, step, order + 1) for k in range(1, order + 4)]
    total = algebra.zero
    for power, density in defect.error_density(MIDPOINT, order + 2).items():
        for exponents, coefficient in defect.in_variance(density).items():
            term = step**power * coefficient
            for ratio, exponent in zip(ratios, exponents, strict=True):
                for _ in range(exponent):
                    term = rs_mul(term, ratio, step, order + 3)
            total += term
    return total.coeff_wrt(step, order + 2).drop(step)


@cache
def residual_numerator(order: int) -> Formula:
    """`residual_density` times v^`residual_power`, from v and the derivatives in `jet_indices`."""
    density, variance = residual_density(order), sp.Symbol("v")
    parts: list[dict[tuple[int, ...], object]] = [{} for _ in range(residual_power(order))]
    for exponents, coefficient in density.items():
        parts[sum(exponents) - 1][exponents] = coefficient
    sums, total = [], sp.S.Zero
    for m, part in enumerate(parts):  # by Horner's rule
        name = sp.Symbol(f"N{m}")
        sums.append((name, total * variance + density.ring(part).as_expr()))
        total = name
    return Formula((variance, *density.ring.symbols), (total,), tuple(sums))


def residual_power(order: int) -> int:
    """The power of v in the denominator of `residual_density`."""
    return int(max(map(sum, residual_density(order))))


def residual_integrand(
    run: Callable[..., Sequence[_P]],
    derivative: Callable[[_P], _P],
    time: _P,
    variance: object,
    corrections: Sequence[_P],
) -> _P:
    """`residual_numerator` as a polynomial in t, for the `corrections` P_1 … P_order.

    The polynomials are sympy's where the result is printed, and of balls where it is computed.
    `run` evaluates a `Formula` at such arguments.
    """
    order = len(corrections)
    changes = run(variance_terms(order), time, variance, *corrections)
    jet = (derivatives(changes[i], derivative, k)[k] for i, k in jet_indices(order))
    return run(residual_numerator(order), changes[0], *jet)[0]


def correction_symbols(order: int, count: int) -> list[tuple[sp.Symbol, ...]]:
    """K_1 … K_order, each with `count` entries."""
    return [tuple(sp.symbols(f"K{i}_1:{count + 1}")) for i in range(1, order + 1)]


def residual(order: int, count: int) -> sp.Expr:
    """The error's coefficient of h^(order+2) in closed form, in λ and `correction_symbols`."""
    unknowns = correction_symbols(order, count)
    names = [name for row in unknowns for name in row]
    algebra, time, variance, *_ = ring((t, path.w, *names), sp.QQ)
    polynomials = [algebra(sum(k * t**j for j, k in enumerate(row, start=1))) for row in unknowns]
    total = residual_integrand(_in_ring, lambda p: p.diff(time), time, variance, polynomials)
    denominator, terms = along_condot(path.variance()) ** residual_power(order), []
    for exponents, part in ring(names, sp.QQ[t, path.w])[0](total.as_expr()).items():
        integral = condot_integral(part.as_expr().xreplace({path.w: 1 / lam}) / denominator)
        terms.append(sp.Monomial(exponents, names).as_expr() * integral)
    return sp.Add(*terms)


def _in_ring(formula: Formula, *values: Polynomial) -> list[Polynomial]:
    """Evaluate a polynomial formula at elements of one of sympy's sparse rings."""
    source = ring((h, *formula.arguments), sp.QQ)[0]
    return [
        defect.substitute(source(x), values.__getitem__, values[0].ring) for x in formula.inlined()
    ]
