"""Which rows of the batch are fitted, and the small copies of them that the fit reads."""

import sys
from math import prod
from types import ModuleType

import numpy as np

from condot.models.arrays import Batch
from condot.numeric.arithmetic import Array

LONG_ROW = 256  # entries, as in a small image
_WIDTH = 1024  # the most entries that a folded row has


class Rows:
    """One row in four is held out; the others are fitted, and so are any `added` after them.

    The fit needs only inner products. A long row is therefore folded: its entries get random signs
    and are summed in groups, which keeps inner products on average (the count sketch of Charikar,
    Chen and Farach-Colton).

    Attributes:
        fitted: The indices of the rows that the fit sees.
        held_out: The indices of the others.
    """

    def __init__(self, noise: Array, added: int = 0) -> None:
        count, size = noise.shape[0], prod(noise.shape[1:])
        random = np.random.default_rng(0)
        # One from each run of rows, at no fixed place in it: labels are often sorted, or cyclic.
        runs = np.array_split(np.arange(count), max(1, count // 4))
        self.held_out = np.array([random.choice(run) for run in runs])
        self.fitted = np.setdiff1d(np.arange(count + added), self.held_out)
        self._width = min(size, _WIDTH)
        self._signs = random.choice([-1.0, 1.0], size).astype(noise.dtype)

    def sketch(self, batch: Batch) -> Batch:
        """The fitted rows, folded, as one vector of the batch's library and dtype."""
        signs = library_of(batch).asarray(self._signs, device="cpu")
        flat = batch.reshape(len(batch), -1)[self.fitted.tolist()] * signs
        rest = flat.shape[1] % self._width
        folded = flat[:, rest:].reshape(len(flat), -1, self._width).sum(1)
        folded[:, :rest] += flat[:, :rest]
        return folded.reshape(-1)


def squared_errors(output: Array, reference: Array) -> Array:
    """The mean squared difference in each row, from every entry."""
    difference = (output - reference).reshape(len(output), -1)
    return np.asarray(np.square(difference, dtype=float).mean(1))


def mean_square(values: Array) -> float:
    return float(np.square(values, dtype=float).mean())


def is_tensor(batch: Batch) -> bool:
    torch = sys.modules.get("torch")  # whoever holds a tensor has imported it
    return torch is not None and isinstance(batch, torch.Tensor)


def library_of(batch: Batch) -> ModuleType:
    return sys.modules["torch"] if is_tensor(batch) else np
