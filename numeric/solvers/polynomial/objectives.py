"""What the searches drive to zero: float64 residuals, weighted in one of two ways."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev

from condot import progress
from condot.numeric.arithmetic import FLOAT64, Arithmetic, Array, balls, centres, matrix_product
from condot.numeric.error import scale_units
from condot.numeric.error.residuals import ResidualMap, Residuals
from condot.numeric.problem import Problem
from condot.numeric.solvers.polynomial.precise import precise_map
from condot.symbolic.exact import log10

_PANEL_WIDTH = 3.0  # in log variance
_PANEL_NODES = 16


class FloatResiduals(Protocol):
    """Residuals as floats, whatever computed them. `noise` is their rounding error.

    The last `barrier_rows` of them are no part of the loss: their squares are a barrier.
    """

    degree: int
    noise: float
    barrier_rows: int

    def __call__(self, coefficients: Array, *, jacobian: bool = False) -> Residuals: ...


def _combined(combination: Array, found: Residuals) -> Residuals:
    values = matrix_product(combination, found.values[:, None])[:, 0].astype(float)
    slopes = matrix_product(combination, found.jacobian) if found.jacobian.size else found.jacobian
    return Residuals(values, found.positive, slopes.astype(float))


def rounding_error(problem: Problem, floats: Arithmetic = FLOAT64) -> float:
    """The typical round-off in a relative scale error that is computed in such `floats`."""
    return float(np.finfo(floats.array([1]).dtype).eps) / 2 * math.sqrt(problem.field_evaluations)


def _gap_digits(first: Fraction, second: Fraction) -> float:
    """Count the digits that cancel between the errors at two variances."""
    return -log10(abs(first - second) / (first + second))


@lru_cache(maxsize=16)
def cancelled_digits(variances: tuple[Fraction, ...]) -> int:
    """The digits lost in telling the equations for these variances apart."""
    return math.ceil(max(sum(_gap_digits(a, b) for b in variances if b != a) for a in variances))


def representatives(variances: Sequence[Fraction], digits: int, most: int) -> list[Fraction] | None:
    """At most `most` variances whose equations imply all others to `digits`, if there are such.

    The error is analytic in the variance, so each zero flattens it nearby. A cluster of
    eigenvalues that differ by round-off needs only a few equations, however large it is.
    """
    coarse = np.array(variances, dtype=float)
    if np.count_nonzero(np.diff(coarse) > 1e-3 * coarse[1:]) >= most:
        return None
    implied = dict.fromkeys(variances, 0.0)
    chosen: list[Fraction] = []
    while implied and len(chosen) < most:
        chosen.append(min(implied, key=implied.__getitem__))
        del implied[chosen[-1]]
        implied = {v: known + _gap_digits(v, chosen[-1]) for v, known in implied.items()}
        implied = {v: known for v, known in implied.items() if known < digits}
    return None if implied else sorted(chosen)


class Equations:
    """One equation for each variance, recombined so that close variances stay independent.

    For a close pair the second equation becomes a divided difference. Where no `floats` resolve
    that, or the residuals themselves, None computes them on balls, which is much slower.
    """

    barrier_rows = 0

    def __init__(
        self,
        problem: Problem,
        variances: Sequence[Fraction],
        degree: int,
        floats: Arithmetic | None,
    ) -> None:
        self.degree, self.on_balls = degree, floats is None
        self._digits = 40 + 2 * cancelled_digits(tuple(variances)) + degree // 2
        self._digits += 5 * int(math.log10(problem.grid.steps))
        with balls(self._digits) as arithmetic, progress.listening(None):
            self._combination = _whitening(tuple(variances), self._digits)
            if floats is None:
                self._map = precise_map(problem, variances, degree, arithmetic, self._digits)
                self.noise = 0.0
            else:
                self._map = ResidualMap(problem, variances, degree, floats)
                self._combination = self._combination.astype(float)
                amplification = float(np.abs(self._combination).max())
                self.noise = rounding_error(problem, floats) * amplification

    def __call__(self, coefficients: Array, *, jacobian: bool = False) -> Residuals:
        if not self.on_balls:
            return _combined(self._combination, self._map(coefficients, jacobian=jacobian))
        with balls(self._digits), progress.listening(None):
            return _combined(self._combination, self._map(coefficients, jacobian=jacobian))


@lru_cache(maxsize=16)
def _whitening(variances: tuple[Fraction, ...], digits: int) -> Array:
    """The inverse Cholesky factor of the kernel sech(log a − log b), for ascending variances."""
    with balls(digits) as arithmetic:
        return _inverse_factor(arithmetic.array(variances))


def _inverse_factor(variances: Array) -> Array:
    count = len(variances)
    rows = np.zeros((count, 2 * count), dtype=object) + variances[0] * 0
    for i, a in enumerate(variances):
        rows[i, :count] = [1 if a is b else 2 * a * b / (a * a + b * b) for b in variances]
        rows[i, count + i] += 1
    for i in range(count):
        rows[i] = centres(rows[i] / (variances[0] * 0 + rows[i, i]).sqrt())
        rows[i + 1 :] -= rows[i, i + 1 : count, None] * rows[i]
    return np.asarray(rows[:, count:])


class Distance:
    """Residuals whose squares sum to J_S, at a cost that does not grow with the spectrum.

    The error is analytic in the log variance, so on a crowded stretch of the spectrum it is
    interpolated from a few Chebyshev nodes. This serves the search only: the error that is
    reported comes from every variance.

    J_S cares little for a small variance, and would run its step factors into 0, where a descent
    sticks. With `barrier`, each log(D1/σ) is added as a barrier against that.
    """

    def __init__(self, problem: Problem, degree: int, *, barrier: bool = False) -> None:
        self.degree = degree
        variances = np.array(problem.target.variances, dtype=float)
        weights = np.sqrt(problem.target.multiplicities)
        logs = np.log(variances, where=variances > 0, out=np.full(len(variances), -1e3))
        cuts = np.flatnonzero(np.diff((logs - logs[-1]) // -_PANEL_WIDTH)) + 1
        panels = list(map(_panel, np.split(variances, cuts), np.split(weights, cuts)))
        evaluated = np.concatenate([nodes for nodes, _ in panels])
        self._combination = np.zeros((len(evaluated), len(evaluated)))
        start = 0
        for nodes, combination in panels:
            stop = start + len(nodes)
            self._combination[start:stop, start:stop] = combination
            start = stop
        self.barrier_rows = int(np.count_nonzero(evaluated)) if barrier else 0
        self._combination *= scale_units(np.sqrt(evaluated))
        self.noise = rounding_error(problem) * float(np.linalg.norm(self._combination))
        with progress.listening(None):
            self._map = ResidualMap(problem, evaluated.tolist(), degree, FLOAT64)

    def __call__(self, coefficients: Array, *, jacobian: bool = False) -> Residuals:
        found = self._map(coefficients, jacobian=jacobian)
        combined = _combined(self._combination, found)
        if not self.barrier_rows:
            return combined
        rows, size = slice(-self.barrier_rows, None), self.barrier_rows**-0.5
        values = np.append(combined.values, size * np.log1p(found.values[rows]))
        if not jacobian:
            return replace(combined, values=values)
        slopes = size * found.jacobian[rows] / (1 + found.values[rows, None])
        return Residuals(values, found.positive, np.vstack([combined.jacobian, slopes]))


def _panel(variances: Array, weights: Array) -> tuple[Array, Array]:
    """Variances to evaluate at, and R such that |R · errors there|² is this stretch's J_S."""
    if len(variances) <= _PANEL_NODES:
        return variances, np.diag(weights)
    logs = np.log(variances)
    centre, radius = (logs[-1] + logs[0]) / 2, max((logs[-1] - logs[0]) / 2, 1e-6)
    nodes = chebyshev.chebpts2(_PANEL_NODES)
    values = weights[:, None] * chebyshev.chebvander((logs - centre) / radius, _PANEL_NODES - 1)
    series = np.linalg.inv(chebyshev.chebvander(nodes, _PANEL_NODES - 1))
    return np.exp(centre + radius * nodes), np.linalg.qr(values, mode="r") @ series
