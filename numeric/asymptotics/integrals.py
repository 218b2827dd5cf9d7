"""Lambdify expressions that hold integrals, and take those by the tanh-sinh rule.

Arguments are arrays whose last axis has the length 1. The rule's nodes run along that axis.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self, TypeAlias

import flint
import numpy as np
import sympy as sp

from condot.numeric.arithmetic import Arithmetic, Array, Number, balls
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.arithmetic.kernels import kernel
from condot.symbolic.formula import Formula

Ends: TypeAlias = tuple[Number, Number]
Compiled: TypeAlias = Callable[["TanhSinh", Ends, Sequence[Array]], list[Array]]


class TanhSinh:
    """The tanh-sinh rule on 0 … 1. Its nodes crowd toward the ends, where the integrands peak.

    Args:
        numbers: The arithmetic, which is balls or float64.
        density: The number of nodes for each unit of the rule's own variable.
        reach: The number of nodes on each side of the middle one.
    """

    def __init__(self, numbers: Arithmetic, density: int, reach: int) -> None:
        places = numbers.array(range(-reach, reach + 1)) / density
        self.numbers = numbers
        self.nodes = 1 / (1 + numbers.apply("exp", -2 * numbers.apply("sinh", places)))
        self.weights = 2 * numbers.apply("cosh", places) * self.nodes * (1 - self.nodes) / density

    @classmethod
    def within(cls, numbers: Arithmetic, density: int, digits: int) -> Self:
        """Return the rule whose outermost nodes are 10^−digits from the ends."""
        return cls(numbers, density, math.ceil(density * math.asinh(digits * math.log(10) / 2)))

    def whole(self, values: Array) -> Array:
        """Integrate from 0 to 1."""
        total: Array = (values * self.weights).sum(axis=-1, keepdims=True)
        return total

    def tails(self, values: Array) -> Array:
        """Integrate from each node to 1, by integrating the sinc series through the values."""
        count = len(self.nodes)

        def convolved(terms: Array) -> Array:
            if terms.dtype != object:
                return np.convolve(terms, self._sinc_tails.astype(float), "valid")
            product = flint.arb_poly(list(terms)) * flint.arb_poly(list(self._sinc_tails))
            return np.array([product[n] for n in range(count - 1, 2 * count - 1)])

        return np.apply_along_axis(convolved, -1, values * self.weights)

    @cached_property
    def _sinc_tails(self) -> Array:
        """The integral of sin(πx)/(πx) from n to ∞, for each distance n between two nodes."""
        count = len(self.nodes)
        with balls(flint.ctx.dps if self.nodes.dtype == object else 20):
            pi = flint.arb.pi()
            return np.array([0.5 - (pi * n).si() / pi for n in range(1 - count, count)])


def compiled(
    expressions: Sequence[sp.Expr], variable: sp.Symbol, arguments: Sequence[sp.Symbol]
) -> Compiled:
    """Return the function (rule, ends, the arguments' values) ↦ the expressions' values.

    The variable takes the values of the rule's nodes between the ends. An integral either has
    numbers for its limits, or runs from the variable to the last end.
    """
    groups: dict[sp.Tuple, list[sp.Integral]] = defaultdict(list)
    parts = sp.preorder_traversal(sp.Tuple(*expressions))
    for part in parts:
        if isinstance(part, sp.Integral):
            parts.skip()
            if part not in groups[part.limits[-1]]:
                groups[part.limits[-1]].append(part)
    integrands = {
        limits: compiled([_integrand(x) for x in group], limits[0], arguments)
        for limits, group in groups.items()
    }
    names = sp.numbered_symbols("integral")
    slots = {x: next(names) for group in groups.values() for x in group}
    place = sp.Symbol("place")  # the grid's variable has a name that Python would change
    bodies = [sp.S(x).xreplace({**slots, variable: place}) for x in expressions]
    shared, results = sp.cse(bodies, order="none")
    formula = kernel(Formula((place, *arguments, *slots.values()), tuple(results), tuple(shared)))

    def function(rule: TanhSinh, ends: Ends, values: Sequence[Array]) -> list[Array]:
        integrals = []
        for (_, low, high), integrand in integrands.items():
            is_tail, number = low == variable, Evaluator(rule.numbers, {})
            own = ends if is_tail else (number(low), number(high))
            integrate = rule.tails if is_tail else rule.whole
            integrals += [integrate(x) * (own[1] - own[0]) for x in integrand(rule, own, values)]
        places = rule.nodes * (ends[1] - ends[0]) + ends[0]
        zero = sum(x * 0 for x in values)  # a constant gets the arguments' shape
        return [x + zero for x in formula(rule.numbers, places, *values, *integrals)]

    return function


def _integrand(integral: sp.Integral) -> sp.Expr:
    """sympy joins an integral of an integral into one with two sets of limits."""
    inner = integral.limits[:-1]
    return sp.Integral(integral.function, *inner) if inner else integral.function
