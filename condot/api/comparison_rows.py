"""The rows of a comparison, and the choice of those that are shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from condot.numeric.error import SamplingError
from condot.numeric.error.result import Divergences
from condot.numeric.real import Real
from condot.numeric.sampler import Sampler

Group: TypeAlias = Literal["stock", "given", "condot"]


@dataclass(frozen=True)
class Entry(Divergences):
    """A stock sampler, a user's, or a calibration with its `status`; and its exact error.

    On a path other than CondOT it has no table as its `sampler`, and `error.setting` is its run.
    """

    name: str
    group: Group
    sampler: Sampler | None = field(repr=False)
    error: SamplingError
    status: str | None = None

    @property
    def w2_squared(self) -> Real:
        """The squared Wasserstein distance from the target."""
        return self.error.w2_squared

    @property
    def metrics(self) -> Mapping[str, Real]:
        """The figure in each metric, by the metric's name."""
        return self.error.metrics

    @property
    def method(self) -> str:
        """The name, without a stock sampler's grid."""
        return self.name.partition(", ")[0] if self.group == "stock" else self.name


def best_stock(rows: Sequence[Entry]) -> Entry:
    """The first stock sampler, of rows that are sorted best first."""
    return next(row for row in rows if row.group == "stock")


def summary(rows: Sequence[Entry]) -> tuple[Entry, ...]:
    """Sorted rows, with each stock method only on its best grid."""
    best = {row.method: row for row in reversed(rows) if row.group == "stock"}
    return tuple(row for row in rows if row.group != "stock" or best[row.method] is row)
