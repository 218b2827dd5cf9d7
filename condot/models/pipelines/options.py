"""Which of a pipeline's arguments go with the rows of the batch, and their values for some rows."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch

from condot.errors import InputError

_TEXT = re.compile(r"(negative_)?prompt(_\d)?")
_ENCODED = re.compile(r"prompt_|_embeds|class_labels")
_PICTURE = re.compile(r"image|mask|video|latents")


class Options:
    """A pipeline's arguments. Each prompt, with its image or label, serves a run of rows.

    Args:
        given: The arguments.
        per_network: The one, if any, that is a list with an entry for each of several ControlNets.

    Attributes:
        prompts: How many there are.
    """

    def __init__(self, given: Mapping[str, Any], per_network: str | None = None) -> None:
        self.given, self._per_network = dict(given), per_network
        counts = {key: self._count(key, value) for key, value in given.items()}
        self.prompts = max((count or 1 for count in counts.values()), default=1)
        for key, count in counts.items():
            if count is not None and (count == 0 or self.prompts % count):
                raise InputError(f"{key} has {count} entries. Give one, or one for each prompt.")

    @property
    def has_image_list(self) -> bool:
        """Whether several images are taken as one for each prompt, where all might share them."""
        images = self.given.get("image")
        is_list = isinstance(images, list | tuple) and self._per_network != "image"
        return is_list and _entries("image", images) is not None

    def prompts_of(self, rows: slice, total: int) -> tuple[int, ...]:
        """The prompt of each of `rows`, in a batch of `total`."""
        if total < 1 or total % self.prompts:
            raise InputError(
                f"the batch has {total} rows, for {self.prompts} prompts. Give each prompt the "
                "same number of rows."
            )
        return tuple(row * self.prompts // total for row in range(total)[rows])

    def for_prompts(self, prompts: Sequence[int]) -> dict[str, Any]:
        """With one entry for each row, as pipelines differ in how they repeat fewer."""
        return {key: self._chosen(key, value, prompts) for key, value in self.given.items()}

    def _is_per_network(self, key: str, value: object) -> bool:
        return key == self._per_network and isinstance(value, list)

    def _count(self, key: str, value: Any) -> int | None:
        if self._is_per_network(key, value):
            return max((_entries(key, part) or 1 for part in value), default=0)
        return _entries(key, value)

    def _chosen(self, key: str, value: Any, prompts: Sequence[int]) -> Any:
        if self._is_per_network(key, value):
            return [_picked(key, part, prompts, self.prompts) for part in value]
        return _picked(key, value, prompts, self.prompts)


def _picked(key: str, value: Any, prompts: Sequence[int], total: int) -> Any:
    count = _entries(key, value)
    if count is None:
        return value
    chosen = [prompt * count // total for prompt in prompts]
    if isinstance(value, torch.Tensor | np.ndarray):
        return value.detach()[chosen] if isinstance(value, torch.Tensor) else value[chosen]
    return [value if isinstance(value, str) else value[index] for index in chosen]


def _entries(key: str, value: object) -> int | None:
    """How many prompts the argument has a value for. None if all rows take it as it is."""
    if isinstance(value, str):
        return 1 if _TEXT.fullmatch(key) else None
    if not isinstance(value, list | tuple | torch.Tensor | np.ndarray) or "ip_adapter" in key:
        return None
    if _TEXT.fullmatch(key) or _ENCODED.search(key):
        return len(value)
    if not _PICTURE.search(key) or len(value) < 2:
        return None
    if isinstance(value, list | tuple):
        is_frames = "video" in key and not isinstance(value[0], list)
        return None if is_frames or isinstance(value[0], int | float) else len(value)
    axes = 5 if "video" in key else 3 if "mask" in key or "latents" in key else 4
    return len(value) if value.ndim >= axes else None
