"""Compute again, with numbers, what the first and the last steps add to the log scale error.

The derivation expands those steps in series. Here a few of them are run with a tiny step h, in high
precision, and the density is integrated over them by quadrature. What remains is the end's term.
This shares only the step's weights with the series. It is a check at one point, and no proof.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from itertools import product

import sympy as sp
from flint import fmpq, fmpq_mat
from mpmath import mpf

from condot.errors import InputError
from condot.symbolic.algebra.conditions import Condition
from condot.symbolic.algebra.functions import Undefined
from condot.symbolic.algebra.precision import context
from condot.symbolic.algebra.series import Series
from condot.symbolic.checking.point import Point
from condot.symbolic.methods.flow import SIZE, START, STEP_SHARE, Evaluation, Step
from condot.symbolic.methods.memory import kept_scalar
from condot.symbolic.path import t
from condot.symbolic.sampler_error.course import LIFT
from condot.symbolic.sampler_error.defect import memory_size, steps_of
from condot.symbolic.sampler_error.total import Expansion

_State = dict[Hashable, mpf]  # the weights on the first state, under None, and on each draw
_SAMPLES = (Fraction(37, 100), Fraction(1373, 100), Fraction(-37, 100))  # of the first parameter
_TOLERANCE = 2.0**-40  # of the last coefficient that is checked
# The bits of h, and spare powers of h in the precision. The second serves for huge coefficients.
_ATTEMPTS = ((80, 4), (400, 30))
_MAX_BITS = 200_000


def ends_agree(expansion: Expansion, conditions: Sequence[Condition]) -> bool | None:
    """Return whether both ends' terms agree with the steps run on numbers, or None if unknown.

    It is unknown for a rounded tableau, if a term holds an integral with a variable limit, and if
    none of the sampled parameters meets the conditions.
    """
    limit, parameters = expansion.scale.total.limit, expansion.scheme.parameters
    last = math.ceil(limit) - 1
    if expansion.course.functions.is_rounded or last < 0:
        return None
    for sample in _SAMPLES if parameters else _SAMPLES[:1]:
        values = {
            x.name: Fraction(7 + n, 3 + 9 * n)
            for n, x in enumerate(expansion.scheme.field.precisions)
        }
        values |= {x.name: sample + Fraction(n, 23) for n, x in enumerate(parameters)}
        with suppress(ArithmeticError, InputError):
            for bits, spare in _ATTEMPTS:
                bits = math.ceil(bits / (limit - last))
                if (precision := bits * (last + spare)) > _MAX_BITS:
                    return None
                with context().workprec(precision):
                    h = context().ldexp(1, -bits)
                    gaps = _Run(expansion, values, h, last).gaps()
                    if all(abs(gap) < _TOLERANCE * h**last for gap in gaps):
                        return True
            if all(condition.holds(**values) for condition in conditions):
                return False
    return None


class _Run:
    """The steps beside the ends, for one h. Places are counted in steps from an end."""

    def __init__(
        self, expansion: Expansion, values: dict[str, Fraction], h: mpf, last: int
    ) -> None:
        self._expansion, self._course, self._h, self._last = expansion, expansion.course, h, last
        self._values, self._mp = values, context()
        self._integrals: dict[sp.Expr, mpf] = {}
        self._constant = Point({}, self._leaf)
        self._at_time = cache(lambda time: Point({t: time}, self._leaf))

    def _leaf(self, part: sp.Expr, point: Point) -> mpf:
        if part.is_Symbol and part.name in self._values:
            return point(sp.S(self._values[part.name]))
        if part.func in self._course.schedules:
            return self._at_time(point(part.args[0]))(self._course.schedules[part.func])
        if isinstance(part, sp.Integral) and self._course.variable not in part.free_symbols:
            # The ends' terms hold whatever the value of an integral over the whole path.
            return self._integrals.setdefault(part, self._mp.one / (7 + len(self._integrals)))
        raise Undefined

    def _place(self, side: int, offset: int | mpf) -> Point:
        course = self._course
        x = self._constant(course.ends[side]) + offset * self._h * self._constant(course.length)
        return Point({course.variable: x}, self._leaf)

    def _time(self, side: int, offset: int) -> mpf:
        if not offset:
            return self._constant(self._course.span[side])
        return self._place(side, offset)(self._course.time)

    def _integral(self, integrand: Callable[[Point], mpf], side: int, offset: int) -> mpf:
        """Integrate over the steps between an end and the offset."""
        rule = _open_rule(self._last + 2)
        nodes = ((self._constant(x) * offset, self._constant(weight)) for x, weight in rule)
        mean = self._mp.fsum(weight * integrand(self._place(side, x)) for x, weight in nodes)
        return mean * abs(offset) * self._h * self._constant(self._course.length)

    def _summed(self, density: Series, side: int, offset: int) -> mpf:
        kept = density.cut(self._last)  # the higher terms add too little in a few steps
        return self._integral(lambda x: x.series(kept, self._h), side, offset) if kept.terms else 0

    def _laws(self, side: int, first: int, steps: Sequence[Step]) -> list[tuple[mpf, mpf]]:
        """Return the squared factor on the first state, and the noise's variance, by step."""
        x: _State = {None: self._mp.one}
        states: list[Sequence[_State]] = []
        scalars: list[list[mpf]] = []
        laws = [(self._mp.one, self._mp.zero)]
        for n, step in enumerate(steps):
            start, end = self._time(side, first + n), self._time(side, first + n + 1)
            known = {START: start, SIZE: end - start, START + SIZE: end, STEP_SHARE: self._h}
            for age, kept in enumerate(reversed(scalars), start=1):
                known |= {kept_scalar(number, age): value for number, value in enumerate(kept)}
            point = Point(known, self._leaf)
            x, kept_states = self._take(step, point, x, states)
            states.append(kept_states)
            scalars.append(list(map(point, step.kept_scalars)))
            laws.append((x[None] ** 2, self._mp.fsum(y**2 for key, y in x.items() if key)))
        return laws

    def _take(
        self, step: Step, point: Point, x: _State, states: list[Sequence[_State]]
    ) -> tuple[_State, Sequence[_State]]:
        def combine(terms: list[tuple[sp.Expr, _State]]) -> _State:
            total: _State = defaultdict(int)
            for weight, state in terms:
                for key, value in state.items():
                    total[key] += point(weight) * value
            return total

        def ask(call: Evaluation, state: _State) -> list[_State]:
            time, course = point(call.time), self._course
            slopes = [self._at_time(time)(course.slopes[kind]) for kind in call.predictions]
            if call.lift != 1:
                slopes = [Point({t: time, LIFT: point(call.lift)}, self._leaf)(course.lifted[0])]
            return [{key: slope * value for key, value in state.items()} for slope in slopes]

        draws: list[_State] = [{(len(states), n): self._mp.one} for n in range(step.draws)]
        return step.take(x, states, draws, combine, ask)

    def gaps(self) -> tuple[mpf, mpf]:
        """Return each end's term as the steps give it, less the derived one."""
        expansion, mp, h = self._expansion, self._mp, self._h
        total, pattern = expansion.scale, expansion.scheme.method.pattern
        count = expansion.defect.settling + memory_size(pattern) + 2
        start, integrals, finish = (
            part.cut(self._last + 1) for part in (total.start, total.integrals, total.finish)
        )
        start, finish = (self._constant.series(part, h) for part in (start, finish))
        early, late, final = (
            self._at_time(self._time(*place))(self._course.variance)
            for place in ((0, count), (1, -count), (1, 0))
        )
        factor, noise = self._laws(0, 0, list(steps_of(pattern, count)))[-1]
        reached = (factor * self._constant.element(expansion.first_variance) + noise) / early
        laws = self._laws(1, -2 * count, [*steps_of(pattern, 2 * count - 1), pattern.last])
        gain = laws[-1][0] / laws[count][0]
        head, tail = self._summed(total.density, 0, count), self._summed(total.density, 1, -count)

        if total.gains is None:
            rate = expansion.damping.rate  # that of a model's own flow, which is no step's error
            head -= self._integral(lambda x: x.element(rate), 0, count) / 2 if rate else 0
            tail -= self._integral(lambda x: x.element(rate), 1, -count) / 2 if rate else 0
            return mp.log(reached) / 2 - head - start, mp.log(
                gain * late / final
            ) / 2 - tail - finish

        # A relative error of the variance reaches the end times these shares.
        whole = self._constant.series(total.gains.map(expansion.integrator.whole), h)
        first_share, last_share = (
            self._place(*place)(expansion.damping.formula) for place in ((0, count), (1, -count))
        )
        first_share *= mp.exp(whole - self._summed(total.gains, 0, count))
        last_share *= mp.exp(self._summed(total.gains, 1, -count))
        usual = start + self._constant.series(integrals, h)
        before = late * (1 + (usual - tail) / last_share)
        after = gain * (before - laws[count][1]) + laws[-1][1]
        return (reached - 1) * first_share - head - start, after / final - 1 - usual - finish


@cache
def _open_rule(count: int) -> list[tuple[sp.Expr, sp.Expr]]:
    """Return the nodes and weights on 0 to 1 of a Newton–Cotes rule that avoids both ends."""
    nodes = [fmpq(2 * n + 1, 2 * count) for n in range(count)]
    powers = fmpq_mat(count, count, [x**k for k, x in product(range(count), nodes)])
    weights = powers.solve(fmpq_mat(count, 1, [fmpq(1, k + 1) for k in range(count)])).entries()
    return [(sp.Rational(str(x)), sp.Rational(str(w))) for x, w in zip(nodes, weights, strict=True)]
