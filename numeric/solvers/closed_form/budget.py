"""How many steps exactness takes, and how many a given error takes."""

from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from condot.numeric.real import Real, real
from condot.numeric.schedule.nodal import zolotarev
from condot.numeric.target import Target
from condot.symbolic.exact import decimal_text, exact_text
from condot.symbolic.limit import rational
from condot.symbolic.tableau import Tableau

_DIGITS = 8
_SHOWN_DIGITS = 17
_MOST_STEPS = 10**7  # more than any range and tolerance within the limits take


@dataclass(frozen=True, repr=False)
class Budget:
    """The fewest steps for a target, on any grid from t=0.

    A table that starts later can save one evaluation, but does not keep the mean exact.

    Attributes:
        method: Midpoint or Euler.
        distinct_variances: How many the target has, counting 0.
        exact_steps: With so many `solver="optimal"` is exact, and with fewer no schedule is.
        variance_range: The interval that holds the positive variances and their round-off.
        tolerance: The largest |log(D1/σ)| that was asked for.
        steps: With so many `solver="minimax"` proves a bound of at most `tolerance` there.
        limit: The least largest |log(D1/σ)| there with `steps` steps from t=0.

    Examples:
        >>> import condot
        >>> found = condot.budget([0.01, 1, 100], tolerance=1e-10)
        >>> found.exact_steps, found.steps, f"{found.limit:.3e}"
        (1, 8, '3.260e-11')
    """

    method: Tableau
    distinct_variances: int
    exact_steps: int
    variance_range: tuple[Fraction, Fraction]
    tolerance: Fraction
    steps: int
    limit: Real

    def to_json(self) -> dict[str, Any]:
        """The object that `condot budget --json` prints.

        Examples:
            >>> import condot
            >>> condot.budget("paper:D").to_json()["exact_steps"]
            2
        """
        return {
            "method": self.method.to_json(),
            "distinct_variances": self.distinct_variances,
            "exact_steps": self.exact_steps,
            "variance_range": [decimal_text(end, _SHOWN_DIGITS) for end in self.variance_range],
            "tolerance": exact_text(self.tolerance),
            "steps": self.steps,
            "limit": str(self.limit),
            "condition": rational.CONDITION,
        }

    def __repr__(self) -> str:
        return (
            f"<Budget: {self.method.name} steps from t=0, {self.exact_steps} for exactness and "
            f"{self.steps} for an error within {decimal_text(self.tolerance, 4)}>"
        )


def budget(target: Target, method: Tableau, tolerance: Fraction) -> Budget:
    """Both counts, from the number of distinct variances and their range alone."""
    low, high = target.variance_range()

    def limit(steps: int) -> Real:
        return least_error(low, high, steps * method.stages)

    def suffices(steps: int) -> bool:
        count = rational.most_exact_variances(steps * method.stages)
        # Far below the tolerance, the limit is too small a number to write as a fraction.
        is_far_below = limit(steps) < real(tolerance / 2, _DIGITS)
        return is_far_below or zolotarev.least_bound(low, high, count) <= tolerance

    steps = bisect_left(range(_MOST_STEPS), True, lo=1, key=suffices)
    count = len(target.variances)
    return Budget(
        method, count, exact_steps(count, method), (low, high), tolerance, steps, limit(steps)
    )


def exact_steps(distinct_variances: int, method: Tableau) -> int:
    """With fewer steps from t = 0 no schedule is exact. For midpoint and Euler one then is."""

    def most(steps: int) -> int:
        return rational.most_exact_variances(steps * method.stages)

    return bisect_left(range(_MOST_STEPS), distinct_variances, lo=1, key=most)


def least_error(low: Fraction, high: Fraction, evaluations: int) -> Real:
    """The limit: the least largest |log(D1/σ)| from `low` to `high` of any sampler from t = 0."""
    count = rational.most_exact_variances(evaluations)
    return real(zolotarev.least_error(low, high, count), _DIGITS)
