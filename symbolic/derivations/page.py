"""The name under which the manual imports `Page`."""

from condot.symbolic.typeset.page import DerivationError, Page

__all__ = ["DerivationError", "Page"]
