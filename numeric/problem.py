"""What is sampled and how: a target, a grid and a method.

A `Problem` is what can be calibrated. A `Setting` is anything whose exact error can be found.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

from condot.errors import InputError
from condot.limits import whole_number
from condot.numeric.arithmetic import Arithmetic, Array, balls, to_fraction
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.grid import FormulaGrid, Grid, GridLike, as_grid, is_formula
from condot.numeric.schedule import ExpressionSchedule, Schedule
from condot.numeric.schedule.typed.formulas import Span, Start, grid_formula
from condot.numeric.target import Target
from condot.symbolic import path
from condot.symbolic.exact import decimal_text, is_decimal
from condot.symbolic.field import EXACT_FIELD, Field
from condot.symbolic.methods.method import Method
from condot.symbolic.tableau import MIDPOINT, Tableau

MAX_SETTING_STEPS = 10**6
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
        field: What the model answers.
    """

    method: Method
    schedule: Schedule
    grid: Grid | FormulaGrid
    span: Span = WHOLE_SPAN
    start: Start = None
    field: Field = EXACT_FIELD

    def problem(self, target: Target) -> Problem | None:
        """The same run as a `Problem`, if it is a tableau's over the whole of a whole path."""
        tableau = self.method.tableau
        is_plain = (self.span, self.start, self.field) == (WHOLE_SPAN, None, EXACT_FIELD)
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

    @property
    def model_error(self) -> sp.Expr:
        """What the model adds to the slope of its CondOT field, in t and w."""
        return self.field.model_error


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
