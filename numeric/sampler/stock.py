"""The textbook solvers on CondOT, as exact tables."""

from fractions import Fraction

import numpy as np

from condot.errors import InputError
from condot.limits import whole_number
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.grid import Grid, GridLike, as_grid
from condot.numeric.sampler.rows import Table, Value
from condot.numeric.sampler.runge_kutta import Block, block_rows
from condot.symbolic.methods.multistep import adams_bashforth
from condot.symbolic.tableau import MethodLike, Tableau, as_tableau

MAX_EVALUATIONS = 10**5  # of a table that is held as fractions
ADAMS_BASHFORTH = {"ab2": 2, "ab3": 3, "ab4": 4}


def stock_table(method: MethodLike, evaluations: int | None, grid: GridLike) -> tuple[Table, str]:
    """The table of a solver on a grid, and a name for it."""
    if isinstance(method, str) and method.lower() in ADAMS_BASHFORTH:
        name, steps = method.lower(), _grid(grid, evaluations, method, 1)
        table = _adams_bashforth(ADAMS_BASHFORTH[name], steps)
    else:
        tableau = _tableau(method)
        name, steps = tableau.name, _grid(grid, evaluations, tableau.name, tableau.stages)
        table = _runge_kutta(tableau, steps)
    return table, f"{name}, {'listed times' if steps.listed else steps.to_json()}"


def _tableau(method: MethodLike) -> Tableau:
    try:
        tableau = as_tableau(method)
    except InputError as refusal:
        if not str(refusal).startswith("unknown method"):
            raise
        raise InputError(
            f"{refusal} Adams–Bashforth is {', '.join(ADAMS_BASHFORTH)}; for UniPC and "
            "DPM-Solver, use Sampler.from_diffusers."
        ) from None
    if not all(0 <= node <= 1 for node in tableau.c):
        raise InputError(
            "a stage of this tableau lies outside its step, so it could call the model outside "
            "the times 0 to 1. Use a method whose rows sum to 0 … 1."
        )
    return tableau


def _grid(grid: GridLike, evaluations: int | None, name: str, stages: int) -> Grid:
    if evaluations is not None:
        evaluations = whole_number("evaluations", evaluations, 1, MAX_EVALUATIONS)
    if isinstance(grid, str) and "," not in grid:
        if evaluations is None:
            raise InputError("the number of evaluations is missing. Give --evaluations.")
        if evaluations % stages:
            raise InputError(
                f"{name} takes {stages} evaluations a step, so it cannot take {evaluations}. "
                f"Give a multiple of {stages}."
            )
        return as_grid(grid, evaluations // stages)
    listed = as_grid(grid, None)
    needed = whole_number("evaluations", listed.steps * stages, 1, MAX_EVALUATIONS)
    if evaluations not in (None, needed):
        raise InputError(
            f"{name} takes {needed} evaluations on this grid, not {evaluations}. Make them "
            "agree, or leave the number out."
        )
    return listed


def _runge_kutta(method: Tableau, grid: Grid) -> Table:
    times = np.array(grid.times(), dtype=object)
    sizes, ones = np.diff(times), times[1:] / times[1:]
    unchanged = [(times[:-1] + sizes * c, ones, ones * 0, ones) for c in method.nodes]
    return Table(tuple(block_rows(method, Block(0, sizes, unchanged, ones), Fraction)))


def _adams_bashforth(order: int, grid: Grid) -> Table:
    """The first steps have fewer velocities behind them, and so a lower order."""
    times = grid.times()
    sums = []
    for n in range(grid.steps):
        known = min(order, n + 1)
        lags = (times[n] - times[n - j] for j in range(1, known))
        weights = kernel(adams_bashforth(known))(_RATIONALS, times[n + 1] - times[n], *lags)
        velocities = {Value("u", n - j): weight for j, weight in enumerate(weights)}
        sums.append({Value("x", n): Fraction(1), **velocities})
    return Table.of(times[:-1], sums)


class _Rationals:
    """As much of an arithmetic as a rational formula needs."""

    ratio = Fraction


_RATIONALS = _Rationals()
