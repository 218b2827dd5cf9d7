"""Tell a mixture of Gaussians from the other forms of a target, without waiting for sympy."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from condot.errors import InputError
from condot.limits import MAX_TEXT_BYTES


def is_mixture(source: object) -> bool:
    """Whether it is meant as a mixture, be its numbers valid or not."""
    if isinstance(source, str | os.PathLike):
        source = _json_with_weights(Path(os.fsdecode(source)))
    if isinstance(source, Mapping):
        has_spread = "variances" in source or "covariances" in source
        return has_spread and "weights" in source and "means" in source
    return any(kind.__name__.endswith("Mixture") for kind in type(source).__mro__)


def refuse_mixture(source: object) -> None:
    """For work that holds for one Gaussian only."""
    if is_mixture(source):
        raise InputError(
            "the target is a mixture, and this takes one Gaussian. A mixture serves in "
            "`condot error` and sampling_error, and its `velocity` in sample and tune. For the "
            "Gaussian with its mean and covariance, take its `gaussian()`; "
            "condot.Mixture.from_json reads its file."
        )


def _json_with_weights(path: Path) -> object:
    """None for any other file, about whose faults the readers have more to say."""
    try:
        if path.suffix.lower() != ".json" or not path.is_file():
            return None
        text = path.read_bytes() if path.stat().st_size <= MAX_TEXT_BYTES else b""
        return json.loads(text) if b'"weights"' in text and b'"means"' in text else None
    except (OSError, ValueError, RecursionError):
        return None
