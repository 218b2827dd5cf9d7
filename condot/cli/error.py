"""`condot error`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from condot.cli import options
from condot.cli.output import counted, print_json, print_table, sampler_text, showing_progress
from condot.cli.target import TargetOptions, with_target_options

if TYPE_CHECKING:
    from condot.numeric.error import SamplingError
    from condot.numeric.real import Real
    from condot.numeric.sampler import Sampler

Mean = Annotated[
    str | None,
    Option(metavar="LIST", help="The target's mean, which matters if α ≠ t, and to most tables."),
]
_Entry = TypeVar("_Entry")


@with_target_options
def error(
    given: TargetOptions,
    mean: Mean = None,
    steps: options.Steps = None,
    method: options.Method = None,
    grid: options.GridText = None,
    beta: options.Beta = None,
    alpha: options.Alpha = None,
    schedule: options.ScheduleFile = None,
    sampler: Annotated[
        Path | None, Option(metavar="FILE", help="A saved sampler, in place of a schedule.")
    ] = None,
    digits: Annotated[
        int | None, Option(metavar="N", help="Decimal digits: 30, or those of --schedule.")
    ] = None,
    arithmetic: Annotated[
        str, Option(metavar="NAME", help="balls, or mpmath: the same figures, more slowly.")
    ] = "balls",
    as_json: options.Json = False,
) -> None:
    """Compute the exact error of a schedule or a sampler."""
    from condot.api.sampling_error import open_sampler, sampling_error
    from condot.numeric.arithmetic import as_arithmetic

    road = as_arithmetic(arithmetic)
    table = None if sampler is None else open_sampler(sampler)
    target = given.read()
    with showing_progress():
        found = sampling_error(
            target if mean is None else target.with_mean(mean),
            beta,
            steps,
            alpha=alpha,
            schedule=schedule,
            method=method,
            grid=grid,
            digits=digits,
            sampler=table,
            arithmetic=road,
        )
        # A calibrated schedule changes with S, so the asymptotics do not describe it.
        predicted = found.predicted_w2_squared if schedule is None else None
        description, keys = _described(found, table)
        data = keys | _figures(found, predicted) if as_json else None
    if data is not None:
        print_json(data)
        return
    rows = [("sampler", description), ("W2²", str(found.w2_squared))]
    if predicted is not None:
        rows.append(("W2², to leading order", str(predicted)))
    if found.mean_error_squared:
        rows.append(("of which the mean's", str(found.mean_error_squared)))
    print_table([*rows, ("max relative scale error", str(found.max_relative_scale_error))])


def _described(found: "SamplingError", table: "Sampler | None") -> tuple[str, dict[str, object]]:
    """What was measured, in words and as JSON keys."""
    if table is not None:
        return f"{table.name}, {counted(table.evaluations, 'field evaluation')}", {
            "sampler": table.name,
            **dict.fromkeys(("steps", "method", "grid")),
            "field_evaluations": table.evaluations,
        }
    problem = found.problem
    assert problem is not None
    return sampler_text(problem), {
        "steps": problem.grid.steps,
        "method": problem.method.to_json(),
        "grid": problem.grid.to_json(),
        "field_evaluations": problem.field_evaluations,
    }


def _figures(found: "SamplingError", predicted: "Real | None") -> dict[str, object]:
    from condot.symbolic.exact import decimal_text

    target, digits = found.target, max(scale.digits for scale in found.scales)
    round_off = target.describe_round_off()
    return {
        "digits": digits,
        **({} if round_off is None else {"round_off": round_off}),
        "w2_squared": str(found.w2_squared),
        "w2_squared_predicted": None if predicted is None else str(predicted),
        "mean_error_squared": str(found.mean_error_squared),
        "max_relative_scale_error": str(found.max_relative_scale_error),
        "variances": _texts(target.variances, lambda variance: decimal_text(variance, digits)),
        "multiplicities": list(target.multiplicities),
        "scales": _texts(found.scales, str),
        "mean_factors": _texts(found.mean_factors, str),
    }


def _texts(entries: Sequence[_Entry], text: Callable[[_Entry], str]) -> list[str]:
    from condot.numeric.error.products import batches

    return [text(x) for rows in batches(len(entries), "writing the figures") for x in entries[rows]]
