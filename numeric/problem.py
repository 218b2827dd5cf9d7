"""What is sampled and how: a target, a grid and a method.

A `Problem` is what can be calibrated. A `Setting` is anything whose exact error can be found.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby, islice

import sympy as sp

from condot import progress
from condot.errors import InputError, excerpt
from condot.limits import whole_number
from condot.numeric.arithmetic import Arithmetic, Array, balls, to_fraction
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.grid import FormulaGrid, Grid, GridLike, as_grid, is_formula
from condot.numeric.schedule import ExpressionSchedule, Schedule
from condot.numeric.schedule.typed.formulas import Span, Start, grid_formula
from condot.numeric.schedule.typed.inert import ordinary
from condot.numeric.target import Target
from condot.symbolic import path
from condot.symbolic.exact import decimal_text, is_decimal
from condot.symbolic.methods.flow import SIZE, START, Step
from condot.symbolic.methods.memory import KeptScalar
from condot.symbolic.methods.method import Method
from condot.symbolic.methods.operands import BranchError
from condot.symbolic.tableau import MIDPOINT, Tableau

MAX_SETTING_STEPS = 10**6
MAX_TRACED_STEPS = 10**4  # of a step function that has to be traced anew for each
WHOLE_SPAN = (sp.S.Zero, sp.S.One)


@dataclass(frozen=True)
class Problem:
    """Everything that the sampling error depends on, except the schedule."""

    target: Target
    grid: Grid
    method: Tableau = MIDPOINT

    def __post_init__(self) -> None:
        for stage, node in enumerate(self.method.c):
            if not 0 <= node <= 1:
                raise InputError(
                    f"row {stage} of the tableau's A sums to {decimal_text(node, 20)}, so that "
                    "stage would call the field outside the times 0 to 1. Use a method whose rows "
                    "sum to 0 … 1."
                )

    @property
    def field_evaluations(self) -> int:
        return self.grid.steps * self.method.stages

    @property
    def is_papers_setting(self) -> bool:
        """Midpoint, a uniform grid and no null direction: where the paper's theory applies."""
        return self.method == MIDPOINT and self.grid.is_uniform and self.target.variances[0] > 0

    def in_decimals(self, digits: int) -> "Problem":
        """With variances such as 1/3 rounded to `digits`, so that a file can hold them exactly."""
        if all(map(is_decimal, self.target.variances)):
            return self
        return replace(self, target=self.target.in_decimals(digits))


@dataclass(frozen=True)
class Setting:
    """Any method's run along a schedule.

    Attributes:
        method: The step function.
        schedule: α and β.
        grid: The times, as fractions of the span.
        span: The first and the last time.
        start: The first state's deviation, "exact" for the path's own law, or None for β there.
        model_error: What the model adds to the slope of its CondOT field, in t and w.
    """

    method: Method
    schedule: Schedule
    grid: Grid | FormulaGrid
    span: Span = WHOLE_SPAN
    start: Start = None
    model_error: sp.Expr = sp.S.Zero

    def problem(self, target: Target) -> Problem | None:
        """The same run as a `Problem`, if it is a tableau's over the whole of a whole path."""
        tableau = self.method.tableau
        is_plain = (self.span, self.start, self.model_error) == (WHOLE_SPAN, None, 0)
        if not (is_plain and tableau and not tableau.symbols and isinstance(self.grid, Grid)):
            return None
        if isinstance(self.schedule, ExpressionSchedule) and self.schedule.span:
            return None
        return Problem(target, self.grid, tableau)

    def times(self, arithmetic: Arithmetic, start: int, stop: int) -> Array:
        """t_start … t_stop. The times 0 and 1 are exact in every arithmetic."""
        times = self.grid.block(arithmetic, start, stop)
        if self.span != WHOLE_SPAN:
            first, last = map(Evaluator(arithmetic, {}), self.span)
            times = times * (last - first) + first
            if stop == self.grid.steps:
                times[-1] = last
        return times

    def runs(self) -> list[tuple[Step, int]]:
        """The steps in order, each with how often it is taken in a row."""
        steps, name = self.grid.steps, excerpt(self.method.name)
        if steps > MAX_SETTING_STEPS:
            raise InputError(
                f"{steps:,} steps are past the limit of {MAX_SETTING_STEPS:,}. Take fewer, or use "
                "balls and a tableau, with no span, start, model error or formula for a grid."
            )
        try:
            runs = self._grouped(self.method.steps(steps))
        except BranchError:
            if steps > MAX_TRACED_STEPS:
                raise self._too_many_kinds() from None
            alpha, beta = map(ordinary, self.schedule.expressions())
            runs = self._grouped(self.method.steps_at(self._exact_times(), (alpha, beta)))
        found = {x for step in dict(runs) for x in sp.Tuple(*step.expressions()).free_symbols}
        if own := sorted(str(x) for x in found - {START, SIZE} if not isinstance(x, KeptScalar)):
            raise InputError(
                f"{name} has the parameter {own[0]}, which only `derive` takes. Put a number in "
                "its place."
            )
        return runs

    def _grouped(self, steps: Iterable[Step]) -> list[tuple[Step, int]]:
        def reported() -> Iterator[Step]:
            for n, step in enumerate(steps):
                if n % 128 == 127:
                    progress.report("tracing the steps", n, self.grid.steps)
                yield step

        runs = ((step, sum(1 for _ in run)) for step, run in groupby(reported()))
        if len(found := list(islice(runs, MAX_TRACED_STEPS + 1))) > MAX_TRACED_STEPS:
            raise self._too_many_kinds()
        return found

    def _too_many_kinds(self) -> InputError:
        return InputError(
            f"the steps of {excerpt(self.method.name)} depend on their count or branch on the "
            f"time, so each is derived anew, and {self.grid.steps:,} are past the limit of "
            f"{MAX_TRACED_STEPS:,}. Take fewer."
        )

    def _exact_times(self) -> list[sp.Expr]:
        grid, (first, last) = self.grid, self.span
        if isinstance(grid, Grid):
            parts = list(map(sp.Rational, grid.times()))
        else:
            inner = ({path.t: sp.Rational(n, grid.steps)} for n in range(1, grid.steps))
            parts = [0, *map(ordinary(grid.formula).xreplace, inner), 1]
        return [ordinary(first + (last - first) * part) for part in parts]


def as_any_grid(
    grid: GridLike | FormulaGrid | sp.Expr, steps: int | None, span: Span = WHOLE_SPAN
) -> Grid | FormulaGrid:
    """`as_grid`, which also takes a formula, and times that run over `span`."""
    if isinstance(grid, FormulaGrid):
        grid, steps = grid.formula, grid.steps if steps is None else steps
    if not is_formula(grid):
        with balls(30) as arithmetic:
            value = Evaluator(arithmetic, {})
            ends = [Fraction(x.p, x.q) if x.is_Rational else to_fraction(value(x)) for x in span]
        return as_grid(grid, steps, ends)
    if (formula := grid_formula(grid)) == path.t or steps is None:
        return as_grid("uniform", steps)
    found = FormulaGrid(whole_number("steps", steps, 1, MAX_SETTING_STEPS), formula)
    found.require_increasing()
    return found
