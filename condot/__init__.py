"""Derive, verify and cancel the sampling error of Gaussian flow matching."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from condot.numeric.target import Target as Target
    from condot.symbolic.errors import InputError as InputError

# Names load on first use, so that `condot --help` does not wait for sympy.
_HOMES = {
    "InputError": "symbolic.errors",
    "Target": "numeric.target",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'condot' has no attribute {name!r}")
    return getattr(import_module(f"condot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
