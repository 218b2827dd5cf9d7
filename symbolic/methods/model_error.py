"""An imperfect model: trained on CondOT, with the slope of its field off by a(t, w).

The slope is taken about the path's mean, as in `path.velocity`. Another schedule sees the error
through the change of schedule, and the other predictions through their relation to the velocity.
"""

from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.methods.reschedule import change_of_schedule


@cache
def error_gain(kind: str) -> sp.Expr:
    """What a = 1 adds to the slope of the prediction `kind`, in `path.JET`."""
    change, velocity = change_of_schedule(), sp.Dummy("u")
    of_velocity = change.model_weight / change.scale  # the model is called at x / scale
    return sp.factor(path.prediction_from_velocity(kind, velocity).diff(velocity) * of_velocity)


def slope_error(kind: str, error: sp.Expr) -> sp.Expr:
    """What `error`, in `path.t` and `path.w`, adds to that slope, in `path.JET` and `path.w`."""
    return error_gain(kind) * error.xreplace({path.t: change_of_schedule().model_time})
