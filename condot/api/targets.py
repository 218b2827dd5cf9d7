"""Every call takes a target in the same forms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias

from condot.errors import InputError
from condot.numeric.guidance.pair import GuidedPair
from condot.numeric.target import Target
from condot.readers import TargetLike, load_target, read

if TYPE_CHECKING:
    from condot.numeric.mixture.target import Fitted, Mixture

MixtureLike: TypeAlias = "Mixture | Fitted"
"""A `Mixture` or scikit-learn's. A path or a dict may hold one too."""

_READING_KEYWORD = re.compile(r"\b(kind|key|columns|weights|standardize)=")


def as_target(target: TargetLike) -> Target:
    """Return `target` itself, or the Gaussian that `load_target` reads from it."""
    with _naming_the_loader():
        return load_target(target)


def as_target_or_guided(target: TargetLike | GuidedPair) -> Target | GuidedPair:
    """`as_target`, for a call that can take guidance."""
    return target if isinstance(target, GuidedPair) else as_target(target)


def as_target_or_mixture(
    target: "TargetLike | MixtureLike | GuidedPair",
) -> "Target | Mixture | GuidedPair":
    """Return the Gaussian, the guided pair or the mixture that `target` is or holds."""
    with _naming_the_loader():
        return target if isinstance(target, GuidedPair) else read(target)


@contextmanager
def _naming_the_loader() -> Iterator[None]:
    """Say which function takes the keyword that a refusal advises."""
    try:
        yield
    except InputError as refusal:
        if not _READING_KEYWORD.search(text := str(refusal)):
            raise
        loader = (
            "load_mixture" if re.match(r"the mixture|there are \d+ mix", text) else "load_target"
        )
        raise InputError(
            f"{refusal} Give that keyword to condot.{loader}, and pass on its result."
        ) from None
