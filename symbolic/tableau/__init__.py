"""Read a method from what a user gives. A tableau's order conditions say what was meant.

A row of A may stop at the diagonal, and the empty first row may be left out. The times c are
optional, and check the row sums. An embedded pair counts as its main method.

A decimal of over 3 digits stands for p/q if it is within a unit in its last place, and q is so
small that this would be luck less than 1 time in 100. A derivation keeps a square root exact if the
tableau has only one; errors and certificates round it to 70 digits more than were asked for, and to
1,800 at most. If decimals miss an order condition by no more than their round-off, one entry is
moved so that b sums to exactly 1, and likewise for a row of A that sums to nearly 0 or 1. Errors
are those of the resulting numbers. Weights that sum to 1 only within 5e-10 tell how many digits the
tableau has.
"""

from condot.symbolic.methods.butcher import CATALOGUE, MIDPOINT, Tableau
from condot.symbolic.tableau.reading import MethodLike, as_method, as_tableau

__all__ = ["CATALOGUE", "MIDPOINT", "MethodLike", "Tableau", "as_method", "as_tableau"]
