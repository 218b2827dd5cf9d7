"""The leading-order error of any method, path, grid and span, from its derived expansion."""

from typing import TypeAlias

import sympy as sp

from condot.errors import InputError
from condot.numeric.arithmetic import Arithmetic, Array, Ball, balls, to_fraction
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.asymptotics.prediction import PREDICTED_DIGITS
from condot.numeric.grid import Grid
from condot.numeric.problem import Setting
from condot.numeric.real import Real, real
from condot.numeric.schedule.typed.formulas import grid_formula
from condot.numeric.schedule.typed.inert import ordinary
from condot.numeric.target import Target
from condot.symbolic import law, path
from condot.symbolic.algebra.fractions import work_limit
from condot.symbolic.algebra.series import Series
from condot.symbolic.exact import rounded
from condot.symbolic.methods.scheme import FRACTION, Scheme
from condot.symbolic.sampler_error.analysis import expansion_of, first_power
from condot.symbolic.sampler_error.defect import memory_size

_WORKING_DIGITS = 150
_TOLERANCE = 10.0 ** -(PREDICTED_DIGITS + 1)
# Work is counted rather than timed, so that the outcome is repeatable.
_LARGEST_NUMBER = 10**12
_FUNCTION_SIZE, _MOST_SIZE = 10, 2100
_MOST_PRODUCTS = 5 * 10**6
_MOST_OPERATIONS = 3 * 10**6  # on balls
_REACH = 4  # the rule's points run from −reach to reach, 1/density apart
_DENSITIES = (8, 16, 32, 64, 128)

_Terms: TypeAlias = dict[int, sp.Expr]  # a power of h ↦ its coefficient, in λ


def predicted_for(target: Target, setting: Setting) -> Real | None:
    """J_S from the first term in h of each error, and from what a span or a start leaves of it.

    None if there is no such expansion, or if it would be slow.
    """
    try:
        if target.variances[0] == 0 or (scheme := _scheme(setting)) is None:
            return None
        with work_limit(_MOST_PRODUCTS):
            expansion = expansion_of(scheme, None, further=0)
        scale, power = (
            _first_terms(expansion.log_scale_error),
            first_power(expansion.log_scale_error),
        )
        has_mean = target.mean is not None and any(target.mean)
        mean = _first_terms(expansion.mean_error) if has_mean else {}
        if not scale or (has_mean and not mean and expansion.mean_error.limit <= (power or 0)):
            return None
        total = _total(target, scale, mean, setting.grid.steps)
    except InputError:
        return None
    if total is None:
        return None
    return real(rounded(to_fraction(total), PREDICTED_DIGITS), PREDICTED_DIGITS)


def _scheme(setting: Setting) -> Scheme | None:
    grid, start = setting.grid, setting.start
    is_listed = isinstance(grid, Grid) and grid.listed
    if is_listed or setting.model_error != 0 or not setting.schedule.is_smooth:
        return None
    times = grid_formula(str(grid.to_json())) if isinstance(grid, Grid) else grid.formula
    alpha, beta, times, *span = map(
        ordinary, (*setting.schedule.expressions(), times, *setting.span)
    )
    start = ordinary(start) if isinstance(start, sp.Expr) else start
    scheme = Scheme(
        setting.method, alpha, beta, times.xreplace({path.t: FRACTION}), tuple(span), start
    )
    return scheme if _is_small(scheme) else None


def _is_small(scheme: Scheme) -> bool:
    """Whether its derivation takes seconds at most. That grows with the order and the formulas."""
    pattern = scheme.method.pattern
    formulas = sp.Tuple(scheme.alpha, scheme.beta, scheme.grid, *scheme.span)
    weights = sp.Tuple(*(x for step in pattern for x in step.expressions()))
    numbers = formulas.atoms(sp.Rational) | weights.atoms(sp.Rational)
    if any(max(abs(x.p), x.q) > _LARGEST_NUMBER for x in numbers):
        return False
    powers = formulas.atoms(sp.Pow)
    functions = len(formulas.atoms(sp.Function)) + sum(not x.exp.is_Integer for x in powers)
    degree = sum(abs(x.exp) for x in powers if x.exp.is_Integer)
    size = sp.count_ops(formulas) + degree + _FUNCTION_SIZE * functions
    depth = len(pattern.usual.evaluations) + 2 * memory_size(pattern)
    return bool(pattern.is_certain and size * max(depth, 3) ** 3 <= _MOST_SIZE)


def _first_terms(series: Series) -> _Terms:
    last = first_power(series) or 0
    return {int(n): term.as_sum() for n, term in series.terms.items() if n <= last}


def _total(target: Target, scale: _Terms, mean: _Terms, steps: int) -> Ball | None:
    """The integrals' rule is refined until two agree, for as long as that is quick."""
    terms = sp.Tuple(*scale.values(), *mean.values())
    integrals, size = terms.atoms(sp.Integral), (sp.count_ops(terms) + 20) * len(target.variances)
    if any(len(x.limits) > 1 or x.function.has(sp.Integral) for x in integrals):
        return None
    with balls(_WORKING_DIGITS) as numbers:
        variances = numbers.array(target.variances)
        before: Ball | None = None
        for density in _DENSITIES if integrals else _DENSITIES[:2]:
            if size * (2 * _REACH * density if integrals else 1) > _MOST_OPERATIONS:
                break
            # A formula may be 0/0 at λ = 1, say. So λ moves by a hair, and anew for each rule.
            precisions = (1 + numbers.ratio(density, 10**14)) / variances
            known = {x: _integral(numbers, x, precisions, density) for x in integrals}
            value = Evaluator(numbers, {path.lam: precisions, **known})
            stays, falls, drift = (
                sum((value(x) / steps**n for n, x in part.items() if n in powers), variances * 0)
                for part, powers in ((scale, [0]), (scale, range(1, 99)), (mean, range(99)))
            )
            # What stays as S grows need not be small.
            errors = numbers.apply("exp", stays) * (1 + falls) - 1
            (costs,) = kernel(law.leading_cost())(numbers, errors, variances)
            (mean_costs,) = kernel(law.mean_cost())(numbers, 1 + drift)
            total: Ball = (costs * numbers.array(target.multiplicities)).sum()
            mean_total: Ball = (mean_costs * numbers.array(target.mean_weights())).sum()
            total += mean_total
            if not total.rad() < total * _TOLERANCE:
                return None
            if before is not None and abs(total - before) < total * _TOLERANCE:
                return total
            before = total
    return None


def _integral(numbers: Arithmetic, integral: sp.Integral, precisions: Array, density: int) -> Array:
    """By the tanh-sinh rule, whose points crowd toward the ends, where the peaks are."""
    ((variable, *ends),) = integral.limits
    low, high = map(Evaluator(numbers, {}), ends)
    places = numbers.array(range(-_REACH * density, _REACH * density + 1)) / density
    shares = 1 / (1 + numbers.apply("exp", -2 * numbers.apply("sinh", places)))
    weights = 2 * numbers.apply("cosh", places) * shares * (1 - shares) * (high - low) / density
    known = {path.lam: precisions[:, None], variable: shares * (high - low) + low}
    values: Array = (Evaluator(numbers, known)(integral.function) * weights).sum(axis=-1)
    return values
