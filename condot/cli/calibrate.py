"""`condot calibrate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from condot.atomic import check_writable
from condot.cli import options
from condot.cli.certify import print_certificate
from condot.cli.output import counted, note, print_json, print_table, sampler_text, showing_progress
from condot.cli.target import TargetOptions, with_target_options
from condot.errors import InputError

if TYPE_CHECKING:
    from condot.calibration import Calibration

_FAILURES = {
    "update-cap": "the iteration did not settle before its cap on updates. Use --solver auto.",
    "nonpositive-factor": "a step factor is not positive. Take more steps, or use --solver auto.",
}


@with_target_options
def calibrate(
    given: TargetOptions,
    steps: options.Steps = None,
    method: options.Method = None,
    grid: options.GridText = None,
    digits: options.Digits = 30,
    solver: Annotated[
        str,
        Option(
            metavar="NAME",
            help="auto: a polynomial near CondOT. optimal: exact in the fewest steps from t=0, or "
            "else the least error. minimax: the least largest error over the range of variances. "
            "Or the paper's: paper, first-order, higher-order.",
        ),
    ] = "auto",
    order: Annotated[
        int | None, Option(metavar="N", help="Terms of --solver higher-order; 3 by default.")
    ] = None,
    degree: Annotated[int | None, Option(metavar="M", help="Number of coefficients.")] = None,
    exact: Annotated[bool, Option("--exact", help="Exit with 1 unless it is exact.")] = False,
    gentle: Annotated[
        bool, Option("--gentle", help="Stay close to CondOT, at the price of exactness.")
    ] = False,
    certify: Annotated[
        bool, Option("--certify", help="Prove that it is exact, or its bound.")
    ] = False,
    arithmetic: Annotated[
        str, Option(metavar="NAME", help="balls or mpmath: what --solver paper computes in.")
    ] = "balls",
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the schedule and its errors.")
    ] = None,
    output: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Find a noise schedule that makes a finite-step sampler exact.

    The schedule is for a Gaussian. For a trained model, use condot.tune in Python.
    """
    _check_destinations(given.source, output, plot)
    from condot.api import calibrate as api
    from condot.numeric.arithmetic import as_arithmetic

    with showing_progress():
        result = api.calibrate(
            given.read(),
            steps,
            digits=digits,
            solver=solver,
            method="midpoint" if method is None else method,
            grid="uniform" if grid is None else grid,
            degree=degree,
            order=order,
            gentle=gentle,
            certify=certify,
            arithmetic=as_arithmetic(arithmetic),
        )
    if as_json:
        print_json(result.to_json())
    else:
        _summarise(result)
    if output is not None:
        result.save(output)
        print(f"saved {output}", file=sys.stderr)
    if plot is not None:
        with showing_progress():
            result.plot(plot)
        print(f"saved {plot}", file=sys.stderr)
    _advise(result, has_explained=exact)
    if exact and result.status != "exact":
        print(api.NotExactError(result), file=sys.stderr)
        raise Exit(1)
    if result.status in _FAILURES or (certify and not result.certificate):
        raise Exit(1)


def _check_destinations(source: str | None, output: Path | None, plot: Path | None) -> None:
    if output is not None:
        check_writable(output)
    if plot is not None:
        from condot.plots import check_destination

        check_destination(plot)
    paths = [Path(path).resolve() for path in (source, output, plot) if path is not None]
    if len(set(paths)) < len(paths):
        raise InputError("TARGET, -o and --plot name the same file. Give each a file of its own.")


def _summarise(result: "Calibration") -> None:
    from condot.numeric.error import exact_error, tolerance
    from condot.numeric.schedule import CONDOT
    from condot.symbolic.exact import exact_text

    meanings = {
        "exact": f" (every relative scale error is below {exact_text(tolerance(result.digits))})",
        "fitted": " (not exact)",
    }
    print_table(
        [
            ("status", result.status + meanings.get(result.status, "")),
            ("sampler", sampler_text(result.problem)),
            ("solver", f"{result.solver}, {counted(result.updates, 'update')}"),
            *result.schedule.describe(),
        ]
    )
    before = exact_error(result.problem, CONDOT, 6).max_relative_scale_error
    print()
    print_table(
        [
            ("CondOT", f"{result.w2_squared_condot:.3e}", f"{before:.3e}"),
            ("calibrated", f"{result.w2_squared:.3e}", f"{result.max_relative_scale_error:.3e}"),
        ],
        header=("", "W2²", "max relative scale error"),
    )
    if result.certificate is not None:
        print()
        print_certificate(result, result.certificate)


def _advise(result: "Calibration", *, has_explained: bool) -> None:
    from condot.api.advice import why_not_exact
    from condot.numeric.solvers import closed_form

    is_closed_form = result.solver in closed_form.SOLVERS
    if result.status in _FAILURES and result.solver != "auto":
        note(_FAILURES[result.status])
    elif result.w2_squared > result.w2_squared_condot and not is_closed_form:
        note("with so few steps this correction is worse than CondOT. Use --solver auto.")
    elif result.status != "exact" and result.solver in ("auto", "optimal") and not has_explained:
        note(why_not_exact(result))
    if is_closed_form or (result.status == "fitted" and result.solver in ("auto", "gentle")):
        note("this schedule is for Gaussian data. For a trained model, use condot.tune in Python.")
