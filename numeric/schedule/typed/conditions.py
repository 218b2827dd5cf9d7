"""Whether an expression in t is real, finite and C¹ on a span, by bisection in ball arithmetic.

An expression passes if each of its parts does, so one whose singularities cancel is refused. A root
may have an infinite slope at t=1, where many methods never look. The messages continue a sentence
about the expression.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce

import flint
import sympy as sp

from condot.errors import InputError, excerpt
from condot.limits import MAX_DIGITS
from condot.numeric.arithmetic import balls
from condot.numeric.arithmetic.powers import whole_power
from condot.numeric.schedule.typed import inert
from condot.symbolic.path import t

MAX_MAGNITUDE = 10**100  # of every part, at every time
MAX_GROWTH = 10**4  # of the argument of exp, sinh and cosh
MAX_WORK = 300_000  # operations on balls

_DIGITS = 60
_END_DIGITS = 2 * MAX_DIGITS + 100  # a miss below this changes no digit of any result
_MAX_ORDER = 3  # of a zero under a root
_FINEST = 128  # halvings of the span
_SMOOTH_EVERYWHERE = (sp.sin, sp.cos, inert.tanh, sp.atan, inert.asinh)


class Inspection:
    """Checks that share one budget of work, and look at no part twice.

    The ends 0 and 1 that its methods take are those of `span`. Parts with a symbol besides t pass.
    """

    def __init__(self, span: tuple[sp.Expr, sp.Expr] = (sp.S.Zero, sp.S.One)) -> None:
        self._span = span
        self._work = 0
        self._smooth: set[sp.Expr] = {t, sp.pi, sp.E}
        # Powers such as (1−t)^1.5 whose base vanishes at t=0, and those whose base does at t=1.
        self.vanishing_powers: tuple[set[sp.Expr], set[sp.Expr]] = (set(), set())
        self._steep_powers: set[sp.Expr] = set()

    def is_steep(self, inspected: sp.Expr) -> bool:
        """Whether it holds a root such as √(1−t), and so may have an infinite slope at t=1."""
        return not self._steep_powers.isdisjoint(inspected.atoms(sp.Pow))

    def size(self, constant: sp.Expr) -> float:
        """The absolute value of a constant."""
        with balls(_DIGITS):
            return abs(float(self._ball(constant, {})))

    def miss(self, expression: sp.Expr, end: int, wanted: int) -> str | None:
        """The value at t = `end`, as text, unless it is `wanted`."""
        with balls(_END_DIGITS):
            value = self._at_end(expression, end)
            if value.is_finite() and value.contains(wanted):
                return None
            gap = value - wanted
            if wanted and abs(gap) < 1e-5:
                return f"{wanted} {'+' if gap > 0 else '−'} {abs(gap).str(3, radius=False)}"
            return (
                f"{float(value):.6g}" if float(value) or value == 0 else value.str(3, radius=False)
            )

    def common_zero(self, signal: sp.Expr, noise: sp.Expr) -> str | None:
        """Where both may vanish, if anywhere."""

        def holds(known: dict[sp.Expr, flint.arb]) -> bool:
            return any(abs(self._ball(part, known)) > 0 for part in (signal, noise))

        with balls(_DIGITS):
            return self._search(holds)

    def require_smooth(self, part: sp.Expr) -> None:
        """Refuse `part` unless it and all its parts are real, bounded and C¹."""
        if part in self._smooth:
            return
        for inner in part.args:
            self.require_smooth(inner)
        if part.free_symbols - {t}:
            return
        with balls(_DIGITS):
            self._require_domain(part)
            if where := self._fails(part, lambda x: abs(x) <= MAX_MAGNITUDE):
                raise InputError(f"has a part past the limit of 1e100 in size{where}. Rescale it.")
        self._smooth.add(part)

    def _require_domain(self, part: sp.Expr) -> None:
        def refuse(fault: str, where: str) -> None:
            raise InputError(
                f"{fault}{where}, in {excerpt(part)}. Every part of a schedule must be real and "
                f"finite from t={self._time(0)} to t={self._time(1)}, and continuously "
                "differentiable before t=1."
            )

        def require(inner: sp.Expr, holds: Callable[[flint.arb], bool], fault: str) -> None:
            if where := self._fails(inner, holds):
                refuse(fault, where)

        def require_nonzero(inner: sp.Expr) -> None:
            sign = 1 if self._at_end(inner, 0) > 0 else -1
            require(inner, lambda x: sign * x > 0, "has a pole")

        if part.is_Rational or part.is_Add or part.is_Mul or isinstance(part, _SMOOTH_EVERYWHERE):
            return
        if part.is_Pow and part.exp.is_Integer:
            if part.exp < 0:
                require_nonzero(part.base)
        elif part.is_Pow:
            ends = [end for end in (0, 1) if self._span[end] == end]
            ends = [end for end in ends if self.miss(part.base, end, 0) is None]
            for end in ends:
                if not (exponent := self._ball(part.exp, {})) > 0:
                    refuse("has a pole", f" at t={end}")
                if not exponent > 1:
                    if end == 0:
                        refuse("is not C¹", " at t=0, where every method evaluates the field")
                    self._steep_powers.add(part)
                self.vanishing_powers[end].add(part)
            if where := self._not_positive(part.base, ends):
                refuse("is not real or not C¹", where)
        elif isinstance(part, inert.tan):
            require_nonzero(sp.cos(part.args[0], evaluate=False))
        elif isinstance(part, inert.log):
            require(part.args[0], lambda x: x > 0, "is not real and finite")
        elif isinstance(part, inert.asin | inert.acos):
            require(part.args[0], lambda x: abs(x) < 1, "is not real or not C¹")
        elif isinstance(part, sp.exp | inert.sinh | inert.cosh):
            if where := self._fails(part.args[0], lambda x: abs(x) <= MAX_GROWTH):
                raise InputError(
                    f"has an exponential whose argument is past the limit of {MAX_GROWTH}{where}. "
                    "Rescale it."
                )
        elif isinstance(part, sp.Abs):
            raise InputError(
                f"takes the root of a square, {excerpt(part)}, which is not C¹ at a zero. "
                "Write it without the root."
            )
        else:
            raise InputError(
                "is not real and finite. Look for a division by 0 or the root of a negative number."
            )

    def _fails(self, part: sp.Expr, holds: Callable[[flint.arb], bool]) -> str | None:
        """Where on the span `holds` may be false for the value of `part`, if anywhere."""
        if not holds(self._at_end(part, 0)):
            return f" at t={self._time(0)}"
        inside = self._search(lambda known: holds(self._ball(part, known)))
        return inside or (None if holds(self._at_end(part, 1)) else f" at t={self._time(1)}")

    def _not_positive(self, base: sp.Expr, zeros: list[int]) -> str | None:
        """Where `base` may not be positive, apart from the ends at which it is 0.

        Beside such an end its sign is that of the first derivative that is not 0 there.
        """
        leading = {}
        for end in zeros:
            leading[end] = base
            for _ in range(_MAX_ORDER):
                if self.miss(leading[end], end, 0) is None:
                    leading[end] = (1 - 2 * end) * leading[end].diff(t)

        def holds(known: dict[sp.Expr, flint.arb]) -> bool:
            beside = [part for end, part in leading.items() if known[t].contains(end)]
            return any(self._ball(part, known) > 0 for part in (base, *beside))

        wrong = [end for end in (0, 1) if end not in zeros and not self._at_end(base, end) > 0]
        return self._search(holds) or (f" at t={self._time(wrong[0])}" if wrong else None)

    def _search(self, holds: Callable[[dict[sp.Expr, flint.arb]], bool]) -> str | None:
        """Bisect the span until `holds` on every piece, or say where it does not."""
        first, last = (self._ball(end, {}) for end in self._span)
        pending = [(0, 0)]
        while pending:
            index, level = pending.pop()
            radius = (last - first) * math.ldexp(1, -level - 1)
            centre = first + (2 * index + 1) * radius
            if holds({t: flint.arb(centre, radius)}):
                continue
            if self._work > MAX_WORK:
                raise InputError(
                    f"is singular near t={float(centre):.3g}, or too intricate to be checked "
                    "there. Simplify it."
                )
            if level == _FINEST:
                return f" near t={float(centre):.6g}"
            pending += [(2 * index + 1, level + 1), (2 * index, level + 1)]
        return None

    def _at_end(self, part: sp.Expr, end: int) -> flint.arb:
        known = dict.fromkeys(self.vanishing_powers[end], flint.arb(0))
        return self._ball(part, {t: self._ball(self._span[end], {}), **known})

    def _time(self, end: int) -> str:
        return f"{self.size(self._span[end]):.12g}"

    def _ball(self, part: sp.Expr, known: dict[sp.Expr, flint.arb]) -> flint.arb:
        if part not in known:
            self._work += 1 + len(part.args)
            inner = [self._ball(argument, known) for argument in part.args]
            if part.is_Rational:
                value = flint.arb(part.p) / part.q
            elif part.is_Add or part.is_Mul:
                value = reduce(operator.add if part.is_Add else operator.mul, inner)
            elif part.is_Pow and part.exp.is_Integer and part.exp > 0:
                value = whole_power(inner[0], int(part.exp))
            elif part.is_Pow:
                value = inner[0] ** inner[1]
                if any(part in powers for powers in self.vanishing_powers) and not inner[0] > 0:
                    # The base is known to be ≥ 0, though its ball reaches below.
                    value = (inner[0].abs_upper() ** inner[1]).union(0)
            elif inner:
                value = getattr(inner[0], type(part).__name__)()
            else:
                value = flint.arb.pi() if part == sp.pi else flint.arb.const_e()
            known[part] = value
        return known[part]
