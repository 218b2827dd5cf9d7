"""Evaluate formulas at one point, in mpmath, without compiling them.

As in floating point, 1/0 and log 0 are infinite. A sum that cancels to the last digits is 0.
"""

from collections.abc import Callable, Mapping

import sympy as sp
from flint import fmpq_mpoly
from mpmath import mpf
from sympy.core.function import AppliedUndef

from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Undefined
from condot.symbolic.algebra.precision import context
from condot.symbolic.algebra.series import Series

_GUARD = 40  # bits


class Point:
    """Numbers for some parts of formulas. `other` gives those of the remaining leaves and calls."""

    def __init__(
        self, known: Mapping[sp.Expr, mpf], other: Callable[[sp.Expr, "Point"], mpf]
    ) -> None:
        self._known, self._other, self._mp = dict(known), other, context()

    def __call__(self, part: sp.Expr) -> mpf:
        """Return a formula's value. Raises `Undefined` if that is not a real number."""
        if part not in self._known:
            value = self._computed(part)
            if not isinstance(value, self._mp.mpf) or self._mp.isnan(value):
                raise Undefined
            self._known[part] = value
        return self._known[part]

    def _computed(self, part: sp.Expr) -> mpf:
        mp, name = self._mp, type(part).__name__
        if part.is_Rational:
            return mp.mpf(part.p) / part.q
        if part.is_NumberSymbol:
            return +getattr(mp, {"Exp1": "e"}.get(name, name.lower()))
        if part.is_Add:
            terms = list(map(self, part.args))
            return self._chopped(mp.fsum(terms), max(map(abs, terms)))
        if part.is_Mul:
            return mp.fprod(map(self, part.args))
        if part.is_Pow:
            base, exponent = map(self, part.args)
            return mp.inf if not base and exponent < 0 else base**exponent
        function = abs if name == "Abs" else getattr(mp, name, None)
        if function and isinstance(part, sp.Function) and not isinstance(part, AppliedUndef):
            argument = self(part.args[0])
            value = function(argument)
            return self._chopped(value, abs(argument)) if name in ("sin", "cos") else value
        return self._other(part, self)

    def _chopped(self, value: mpf, scale: mpf) -> mpf:
        is_lost = abs(value) < self._mp.ldexp(scale, _GUARD - self._mp.prec)
        return self._mp.zero if is_lost else value

    def element(self, element: Element) -> mpf:
        """Return the value of a fraction."""
        ring, mp = element.ring, self._mp

        def value(polynomial: fmpq_mpoly) -> mpf:
            return mp.fsum(
                mp.fprod(self(ring.atoms[i]) ** int(n) for i, n in enumerate(powers) if n)
                * (mp.mpf(int(weight.p)) / int(weight.q))
                for powers, weight in polynomial.terms()
            )

        factors = (value(ring.factors[key]) ** n for key, n in element.powers.items())
        return value(element.polynomial) * mp.fprod(factors)

    def series(self, series: Series, h: mpf) -> mpf:
        """Return the sum of a series' known terms."""
        terms = series.terms.items()
        return self._mp.fsum(self.element(c) * h ** self(sp.S(n)) for n, c in terms)
