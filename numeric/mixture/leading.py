"""The leading term of a tableau's error on a one-dimensional mixture, as the steps grow many.

It is the first term of `derive cumulant-defect`, carried to the end by the exact flow and added
up: as an integral over time on the uniform grid, and as a sum over the steps of any other.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.special import logsumexp, roots_legendre

from condot.numeric.arithmetic import FLOAT64, FloatArray, balls
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.grid import Grid
from condot.numeric.mixture.flow import LineMixtures, mixed_cumulants
from condot.numeric.mixture.quadrature import first_edges, lobatto, refinements
from condot.numeric.mixture.target import Mixture
from condot.numeric.real import Real, real
from condot.numeric.schedule import Schedule
from condot.symbolic import path
from condot.symbolic.expansion import cumulants
from condot.symbolic.formula import Formula
from condot.symbolic.mixture import component_law
from condot.symbolic.tableau import Tableau

DIGITS = 6
_LEAST_DIGITS = 3
_TOLERANCE = 10.0 ** -(DIGITS + 1)
_REACH = 10  # deviations
_MAX_WORK = 3_000_000  # components times points times instants, in one integral
_BATCH = 2**17  # of that work
_MAX_OPERATIONS = 200  # in a schedule, which is differentiated several times
_MAX_BITS = 3000
_MAX_RATIO = 1e16  # of the means' squared range to a variance, past which float64 has no digits


class LeadingError(NamedTuple):
    """The mean's error, which is of `order` in the steps' size, and W2², of twice that."""

    order: int
    w2_squared: Real
    mean_error: Real


def leading_error(
    mixture: Mixture, method: Tableau, schedule: Schedule, grid: Grid
) -> LeadingError | None:
    """None if the schedule is not smooth, or the integrals are slow or do not settle in float64."""
    power = cumulants.leading_power(method)
    if power is None or not schedule.is_smooth or not _is_simple(*schedule.expressions()):
        return None
    if np.ptp(mixture.means) ** 2 > _MAX_RATIO * mixture.variances.min():
        return None
    defect = _Defect(mixture, method, schedule, power)
    before, best = None, None
    with np.errstate(all="ignore"):
        for times, weights in _time_rules(mixture, grid, power):
            if (found := _integrals(defect, times, weights)) is None:
                break
            if not grid.is_uniform:
                before = found
            if before is not None:
                scales = np.array([found[0], math.sqrt(found[0])])
                errors = np.maximum(abs(found - before), _TOLERANCE * scales / [10, 1000])
                digits = np.log10(abs(found) / errors + 1).astype(int).clip(max=DIGITS).tolist()
                if digits[0] >= _LEAST_DIGITS:
                    pairs = zip(found.tolist(), digits, strict=True)
                    figures = (
                        real(x, known) if known > 1 else real(0, DIGITS) for x, known in pairs
                    )
                    best = LeadingError(power - 1, *figures)
                if (errors < 10 * _TOLERANCE * scales).all():
                    break
            before = found
    return best


def _is_simple(*functions: sp.Expr) -> bool:
    whole = sp.Tuple(*functions)
    bits = (max(abs(x.p), x.q).bit_length() for x in whole.atoms(sp.Rational))
    is_short = sp.count_ops(whole) <= _MAX_OPERATIONS and max(bits, default=0) <= _MAX_BITS
    return is_short and not whole.has(sp.Abs, sp.sign)


def _time_rules(
    mixture: Mixture, grid: Grid, power: int
) -> Iterator[tuple[list[Fraction], FloatArray]]:
    """Times, and the weights of the defect's coefficient at them: ever finer rules, or one sum."""
    if not grid.is_uniform:
        if grid.steps <= _MAX_WORK // 1000:
            steps = list(pairwise(grid.times()))
            sizes = np.array([end - start for start, end in steps], dtype=float)
            yield [(start + end) / 2 for start, end in steps], sizes**power
        return
    # The field changes where the signal passes the noise, for the whole and for each component.
    deviations = np.sqrt(mixture.variances)
    ratios = np.ptp(mixture.means) + deviations.max(), 1 / deviations.min()
    early, late = (2.0 ** -np.arange(1, 2 + math.log2(1 + ratio)) for ratio in ratios)
    edges = np.unique([0, *early, *(1 - late), 1])
    for count in (6, 10, 16, 32):
        nodes, weights = roots_legendre(count)
        halves = np.diff(edges)[:, None] / 2
        instants = (edges[:-1, None] + halves * (nodes + 1)).ravel()
        yield list(map(Fraction, instants)), (halves * weights).ravel() / grid.steps ** (power - 1)


class _Defect:
    """The defect's first coefficient, as a polynomial in r and the cumulants at each time.

    Near t=1 its terms in κ₂ cancel by many digits. So κ₂ is counted from that of the widest
    component, and the coefficients of that polynomial are computed in balls.
    """

    def __init__(self, mixture: Mixture, method: Tableau, schedule: Schedule, power: int) -> None:
        # Far from 0, float64 would lose the states' digits. Of the variables, only κ₁ moves.
        weights, means, variances = zip(*mixture.components, strict=True)
        self._mean = sum(c.weight * c.mean for c in mixture.components)
        self.mixture = Mixture(weights, [mean - self._mean for mean in means], variances)
        self._cancelled = schedule.cancelled_digits()
        jets = cumulants.schedule_jets(*schedule.expressions(), power)
        algebra = cumulants.calculus(method, power, jets)
        term = algebra.from_field(cumulants.field_term(method, power))
        self._count, base = len(algebra.symbols), sp.Dummy()
        coefficients: dict[tuple[int, ...], list[sp.Expr]] = defaultdict(list)
        for (_, *powers), number in term.terms():
            r, first, second, *higher = powers[: 1 + self._count]
            in_time = zip(algebra.in_time, powers[1 + self._count :], strict=True)
            factor = sp.Mul(algebra.ring.domain.to_sympy(number), *(x**n for x, n in in_time))
            for n in range(second + 1):
                part = factor * math.comb(second, n) * base ** (second - n)
                coefficients[r, first, n, *higher].append(part)
        self._monomials = tuple(coefficients)
        shared, values = sp.cse(list(jets.values()))
        named = (*shared, *zip(jets, values, strict=True), (cumulants.inverse_noise, 1 / path.beta))
        named += ((base, cumulants.gaussian_cumulants().results[1]),)
        results = (path.alpha, path.beta, base, *(sp.Add(*x) for x in coefficients.values()))
        self._in_time = Formula((path.t, path.w), results, named)

    def at(self, times: list[Fraction]) -> None:
        """Choose the times of the calls that follow."""
        _, means, variances = zip(*self.mixture.components, strict=True)
        with balls(60 + self._cancelled) as numbers:
            t, w = numbers.array(times)[:, None], numbers.array(variances)[:, None, None]
            widest = numbers.array([max(variances)])
            parts = [t * 0 + x for x in kernel(self._in_time)(numbers, t, widest)]
            own = kernel(cumulants.gaussian_cumulants())(numbers, *parts[:2], w, 0, 0)[1]
            self._excess = (own - parts[2]).astype(float)
            self._signal, self._noise, _, *self._coefficients = (x.astype(float) for x in parts)
        self._own = [FLOAT64.array(part)[:, None, None] for part in (variances, means)]
        centres, spreads = kernel(component_law())(FLOAT64, self._signal, self._noise, *self._own)
        self.law = LineMixtures(self.mixture.weights[:, None, None], centres, np.sqrt(spreads))

    def __call__(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The coefficient and the path's log density, at a row of states for each time."""
        parts = self.law.log_parts(x)
        log_density = logsumexp(parts, axis=0)
        arguments = self._signal, self._noise, *self._own, x
        means = kernel(cumulants.gaussian_cumulants())(FLOAT64, *arguments)[0]
        kappas = mixed_cumulants(np.exp(parts - log_density), means, self._excess, self._count)
        (residual,) = kernel(_RESIDUAL)(FLOAT64, x, self._signal, kappas[0])
        total, kappas[0] = np.zeros_like(x), kappas[0] + float(self._mean)
        for powers, coefficient in zip(self._monomials, self._coefficients, strict=True):
            factors = zip((residual, *kappas), powers, strict=True)
            total += math.prod((value**n for value, n in factors if n), start=coefficient)
        return total, log_density


_RESIDUAL = Formula(
    (path.x, path.alpha, *cumulants.cumulant_symbols(1)), (cumulants.residual_definition(),)
)


def _integrals(defect: _Defect, times: list[Fraction], weights: FloatArray) -> FloatArray | None:
    """The mean square and the mean of the output's error."""
    mixture = defect.mixture
    cost = len(times) * len(mixture.weights)
    target = LineMixtures(mixture.weights[:, None], mixture.means, np.sqrt(mixture.variances))
    edges = FLOAT64.array(first_edges(mixture.components, _REACH))
    rule = lobatto(10, FLOAT64, 15)
    if 3 * len(edges) * len(rule.nodes) * cost > _MAX_WORK:
        return None
    defect.at(times)

    def part(data: FloatArray) -> FloatArray:
        local, log_density = defect(defect.law.state_of(target.noise_of(data)))
        end = target.log_density(data)
        ratio = np.exp(log_density - end)  # in the tails, each density alone would underflow
        errors = weights @ kernel(cumulants.carried_defect())(FLOAT64, local, ratio, 1)[0]
        weighted = errors * np.exp(end)
        return np.stack([errors * weighted, weighted])

    def integrand(data: FloatArray) -> FloatArray:
        return np.hstack(list(map(part, np.array_split(data, 1 + len(data) * cost // _BATCH))))

    def tolerances(values: FloatArray) -> FloatArray:
        return np.array([values[0] * _TOLERANCE, np.sqrt(values[0]) * _TOLERANCE / 10])

    for found in refinements(integrand, edges, rule, tolerances):
        if not np.isfinite(found.values).all() or found.nodes * cost > _MAX_WORK:
            return None
    return found.values if found.values[0] > 0 else None
