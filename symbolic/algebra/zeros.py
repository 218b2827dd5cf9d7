"""Find where a function of one variable is zero or negative on an interval.

A polynomial with rational coefficients is decided exactly, by isolating its real roots. Any other
function is sampled, and each change of sign and each dip toward zero is followed by bisection. That
is a numerical search, which can miss a dip that is narrower than the gaps between the samples.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from mpmath import mpf

from condot.symbolic.algebra.precision import compiled, context

_DIGITS, _BISECTIONS = 100, 140
_SAMPLES, _NEAREST_BITS = 200, 30  # further samples approach each end by halves
_WIDTH = sp.Rational(1, 10**45)  # of the bracket of a polynomial's root


class Profile(NamedTuple):
    """The signs of a function on an interval.

    Attributes:
        zeros: Its zeros strictly inside, as shares of the interval, to about 40 digits.
        zero_at_ends: Whether it is zero at the first end, and at the last.
        is_negative: Whether it is negative, or not real, somewhere inside.
    """

    zeros: tuple[sp.Rational, ...]
    zero_at_ends: tuple[bool, bool]
    is_negative: bool


class Curve(threading.local):
    """An expression in one variable and some parameters, between two ends of the variable."""

    def __init__(
        self, expression: sp.Expr, variable: sp.Symbol, ends: tuple[sp.Expr, sp.Expr]
    ) -> None:
        self._share = sp.Dummy()
        self._expression = expression.xreplace(
            {variable: ends[0] + (ends[1] - ends[0]) * self._share}
        )
        self.parameters = sorted(self._expression.free_symbols - {self._share}, key=str)

    def profile(self, values: Sequence[sp.Rational] = ()) -> Profile:
        """Return the signs for these values of `parameters`."""
        if self._polynomial is not None:
            return _exact_profile(
                self._polynomial.eval(tuple(values)) if values else self._polynomial
            )
        with context().workdps(_DIGITS):
            try:
                return _sampled_profile(self._function(values))
            except ArithmeticError:
                return Profile((), (True, True), is_negative=True)

    def vanishes_at(self, share: sp.Rational, values: Sequence[sp.Rational]) -> bool:
        """Return whether it is zero at a point that `profile` found, perhaps on another curve."""
        with context().workdps(_DIGITS):
            return _vanishes(self._function(values), context().convert(share))

    @cached_property
    def _polynomial(self) -> sp.Poly | None:
        nodes = sp.preorder_traversal(self._expression)
        if all(
            x.is_Add or x.is_Mul or x.is_Symbol or x.is_Rational or (x.is_Pow and _is_count(x.exp))
            for x in nodes
        ):
            return sp.Poly(self._expression, *self.parameters, self._share, domain=sp.QQ)
        return None

    @cached_property
    def _compiled(self) -> Callable[..., list[mpf]]:
        # A user's symbol may have the name of one of mpmath's functions.
        slots = {x: sp.Dummy() for x in (self._share, *self.parameters)}
        return compiled(list(slots.values()), [self._expression.xreplace(slots)], cse=True)

    def _function(self, values: Sequence[sp.Rational]) -> Callable[[mpf], mpf]:
        mp = context()
        numbers = [mp.mpf(value.p) / value.q for value in values]

        def function(share: mpf) -> mpf:
            value = mp.convert(self._compiled(share, *numbers)[0])
            if value.imag or not mp.isfinite(value):
                raise ArithmeticError
            return value.real

        return function


def _is_count(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Integer and exponent > 0)


def _exact_profile(polynomial: sp.Poly) -> Profile:
    if polynomial.is_zero:
        return Profile((), (True, True), is_negative=False)
    brackets = polynomial.sqf_part().intervals(inf=0, sup=1, eps=_WIDTH, fast=True, sqf=True)
    zeros = tuple(x for low, high in sorted(brackets) if 0 < (x := (low + high) / 2) < 1)
    between = (polynomial.eval((low + high) / 2) for low, high in pairwise([sp.S.Zero, *zeros, 1]))
    ends = polynomial.eval(0) == 0, polynomial.eval(1) == 0
    return Profile(zeros, ends, any(value < 0 for value in between))


def _sampled_profile(function: Callable[[mpf], mpf]) -> Profile:
    mp = context()
    near = [mp.ldexp(1, -n) for n in range(9, _NEAREST_BITS)]
    even = ((n + mp.euler) / _SAMPLES for n in range(_SAMPLES))  # never at a simple fraction
    samples = {x: function(x) for x in sorted([*near, *even, *(1 - x for x in near)])}
    dips = {x: function(x) for x in _dips(function, samples)}
    zeros = [x for x in dips if _vanishes(function, x)]
    signs = {x: y > 0 for x, y in sorted((samples | dips).items()) if y and x not in zeros}
    zeros += [_bisected(function, a, b) for a, b in pairwise(signs) if signs[a] != signs[b]]
    shares = tuple(sp.Rational(mp.nstr(x, 50)) for x in sorted(zeros))
    ends = _vanishes(function, mp.zero), _vanishes(function, mp.one)
    return Profile(shares, ends, not all(signs.values()))


def _dips(function: Callable[[mpf], mpf], samples: dict[mpf, mpf]) -> Iterator[mpf]:
    """Yield the points where the function turns back from zero, or from beyond it."""
    points, step = list(samples.items()), context().mpf(10) ** -45
    for (low, a), (_, b), (high, c) in zip(points, points[1:], points[2:], strict=False):
        if abs(a) > abs(b) <= abs(c) and a * b > 0 and b * c > 0:
            yield _bisected(lambda x: function(x + step) - function(x), low, high)


def _bisected(function: Callable[[mpf], mpf], low: mpf, high: mpf) -> mpf:
    starts_positive = function(low) > 0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if (function(middle) > 0) == starts_positive else (low, middle)
    return low


def _vanishes(function: Callable[[mpf], mpf], share: mpf) -> bool:
    """A value counts as zero if it is far smaller than the value a hair away."""
    try:
        value = abs(function(share))
        return bool(value <= abs(function(share + (1e-12 if share < 1 / 2 else -1e-12))) / 10**6)
    except ArithmeticError:
        return False
