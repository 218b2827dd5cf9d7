"""Second computations of the cumulant defect, which use none of the rules that derived it."""

from fractions import Fraction
from functools import partial
from math import comb, factorial

import sympy as sp
from sympy.polys.ring_series import rs_exp, rs_integrate, rs_log, rs_mul, rs_series_inversion

from condot.symbolic import path
from condot.symbolic.expansion import cumulants
from condot.symbolic.expansion.cumulants import Cumulants
from condot.symbolic.expansion.defect import (
    Polynomial,
    StepSeries,
    by_power,
    chain_rule,
    substitute,
)
from condot.symbolic.formula import derivatives
from condot.symbolic.methods.butcher import Tableau


def central_moments(algebra: Cumulants) -> list[Polynomial]:
    """E[(z − κ₁)^n] in the cumulants, from n = 0."""
    moments = [algebra.ring.one, algebra.ring.zero]
    for n in range(2, len(algebra.kappa) + 1):
        terms = (comb(n - 1, k) * algebra.kappa[k] * moments[n - 1 - k] for k in range(1, n))
        moments.append(sum(terms, algebra.ring.zero))
    return moments


def defect_by_bayes(algebra: Cumulants, method: Tableau) -> Polynomial:
    """The defect's series, with each value of the field found by reweighting the data's law."""
    h, count, one = algebra.h, algebra.power, algebra.ring.one
    moments, mean, start = central_moments(algebra), algebra.kappa[0], algebra.of(path.x)

    def times(*factors: Polynomial) -> Polynomial:
        return rs_mul(factors[0], times(*factors[1:]), h, count) if factors else one

    def number(entry: Fraction) -> Polynomial:
        return algebra.ring.ground_new(algebra.ring.domain.from_sympy(sp.S(entry)))

    def rate(node: Fraction, shift: Polynomial) -> Polynomial:
        def later(jet: tuple[sp.Symbol, ...], first: int) -> Polynomial:
            lag = h * number(node)
            terms = enumerate(map(algebra.of, jet[first:count]), first)
            return sum((x * (lag**k if k else 1) / factorial(k) for k, x in terms), one * 0)

        signals, noises = algebra.jets
        inverse = algebra.of(1 / path.beta)
        inverse = inverse * rs_series_inversion(1 + inverse * later(noises, 1), h, count)
        signal, x = later(signals, 0), start + shift
        # With y = z − κ₁, the weight is exp(−(x − α·κ₁ − α·y)²/(2β²)) = exp(linear·y + square·y²).
        linear = times(x - signal * mean, signal, inverse, inverse)
        square = -times(signal, signal, inverse, inverse) / 2
        linear, square = (part - part.coeff_wrt(0, 0) for part in (linear, square))
        total, first = one * 0, one * 0
        for i in range(count):
            for j in range(count - i):
                term = times(*[linear] * i, *[square] * j) / (factorial(i) * factorial(j))
                total += term * moments[i + 2 * j]
                first += term * moments[i + 2 * j + 1]
        data = mean + times(first, rs_series_inversion(total, h, count))
        noise = times(x - times(signal, data), inverse)
        return times(later(signals[1:], 0), data) + times(later(noises[1:], 0), noise)

    exact = one * 0
    for known in range(1, algebra.power + 1):
        count = known
        exact = rs_integrate(rate(Fraction(1), exact), h)
    return method.step(rate, one * 0, h, number) - exact


def gaussian_part(algebra: Cumulants, polynomial: Polynomial) -> Polynomial:
    """What is left when every cumulant above the second is 0."""
    higher = slice(4, 2 + len(algebra.kappa))
    return algebra.ring({key: x for key, x in polynomial.items() if not any(key[higher])})


def reduces_to_local_defect(algebra: Cumulants, series: Polynomial, method: Tableau) -> bool:
    """Whether, for a Gaussian, the slope of `series` in x is g − exp(∫A dt), with the g of
    `StepSeries`. A and κ₂ come from the Gaussian path, at a fixed variance w.
    """
    variance, kappa = cumulants.gaussian_cumulants().results[1], algebra.symbols[1]
    (w,) = sp.solve(variance - kappa, path.w)

    def in_ring(expression: sp.Expr) -> Polynomial:
        return algebra.of(sp.expand(sp.cancel(expression.subs(path.w, w))))

    rates = {algebra.kappa[1]: in_ring(algebra.schedule_rate(variance)), **algebra.jet_rates}
    slopes = derivatives(in_ring(path.field()), partial(chain_rule, rates), algebra.power - 1)
    h, count, step = algebra.h, algebra.power + 1, StepSeries(method, algebra.power)
    local, exact = (
        sum(substitute(x, slopes.__getitem__, algebra.ring) * h**n for n, x in terms.items())
        for terms in (by_power(part, algebra.power) for part in (step.defect(), step.exact()))
    )
    gap = gaussian_part(algebra, algebra.by_x(gaussian_part(algebra, series)))
    relative = rs_mul(gap, rs_exp(-exact, h, count), h, count)
    return bool((rs_log(1 + relative, h, count) if relative else relative) == local)


def conserves_mass(algebra: Cumulants) -> bool:
    """Whether the path's density f obeys ∂f/∂t + ∂(f·u)/∂x = 0.

    A derivative of log f is the mean, given x, of that of the log likelihood.
    """
    moments = central_moments(algebra)

    def mean_of(expression: sp.Expr) -> Polynomial:
        centred = sp.expand(expression.subs(cumulants.data, algebra.symbols[0] + cumulants.data))
        return sum(algebra.of(centred.coeff(cumulants.data, n)) * moments[n] for n in range(3))

    likelihood = cumulants.log_likelihood()
    by_t, by_x = mean_of(algebra.schedule_rate(likelihood)), mean_of(likelihood.diff(path.x))
    return not by_t + algebra.field(0, 0) * by_x + algebra.field(0, 1)
