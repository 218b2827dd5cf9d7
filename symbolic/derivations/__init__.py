"""Derivations whose equations sympy computed and a second computation checked."""

from condot.symbolic.derivations.deriving import derive
from condot.symbolic.derivations.document import Derivation
from condot.symbolic.derivations.page import DerivationError

__all__ = ["Derivation", "DerivationError", "derive"]
