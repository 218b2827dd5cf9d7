"""A network with its path: what `as_velocity` and `diffusers_velocity` return."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property

from condot.models.arrays import Batch, Space, space_of
from condot.models.path import DATA, NOISE, ModelPath, Query
from condot.models.schedulers import scheduler_tables
from condot.numeric.sampler import Sampler
from condot.numeric.sampler.diffusers import Scheduler


class NetworkVelocity(ABC):
    """`velocity(x, sigma)`, which predicts noise − data at x = (1 − sigma)·data + sigma·noise.

    `sample` and `tune` read its `path`, and so start and end where the network's schedulers do.
    A function wrapped around it hides that, so wrap the network instead.
    """

    convention = "diffusers"
    path: ModelPath

    def __call__(self, x: Batch, sigma: float | Batch, rows: slice | None = None) -> Batch:
        """The velocity at the nearest noise level that the network knows, in the dtype of `x`."""
        if not getattr(sigma, "requires_grad", True):
            sigma = float(sigma)  # 1 − sigma would lose digits in a tensor's float32
        space, query = space_of(x), self._condot.query(1 - sigma)
        state = space.widen(x)
        output = space.widen(self.output(space, state, query, rows))
        return space.narrow(-query.velocity(state, output))

    def output(self, space: Space, state: Batch, query: Query, rows: slice | None) -> Batch:
        """The network's own answer for a sampler's wide `state`, which is the batch's `rows`."""
        timestep = space.whole(query.timestep) if self.path.levels else space.time(query.timestep)
        return self._predict(space.narrow(state * query.input_scale), timestep, rows)

    def in_use(self, rows: int) -> AbstractContextManager[object]:
        """A block of calls on a batch of so many rows."""
        return nullcontext()

    @abstractmethod
    def own_samplers(self, evaluations: int) -> list[Sampler]:
        """The tables of the diffusers schedulers that could run this network."""

    @abstractmethod
    def _predict(self, x: Batch, timestep: Batch, rows: slice | None) -> Batch: ...

    @cached_property
    def _condot(self) -> ModelPath:
        return replace(self.path, start=NOISE, end=DATA)


class WrappedNetwork(NetworkVelocity):
    """A user's `network(x, timestep)`."""

    def __init__(
        self, network: Callable[..., Batch], path: ModelPath, scheduler: Scheduler
    ) -> None:
        self.path, self._network, self._scheduler = path, network, scheduler
        self._rows_keyword = rows_keyword(network)
        self._least_axes = 2 if path.levels else 3  # a flow's network learns no variance

    def own_samplers(self, evaluations: int) -> list[Sampler]:
        return scheduler_tables(self._scheduler, self.path, evaluations, {})

    def _predict(self, x: Batch, timestep: Batch, rows: slice | None) -> Batch:
        output = self._network(x, timestep, **self._rows_keyword(rows, len(x) if x.ndim else 1))
        return prediction(getattr(output, "sample", output), x, self._least_axes)


def prediction(output: Batch, state: Batch, least_axes: int = 3) -> Batch:
    """`output`, without the variance that some diffusion networks append to its channels.

    With fewer than `least_axes` axes, a state is not taken to have channels.
    """
    is_batch = getattr(output, "ndim", None) == state.ndim >= least_axes
    has_variance = is_batch and output.shape[1] == 2 * state.shape[1]
    return output[:, : state.shape[1]] if has_variance else output


def rows_keyword(model: Callable[..., Batch]) -> Callable[[slice | None, int], dict[str, slice]]:
    """(the rows or None for all, their count) ↦ the keywords that tell `model`, if it asks."""
    try:
        parameter = inspect.signature(getattr(model, "forward", model)).parameters.get("rows")
    except (TypeError, ValueError):  # a builtin or a compiled function
        parameter = None

    def keywords(rows: slice | None, count: int) -> dict[str, slice]:
        if parameter is None or (rows is None and parameter.default is not parameter.empty):
            return {}
        return {"rows": slice(0, count) if rows is None else rows}

    return keywords
