"""Set flint's global precision safely. This stands apart so that using it does not load sympy."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import flint

_LOCK = threading.RLock()


@contextmanager
def flint_precision(bits: int) -> Iterator[None]:
    """Set flint's precision for a block. It is global, so threads take turns."""
    with _LOCK, flint.ctx.workprec(bits):
        yield
