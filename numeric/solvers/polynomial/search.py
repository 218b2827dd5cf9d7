"""An exact schedule with more coefficients than there are equations, as near CondOT as may be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

import numpy as np

from condot import progress
from condot.limits import MIN_DIGITS
from condot.numeric.arithmetic import FLOAT64
from condot.numeric.arithmetic.long_double import LONG_DOUBLE
from condot.numeric.grid import Grid
from condot.numeric.problem import Problem
from condot.numeric.schedule.chebyshev import to_chebyshev
from condot.numeric.solvers.polynomial.descent import PenaltyDescent
from condot.numeric.solvers.polynomial.objectives import Equations
from condot.numeric.solvers.polynomial.refine import refine
from condot.numeric.solvers.polynomial.starts import AT_DATA_SCALE, FROM_CONDOT, NEAR_CONDOT, Start
from condot.numeric.solvers.solution import Solution

MAX_EQUATIONS = 24

# Each start, with the degrees that suit it, and the fewest field evaluations at which it is tried.
# With many, a method of low order or a large variance needs β to act within a very short time.
_STARTS = (
    (NEAR_CONDOT, (4, 8, 12, 20, 32, 48, 64), 1),
    (AT_DATA_SCALE, (16, 24, 32, 48, 64), 1),
    (FROM_CONDOT, (64, 128), 128),
)
_TRIED_DEGREES = 4
_STAGES = 30
_UPDATES = 20
_RESOLVED = 1e4  # floats are no use if the residuals start this close to their round-off
_SOLVED = 1e-14  # of the loss at the start
_PATIENCE = 4  # stages in which the loss has to halve
_MAX_BALL_WORK = 2**14  # field evaluations times equations
_COARSE_BALL_WORK = 2**10
_COARSENING = 4
_FEWEST_COARSE_STEPS = 8


def exact_schedules(
    problem: Problem, variances: Sequence[Fraction], digits: int, degree: int | None
) -> Iterator[Solution]:
    """Roots of the equations for `variances`: at `degree`, or else at rising degrees."""
    for start, degrees, fewest in _STARTS:
        if problem.field_evaluations < fewest:
            continue
        tried = [degree] if degree else [m for m in degrees if m >= 2 * len(variances)]
        search = _Search(variances, start, tried[:_TRIED_DEGREES])
        yield from search.descents(problem, digits, _MAX_BALL_WORK)
        yield from search.continuations(problem, digits)


@dataclass(frozen=True)
class _Search:
    """The ways to a root from one start. Each tries the degrees in turn."""

    variances: Sequence[Fraction]
    start: Start
    degrees: Sequence[int]

    def descents(self, problem: Problem, digits: int, max_ball_work: int) -> Iterator[Solution]:
        """Descend in float64. If round-off hides the root: on balls, or else in long double."""
        is_small = problem.field_evaluations * len(self.variances) <= max_ball_work
        for done, degree in enumerate(self.degrees):
            progress.report("searching for an exact schedule", done, len(self.degrees))
            for floats in (FLOAT64, None) if is_small else (FLOAT64, LONG_DOUBLE):
                equations = Equations(problem, self.variances, degree, floats)
                if (descent := self.start.descent(problem.target, equations)) is None:
                    break
                if descent.loss < (_RESOLVED * equations.noise) ** 2:
                    continue
                if not _descend(descent):
                    # Far from CondOT, large coefficients cancel, and round-off grows with them.
                    noise = equations.noise * np.abs(descent.coefficients).sum()
                    if self.start.headroom and descent.loss < (_RESOLVED * noise) ** 2:
                        continue
                    break
                if root := refine(problem, self.variances, descent.coefficients, digits):
                    yield replace(root, updates=root.updates + descent.updates)
                    break

    def continuations(self, problem: Problem, digits: int) -> Iterator[Solution]:
        """Newton's method from a root at fewer steps.

        With many steps the errors sink into float64's round-off. But they all shrink by the same
        power of S, so their roots settle down, and one budget's is a good start for the next.
        """
        if problem.grid.steps < _COARSENING * _FEWEST_COARSE_STEPS:
            return
        coarse = replace(problem, grid=_coarser(problem.grid))
        for found in chain(
            self.descents(coarse, MIN_DIGITS, _COARSE_BALL_WORK),
            self.continuations(coarse, MIN_DIGITS),
        ):
            if found.schedule.monotone:
                start = to_chebyshev(found.schedule.theta)
                if root := refine(problem, self.variances, start, digits):
                    yield replace(root, updates=root.updates + found.updates)


def _coarser(grid: Grid) -> Grid:
    steps = grid.steps // _COARSENING
    if not grid.listed:
        return replace(grid, steps=steps)
    return Grid(steps, listed=tuple(grid.time(n * grid.steps // steps) for n in range(steps + 1)))


def _descend(descent: PenaltyDescent) -> bool:
    """Whether the loss falls as far as its rounding allows, rather than stalling."""
    goal = max(_SOLVED * descent.loss, (10 * descent.objective.noise) ** 2)
    losses = []
    for stage, _ in enumerate(descent.stages(_STAGES, _UPDATES)):
        if descent.loss <= goal:
            return True
        losses.append(descent.loss)
        if stage > 10 and descent.loss > losses[-1 - _PATIENCE] / 2:
            break
    return False
