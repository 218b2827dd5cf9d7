"""`condot error`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from condot.cli import options
from condot.cli import target as targets
from condot.cli.output import print_json, print_table, sampler_text, showing_progress

if TYPE_CHECKING:
    from condot.numeric.error import SamplingError
    from condot.numeric.real import Real


def error(
    source: targets.Source = None,
    variances: targets.Variances = None,
    precisions: targets.Precisions = None,
    kind: targets.Kind = None,
    key: targets.Key = None,
    columns: targets.Columns = None,
    standardize: targets.Standardize = False,
    mean: Annotated[
        str | None, Option(metavar="LIST", help="The target's mean, which matters if α ≠ t.")
    ] = None,
    steps: options.Steps = None,
    method: options.Method = None,
    grid: options.GridText = None,
    beta: options.Beta = None,
    alpha: options.Alpha = None,
    schedule: options.ScheduleFile = None,
    digits: Annotated[
        int | None, Option(metavar="N", help="Decimal digits: 30, or those of --schedule.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compute the exact error of a schedule."""
    from condot import api

    with showing_progress():
        target = targets.read_target(source, variances, precisions, kind, key, columns, standardize)
        found = api.sampling_error(
            target if mean is None else target.with_mean(mean),
            beta,
            steps,
            alpha=alpha,
            schedule=schedule,
            method=method,
            grid=grid,
            digits=digits,
        )
        # A calibrated schedule changes with S, so the asymptotics do not describe it.
        predicted = found.predicted_w2_squared if schedule is None else None
    if as_json:
        print_json(_to_json(found, predicted))
        return
    rows = [("sampler", sampler_text(found.problem)), ("W2²", str(found.w2_squared))]
    if predicted is not None:
        rows.append(("W2², to leading order", str(predicted)))
    if found.mean_error_squared:
        rows.append(("of which the mean's", str(found.mean_error_squared)))
    print_table([*rows, ("max relative scale error", str(found.max_relative_scale_error))])


def _to_json(found: "SamplingError", predicted: "Real | None") -> dict[str, Any]:
    from condot.symbolic.exact import decimal_text

    problem, digits = found.problem, found.scales[0].digits
    return {
        "steps": problem.grid.steps,
        "method": problem.method.to_json(),
        "grid": problem.grid.to_json(),
        "field_evaluations": problem.field_evaluations,
        "digits": digits,
        "w2_squared": str(found.w2_squared),
        "w2_squared_predicted": None if predicted is None else str(predicted),
        "mean_error_squared": str(found.mean_error_squared),
        "max_relative_scale_error": str(found.max_relative_scale_error),
        "variances": [decimal_text(variance, digits) for variance in problem.target.variances],
        "multiplicities": list(problem.target.multiplicities),
        "scales": list(map(str, found.scales)),
        "mean_factors": list(map(str, found.mean_factors)),
    }
