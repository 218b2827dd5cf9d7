"""Read a method from what a user gives. A tableau's order conditions say what was meant."""

from condot.symbolic.methods.butcher import CATALOGUE, MIDPOINT, Tableau
from condot.symbolic.tableau.reading import MethodLike, as_method, as_tableau

__all__ = ["CATALOGUE", "MIDPOINT", "MethodLike", "Tableau", "as_method", "as_tableau"]
