"""The call behind `condot derive`: read the user's formulas for the symbolic layer."""

from dataclasses import replace
from functools import partial

import sympy as sp

from condot.numeric.guidance.quadrature import largest_scale
from condot.numeric.paths.options import Levels
from condot.numeric.paths.schedulers import PathLike
from condot.numeric.schedule.typed.formulas import FormulaLike, SpanLike
from condot.numeric.schedule.typed.inert import ordinary
from condot.numeric.settings import as_scheme
from condot.symbolic.derivations import Derivation
from condot.symbolic.derivations.deriving import derived, require_taken
from condot.symbolic.guidance import GuidedField
from condot.symbolic.parameters import ParametersLike
from condot.symbolic.tableau import MethodLike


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
    guidance: FormulaLike | None = None,
    path: PathLike | None = None,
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
        grid: "uniform", which is the default, "shift:3", "karras:7", "karras:rho" with ρ as a
            parameter, "log-snr", "kl_optimal", or a formula such as "t^2" that maps n/S onto 0 … 1.
        span: The first and the last time. With it, α and β need not reach 0 and 1.
        start: The first state's deviation, or "exact" for the path's own law; by default β there.
        model_error: What the model adds to the slope of its CondOT field, in t and w.
        parameters: The names of the symbols in those formulas or in a tableau, as in "a,s".
            sympy's own symbols need not be listed.
        guidance: The scale of classifier-free guidance: a number, a parameter, or a formula in the
            model's time t. Results then take the unconditional Gaussian's `lam_u` and `mu_u` too.
        path: In place of α and β: "vp", "cosine", "edm", "edm:80,0.002", or a diffusers scheduler
            or its config file. It brings its own span and start.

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
        "path": path,
        "parameters": parameters,
        "guidance": guidance,
        **given,
    }
    require_taken(name, [option for option, value in options.items() if value is not None])
    scheme = as_scheme(
        method,
        alpha,
        beta,
        grid,
        span,
        start,
        model_error,
        parameters,
        guidance=guidance,
        levels=Levels(path),
    )
    if isinstance(scheme.field, GuidedField) and not scheme.field.scale.has(*scheme.parameters):
        largest_scale(scheme.field.scale)  # this refuses a scale with a pole
    scheme = scheme.mapped(ordinary)
    found = derived(name, scheme, order, distinct)
    if not found.claims:
        return found
    from condot.api.check import check

    return replace(found, checker=partial(check, scheme))
