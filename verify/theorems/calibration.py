"""The explicit corrections K/S + K_2/S² + …, and the exact schedule that they approach."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

from condot.numeric import corrections
from condot.numeric.arithmetic import Array, balls, to_fraction
from condot.numeric.grid import Grid
from condot.numeric.problem import Problem
from condot.numeric.schedule import PolynomialSchedule
from condot.numeric.solvers import paper
from condot.numeric.target import Target
from condot.symbolic.exact import rounded
from condot.verify import regime
from condot.verify.findings import Finding, evidence, figure, skipped
from condot.verify.remainder import DIGITS, Pair, Series, expansion
from condot.verify.subject import Subject, variance_name
from condot.verify.theorems.law import Witness

HIGHEST_ORDER = 3
_MAX_UPDATES = 12
_DENSE_BUDGETS = (16, 64, 256)


def first_order(subject: Subject) -> Iterator[Finding]:
    yield from _corrected(subject, 1)


def higher_order(subject: Subject) -> Iterator[Finding]:
    for order in range(2, HIGHEST_ORDER + 1):
        yield from _corrected(subject, order)


def exact_calibration(subject: Subject) -> Iterator[Finding]:
    """The proof's iteration, at budgets so large that each update gains many digits."""
    variances = subject.variances
    root = cache(partial(_root, variances))
    budgets = _budgets(variances, 1)
    while len(budgets) > 1 and not root(budgets[0]).converged:
        del budgets[0]
    yield _limit(root(budgets[0]), budgets[0])
    if not root(budgets[0]).converged:
        return

    leading, second = _terms(variances, 2, regime.digits_for(4 * budgets[-1], 2))

    def offset(j: int, steps: int) -> Pair | None:
        if not root(steps).converged:
            return None
        return to_fraction(root(steps).theta[j]) - leading[j] / steps, second[j] / steps**2

    series = (Series(f"θ_{j + 1}", budgets, partial(offset, j)) for j in range(len(variances)))
    yield from expansion("S²·(θ_S − K/S), against K_2", 2, series)
    yield _pathwise(subject)


def _corrected(subject: Subject, order: int) -> Iterator[Finding]:
    """n terms leave the error −L·K_(n+1)/S^(n+3), which the next term would cancel."""
    variances, power = subject.variances, order + 3
    budgets = _budgets(variances, order)
    spare = _cancelled_digits(variances)
    matrix = corrections.response_matrix(variances, DIGITS + spare)
    following = _terms(variances, order + 1, DIGITS + spare)[-1]
    leading = [
        -sum(to_fraction(x) * k for x, k in zip(row, following, strict=True)) for row in matrix
    ]

    @cache
    def schedule(steps: int) -> PolynomialSchedule:
        digits = regime.digits_for(steps, order) + spare
        terms = list(enumerate(_terms(variances, order, digits), start=1))
        sums = (
            sum((term[j] / steps**i for i, term in terms), Fraction())
            for j in range(len(variances))
        )
        return PolynomialSchedule(tuple(rounded(value, digits) for value in sums))

    @cache
    def pairs(k: int, steps: int) -> tuple[Pair, Pair]:
        digits = regime.digits_for(steps, power)
        error = regime.errors_of(variances[k], schedule(steps), Grid(steps), digits)
        term, weight = Fraction(leading[k], steps**power), subject.multiplicities[k]
        return (error.log, term), (weight * error.loss, weight * variances[k] * term**2)

    def logs(k: int, steps: int) -> Pair:
        return pairs(k, steps)[0]

    def loss(steps: int) -> Pair:
        measured, predicted = zip(*(pairs(k, steps)[1] for k in range(len(variances))), strict=True)
        return sum(measured, Fraction()), sum(predicted, Fraction())

    name = "K/S" if order == 1 else f"{order} terms"
    series = (Series(variance_name(w), budgets, partial(logs, k)) for k, w in enumerate(variances))
    yield from expansion(f"S^{power}·e for {name}", power, series)
    total = Series("all variances together", budgets, loss)
    yield from expansion(f"S^{2 * power}·J for {name}", 2 * power, [total])


def _terms(variances: tuple[Fraction, ...], order: int, digits: int) -> list[list[Fraction]]:
    return [[*map(to_fraction, k)] for k in corrections.correction_terms(variances, order, digits)]


def _cancelled_digits(variances: tuple[Fraction, ...]) -> int:
    """What L's condition number and extreme variances use up."""
    return paper.working_digits(Problem(Target.from_variances(variances), Grid(1)), 0)


def _budgets(variances: tuple[Fraction, ...], order: int) -> list[int]:
    """Past the point where each term of θ is smaller than the one before."""
    sizes = [max(map(abs, term)) for term in _terms(variances, order + 1, 6)]
    ratios = (b / a for a, b in zip([Fraction(1), *sizes], sizes, strict=False) if a)
    return regime.free_budgets(variances, max(ratios))


def _limit(last: paper.Iterate, steps: int) -> Finding:
    quantity = "the largest relative scale error at the iteration's limit"
    remark = f"S = 2^{steps.bit_length() - 1}, after {last.updates} updates"
    errors = [] if last.scale_errors is None else map(to_fraction, last.scale_errors)
    return evidence(quantity, last.converged, 0, max(map(abs, errors), default="none"), remark)


def _root(variances: tuple[Fraction, ...], steps: int) -> paper.Iterate:
    problem = Problem(Target.from_variances(variances), Grid(steps))
    # Errors of S^−6 move θ by less than the remainder that is measured, S^−3.
    wanted = math.ceil(6 * math.log10(steps)) + _cancelled_digits(variances)
    digits = paper.working_digits(problem, wanted)
    with balls(digits) as arithmetic:

        def measure(theta: Array) -> Array:
            schedule = PolynomialSchedule(tuple(map(to_fraction, theta)))
            errors = (regime.errors_of(w, schedule, problem.grid, wanted + 5) for w in variances)
            return arithmetic.array(error.log for error in errors)

        iteration = replace(
            paper.prepare(problem, arithmetic, digits),
            deviations=arithmetic.array([1] * len(variances)),
        )
        *_, last = iteration.orbit(measure, arithmetic.ratio(1, 10**wanted), _MAX_UPDATES)
        return last


def _pathwise(subject: Subject) -> Finding:
    """A dense sampler visits every step, so this takes the two variances nearest to 1."""
    quantity = "[μ, Σ^½] in Y = μ + Σ^½ε, by a dense sampler"
    variances = sorted(subject.variances, key=lambda w: max(w, 1 / w))[:2]
    witness = Witness([*variances, variances[0]], subject.extreme_digits)
    turn = max(max(w, 1 / w) for w in variances)
    for steps in (steps for steps in _DENSE_BUDGETS if steps**2 > turn):
        solution = paper.iterate(Problem(witness.target, Grid(steps)), 45 + subject.extreme_digits)
        if solution.failure is None:
            dense = witness.dense
            output = dense.sample(*solution.schedule.expressions(), Grid(steps).times())
            predicted, measured = (
                dense.context.matrix([*mean.T.tolist(), *scale.tolist()])
                for mean, scale in (
                    (dense.mean, dense.root(dense.covariance)),
                    (output.mean, output.scale),
                )
            )
            names = " and ".join(figure(variance, 4) for variance in variances)
            return witness.agreement(quantity, predicted, measured, f"at S = {steps}, for {names}")
    return skipped(quantity, f"the iteration needs more than {_DENSE_BUDGETS[-1]} steps here")
