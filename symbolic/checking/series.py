"""Expand a displayed expression in a power series, by other means than those that derived it."""

from collections.abc import Callable, Mapping
from functools import reduce

import sympy as sp
from sympy.polys.rings import PolyRing, ring

from condot import progress
from condot.symbolic.expansion.defect import Polynomial, numbers_of
from condot.symbolic.notation import Written, is_surd, named
from condot.symbolic.path import t

step_start, step_end = named("t_n"), named("t_{n+1}")

Series = list[Polynomial]  # the coefficients, from the constant term up


def expanded(
    expression: sp.Expr, variable: sp.Symbol, count: int, meanings: Mapping[sp.Expr, sp.Expr]
) -> Series:
    """The first `count` coefficients. Within an integral over a step, t counts from its start."""
    symbols: set[sp.Symbol] = set()
    divisors: set[sp.Symbol] = set()
    pending, seen = [expression], set()
    while pending:
        part = pending.pop()
        if part in seen:
            continue
        seen.add(part)
        pending += [meanings[part]] if part in meanings else part.args
        if part.is_Symbol and part not in meanings:
            symbols.add(part)
        elif part.is_Pow and part.exp.is_negative and part.base.is_Symbol:
            divisors |= {part.base} - meanings.keys()
    domain = numbers_of([part for part in seen if is_surd(part)])
    domain = domain.frac_field(*sorted(divisors, key=str)) if divisors else domain
    algebra = ring(sorted(symbols - divisors, key=str), domain)[0]
    return _Expander(algebra, variable, count, meanings).series(expression)


class _Expander:
    def __init__(
        self,
        algebra: PolyRing,
        variable: sp.Symbol,
        count: int,
        meanings: Mapping[sp.Expr, sp.Expr],
    ) -> None:
        self._algebra, self._count, self._meanings = algebra, count, meanings
        self._known = {variable: [algebra.zero, algebra.one, *[algebra.zero] * count][:count]}

    def series(self, part: sp.Expr) -> Series:
        if part not in self._known:
            self._known[part] = self._expand(part)
        return self._known[part]

    def _expand(self, part: sp.Expr) -> Series:
        zero = self._algebra.zero
        if part in self._meanings:
            return self.series(self._meanings[part])
        if part.is_Rational or part.is_Symbol or is_surd(part):
            return [self._algebra(part), *[zero] * (self._count - 1)]
        if isinstance(part, sp.Add | Written):
            return [sum(column, zero) for column in zip(*map(self.series, part.args), strict=True)]
        if part.is_Mul:
            return reduce(self._product, map(self.series, part.args))
        if part.is_Pow and part.exp.is_Integer:
            base = self.series(part.base)
            base = self._inverse(base) if part.exp < 0 else base
            return reduce(self._product, [base] * abs(int(part.exp)))
        if isinstance(part, sp.Integral) and part.limits == ((t, step_start, step_end),):
            body = _Expander(self._algebra, t, self._count, self._meanings).series(part.function)
            return [zero, *(term / n for n, term in enumerate(body[:-1], start=1))]
        inner = self.series(part.args[0])
        if isinstance(part, sp.log) and inner[0] == self._algebra.one:  # from f·(log f)′ = f′
            rates = self._solve(zero, lambda n, known: n * inner[n] - _dot(inner, known))
            return [zero, *(rate / n for n, rate in enumerate(rates) if n)]
        if isinstance(part, sp.exp) and not inner[0]:  # from (exp f)′ = f′·exp f
            rates = [n * term for n, term in enumerate(inner)]
            return self._solve(self._algebra.one, lambda n, known: _dot(rates, known) / n)
        raise NotImplementedError(f"no power series for {part}")

    def _product(self, left: Series, right: Series) -> Series:
        result = [self._algebra.zero] * self._count
        others = [(j, term) for j, term in enumerate(right) if term]
        for i, term in enumerate(left):
            for j, other in others if term else ():
                if i + j < self._count:
                    result[i + j] += term * other
        return result

    def _inverse(self, series: Series) -> Series:
        first = self._algebra.one.exquo(series[0])
        return self._solve(first, lambda _, known: -first * _dot(series, known))

    def _solve(self, first: Polynomial, rule: Callable[[int, Series], Polynomial]) -> Series:
        known = [first]
        while len(known) < self._count:
            progress.report("checking a series", len(known), self._count)
            known.append(rule(len(known), known))
        return known


def _dot(series: Series, known: Series) -> Polynomial:
    """What `known` gives of the next coefficient of its product with `series`."""
    return sum(series[len(known) - i] * term for i, term in enumerate(known))
