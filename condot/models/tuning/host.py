"""The model as a function of NumPy batches. Only the rows of one call are ever on its device."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from condot import progress
from condot.errors import InputError
from condot.models.arrays import Batch
from condot.models.model import Model
from condot.models.tuning.rows import is_tensor
from condot.numeric.arithmetic import Array
from condot.numeric.sampler import Run, Sampler

# As torch's allocators for CUDA, MPS and the CPU word it, and JAX's.
_OUT_OF_MEMORY = re.compile(
    "out ?of ?memory|allocate memory|not enough memory|RESOURCE_EXHAUSTED", re.I
)
_HALF_EPSILONS = {
    16: 2.0**-7,
    13: 2.0**-10,
}  # by the bits of float32 that bfloat16 and float16 lack


class HostModel:
    """Calls `model` on at most `batch_size` rows at a time, and counts a pass over all as one call.

    Attributes:
        noise: The noise on the host, in float32 or wider.
        dtype: The name of the noise's own dtype.
        epsilon: The relative spacing of that dtype's numbers, or of the answers' if it is wider.
        calls: The calls so far, of at most `most_calls`.
        listener: Gets the state, time and answer of each call.
    """

    def __init__(self, model: Model, noise: Batch, batch_size: int | None) -> None:
        self._model, self._row = model, model.space.widen(noise[:1])
        count = len(noise)
        size = self.batch_size = min(batch_size or count, count)
        self.chunks = [slice(first, min(first + size, count)) for first in range(0, count, size)]
        self._tells_rows = batch_size is not None
        self.noise = np.concatenate([on_host(model.space.widen(noise[c])) for c in self.chunks])
        self.dtype = str(model.space.narrow(self._row).dtype)
        self.epsilon = _spacing(self.rounded(np.linspace(1, 2, 99, dtype=self.noise.dtype)))
        self.calls = self.most_calls = 0
        self.listener: Callable[[Array, float, Array], None] = lambda *_: None

    def __call__(self, state: Array, time: float) -> Array:
        """The velocity, data − noise. `state` may be several batches, one after another."""
        answer = np.empty(state.shape, self.noise.dtype)
        with self.explaining_memory():
            for part, rows in self.parts(len(state)):
                answer[part] = on_host(self.on_chunk(self.on_device(state[part]), time, rows))
        if self.calls == 1:  # under autocast, the answers are narrower than the noise
            self.epsilon = max(self.epsilon, _spacing(answer))
        self.listener(state, time, answer)
        return answer

    def start(self, sampler: Sampler) -> Run[Array]:
        """A run from the noise."""
        return self._model.start(sampler, self.noise)

    def parts(self, length: int) -> Iterator[tuple[slice, slice]]:
        """Each chunk's place among so many rows, and in its own batch. Counts a call a batch."""
        for first in range(0, length, len(self.noise)):
            self.count_call()
            for rows in self.chunks:
                yield slice(first + rows.start, first + rows.stop), rows

    def count_call(self) -> None:
        progress.report("tuning, model calls", self.calls, self.most_calls)
        self.calls += 1

    def on_chunk(self, state: Batch, time: float | Batch, rows: slice) -> Batch:
        """The velocity of some rows, on the device."""
        return self._model(state, time, rows if self._tells_rows else None)

    def on_device(self, values: Array | float) -> Batch:
        """In the noise's library and on its device, in float32 or wider."""
        if is_tensor(self._row):
            return self._row.new_tensor(values)
        return self._model.space.widen(values)

    def rounded(self, state: Array) -> Array:
        """The state as the noise's own dtype holds it."""
        space, size = self._model.space, self.batch_size
        parts = (self.on_device(state[k : k + size]) for k in range(0, len(state), size))
        return np.concatenate([on_host(space.widen(space.narrow(part))) for part in parts])

    @contextmanager
    def explaining_memory(self) -> Iterator[None]:
        """Add the remedy to a failure for lack of memory."""
        try:
            yield
        except (MemoryError, RuntimeError) as error:
            names = f"{type(error).__name__}: {error}"
            if not (isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(names)):
                raise
            remedy = (
                f"Give a smaller batch_size, such as batch_size={self.batch_size // 2}"
                if self.batch_size > 1
                else "batch_size=1 is the least: offload the model, or use smaller samples, a "
                "narrower dtype or no gradients"
            )
            # Callers that catch their library's own error, to try again, must still catch it.
            own = MemoryError if isinstance(error, MemoryError) else type(error)
            raise type("OutOfMemoryError", (InputError, own), {"__module__": "condot"})(
                f"the model ran out of memory on {self.batch_size} rows at once. {remedy}. With a "
                f"checkpoint, the run then goes on from here. ({names})"
            ) from error


def on_host(batch: Batch) -> Array:
    return np.asarray(batch.detach().cpu() if is_tensor(batch) else batch)


def _spacing(values: Array) -> float:
    """The machine epsilon of the narrowest dtype that holds these numbers, if they are varied."""
    sample = np.unique(values.ravel()[:4096])
    with np.errstate(over="ignore"):
        single = sample.astype(np.float32)
    if len(sample) < 16 or (single != sample).any():
        return float(np.finfo(values.dtype).eps)
    bits = single.view(np.uint32)
    narrow = (eps for lacked, eps in _HALF_EPSILONS.items() if not (bits % 2**lacked).any())
    return next(narrow, float(np.finfo(np.float32).eps))
