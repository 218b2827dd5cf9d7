"""The sampler's output law, its mean, and its distance from the target."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp

from condot.numeric.arithmetic import ArithmeticName
from condot.numeric.error import SamplingError, exact_error
from condot.numeric.grid import Grid
from condot.numeric.problem import Problem
from condot.numeric.real import Real
from condot.numeric.schedule import CONDOT, Schedule
from condot.numeric.schedule.typed.expressions import as_schedule
from condot.numeric.target import Target
from condot.symbolic import path
from condot.symbolic.methods import step
from condot.symbolic.metric import METRICS
from condot.symbolic.path import h, lam, t
from condot.symbolic.tableau import MIDPOINT
from condot.verify import statements
from condot.verify.dense import DenseGaussian, Matrix, Output, rotation_from
from condot.verify.findings import Finding, evidence, identity, skipped
from condot.verify.subject import Subject, grid_name

_DIGITS = 40
_TOLERANCE = 1e-30


class Witness:
    """The same Gaussian twice: rotated, for the dense sampler, and diagonal, for the engine."""

    def __init__(
        self, variances: Sequence[Fraction], extreme_digits: int, arithmetic: ArithmeticName
    ) -> None:
        size = len(variances)
        rotation = rotation_from([Fraction(k % 5 + 1, k % 3 + 2) for k in range(size**2)], size)
        along = [Fraction((-1) ** k * (k + 2), 3) for k in range(size)]
        mean = [
            sum((u * m for u, m in zip(row, along, strict=True)), Fraction()) for row in rotation
        ]
        self.dense = DenseGaussian(variances, rotation, mean, 3 * _DIGITS + 6 * extreme_digits)
        self.target = Target.from_variances(variances, along)
        self._arithmetic = arithmetic

    def run(self, schedule: Schedule, grid: Grid) -> tuple[Output, SamplingError]:
        output = self.dense.sample(*schedule.expressions(), grid.times())
        problem = Problem(self.target, grid)
        return output, exact_error(problem, schedule, _DIGITS, arithmetic=self._arithmetic)

    def agreement(self, quantity: str, predicted: Matrix, measured: Matrix, where: str) -> Finding:
        """Two matrices or vectors, shown by their norms and judged by their difference."""
        size = self.dense.distance(predicted, 0)
        gap = self.dense.distance(predicted, measured)
        remark = f"norms; they differ by {float(gap):.0e}, {where}"
        holds = gap <= _TOLERANCE * size
        return evidence(quantity, holds, size, self.dense.distance(measured, 0), remark)

    def matrix(self, diagonal: Sequence[Real]) -> Matrix:
        return self.dense.rotated(diagonal[i] for i in self.target.directions)


def output_law(subject: Subject) -> Iterator[Finding]:
    signal, noise = sp.Function("alpha")(t), sp.Function("beta")(t)
    field = path.along(path.field(), signal, noise).subs(path.w, 1 / lam)
    yield identity(
        "the field A, less v′/(2v)", 0, sp.cancel(field - statements.field(signal, noise))
    )
    g, q, nodes = _factors()
    yield identity("the step factor g", statements.step_factor(*nodes[0]), g)
    yield identity("the mean's factor q", statements.mean_factor(*nodes), q)

    witness, where = _witness(subject), _where(subject.grid)
    output, error = witness.run(subject.schedule, subject.grid)
    scale, mean = (
        witness.matrix(error.scales),
        witness.matrix(error.mean_factors) * witness.dense.mean,
    )
    yield witness.agreement("U diag(D1) Uᵀ, by a dense sampler", scale, output.scale, where)
    yield witness.agreement("U diag(D2) Uᵀ μ, by a dense sampler", mean, output.mean, where)
    if not subject.schedule.has_linear_signal:
        yield _loss(witness, output, error, "J with its mean error", where)


def exact_objective(subject: Subject) -> Iterator[Finding]:
    witness = _witness(subject)
    for grid in dict.fromkeys([subject.grid, subject.uneven_grid]):
        output, error = witness.run(subject.noise, grid)
        yield _loss(witness, output, error, "J, by a dense sampler and W₂'s formula", _where(grid))


def divergences(subject: Subject) -> Iterator[Finding]:
    witness, grid = _witness(subject), subject.uneven_grid
    squared = as_schedule(CONDOT.expressions()[1], "t^2")  # which misses the mean
    for name, schedule in (("the schedule", subject.schedule), ("α = t²", squared)):
        output, error = witness.run(schedule, grid)
        if abs(witness.dense.context.det(output.scale)) == 0:
            yield skipped(f"KL for {name}", "hypothesis", "the output has no density")
            continue
        distances = witness.dense.law.distances(output.law)
        for metric in ("kl", "kl-reverse"):
            quantity = f"{METRICS[metric].label} for {name}, by a dense sampler and determinants"
            figure, measured = error.metrics[metric], distances[metric]
            holds = abs(measured - figure) <= _TOLERANCE * (measured + _TOLERANCE)
            yield evidence(quantity, holds, f"{figure:.8g}", measured, _where(grid))


def mean_exactness(subject: Subject) -> Iterator[Finding]:
    g, q, (slopes, signals, rates) = _factors()
    linear = dict(zip((*signals, *rates), (t, t + h / 2, 1, 1), strict=True))
    yield identity("if α = t, the mean after a step", t + h, sp.expand((g * t + q).subs(linear)))
    # β can move A at each node freely, so every coefficient of the miss must vanish.
    before, after = sp.symbols("mean_before alpha_after")
    conditions = sp.Poly(g * before + q - after, *slopes).coeffs()
    solutions = sp.linsolve(conditions, [before, signals[1], after])
    yield identity(
        "only if: the mean before a step, and α at its middle and its end",
        [signals[0], signals[0] + h / 2 * rates[0], signals[0] + h * rates[1]],
        [value for solution in solutions for value in solution],
    )

    witness, grid = _witness(subject), subject.uneven_grid
    dense = witness.dense
    output = dense.sample(*subject.noise.expressions(), grid.times())
    drift = max(dense.distance(mean, time * dense.mean) for time, mean in output.path)
    quantity = "with α = t, the mean's distance from tμ at all times and midpoints"
    yield evidence(quantity, drift < _TOLERANCE, 0, drift, _where(grid))

    squared = as_schedule(CONDOT.expressions()[1], "t^2")
    yield _mean_is_missed(witness, squared, grid, "α = t²", must_miss=True)
    if not subject.schedule.has_linear_signal:
        yield _mean_is_missed(witness, subject.schedule, grid, "the given α", must_miss=False)


def _mean_is_missed(
    witness: Witness, schedule: Schedule, grid: Grid, name: str, *, must_miss: bool
) -> Finding:
    """The theorem promises a miss on some grid, for some β: a user's α may have none on ours."""
    quantity = f"with {name}, the squared mean error, by a dense sampler"
    for tried in (grid, Grid(1), Grid(2)):
        output, error = witness.run(schedule, tried)
        miss = witness.dense.distance(output.mean, witness.dense.mean) ** 2
        agrees = abs(miss - error.mean_error_squared) <= _TOLERANCE * max(miss, _TOLERANCE)
        if miss > _TOLERANCE**2 or not agrees:
            return evidence(quantity, agrees, error.mean_error_squared, miss, _where(tried))
    if must_miss:
        return evidence(quantity, False, "above 0", miss, _where(tried))
    return skipped(quantity, "budget", "three grids were tried, and the mean is exact on each")


def _loss(
    witness: Witness, output: Output, error: SamplingError, quantity: str, where: str
) -> Finding:
    measured = witness.dense.law.w2_squared(output.law)
    floor = _TOLERANCE * float(witness.target.variances[-1])  # an exact schedule's J is all noise
    holds = abs(measured - error.w2_squared) <= _TOLERANCE * (measured + floor)
    return evidence(quantity, holds, error.w2_squared, measured, where)


def _factors() -> tuple[sp.Expr, sp.Expr, list[tuple[sp.Symbol, ...]]]:
    """The engine's g and q, and its symbols for A, α and α′ at a step's two nodes."""
    (g,), (q,) = step.step_factor(MIDPOINT).inlined(), step.mean_factor(MIDPOINT).inlined()
    return g, q, [step.at_nodes(name, MIDPOINT) for name in ("A", "alpha", "alpha_rate")]


def _witness(subject: Subject) -> Witness:
    # One direction is doubled: that tries the multiplicities, and leaves room for a rotation.
    return Witness(
        [*subject.variances, subject.variances[0]], subject.extreme_digits, subject.arithmetic
    )


def _where(grid: Grid) -> str:
    return f"on {grid_name(grid)} with S = {grid.steps}"
