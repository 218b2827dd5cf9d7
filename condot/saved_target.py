"""A target as the keys of a schedule file. The file holds no eigenvectors."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from condot import limits
from condot.errors import InputError
from condot.limits import whole_number
from condot.numeric.arithmetic import Array
from condot.numeric.guidance.pair import GuidedPair
from condot.numeric.schedule.saved_lists import saved_list, saved_numbers
from condot.numeric.target import Target
from condot.symbolic.exact import exact_text, typed_text

SIDES = ("conditional", "unconditional")
_LEAST_ROUND_OFF = Fraction(1, 10**30)  # relative, and far below float64's
_MOST_ROUND_OFF = 10 ** (2 * limits.VARIANCE_EXPONENT)


def target_json(target: Target | GuidedPair, *, with_mean: bool) -> dict[str, Any]:
    """The keys that describe a target. For a guided pair, `variances` are where the flow ends."""
    gaussian = target if isinstance(target, Target) else target.end[0]
    data: dict[str, Any] = {
        "variances": list(map(exact_text, gaussian.variances)),
        "multiplicities": list(gaussian.multiplicities),
        **_round_off_json(gaussian),
    }
    if gaussian.shift is not None and gaussian.scale is not None:
        data["shift"] = [repr(value) for value in gaussian.shift.tolist()]
        data["scale"] = [repr(value) for value in gaussian.scale.tolist()]
    if isinstance(target, Target):
        return data | (_mean_json(target, gaussian) if with_mean else {})
    data["guidance"] = {"scale": typed_text(target.scale)}
    for side, part, variances in zip(SIDES, target.parts, target.end[1], strict=True):
        own = {"variances": list(map(exact_text, variances))}
        data["guidance"][side] = own | _round_off_json(part) | _mean_json(part, gaussian)
    return data


def _round_off_json(target: Target) -> dict[str, Any]:
    return {"variance_round_off": list(map(repr, target.round_off))} if target.round_off else {}


def _mean_json(target: Target, axes: Target) -> dict[str, Any]:
    """The mean's coordinates along the eigendirections of `axes`, by ascending variance."""
    if target.mean is None or not any(target.mean):
        return {}
    coordinates = list(target.mean)
    if axes.basis is not None:
        mean = np.array(target.mean, dtype=float)
        along = axes.basis.T @ mean
        rest = np.zeros(len(mean) - len(along))  # the null directions that the basis leaves out
        rest[:1] = np.linalg.norm(mean - axes.basis @ along)
        coordinates = list(map(Fraction, (*rest, *along)))
    order = np.argsort(axes.directions, kind="stable")
    return {"mean": [exact_text(coordinates[n]) for n in order]}


def read_target(data: Mapping[str, Any]) -> Target:
    """Read a Gaussian from the keys of `target_json`, with its eigendirections as the axes."""
    most = limits.MAX_VARIANCES
    variances = saved_numbers(data["variances"], "variances", most)
    counts = [
        whole_number("a multiplicity", n, 1, most)
        for n in saved_list(data["multiplicities"], "multiplicities", most)
    ]
    if len(counts) != len(variances) or sum(counts) > most:
        raise InputError("the multiplicities do not go with the variances.")
    target = Target.from_variances(np.repeat(np.array(variances, dtype=object), counts).tolist())
    if "mean" in data:
        target = target.with_mean(saved_numbers(data["mean"], "mean", most))
    if "variance_round_off" in data:
        target = replace(target, round_off=_round_off(data["variance_round_off"], target))
    if "shift" not in data and "scale" not in data:
        return target
    shift, scale = (_floats(data[key], key) for key in ("shift", "scale"))
    if not len(shift) == len(scale) == target.dimension:
        raise InputError("shift and scale need one entry for each coordinate.")
    return replace(target, shift=shift, scale=scale)


def read_guidance(data: Mapping[str, Any]) -> tuple[Target, Target, str]:
    """Read the conditional Gaussian, the unconditional one, and the scale's formula."""
    guidance = data["guidance"]
    if not isinstance(guidance, dict) or not all(isinstance(guidance[x], dict) for x in SIDES):
        raise InputError("guidance must hold two Gaussians and a scale.")
    shared = {key: data[key] for key in ("multiplicities", "shift", "scale") if key in data}
    conditional, unconditional = (read_target(guidance[side] | shared) for side in SIDES)
    return conditional, unconditional, str(guidance["scale"])


def _floats(saved: object, name: str) -> Array:
    try:
        return np.array(saved_numbers(saved, name, limits.MAX_VARIANCES), dtype=float)
    except OverflowError:
        raise InputError("the shift or the scale is too large for float64.") from None


def _round_off(saved: object, target: Target) -> tuple[float, ...]:
    errors = saved_numbers(saved, "variance_round_off", limits.MAX_VARIANCES)
    if len(errors) != len(target.variances) or not all(
        variance * _LEAST_ROUND_OFF <= error <= _MOST_ROUND_OFF
        for variance, error in zip(target.variances, errors, strict=True)
    ):
        raise InputError("variance_round_off does not go with the variances.")
    return tuple(map(float, errors))
