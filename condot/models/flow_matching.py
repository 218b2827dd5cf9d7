"""A calibration in the form that Meta's flow_matching package takes. It is never imported here."""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from condot.errors import InputError
from condot.models.sampling import as_sampler
from condot.numeric.sampler import Sampler
from condot.numeric.sampler.writer import require_nonnegative
from condot.numeric.schedule import CONDOT, Schedule
from condot.symbolic.scheme import WHOLE_SPAN
from condot.symbolic.tableau import CATALOGUE, Tableau

if TYPE_CHECKING:
    from torch import Tensor

    from condot.calibration import Calibration

# torchdiffeq's fixed-step methods, by their names there. Its "rk4" is the 3/8 rule.
_SOLVER_NAMES = {
    CATALOGUE["euler"]: "euler",
    CATALOGUE["midpoint"]: "midpoint",
    CATALOGUE["heun2"]: "heun2",
    CATALOGUE["heun3"]: "heun3",
    CATALOGUE["rk38"]: "rk4",
}


class _Values(NamedTuple):
    alpha_t: Tensor
    d_alpha_t: Tensor
    sigma_t: Tensor
    d_sigma_t: Tensor


@dataclass(frozen=True)
class _Scheduler:
    _schedule: Schedule
    _tableau: Tableau

    @property
    def method(self) -> str:
        """The name to give `ODESolver.sample` as its `method`."""
        return _solver_name(self._tableau)

    def __call__(self, t: Tensor) -> _Values:
        torch = _torch()
        if not isinstance(t, torch.Tensor) or t.dtype not in (torch.float32, torch.float64):
            raise InputError(
                f"the scheduler needs float32 or float64 tensors as times, not "
                f"{getattr(t, 'dtype', type(t).__name__)}. ODESolver rounds times to the state's "
                "dtype, so give it x_init.float(), or use condot.sample."
            )
        times = np.array(t.tolist(), dtype=float)
        # At t=1 flow_matching divides 0 by 0, and just before it the quotient cancels to noise.
        # But there the exact field is the same for every schedule with α = t. So report CondOT at
        # the last float before 1, for which each of those divisions is exact.
        last = 1 - torch.finfo(t.dtype).eps / 2
        jet = self._schedule.values(np.minimum(times, last))
        require_nonnegative(times, jet[0], jet[2])
        values = np.where(times >= last, CONDOT.values(np.full_like(times, last)), jet)
        return _Values(*t.new_tensor(values))


def flow_matching_scheduler(result: Calibration) -> _Scheduler:
    """The `new_scheduler` for a `ScheduleTransformedModel` whose original scheduler is CondOT.

    That package has `euler`, `midpoint`, `heun2`, `heun3` and `rk38`, which it calls `rk4`. For
    another method, a 16-bit state or a tuned sampler, use `sample`.

    Args:
        result: A calibration, of any family.

    Returns:
        A scheduler. Its `method` is the name of the calibrated method in `ODESolver.sample`.

    Raises:
        InputError: If `result` is not a calibration.

    Examples:
        >>> import condot
        >>> result = condot.calibrate("paper:A", steps=8, method="rk38")
        >>> condot.flow_matching_scheduler(result).method
        'rk4'
    """
    _require_calibration(result)
    return _Scheduler(result.schedule, result.method)


def time_grid(result: Calibration) -> Tensor:
    """The `time_grid` for `ODESolver.sample`, in float64. Pass `step_size=None` with it.

    Args:
        result: A calibration.

    Returns:
        A torch tensor of the steps' times, from 0 to 1.

    Raises:
        InputError: If `ODESolver` does not have the calibration's method.

    Examples:
        >>> import condot
        >>> import torch
        >>> condot.time_grid(condot.calibrate("paper:A", steps=2)).tolist()
        [0.0, 0.5, 1.0]
    """
    _require_calibration(result)
    _solver_name(result.method)  # with any other method this grid would give a wrong answer
    torch = _torch()
    return torch.tensor([float(time) for time in result.times], dtype=torch.float64)


def _require_calibration(result: Calibration) -> None:
    if isinstance(result, Sampler):
        raise InputError(
            "flow_matching takes a schedule, which a table of weights does not have. Give a "
            "calibration, or run the sampler with condot.sample."
        )
    as_sampler(result)
    if (
        result.setting.span != WHOLE_SPAN
        or result.setting.start is not None
        or result.schedule.span
    ):
        raise InputError(
            "flow_matching runs a whole path from standard noise, and this calibration has a span "
            "or a start of its own. Run it with condot.sample."
        )


def _solver_name(method: Tableau) -> str:
    if method not in _SOLVER_NAMES:
        trap = ' (its "rk4" is the 3/8 rule, rk38)' if method == CATALOGUE["rk4"] else ""
        raise InputError(
            f"flow_matching's ODESolver does not have the method {method.name}{trap}. Calibrate "
            f"with one of {', '.join(known.name for known in _SOLVER_NAMES)}, or use condot.sample."
        )
    return _SOLVER_NAMES[method]


def _torch() -> ModuleType:
    try:
        import torch
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "flow_matching works on torch tensors. Run `pip install torch flow_matching tqdm`, "
            "or use condot.sample, which also takes NumPy arrays.",
            name="torch",
        ) from error
    module: ModuleType = torch
    return module
