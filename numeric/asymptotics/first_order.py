"""The first-order calibration θ* + K/S of any method."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from condot.errors import InputError
from condot.numeric.asymptotics.corrections import corrected_schedule
from condot.numeric.grid import Grid
from condot.numeric.problem import Setting
from condot.numeric.schedule import PolynomialSchedule
from condot.numeric.schedule.typed.inert import ordinary
from condot.symbolic import path
from condot.symbolic.field import EXACT_FIELD
from condot.symbolic.scheme import PathFormulas, Scheme
from condot.symbolic.tableau import MIDPOINT

MAX_DIGITS = 60  # θ* + K/S is itself off by O(1/S²), so more would only take time


def first_order_schedule(
    variances: Sequence[Fraction], setting: Setting, digits: int
) -> PolynomialSchedule:
    """Return β = (1−t)(1 + Σ θ_j t^j) with θ = θ* + K/S, which gains two orders in the scale.

    Args:
        variances: The target's distinct variances. There is one coefficient for each.
        setting: The run, with β = 1 − t. If its α is not t, the result's β is meant for that α.
        digits: The decimal places of θ that are right; at most `MAX_DIGITS`, except in the paper's
            own setting, which has closed forms.

    Raises:
        InputError: If no θ* or no K was found. The message says why.
    """
    steps, scheme = setting.grid.steps, _scheme(setting)
    if scheme.method.tableau == MIDPOINT and scheme == Scheme(scheme.method):
        return corrected_schedule(variances, steps, 1, digits)
    # Imported here, so that the paper's closed forms do not wait for the series in h.
    from condot.numeric.asymptotics.theorem_root import correction

    places = min(digits, MAX_DIGITS) + len(str(steps))  # θ may be as small as 1/S
    found = correction(variances, scheme, places + 2)
    pairs = zip(*found, strict=True)
    return PolynomialSchedule(tuple(round(root + slope / steps, places) for root, slope in pairs))


def _scheme(setting: Setting) -> Scheme:
    """Return the setting's formulas, which are the same for any number of steps."""
    is_listed = isinstance(setting.grid, Grid) and setting.grid.listed
    if is_listed or setting.field != EXACT_FIELD or (ordinary(setting.beta) + path.t).expand() != 1:
        raise InputError(
            "--solver first-order corrects β = 1−t as the steps grow many, so it takes no other β, "
            "no list of times, no guidance and no model error. Use --solver auto."
        )
    return replace(setting.mapped(ordinary), schedule=PathFormulas(ordinary(setting.alpha)))
