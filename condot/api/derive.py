"""The call behind `condot derive`: read the user's formulas for the symbolic layer."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import sympy as sp

from condot.errors import InputError
from condot.numeric.grid import FormulaGrid, Grid
from condot.numeric.schedule.typed import formulas
from condot.numeric.schedule.typed.expressions import path_formulas
from condot.numeric.schedule.typed.formulas import FormulaLike, SpanLike
from condot.numeric.schedule.typed.inert import ordinary
from condot.symbolic import path
from condot.symbolic.derivations import Derivation
from condot.symbolic.derivations.deriving import derived, require_taken
from condot.symbolic.methods.scheme import FRACTION, Scheme
from condot.symbolic.parameters import ParametersLike, as_parameters
from condot.symbolic.tableau import MIDPOINT, MethodLike, as_method

_GRID_SAMPLES = 256


def derive(
    name: str | None = None,
    *,
    order: int | None = None,
    method: MethodLike | None = None,
    distinct: int | None = None,
    alpha: str | sp.Expr | None = None,
    beta: str | sp.Expr | None = None,
    grid: str | sp.Expr | None = None,
    span: SpanLike | None = None,
    start: FormulaLike | None = None,
    model_error: FormulaLike | None = None,
    parameters: ParametersLike | None = None,
) -> Derivation:
    """Derive a formula step by step, in exact arithmetic.

    `condot derive --list` says which options each derivation takes.

    Args:
        name: One of that list. With none, all of them make one document.
        order: The last power of h in an expansion, or the number of corrections. In the whole
            document it goes to `local-defect` and `condot-expansion`, as `method` does.
        method: A name, a JSON file, a tableau or a step function. By default midpoint.
        distinct: The number of distinct precisions, or of the interpolant's points.
        alpha: The signal schedule, as a formula in t; by default "t".
        beta: The noise schedule; by default "1-t".
        grid: "uniform", which is the default, "shift:3", or a formula such as "t^2" that maps n/S
            onto 0 … 1.
        span: The first and the last time. With it, α and β need not reach 0 and 1.
        start: The first state's deviation, or "exact" for the path's own law; by default β there.
        model_error: What the model adds to the slope of its CondOT field, in t and w.
        parameters: The names of the symbols in those formulas or in a tableau, as in "a,s".
            sympy's own symbols need not be listed.

    Returns:
        The derivation, which gives text, LaTeX, JSON and mpmath functions.

    Raises:
        InputError: The name is unknown, an option is wrong or not one that it takes, or the
            sampler has no expansion at all. The message says why.

    Examples:
        >>> import condot
        >>> condot.derive("local-defect", method="heun2", order=3).coefficients[3]
        -A0**3/6 + A2/12
        >>> condot.derive("sampler-error", method="ab3").coefficients[2]
        -1/(2*lam)
    """
    given = {"alpha": alpha, "beta": beta, "grid": grid, "start": start, "model_error": model_error}
    options = {
        "order": order,
        "distinct": distinct,
        "span": span,
        "parameters": parameters,
        **given,
    }
    require_taken(name, [option for option, value in options.items() if value is not None])
    ends = list(span) if isinstance(span, Iterable) and not isinstance(span, str) else span
    own = _own_symbols([*given.values(), *(ends if isinstance(ends, list) else ())])
    if isinstance(grid, sp.Expr) and len(grid.free_symbols) == 1:  # that is its variable
        own = [symbol for symbol in own if symbol not in grid.free_symbols]
    names = as_parameters(parameters, own)
    chosen = as_method(MIDPOINT if method is None else method, parameters=names)
    names = as_parameters(
        parameters, own, () if chosen.tableau and not chosen.tableau.symbols else chosen.parameters
    )
    scheme = Scheme(chosen, parameters=tuple(names.values()))
    if ends is not None or any(value is not None for value in given.values()):
        scheme = _with_path(scheme, names, alpha, beta, ends, start)
        scheme = _with_grid(scheme, names, "uniform" if grid is None else grid)
    if model_error is not None:
        scheme = replace(scheme, model_error=ordinary(formulas.as_model_error(model_error, names)))
    found = derived(name, scheme, order, distinct)
    if not found.claims:
        return found
    from condot.api.check import check

    return replace(found, checker=partial(check, scheme))


def _own_symbols(given: Iterable[object]) -> list[sp.Symbol]:
    """Those of the user's sympy expressions."""
    found = (x for value in given if isinstance(value, sp.Expr) for x in value.free_symbols)
    return sorted({x for x in found if x.name not in ("t", "w")}, key=str)


def _with_path(
    scheme: Scheme,
    names: Mapping[str, sp.Symbol],
    alpha: str | sp.Expr | None,
    beta: str | sp.Expr | None,
    span: SpanLike | None,
    start: FormulaLike | None,
) -> Scheme:
    ends, first = formulas.as_span(span, names), formulas.as_start(start, names)
    typed = path_formulas(
        "1-t" if beta is None else beta, "t" if alpha is None else alpha, ends, names
    )
    signal, noise = map(ordinary, typed)
    return replace(
        scheme,
        alpha=signal,
        beta=noise,
        span=(ordinary(ends[0]), ordinary(ends[1])) if ends else scheme.span,
        start=ordinary(first) if isinstance(first, sp.Expr) else first,
    )


def _with_grid(scheme: Scheme, names: Mapping[str, sp.Symbol], grid: object) -> Scheme:
    grid = grid.to_json() if isinstance(grid, Grid) else grid
    if not isinstance(grid, str | sp.Expr) or "," in str(grid):
        raise InputError(
            "an expansion needs a grid for every number of steps, and not a list of times. Give "
            "uniform, shift:3, or a formula such as t^2."
        )
    formula = formulas.grid_formula(grid, names)
    if formula.free_symbols <= {path.t}:
        FormulaGrid(_GRID_SAMPLES, formula).require_increasing()
    shift = names.get(str(grid).strip().removeprefix("shift:").strip())
    positive = (shift,) if shift and str(grid).strip().startswith("shift:") else ()
    return replace(scheme, grid=ordinary(formula).xreplace({path.t: FRACTION}), positive=positive)
