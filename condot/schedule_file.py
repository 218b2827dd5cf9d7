"""Read a saved calibration. docs/schedule-file.md describes the format."""

import os
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from condot import limits
from condot.calibration import FORMAT, STATUSES, Calibration
from condot.errors import InputError, excerpt
from condot.guided import Guided
from condot.limits import whole_number
from condot.numeric.arithmetic import to_fraction
from condot.numeric.certificate import Certificate
from condot.numeric.certificate.statement import MAX_FIGURE_EXPONENT
from condot.numeric.error import directions_of
from condot.numeric.family.saved import read_family, read_grid
from condot.numeric.grid import as_grid
from condot.numeric.problem import Problem
from condot.numeric.real import INFINITE, Real, real
from condot.numeric.schedule import FAMILIES, FamilySchedule, PolynomialSchedule
from condot.numeric.schedule.saved_lists import saved_numbers
from condot.numeric.solvers.search.baselines import Baselines
from condot.saved_file import opening, read_json
from condot.saved_target import read_guidance, read_target
from condot.searched_calibration import SearchedCalibration
from condot.symbolic.exact import decimal_text, exact_number
from condot.symbolic.metric import W2, as_metric
from condot.symbolic.tableau import CATALOGUE, as_tableau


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
    steps = whole_number("steps", data["steps"], 1, limits.MAX_STEPS)
    shared: dict[str, Any] = {
        "status": data["status"],
        "digits": whole_number("digits", data["digits"], limits.MIN_DIGITS, limits.MAX_DIGITS),
        "solver": str(data.get("solver", "auto")),
        "updates": whole_number("updates", data["updates"], 0, 10**9),
        "metric": as_metric(data.get("metric", W2.name)).name,
    }
    for key in ("w2_squared", "w2_squared_condot", "max_relative_scale_error"):
        shared[key] = _figure(data, key)
    if data["format"] == FORMAT or "given" in data:
        return _searched(data, steps, shared)
    method, family, saved = data["method"], _family(data), data.get("certificate")
    # A file never names another file.
    if not isinstance(method, dict) and not (isinstance(method, str) and method in CATALOGUE):
        raise InputError(f"the method {excerpt(method)} is unknown.")
    return Calibration(
        problem=Problem(read_target(data), as_grid(read_grid(data), steps), as_tableau(method)),
        schedule=family.from_json(data),
        certificate=None if saved is None else Certificate.from_json(saved, family.family),
        **shared,
    )


def _searched(data: Mapping[str, Any], steps: int, shared: Mapping[str, Any]) -> Calibration:
    """Read a calibration of any run, which is a member of a family of samplers."""
    target = Guided(*read_guidance(data)) if "guidance" in data else read_target(data)
    family, member = read_family(data, steps, shared["digits"])
    field = directions_of(target, family.setting.model_error).field
    family = replace(family, setting=replace(family.setting, field=field))
    saved, obstacle = data.get("certificate"), data.get("obstacle")
    result = SearchedCalibration(
        schedule=family.run(member).schedule,
        certificate=None if saved is None else Certificate.from_json(saved, "run"),
        calibrated_for=target,
        family=family,
        member=member,
        figure=_figure(data, "loss", may_be_infinite=True),
        obstacle=None if obstacle is None else str(obstacle),
        saved_baselines=_baselines(data["baselines"]),
        **shared,
    )
    _check_repeated(data, result)
    return result


def _check_repeated(data: Mapping[str, Any], result: Calibration) -> None:
    """Refuse a file if a key that follows from the others, for its readers' ease, does not."""
    is_old = data["format"] < FORMAT  # then an older reader must get the same sampler from it
    written = (replace(result, certificate=None) if is_old else result).to_json()
    follows = {
        "format": is_old,
        "grid": "grid" not in result.vary and (is_old or isinstance(written["grid"], list)),
        "theta": "schedule" not in result.vary,
        "field_evaluations": True,
        "variances": "guidance" in data,
    }
    wrong = [key for key in follows if follows[key] and data[key] != written[key]]
    if "times" in data and "times" in written:
        times, allowed = (
            saved_numbers(data["times"], "times", 10**6),
            Fraction(1, 10**result.digits),
        )
        own = list(map(to_fraction, result.times))
        if len(times) != len(own) or any(
            abs(a - b) > allowed for a, b in zip(times, own, strict=True)
        ):
            wrong.append("times")
    if wrong:
        raise InputError(f"the key {wrong[0]} does not agree with the rest of the run.")


def _baselines(saved: object) -> Baselines:
    if not isinstance(saved, Mapping):
        raise InputError("baselines is not an object.")
    uniform, shifted = (
        None if saved[key] is None else _figure(saved, key, may_be_infinite=True)
        for key in ("uniform", "shifted")
    )
    shift = None if saved["shift"] is None else exact_number(saved["shift"], "the best shift")
    return Baselines(uniform, shifted, shift)


def _family(data: Mapping[str, object]) -> type[FamilySchedule]:
    name = data["family"] if data["format"] != 1 else PolynomialSchedule.family
    for family in FAMILIES:
        if name == family.family:
            return family
    raise InputError(f"the family {excerpt(name)} is unknown.")


def _figure(data: Mapping[str, object], key: str, *, may_be_infinite: bool = False) -> Real:
    if may_be_infinite and data[key] == str(INFINITE):
        return INFINITE
    value = exact_number(data[key], key, most_exponent=MAX_FIGURE_EXPONENT)
    return real(value, len(decimal_text(value)))
