"""Tell a caller who passed a file directly where the keywords for reading it belong."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from condot.errors import InputError

_READING_KEYWORD = re.compile(r"\b(kind|key|columns|weights|standardize)=")


@contextmanager
def naming_the_loader() -> Iterator[None]:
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
