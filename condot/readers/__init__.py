"""From a file, an array or a name to a target."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from condot.numeric.target import Target
from condot.symbolic.errors import InputError

__all__ = ["load_target"]


def load_target(
    source: Any,
    *,
    kind: str | None = None,
    key: str | None = None,
    columns: Any = None,
    standardize: bool = False,
) -> Target:
    """The target that a covariance file, a matrix or `paper:A` … `paper:D` describes."""
    if isinstance(source, Target):
        return source
    if kind not in (None, "covariance") or columns is not None or standardize:
        raise InputError("only covariances can be read. Leave out --as, --columns, --standardize.")
    if not isinstance(source, str | Path):
        return Target.from_covariance(source)
    if str(source).startswith("paper:"):
        return Target.paper(str(source).removeprefix("paper:"))
    path = Path(source)
    try:
        if path.suffix == ".npy":
            return Target.from_covariance(np.load(path))
        if path.suffix == ".npz":
            with np.load(path) as archive:
                key = key or next(n for n in archive if n.startswith(("cov", "sigma")))
                means = [archive[n].ravel() for n in archive if n.startswith(("mu", "mean"))]
                return Target.from_covariance(archive[key], means[0] if means else None)
        rows = list(csv.reader(path.read_text().splitlines()))
        labelled = not rows[0][0]
        return Target.from_covariance([row[labelled:] for row in rows[labelled:]])
    except (OSError, ValueError, KeyError, StopIteration) as error:
        raise InputError(f"cannot read {path}: {error}. Give a covariance matrix.") from None
