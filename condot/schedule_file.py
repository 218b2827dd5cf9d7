"""Read a saved calibration. docs/schedule-file.md describes the format."""

import os
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from condot import limits
from condot.calibration import FORMAT, STATUSES, Calibration
from condot.errors import InputError, excerpt
from condot.limits import whole_number
from condot.numeric.certificate import Certificate
from condot.numeric.certificate.statement import MAX_FIGURE_EXPONENT
from condot.numeric.grid import as_grid
from condot.numeric.problem import Problem
from condot.numeric.real import Real, real
from condot.numeric.schedule import FAMILIES, FamilySchedule, PolynomialSchedule
from condot.numeric.schedule.saved_lists import saved_list, saved_numbers
from condot.numeric.target import Target
from condot.saved_file import opening, read_json
from condot.symbolic.exact import decimal_text, exact_number
from condot.symbolic.tableau import CATALOGUE, as_tableau

_LEAST_ROUND_OFF = Fraction(1, 10**30)  # relative, and far below float64's
_MOST_ROUND_OFF = 10 ** (2 * limits.VARIANCE_EXPONENT)


def load_calibration(path: str | os.PathLike[str]) -> Calibration:
    """Read what `Calibration.save` or `condot calibrate -o` wrote, in this or an earlier release.

    Args:
        path: The schedule file.

    Returns:
        The calibration. Its figures and its certificate are what the file claims; `certify`
        checks them afresh.

    Raises:
        InputError: If the file cannot be read, is damaged, or has a newer format.

    Examples:
        >>> import condot
        >>> condot.calibrate("paper:A", steps=8).save("schedule.json")
        >>> condot.load_calibration("schedule.json").status
        'exact'
    """
    saved = read_json(path, "schedule", parse_float=str)
    with opening(saved, str(path), "schedule", FORMAT) as data:
        return _calibration(data)


def _calibration(data: Mapping[str, object]) -> Calibration:
    if data["status"] not in STATUSES:
        raise InputError(f"the status {excerpt(data['status'])} is unknown.")
    method, grid = data["method"], data["grid"]
    # A file never names another file.
    if not isinstance(method, dict) and not (isinstance(method, str) and method in CATALOGUE):
        raise InputError(f"the method {excerpt(method)} is unknown.")
    if not isinstance(grid, str | list):
        raise InputError("the grid is neither a name nor a list of times.")
    steps = whole_number("steps", data["steps"], 1, limits.MAX_STEPS)
    target = _target(data)
    family, saved = _family(data), data.get("certificate")
    return Calibration(
        status=str(data["status"]),
        problem=Problem(target, as_grid(grid, steps), as_tableau(method)),
        schedule=family.from_json(data),
        digits=whole_number("digits", data["digits"], limits.MIN_DIGITS, limits.MAX_DIGITS),
        solver=str(data.get("solver", "auto")),
        updates=whole_number("updates", data["updates"], 0, 10**9),
        w2_squared=_figure(data, "w2_squared"),
        w2_squared_condot=_figure(data, "w2_squared_condot"),
        max_relative_scale_error=_figure(data, "max_relative_scale_error"),
        certificate=None if saved is None else Certificate.from_json(saved, family.family),
    )


def _family(data: Mapping[str, object]) -> type[FamilySchedule]:
    name = data["family"] if data["format"] != 1 else PolynomialSchedule.family
    for family in FAMILIES:
        if name == family.family:
            return family
    raise InputError(f"the family {excerpt(name)} is unknown.")


def _figure(data: Mapping[str, object], key: str) -> Real:
    value = exact_number(data[key], key, most_exponent=MAX_FIGURE_EXPONENT)
    return real(value, len(decimal_text(value)))


def _target(data: Mapping[str, object]) -> Target:
    most = limits.MAX_VARIANCES
    variances = saved_numbers(data["variances"], "variances", most)
    counts = [
        whole_number("a multiplicity", n, 1, most)
        for n in saved_list(data["multiplicities"], "multiplicities", most)
    ]
    if len(counts) != len(variances) or sum(counts) > most:
        raise InputError("the multiplicities do not go with the variances.")
    target = Target.from_variances(np.repeat(np.array(variances, dtype=object), counts).tolist())
    if "variance_round_off" in data:
        target = replace(target, round_off=_round_off(data["variance_round_off"], target))
    if "shift" not in data and "scale" not in data:
        return target
    try:
        shift, scale = (
            np.array(saved_numbers(data[key], key, most), dtype=float) for key in ("shift", "scale")
        )
    except OverflowError:
        raise InputError("the shift or the scale is too large for float64.") from None
    if not len(shift) == len(scale) == target.dimension:
        raise InputError("shift and scale need one entry for each coordinate.")
    return replace(target, shift=shift, scale=scale)


def _round_off(saved: object, target: Target) -> tuple[float, ...]:
    errors = saved_numbers(saved, "variance_round_off", limits.MAX_VARIANCES)
    if len(errors) != len(target.variances) or not all(
        variance * _LEAST_ROUND_OFF <= error <= _MOST_ROUND_OFF
        for variance, error in zip(target.variances, errors, strict=True)
    ):
        raise InputError("variance_round_off does not go with the variances.")
    return tuple(map(float, errors))
