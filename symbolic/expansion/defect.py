"""A tableau's local defect log g − ∫A dt as a power series in the step h, and its other forms.

The coefficients are polynomials in A0, A1, …: the field's slope A and its time derivatives at the
step's start. `StepSeries` generates them.
"""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from itertools import pairwise
from math import ceil, lcm, log10, prod

import sympy as sp
from sympy.polys.domains.domain import Domain
from sympy.polys.rings import PolyRing, ring

from condot.symbolic.formula import derivatives
from condot.symbolic.methods.butcher import Tableau
from condot.symbolic.sampler_error.runge_kutta import Polynomial as Polynomial
from condot.symbolic.sampler_error.runge_kutta import StepSeries as StepSeries
from condot.symbolic.sampler_error.runge_kutta import field_symbols as field_symbols
from condot.symbolic.sampler_error.runge_kutta import leading_defect as leading_defect
from condot.symbolic.sampler_error.runge_kutta import numbers_of as numbers_of
from condot.symbolic.sampler_error.runge_kutta import variance_derivative as variance_derivative


def ratio_symbols(count: int) -> tuple[sp.Symbol, ...]:
    """Name the ratios v′/v, v″/v, … of the path's variance: V1, V2, …"""
    return tuple(sp.symbols(f"V1:{count + 1}"))


def tableau_digits(method: Tableau) -> int:
    """Count the entries' digits over a common denominator. The term in h^n has n times as many."""
    denominator = lcm(*{entry.denominator for entry in method.entries})
    return ceil(log10(denominator * ceil(max(map(abs, method.entries))) + 1))


def defect_series(method: Tableau, order: int) -> Polynomial:
    """Expand log g − ∫A dt up to h^order, in the ring of h, A0, A1, …"""
    return StepSeries(method, order).defect()


def condot_series(method: Tableau, order: int) -> Polynomial:
    """Expand the defect under CondOT, in the ring of h, A0 and A1."""
    return StepSeries(method, order, condot=True).defect()


def by_power(series: Polynomial, order: int) -> dict[int, Polynomial]:
    """Split a series into its coefficients of h^1 … h^order, which stay in the series' ring."""
    return {power: series.coeff_wrt(0, power) for power in range(1, order + 1)}


def local_defect(method: Tableau, order: int) -> dict[int, sp.Expr]:
    """Map each power of h from 1 to `order` to its coefficient in the defect, as an expression."""
    return {n: term.as_expr() for n, term in by_power(defect_series(method, order), order).items()}


@lru_cache(maxsize=64)
def error_density(method: Tableau, order: int, *, condot: bool = False) -> dict[int, Polynomial]:
    """Find F_1 … F_order, such that the log scale error on the uniform grid is Σ h^m ∫₀¹ F_m dt."""
    return by_power(StepSeries(method, order + 1, condot=condot).density(), order)


def substitute(
    term: Polynomial, value: Callable[[int], Polynomial], algebra: PolyRing
) -> Polynomial:
    """Evaluate a series' coefficient in `algebra`, with `value(k)` for the k-th symbol after h."""
    total = algebra.zero
    for (_, *powers), number in term.items():
        start = algebra.ground_new(algebra.domain.convert(number, term.ring.domain))
        total += prod((value(k) ** power for k, power in enumerate(powers) if power), start=start)
    return total


@cache
def _fields_in_ratios(count: int, domain: Domain) -> list[Polynomial]:
    """Write A0 … A(count−1) in V1 … V(count), from A = v′/(2v) and the quotient rule."""
    _, *ratios = ring(ratio_symbols(count), domain)
    rates = {ratio: later - ratios[0] * ratio for ratio, later in pairwise(ratios)}
    return derivatives(ratios[0] / 2, partial(chain_rule, rates), count - 1)


def chain_rule(rates: Mapping[Polynomial, Polynomial], polynomial: Polynomial) -> Polynomial:
    """Differentiate a polynomial, given the derivatives of those of its symbols that vary."""
    return sum((polynomial.diff(x) * rate for x, rate in rates.items()), polynomial.ring.zero)


def in_variance(term: Polynomial) -> Polynomial:
    """Rewrite a series' coefficient in `ratio_symbols`."""
    slopes = _fields_in_ratios(term.ring.ngens - 1, term.ring.domain)
    return substitute(term, slopes.__getitem__, slopes[0].ring)
