"""Find the calibration theorem's θ* and K for a target, from the derived expressions.

θ* is searched for in float64. Newton's method then refines it with ever finer quadratures, until
two of them give the same θ* and K. That is strong evidence for the digits, but it is no proof.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from condot import progress
from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import (
    FLOAT64,
    Array,
    FloatArray,
    ball_matrix,
    balls,
    centres,
    from_ball_matrix,
    to_fraction,
)
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.asymptotics.integrals import Compiled, TanhSinh, compiled
from condot.symbolic import path
from condot.symbolic.algebra.conditions import Condition
from condot.symbolic.sampler_error.family import polynomial_family
from condot.symbolic.sampler_error.theorem import theorem_of
from condot.symbolic.scheme import Scheme

MAX_VARIANCES = 6

_STARTS, _ITERATIONS = 48, 60
_LONGEST_STEP = 0.5  # the most by which one update may change β, relative to itself
_CONVERGED = 1e-6
_LARGEST_RATIO = 1e4  # of β to 1 − t or back, past which a start has diverged
_SEARCH_DENSITY, _SEARCH_DIGITS = 32, 14
_DENSITIES = (32, 64, 128, 256, 512)
_REFINED_ROOTS, _NEWTON_STEPS = 3, 15

_REMEDY = "--solver auto searches at the given number of steps instead."
_OBSTACLES = {
    "fixed": "does not depend on the schedule's coefficients",
    "signed": "is the integral of a function of one sign, whatever the schedule",
    "singular": "comes from an end of the path alone, and can vanish for only one variance",
}


class Correction(NamedTuple):
    """The exact coefficients are `root` + `slope`/S + …, which the theorem calls θ* and K."""

    root: tuple[Fraction, ...]
    slope: tuple[Fraction, ...]


def correction(variances: Sequence[Fraction], scheme: Scheme, places: int) -> Correction:
    """Find θ* and K to so many decimal places. Of several θ*, take the one nearest to CondOT."""
    if min(variances) <= 0 or not len(set(variances)) == len(variances) <= MAX_VARIANCES:
        raise InputError(
            f"outside the paper's setting, --solver first-order takes up to {MAX_VARIANCES} "
            f"distinct variances, all positive. {_REMEDY}"
        )
    equations = _equations(scheme, len(variances))
    roots = _search(equations, variances)
    for root in roots[:_REFINED_ROOTS]:
        if found := _refined(equations, variances, root, places):
            return found
    if roots:
        raise InputError(
            f"no θ* was confirmed: {equations.term} seems to vanish near θ = "
            f"{', '.join(f'{x:.6g}' for x in roots[0])}, but L is singular there, or the "
            f"integrals do not converge. {_REMEDY}"
        )
    raise InputError(
        f"no θ* was found: from {_STARTS} starts, Newton's method reached no valid schedule for "
        f"which {equations.term} vanishes at every variance. One may still exist. {_REMEDY}"
    )


class _Equations(NamedTuple):
    """The theorem's expressions, as functions of λ and θ.

    Attributes:
        term: What messages call E_p.
        leading: E_p, and then the entries of L.
        following: E_{p+1}.
        conditions: What they assume of λ and θ.
    """

    term: str
    span: tuple[sp.Expr, sp.Expr]
    leading: Compiled
    following: Compiled
    conditions: tuple[Condition, ...]

    def allow(self, variances: Sequence[Fraction], theta: FloatArray) -> bool:
        """Return whether the conditions hold at θ, for every variance."""
        values = {f"theta{j}": float(x) for j, x in enumerate(theta, start=1)}
        return all(x.holds(lam=1 / w, **values) for x in self.conditions for w in variances)

    def values(self, function: Compiled, rule: TanhSinh, variances: Array, theta: Array) -> Array:
        """Evaluate at each row of `theta`. The axes are that row, the variance and the result."""
        first, last = map(Evaluator(rule.numbers, {}), self.span)
        arguments = [1 / variances[:, None], *theta.T[:, :, None, None]]
        return np.concatenate(function(rule, (first, last), arguments), axis=-1)


@lru_cache(maxsize=16)
def _equations(scheme: Scheme, count: int) -> _Equations:
    theorem = theorem_of(polynomial_family(scheme, count))
    name, power = excerpt(scheme.method.name), theorem.order
    term = f"the leading term of the error of {name}, of order {power},"
    if theorem.obstacle:
        raise InputError(f"no θ* was found: {term} {_OBSTACLES[theorem.obstacle]}. {_REMEDY}")
    if not theorem.has_correction:
        raise InputError(
            f"there is no K: {term} is not followed by a term of order {power + 1}, as the steps "
            f"are not smooth at an end. {_REMEDY}"
        )
    arguments = (path.lam, *theorem.parameters)
    leading, following = (
        theorem.written_out(theorem.total(x)) for x in (theorem.leading, theorem.following)
    )
    return _Equations(
        term,
        scheme.span,
        compiled([leading, *theorem.columns()], path.t, arguments),
        compiled([following], path.t, arguments),
        theorem.conditions,
    )


def _search(equations: _Equations, variances: Sequence[Fraction]) -> list[FloatArray]:
    """Return the roots that Newton's method finds, with the nearest to CondOT first.

    Each update is shortened so that β stays positive. The starts are the same on every run.
    """
    count, rule = len(variances), TanhSinh.within(FLOAT64, _SEARCH_DENSITY, _SEARCH_DIGITS)
    first, last = map(float, equations.span)
    values, times = FLOAT64.array(variances), np.linspace(first, last, 201)
    powers = times ** np.arange(1, count + 1)[:, None]
    theta, roots = _starts(count), []
    with np.errstate(all="ignore"):
        for iteration in range(_ITERATIONS):
            progress.report("searching for θ*", iteration, _ITERATIONS)
            system = equations.values(equations.leading, rule, values, theta)
            system /= np.abs(system[..., 1:]).max(axis=-1, keepdims=True)
            usable = np.isfinite(system).all(axis=(1, 2)) & (np.linalg.det(system[..., 1:]) != 0)
            theta, system = theta[usable], system[usable]
            update = np.linalg.solve(system[..., 1:], -system[..., :1])[..., 0]
            size = np.abs(update @ powers / (1 + theta @ powers)).max(axis=-1)
            theta = theta + update * np.minimum(1, _LONGEST_STEP / size)[:, None]
            roots += list(theta[size < _CONVERGED])
            is_near = np.abs(np.log(1 + theta @ powers)).max(axis=-1) < np.log(_LARGEST_RATIO)
            if not len(theta := theta[is_near & (size >= _CONVERGED)]):
                break
    distinct: list[FloatArray] = []
    for root in sorted(roots, key=lambda x: np.abs(x @ powers * (1 - times)).max()):
        if all(np.abs((root - x) @ powers).max() > 100 * _CONVERGED for x in distinct):
            distinct.append(root)
    return [root for root in distinct if equations.allow(variances, root)]


def _starts(count: int) -> FloatArray:
    """Return CondOT, and polynomials whose coefficients in Bernstein's basis are positive."""
    time = np.polynomial.Polynomial([0, 1])
    basis = np.array(
        [
            (int(sp.binomial(count, j)) * time**j * (1 - time) ** (count - j)).coef
            for j in range(count + 1)
        ]
    )
    spreads = np.linspace(0, 2, _STARTS)[:, None]
    weights = np.exp(spreads * np.random.RandomState(0).standard_normal((_STARTS, count)))
    starts: FloatArray = basis[0, 1:] + weights @ basis[1:, 1:]
    return starts


def _refined(
    equations: _Equations, variances: Sequence[Fraction], root: FloatArray, places: int
) -> Correction | None:
    """Return θ* and K once two quadratures agree on them, or None if none do."""
    theta, before = tuple(map(Fraction, root)), None
    tolerance = Fraction(1, 10 ** (places + 1))
    for level, density in enumerate(_DENSITIES):
        progress.report("refining θ*", level, len(_DENSITIES))
        reach = places + 10 * (level + 1)
        with balls(3 * reach) as numbers:  # an integrand may cancel beside an end
            rule, values = TanhSinh.within(numbers, density, reach), numbers.array(variances)
            for _ in range(_NEWTON_STEPS):
                point = centres(numbers.array(theta))[None]
                (system,) = equations.values(equations.leading, rule, values, point)
                if (update := _solved(system[:, 1:], system[:, :1], tolerance)) is None:
                    return None
                theta = tuple(to_fraction(x) + y for x, y in zip(point[0], update, strict=True))
                if max(map(abs, update)) < tolerance / 10**10:  # K may be that sensitive to θ*
                    break
            else:
                return None
            (following,) = equations.values(equations.following, rule, values, point)
            if (slope := _solved(system[:, 1:], following, tolerance)) is None:
                return None
        found = (*theta, *slope)
        if before and max(abs(x - y) for x, y in zip(found, before, strict=True)) < tolerance:
            return Correction(*(tuple(round(x, places) for x in part) for part in (theta, slope)))
        before = found
    return None


def _solved(matrix: Array, column: Array, tolerance: Fraction) -> tuple[Fraction, ...] | None:
    """Solve matrix·x = −column. Return None if round-off may exceed the tolerance."""
    solution = from_ball_matrix(ball_matrix(matrix).solve(ball_matrix(-column), nonstop=True))
    if all(x.is_finite() and to_fraction(x.rad()) < tolerance for x in solution.flat):
        return tuple(map(to_fraction, solution.flat))
    return None
