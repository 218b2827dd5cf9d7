"""The forms in which a mixture of Gaussians may be given."""

import os
from collections.abc import Mapping
from typing import TypeAlias, cast

from condot.numeric.mixture.recognition import is_mixture
from condot.numeric.mixture.target import Fitted, Mixture

MixtureLike: TypeAlias = Mixture | Fitted
"""A `Mixture` or scikit-learn's. A path or a dict may hold one too."""


def as_mixture(source: object) -> Mixture | None:
    """The mixture that `source` is or holds. None if it is anything else."""
    if isinstance(source, Mixture):
        return source
    if not is_mixture(source):
        return None
    if isinstance(source, str | os.PathLike | Mapping):
        return Mixture.from_json(source)
    return Mixture.from_sklearn(cast(Fitted, source))
