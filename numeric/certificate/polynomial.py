"""A proof that an exact schedule lies beside a given one: Krawczyk's test in ball arithmetic.

For F(θ) = (D1 − σ)/σ, a box X about x and any matrix Y: if
x − Y·F(x) + (I − Y·F′(X))·(X − x) lies inside X, then F has exactly one zero in X. Only that
inclusion and the factors' signs carry the proof. How x, Y and X were chosen does not matter.

That needs F′ to have full rank. A root where it does not is proved if it is rational, by
computing D1 exactly.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import flint
import numpy as np

from condot import progress
from condot.limits import MAX_SEARCHED_STEPS
from condot.numeric.arithmetic import (
    Array,
    Ball,
    Balls,
    ball_matrix,
    balls,
    centres,
    from_ball_matrix,
    times_vector,
    to_fraction,
)
from condot.numeric.certificate.enclosure import loss_enclosure
from condot.numeric.certificate.rational_root import rational_root
from condot.numeric.certificate.statement import Certificate, Unproved
from condot.numeric.error.residuals import ResidualMap, Residuals
from condot.numeric.problem import Problem
from condot.numeric.schedule import PolynomialSchedule
from condot.numeric.schedule.chebyshev import to_monomials
from condot.symbolic.exact import log10

_ATTEMPTS = 5  # each doubles the precision
_WIDEST_DIGITS = 12
_SMALLEST_SIZE = Fraction(1, 10**12)  # a smaller θ, and 0, is given the radius of this one
_NOT_POSITIVE = "a root lies next to θ, but one of its step factors is not positive"

_Theta: TypeAlias = tuple[Fraction, ...]


class _ProvedRoot(NamedTuple):
    """It is within `distance` of θ in the coefficients `free`, and equal to θ in the rest."""

    distance: Fraction
    free: Sequence[int]


def certify(problem: Problem, schedule: PolynomialSchedule) -> Certificate:
    """Prove that a root lies next to `schedule`, within a radius that matches θ's digits."""
    variances, theta = problem.target.variances, schedule.theta
    end_limit = variances[0] == 0 and 1 in problem.method.nodes
    try:
        root = _root_in_fractions(problem, theta) or _root_in_a_box(problem, theta)
    except Unproved as failure:
        bounds = loss_enclosure(problem, schedule)
        return Certificate(
            False, variances, reason=str(failure), enclosure=bounds, end_limit=end_limit
        )
    radius = root.distance and Fraction(10) ** (math.floor(log10(root.distance) + 1e-9) + 1)
    free = tuple(j + 1 for j in sorted(root.free))
    return Certificate(True, variances, radius, free, end_limit=end_limit)


def _places(theta: _Theta) -> int:
    return math.ceil(max((math.log10(c.denominator) for c in theta), default=0))


def _allowed_distance(theta: _Theta) -> Fraction:
    """Without a limit a wrong θ would pass, with the root inside a radius as large as its error."""
    size = min(Fraction(1), max([_SMALLEST_SIZE, *map(abs, theta)]))
    return size * Fraction(10) ** -max(_WIDEST_DIGITS, _places(theta) // 2)


def _root_in_fractions(problem: Problem, theta: _Theta) -> _ProvedRoot | None:
    """θ itself, or the simple fractions that it is a rounding of, if that is a root."""
    simple = tuple(c.limit_denominator(10 ** (_places(theta) // 4)) for c in theta)
    for candidate in dict.fromkeys((theta, simple)):
        distance = _distance(candidate, theta)
        if distance <= _allowed_distance(theta) and (output := rational_root(problem, candidate)):
            null = int(problem.target.variances[0] == 0)
            if output.positive is None or not output.positive[null:].all():
                raise Unproved(_NOT_POSITIVE)
            return _ProvedRoot(distance, [j for j, c in enumerate(candidate) if c != theta[j]])
    return None


def _root_in_a_box(problem: Problem, theta: _Theta) -> _ProvedRoot:
    """By Krawczyk's test, after Newton's method has moved the box's centre close enough."""
    count = len(problem.target.variances)
    if count > len(theta):
        raise Unproved(
            f"the target has {count:,} distinct variances, each an equation, but the schedule "
            f"has only {len(theta)} coefficients"
        )
    if problem.grid.steps > MAX_SEARCHED_STEPS:
        raise Unproved(f"the proof visits every step, and its limit is {MAX_SEARCHED_STEPS:,}")
    allowed = _allowed_distance(theta)
    digits = max(_places(theta), 30) + 20 + len(theta)
    centre = list(theta)
    for attempt in range(_ATTEMPTS):
        progress.report("proving", attempt, _ATTEMPTS)
        with balls(digits) as arithmetic, progress.listening(None):
            test = _Krawczyk(problem, arithmetic, centre)
            if test.step:
                longest = max(to_fraction(entry.abs_upper()) for entry in test.step)
                width = 4 * longest + Fraction(1, 10 ** (digits - 10))
                moved = _distance(centre, theta)
                if moved + width <= allowed and test.holds(width):
                    return _ProvedRoot(moved + width, test.free)
                if _is_accurate(test.step):
                    if moved + width > allowed:
                        raise Unproved(_too_far(moved + longest, allowed))
                    for j, entry in zip(test.free, test.step, strict=True):
                        centre[j] -= to_fraction(entry)
        digits *= 2
    raise Unproved(
        f"Krawczyk's test fails even at {digits // 2} digits, so the equations are singular or "
        "undefined at this θ"
    )


def _too_far(distance: Fraction, allowed: Fraction) -> str:
    return (
        f"θ is not next to a simple root: Newton's method moves it by about "
        f"1e{round(log10(distance))}, and its digits allow 1e{round(log10(allowed))}"
    )


class _Krawczyk:
    """The square system in the `free` coefficients about one centre, at one precision.

    `step` is Newton's, Y·F(x). It is empty if the Jacobian cannot be told from a singular one.
    """

    def __init__(self, problem: Problem, arithmetic: Balls, centre: Sequence[Fraction]) -> None:
        self._arithmetic = arithmetic
        self._map = ResidualMap(problem, problem.target.variances, len(centre), arithmetic)
        self._to_chebyshev = flint.arb_mat(to_monomials(len(centre)).inv())
        self._centre = arithmetic.array(centre)
        here = self._at(self._centre)
        self.free = _pivots(here.jacobian)
        self.step: list[Ball] = []
        if len(self.free) == len(here.values):
            square = ball_matrix(centres(here.jacobian[:, self.free]))
            self._inverse = square.inv(nonstop=True).mid()
            step: list[Ball] = list(times_vector(self._inverse, here.values))
            self.step = step if all(entry.is_finite() for entry in step) else []

    def holds(self, width: Fraction) -> bool:
        """Whether the box of this half-width holds a root. Its factors must be positive."""
        edge = self._arithmetic.ratio(width.numerator, width.denominator)
        offsets = np.full(len(self.free), flint.arb(0, 1) * edge, dtype=object)
        box = self._centre.copy()
        box[self.free] += offsets
        over = self._at(box)
        slopes = from_ball_matrix(self._inverse * ball_matrix(over.jacobian[:, self.free]))
        image: list[Ball] = list(
            (np.eye(len(offsets), dtype=object) - slopes) @ offsets - self.step
        )
        if not all(abs(entry) < edge for entry in image):
            return False
        if not over.positive:
            raise Unproved(_NOT_POSITIVE)
        return True

    def _at(self, theta: Array) -> Residuals:
        c = times_vector(self._to_chebyshev, theta)
        found = self._map(c, jacobian=True)
        by_theta = from_ball_matrix(ball_matrix(found.jacobian) * self._to_chebyshev)
        return Residuals(found.values, found.positive, by_theta)


def _pivots(jacobian: Array) -> list[int]:
    """One well-conditioned column for each row, by elimination; fewer if the rank is in doubt."""
    rows, zero = jacobian.copy(), flint.arb(0)
    chosen: list[int] = []
    for i, row in enumerate(rows):
        entries: list[Ball] = list(row)
        sizes = [
            x.abs_lower() if x.is_finite() and j not in chosen else zero
            for j, x in enumerate(entries)
        ]
        best = sizes.index(max(sizes))
        if not sizes[best] > 0:
            break
        chosen.append(best)
        rows[i + 1 :] -= rows[i + 1 :, best, None] / row[best] * row
    return chosen


def _is_accurate(vector: Sequence[Ball]) -> bool:
    """Whether its radii are small beside its largest entry."""
    return max(entry.rad() for entry in vector) < max(abs(entry.mid()) for entry in vector) / 4


def _distance(first: Sequence[Fraction], second: Sequence[Fraction]) -> Fraction:
    return max((abs(a - b) for a, b in zip(first, second, strict=True)), default=Fraction(0))
