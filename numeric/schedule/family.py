"""What a family of calibrated schedules provides, so that nothing else depends on which it is."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self

from condot.numeric.schedule.base import Schedule
from condot.numeric.schedule.range_bound import RangeBound


class FamilySchedule(Schedule):
    """A schedule with α = t that is given by finitely many exact numbers.

    Attributes:
        family: The family's name.
        file_format: The format of the schedule file that holds a member.
        bound: What it claims for a whole range of variances, if anything.
    """

    family: ClassVar[str]
    file_format: ClassVar[int]
    bound: RangeBound | None = None

    @property
    def has_linear_signal(self) -> bool:
        """Always true: α = t."""
        return True

    @property
    @abstractmethod
    def monotone(self) -> bool:
        """Whether t/β increases strictly on all of [0, 1), decided exactly."""

    @property
    @abstractmethod
    def size(self) -> str:
        """How many parameters it has, such as "3 coefficients"."""

    @abstractmethod
    def describe(self) -> list[tuple[str, str]]:
        """Labelled lines about it, for a summary."""

    @abstractmethod
    def to_json(self) -> dict[str, object]:
        """The family's keys of the schedule file."""

    @classmethod
    @abstractmethod
    def from_json(cls, data: Mapping[str, object]) -> Self:
        """The inverse of `to_json`. A missing key is a KeyError, a bad value an InputError."""
