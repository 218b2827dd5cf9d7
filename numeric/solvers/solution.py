"""What a solver hands back."""

from dataclasses import dataclass

from condot.numeric.error import SamplingError
from condot.numeric.schedule import PolynomialSchedule


@dataclass(frozen=True)
class Solution:
    """A schedule and the number of updates that led to it.

    `failure` is "update-cap" or "nonpositive-factor" if the solver gave up. `error` is there if
    the solver has already measured this very schedule.
    """

    schedule: PolynomialSchedule
    updates: int
    failure: str | None = None
    error: SamplingError | None = None
