"""From a file, an array or a name to a target. docs/formats.md gives the rules."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from condot.numeric.target import Target
from condot.readers.request import Request

__all__ = ["load_target"]


def load_target(
    source: Any,
    *,
    kind: str | None = None,
    key: str | None = None,
    columns: str | Iterable[str | int] | None = None,
    standardize: bool = False,
) -> Target:
    """The target that a file, array, tensor, data frame, dict or `paper:A` … `paper:D` describes.

    `kind` is covariance, precision, samples, variances or precisions; by default the names and the
    shape tell. `key` chooses one array of an archive. `columns` chooses columns by name, or by
    number counting from 1. `standardize` gives each coordinate mean 0 and variance 1.
    The result's `describe()` and `notes` say what was understood.
    """
    is_file = isinstance(source, str | os.PathLike)
    name = os.fsdecode(source) if is_file else "the data"
    request = Request.checked(name, kind, key, columns, standardize)
    if isinstance(source, Target):
        request.refuse_options("a Target")
        return source
    if isinstance(source, str) and source.lower().startswith("paper:"):
        request.refuse_options(source)
        return Target.paper(source.partition(":")[2])

    # The paper's targets do not wait for the readers.
    from condot.readers.contents import target_in
    from condot.readers.files import opened

    if not is_file:
        return target_in(source, request)
    with opened(Path(name)) as contents:
        return target_in(contents, request)
