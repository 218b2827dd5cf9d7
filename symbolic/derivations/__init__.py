"""Derivations whose equations sympy computed and a second computation checked."""

from condot.symbolic.typeset.document import Derivation
from condot.symbolic.typeset.page import DerivationError
from condot.symbolic.typeset.results import Result

__all__ = ["Derivation", "DerivationError", "Result"]
