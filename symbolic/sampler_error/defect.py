"""The error of one step in the midst of a long run, as a series in h.

Memory needs no theory of its own. The method is started anywhere, and run until what a step does
no longer depends on how long ago that was.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice, repeat
from typing import TypeVar

import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Undefined
from condot.symbolic.algebra.series import Imprecise, Series
from condot.symbolic.methods.flow import Step
from condot.symbolic.methods.method import Method, Pattern
from condot.symbolic.sampler_error.course import Course
from condot.symbolic.sampler_error.walk import Law, Walk

_Result = TypeVar("_Result")
_MAX_LOSS = 8  # powers of h that cancellation may take


@dataclass(frozen=True)
class Defect:
    """A step from the value `course.variable` on, up to h^order.

    Attributes:
        settling: The steps that it takes, from the method's start, until they are all like this.
        change: Its factor g, the variance of its new noise, and its drift from the path's mean.
        log_factor: log g, less the logarithm of the exact flow's factor.
        variance: The relative error of the variance, after a step from the path's own law.
        lasting: The part of the step's log scale error that is the field's, and not the method's.
    """

    settling: int
    change: Law
    log_factor: Series
    variance: Series
    lasting: Series

    @property
    def is_stochastic(self) -> bool:
        return not self.change.variance.is_zero

    @property
    def log_scale_error(self) -> Series:
        """The local defect: what the method adds to the log scale error in a step."""
        whole = (self.variance + 1).log() / 2 if self.is_stochastic else self.log_factor
        return whole - self.lasting


def memory_size(pattern: Pattern) -> int:
    """How many kept states the usual steps depend on."""
    ages: dict[int, int] = {}
    for form in (*pattern.usual.forms(), *pattern.last.forms()):
        for source, _ in form:
            ages[source.number] = max(ages.get(source.number, 0), source.age)
    return sum(ages.values())


def steps_of(pattern: Pattern, count: int | None = None) -> Iterator[Step]:
    """The steps of a long run."""
    return islice(chain(pattern.first, repeat(pattern.usual)), count)


def deep_enough(compute: Callable[[int], _Result], depth: int) -> _Result:
    """`compute` with series of this depth, or deeper ones if too much cancels."""
    for loss in range(_MAX_LOSS):
        try:
            return compute(depth + loss)
        except Imprecise:
            continue
    raise Undefined


def to_order(series: Series, order: int) -> Series:
    if series.limit <= order:
        raise Imprecise
    return series.cut(order + 1).map(Element.reduced)


def _taylor(series: Series, course: Course, weight: Callable[[int], Fraction]) -> Series:
    """Σ weight(k)·Dᵏ series/k!, where D is the derivative with respect to the step's number."""
    functions, length = course.functions, course.functions(course.length)
    parts, term = [series * weight(0)], series
    while term.terms:
        rate = term.cut(series.limit - 1).map(lambda x: functions.derivative(x, course.variable))
        term = rate.shifted(1) * (length / len(parts))
        parts.append(term * weight(len(parts)))
    return series.ring.sum(parts).cut(series.limit).map(Element.reduced)


def moved(series: Series, course: Course, steps: int) -> Series:
    """The same function of the variable, so many steps later."""
    return _taylor(series, course, lambda k: Fraction(steps) ** k)


def errors(walk: Walk, n: int = -1) -> tuple[Law, Series, Series]:
    """What step n did, and its `log_factor` and `variance` as in `Defect`."""
    course, change = walk.course, walk.change(n)
    n %= len(walk.points) - 1
    start, end = walk.points[n].time, walk.points[n + 1].time
    exact = walk.at(end, course.log_deviation) - walk.at(start, course.log_deviation)
    square = change.factor * change.factor
    if change.variance.is_zero:
        log_factor = square.log() / 2 - exact
        return change, log_factor, (log_factor * 2).exp() - 1
    after = square * walk.at(start, course.variance) + change.variance
    return change, square.log() / 2 - exact, after / walk.at(end, course.variance) - 1


def local_defect(method: Method, course: Course, order: int) -> Defect:
    """InputError if the steps never settle, or are not close to doing nothing."""
    try:
        if memory_size(method.pattern):
            deep_enough(lambda depth: _settled(method, course, 0, depth, is_disturbed=True), 2)
        return deep_enough(lambda depth: _defect(method, course, order, depth), order + 1)
    except (Undefined, ZeroDivisionError):
        raise InputError(
            f"a step of {excerpt(method.name)} divides by 0 on this path at every time, takes the "
            "root or the logarithm of a negative number, or has no series in h. Check its formulas."
        ) from None


def _defect(method: Method, course: Course, order: int, depth: int) -> Defect:
    walk, settling = _settled(method, course, order, depth)
    change, log_factor, variance = errors(walk, settling)
    change = Law(*(x if x.is_zero else to_order(x, order) for x in change))
    parts = [*change, to_order(log_factor, order), to_order(variance, order)]
    parts = [moved(part, course, -settling) if settling else part for part in parts]
    defect = Defect(settling, Law(*parts[:3]), parts[3], parts[4], walk.ring(0))
    if course.is_own_field:
        return defect
    return replace(defect, lasting=lasting_part(defect.log_scale_error, course))


def _settled(
    method: Method, course: Course, order: int, depth: int, *, is_disturbed: bool = False
) -> tuple[Walk, int]:
    """A walk, and its first step from which all are alike up to h^order.

    The start's trace obeys a linear recurrence whose order is the memory's size. So if it is gone
    for that many steps in a row, it is gone for good.
    """
    pattern = method.pattern
    size, first = memory_size(pattern), len(pattern.first)
    has_history = bool(size or pattern.usual.kept_scalars)
    walk = Walk(course, depth, course.variable, course.functions.zero)
    settling, before = first, None
    for n, step in enumerate(steps_of(pattern, first + (order + 3) * (size + 1) + 1)):
        if is_disturbed and n == first:
            walk.disturb()
        walk.take(step)
        if n < first:
            continue
        change = [to_order(x, order) for x in walk.change()]
        if before and any(
            (moved(a, course, 1) - b).terms for a, b in zip(before, change, strict=True)
        ):
            settling = n
        if n - settling >= max(size, has_history):
            return walk, settling
        before = change
    raise InputError(
        f"the defect of {excerpt(method.name)} does not settle: however long it has run, a step "
        "still depends on how it started, as with leapfrog or momentum. condot expands only a "
        "defect that settles. The exact error still exists: ask `error` or sampling_error."
    )


def density(series: Series, course: Course) -> Series:
    """F, such that the sum of `series` over all the steps is the integral of F over the variable.

    This is the Euler–Maclaurin formula: F integrates over each step to that step's term.
    """
    summed = _taylor(series, course, lambda k: Fraction(str(sp.bernoulli(k, 0))))
    return summed.shifted(-1) / course.functions(course.length)


def integrates_back(found: Series, series: Series, course: Course) -> bool:
    """The check of `density`: whether `found` integrates over a step to `series`."""
    return not (
        _mean_over_step(found, course).shifted(1) * course.functions(course.length) - series
    ).terms


def _mean_over_step(series: Series, course: Course) -> Series:
    return _taylor(series, course, lambda k: Fraction(1, k + 1))


def lasting_part(series: Series, course: Course) -> Series:
    """Return the part of a step's term that the limit h → 0 has too, over the same time.

    That is the integral of its first-order rate. It is 0 if the limit follows the path's own law.
    """
    if course.is_own_field or series.limit <= 1 or not series[1]:
        return series.ring(0)
    return _mean_over_step(Series(series.ring, {1: series[1]}, series.limit), course)
