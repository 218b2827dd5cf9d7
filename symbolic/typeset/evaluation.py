"""An expression's value to mpmath's precision, through cancellation, integrals, roots and 0/0."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias

import mpmath
import sympy as sp
from mpmath import mpf

from condot.errors import InputError, excerpt
from condot.symbolic.algebra.conditions import Argument
from condot.symbolic.algebra.precision import compiled, context, public
from condot.symbolic.notation import Root
from condot.symbolic.typeset.quadrature import NoConvergenceError, unit_quadrature
from condot.symbolic.typeset.running_integral import RunningIntegral

_Compiled: TypeAlias = Callable[[Sequence[mpf], int], list[mpf]]  # of values, and quadrature's bits

_GUARDS = tuple(64 * 2**n for n in range(8))  # bits
_QUADRATURE_GUARDS = tuple(12 * 2**n for n in range(5))
_MOST_GUARD = 2**20
_REMEMBERED = 100  # values of an inner integral
_REPEATED = 3  # calls, after which an inner integral is interpolated
_FINEST = 512  # bits; a large or small argument may make a peak as narrow
_INNER_BITS = 6  # more for each integral within another


class Evaluator(threading.local):
    """Evaluates an expression, which its error messages call `name`.

    Each thread that uses it compiles the expression anew, into that thread's own mpmath context.
    """

    def __init__(self, name: str, expression: sp.Expr, parameters: Sequence[sp.Symbol]) -> None:
        self._name, self._parameters = name, parameters
        self._guards = _QUADRATURE_GUARDS if expression.has(sp.Integral) else _GUARDS
        # A divisor that is all round-off can make a quotient that looks settled.
        self._divisors = _compiled(list(set(_divisors(expression))), parameters)
        self._formula = _compiled([expression], parameters)

    def value(self, arguments: Sequence[Argument], bits: int | None = None) -> mpf:
        """Return the value, or the limit where the formula is singular.

        It has `bits` of precision, which by default are those of `mpmath.mp`.
        """
        try:
            with context().workprec(bits or mpmath.mp.prec):
                value = self._at(arguments, {}, 0)
                value = self._limit(arguments) if value is None else value
                value = value and +value
        except NoConvergenceError:
            raise InputError(
                f"the quadrature of an integral in {self._place(arguments)} does not converge: the "
                "integral diverges, or its integrand is not smooth inside. Take other arguments."
            ) from None
        if value is None:
            raise InputError(
                f"{self._place(arguments)} has no finite value: that is a pole, or a point with no "
                "one limit. Take other arguments."
            )
        return public(value)

    def _place(self, arguments: Sequence[Argument]) -> str:
        pairs = zip(self._parameters, arguments, strict=True)
        return f"{self._name}({', '.join(f'{x.name}={str(value)[:30]}' for x, value in pairs)})"

    def _at(
        self, arguments: Sequence[Argument], direction: dict[int, int], nearness: int
    ) -> mpf | None:
        """The value at a relative distance of 2^−nearness; None if the formula is singular."""
        bits, spread = context().prec, _spread(arguments)

        def attempt(doublings: int, guard: int) -> list[mpf] | None:
            wanted = bits + guard + (nearness << doublings)
            with context().workprec(wanted + min(spread << doublings, _MOST_GUARD)):
                values = list(map(_number, arguments))
                for i, stride in direction.items():
                    values[i] += stride * context().ldexp(abs(values[i]) or 1, -nearness)
                try:
                    if not all(divisors := self._divisors(values, wanted)):
                        return None
                    found = list(map(context().mpmathify, self._formula(values, wanted) + divisors))
                except (ZeroDivisionError, ValueError):  # the second is Γ at a pole
                    return None
            return found if all(map(context().isfinite, found)) else None

        return _settled(attempt(*pair) for pair in enumerate(self._guards))

    def _limit(self, arguments: Sequence[Argument]) -> mpf | None:
        """The limit, if it is the same along each argument that leads out of the singularity."""
        near = context().prec + 16 + min(_spread(arguments), _GUARDS[-1])
        free = [i for i, symbol in enumerate(self._parameters) if not symbol.is_integer]
        axes = [i for i in free if self._at(arguments, {i: 1}, near) is not None]
        directions = [{i: 1} for i in axes]
        for i in axes:
            if _number(arguments[i]) or not self._parameters[i].is_nonnegative:
                directions.append({i: -1})
        if len(axes) != 1:
            directions += [{i: 2 + (i + 1) ** power for i in axes or free} for power in (1, 2)]

        def along(direction: dict[int, int]) -> mpf | None:
            values = (self._at(arguments, direction, near << n) for n in range(4))
            return _settled(None if value is None else [value] for value in values)

        first = along(directions[0])
        for direction in directions[1:]:
            if first is None or (other := along(direction)) is None or not _agree(first, other):
                return None
        return first


def _spread(arguments: Sequence[Argument]) -> int:
    """The bits that a sum of 1 and an argument may lose."""
    return max((abs(context().mag(x)) for x in map(_number, arguments) if x), default=0)


def _agree(left: mpf, right: mpf) -> bool:
    return bool(abs(left - right) <= context().ldexp(abs(right), -context().prec - 2))


def _settled(attempts: Iterable[list[mpf] | None]) -> mpf | None:
    """Where ever better attempts lead. Each is a value, followed by what must settle with it."""
    before: list[mpf] | None = None
    sizes, is_steady = [], False
    for found in attempts:
        is_steady = bool(found and before and all(map(_agree, found[1:], before[1:])))
        if found and before and is_steady and found[0] and _agree(found[0], before[0]):
            return found[0]
        sizes += [abs(found[0])] if found else []
        before = found
    # A value that falls with every guard bit is round-off of 0.
    vanishes = is_steady and sizes[-1] <= context().ldexp(max(sizes[-3:]), -32)
    return context().zero if vanishes else None


def _outside_integrals(expression: sp.Expr) -> Iterator[sp.Expr]:
    parts = sp.preorder_traversal(expression)
    for part in parts:
        if isinstance(part, sp.Integral | Root):
            parts.skip()
        yield part


def _divisors(expression: sp.Expr) -> Iterator[sp.Expr]:
    powers = (part for part in _outside_integrals(expression) if part.is_Pow)
    return (x.base for x in powers if x.exp.could_extract_minus_sign() and not x.base.is_Number)


def _compiled(
    expressions: Sequence[sp.Expr], parameters: Sequence[sp.Symbol], *, cse: bool = False
) -> _Compiled:
    """Of two equal parameters the later counts, as an integral's variable hides an outer one."""
    parts = (part for expression in expressions for part in _outside_integrals(expression))
    integrals = list({part: None for part in parts if isinstance(part, sp.Integral | Root)})
    quadratures = [
        (_root if isinstance(x, Root) else _Quadrature)(x, parameters) for x in integrals
    ]
    # A user's symbol may have the name of one of mpmath's functions.
    slots = sp.symbols(f"slot:{len(parameters) + len(integrals)}", seq=True)
    names = dict(zip([*parameters, *integrals], slots, strict=True))
    bodies = [expression.xreplace(names) for expression in expressions]
    formula = compiled(slots, bodies, cse=cse)
    return lambda values, bits: formula(*values, *(each(values, bits) for each in quadratures))


def _root(root: Root, parameters: Sequence[sp.Symbol]) -> Callable[[Sequence[mpf], int], mpf]:
    """Compile a root into a function of the parameters, which finds it by Ridders' method."""
    body, (variable, *ends) = root.args
    function, limits = _compiled([body], [*parameters, variable]), _compiled(ends, parameters)

    def solve(values: Sequence[mpf], bits: int) -> mpf:
        mp = context()

        def point(x: mpf) -> tuple[mpf, mpf]:
            return x, mp.mpmathify(function([*values, x], bits)[0])

        low, high = map(point, map(mp.mpmathify, limits(values, bits)))
        if low[1] >= 0 or high[1] <= 0:
            return (low if low[1] >= 0 else high)[0]
        before = mp.inf
        for _ in range(2 * mp.prec):  # each turn at least halves the bracket
            middle = x, y = point((low[0] + high[0]) / 2)
            guess = x, y = point(x - (x - low[0]) * y / mp.sqrt(y * y - low[1] * high[1]))
            if not y or abs(x - before) <= mp.ldexp(abs(x), -bits):
                return x
            before, points = x, (low, middle, guess, high)
            low, high = max(p for p in points if p[1] < 0), min(p for p in points if p[1] > 0)
        raise NoConvergenceError

    return solve


class _Quadrature:
    """An integral as a function of the parameters.

    Inside another it is asked for many times with one limit moved, so it interpolates its
    integrand once. Where that is too rough, it carries on from the nearest earlier answer.
    """

    def __init__(self, integral: sp.Integral, parameters: Sequence[sp.Symbol]) -> None:
        *inner, (variable, *ends) = integral.limits
        if len(ends) != 2 or any(end.is_infinite for end in ends):
            raise InputError(f"{excerpt(str(integral))} needs two finite limits to be evaluated.")
        body = sp.Integral(integral.function, *inner) if inner else integral.function
        self._used = [i for i, x in enumerate(parameters) if x in body.free_symbols - {variable}]
        self._integrand = _compiled([body], [*parameters, variable], cse=True)
        self._limits = _compiled(ends, parameters)
        self._setting: tuple[object, ...] = ()
        self._known: list[tuple[mpf, mpf, mpf]] = []  # limits and value, in this setting
        self._running: RunningIntegral | None = None

    def __call__(self, values: Sequence[mpf], bits: int) -> mpf:
        @lru_cache(maxsize=1)
        def limits(_precision: int) -> list[mpf]:
            """Afresh at each precision, so that a singular end at π/2 is where it should be."""
            return list(map(context().mpmathify, self._limits(values, bits)))

        low, high = limits(context().prec)
        if (setting := (bits, *(values[i] for i in self._used))) != self._setting:
            self._setting, self._known, self._running = setting, [], None
        if (value := self._interpolated(values, low, high, bits)) is not None:
            self._known = [*self._known[-_REMEMBERED:], (low, high, value)]
            return value
        done_low, done_high, done = self._longest_part(low, high)
        if (done_low, done_high) == (low, high):
            return done

        def rest(x: mpf) -> mpf:
            ends = limits(context().prec)
            start, stop = (done_high, ends[1]) if done_low == low else (ends[0], done_low)
            start = ends[0] if start == low else start
            place = start + (stop - start) * x
            return (stop - start) * self._integrand([*values, place], bits + _INNER_BITS)[0]

        finest = 0 if done else min(_spread([values[i] for i in self._used]), _FINEST)
        value = done + unit_quadrature(rest, bits, finest)
        self._known = [*self._known[-_REMEMBERED:], (low, high, value)]
        return value

    def _interpolated(self, values: Sequence[mpf], low: mpf, high: mpf, bits: int) -> mpf | None:
        """Return the value from an interpolant, once several calls have had the same one limit."""
        if self._running is None and len(self._known) >= _REPEATED:
            for side, end in enumerate((low, high)):
                if all(known[side] == end for known in self._known):
                    self._running = RunningIntegral(
                        lambda x: self._integrand([*values, x], bits + _INNER_BITS)[0], end, bits
                    )
        if self._running is None or self._running.origin not in (low, high):
            return None
        if self._running.origin == low:
            return self._running(high)
        value = self._running(low)
        return value and -value

    def _longest_part(self, low: mpf, high: mpf) -> tuple[mpf, mpf, mpf]:
        """A known integral over a part of the interval, from one of its ends."""
        parts = [(low, low, context().zero)]
        for start, stop, value in self._known:
            if (start == low or stop == high) and (
                low <= start < stop <= high or low >= start > stop >= high
            ):
                parts.append((start, stop, value))
        return max(parts, key=lambda part: abs(part[1] - part[0]))


def _number(value: Argument) -> mpf:
    """At the working precision, so that "0.1", Fraction(1, 3) and sympy's √2 lose nothing."""
    try:
        if isinstance(value, sp.Expr) and not value.is_Float:
            real, imaginary = value.evalf(context().dps + 5).as_real_imag()
            number = context().mpc(real, imaginary) if imaginary else context().mpf(real)
        elif isinstance(value, type(mpmath.pi)):  # a constant, which has any precision
            number = context().convert(value(prec=context().prec))
        else:
            number = context().mpmathify(value)
    except (TypeError, ValueError, AttributeError, ZeroDivisionError):
        number = context().nan
    if not context().isfinite(number):
        raise InputError(
            f'{excerpt(value)} is not a finite number. Give one number, such as 2, "0.1" or an mpf.'
        )
    return number
