"""The product over the steps of a linear factor n − z of the step factor, in closed form."""

from functools import cache

import sympy as sp

from condot.symbolic.formula import Formula

index = sp.Symbol("n", integer=True)
steps = sp.Symbol("S", integer=True, positive=True)
root = sp.Symbol("z")


@cache
def linear_product() -> Formula:
    """(z, S) ↦ Π (n − z) over n < S: a rising factorial, which is a ratio of Gamma functions."""
    first = (index - root).xreplace({index: 0})  # each later factor is larger by 1
    return Formula((root, steps), (sp.RisingFactorial(first, steps),))


@cache
def reversed_linear_product() -> Formula:
    """The same product from the last step on, whose Gamma functions have other poles."""
    # The factor of step S − 1 − n is −(n − mirrored).
    mirrored = steps - 1 - root
    return Formula((root, steps), ((-1) ** steps * linear_product().at(mirrored, steps)[0],))
