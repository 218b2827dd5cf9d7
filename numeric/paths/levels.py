"""Give a run's noise levels back, in the convention of its path."""

from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np

from condot.errors import InputError
from condot.limits import MAX_STEPPED
from condot.numeric.arithmetic import balls, to_fraction
from condot.numeric.paths.named import PATHS, NamedPath
from condot.numeric.problem import Setting
from condot.numeric.real import INFINITE, Real, real
from condot.symbolic.path import t


class NoiseLevels(NamedTuple):
    """A run's noise levels, from noise to data.

    Attributes:
        sigmas: The S + 1 levels. They are β/(α+β) on a flow, whose α is t, and otherwise β/α.
        timesteps: The model's timestep at each sigma above 0, or None if the path has none.
    """

    sigmas: tuple[Real, ...]
    timesteps: tuple[float, ...] | None


def levels_of(setting: Setting, digits: int, path: NamedPath | None = None) -> NoiseLevels:
    """Compute the sigmas of a run, and its timesteps on `path`; by default, on a flow of 1,000."""
    if (steps := setting.grid.steps) > MAX_STEPPED:
        raise InputError(f"{steps:,} noise levels are too many to list. Take fewer steps.")
    is_flow = setting.alpha == t if path is None else path.is_flow
    with balls(2 * digits + 60) as numbers:
        times = setting.times(numbers, 0, steps)
        alphas, _, betas, _ = (x + 0 * times for x in setting.schedule.jet(numbers, times))
        tiny = flint.arb(10) ** -(digits + 40)  # what is left of 0 at an end of the path

        def sigma(alpha: flint.arb, beta: flint.arb) -> Real:
            if abs(beta) < tiny:
                return real(0, digits)
            divisor = alpha + beta * is_flow
            return INFINITE if abs(divisor) < tiny else real(beta / divisor, digits)

        sigmas = tuple(map(sigma, alphas, betas))
    path = path or (PATHS["condot"] if is_flow else None)
    if path is None or path.timesteps is None:
        return NoiseLevels(sigmas, None)
    return NoiseLevels(sigmas, tuple(_timestep(path, path.timesteps, x) for x in sigmas if x))


def _timestep(path: NamedPath, count: int, sigma: Real) -> float:
    if path.table:
        return float(np.interp(float(sigma), path.table, range(count)))
    time = Fraction(0) if sigma == INFINITE else path.sigma_time(to_fraction(sigma), 0)
    return round(float((1 - time) * count - (not path.is_flow)), 9)
