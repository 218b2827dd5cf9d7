"""Hold a schedule to what its file says of its error.

An exact schedule nearby says little of the saved one: a tiny variance's error can be as large as
1 when the nodes are right to 14 digits.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from condot.errors import InputError
from condot.numeric.arithmetic import to_fraction
from condot.numeric.certificate.enclosure import loss_enclosure
from condot.numeric.certificate.statement import Certificate
from condot.numeric.error import exact_error, tolerance
from condot.numeric.problem import Problem
from condot.numeric.schedule import FamilySchedule
from condot.symbolic.exact import decimal_text, rounded

_DIGITS = 6  # the fewest that a file's figures have
_SLACK = 1 + Fraction(1, 10 ** (_DIGITS - 2))


@dataclass(frozen=True)
class Claim:
    """What a calibration says of itself. Unless it is exact or has a bound, that is its figures."""

    status: str
    digits: int
    max_relative_scale_error: Fraction
    w2_squared: Fraction

    def breach(self, largest: Fraction, w2_squared: Fraction, *, has_bound: bool) -> str | None:
        """How a schedule with these errors breaks it, if it does."""
        allowed = tolerance(self.digits)
        if largest < allowed:
            return None
        own = f"its own largest relative scale error is {_text(largest)}"
        if self.status == "exact":
            return f"{own}, and its status, exact, claims less than {_text(allowed)}"
        if has_bound:
            return None
        if largest > self.max_relative_scale_error * _SLACK:
            return f"{own}, and it claims {_text(self.max_relative_scale_error)}"
        if w2_squared > self.w2_squared * _SLACK:
            return f"its own W2² is {_text(w2_squared)}, and it claims {_text(self.w2_squared)}"
        return None


def held_to(
    claim: Claim, proof: Certificate, problem: Problem, schedule: FamilySchedule
) -> Certificate:
    """`proof` with the schedule's own error. It is withdrawn if that error breaks the claim."""
    breach: str | None
    try:
        error = exact_error(problem, schedule, claim.digits)
    except InputError as refusal:
        breach = f"its own error cannot be computed, as {str(refusal).partition('. ')[0]}"
    else:
        largest, total = map(to_fraction, (error.max_relative_scale_error, error.w2_squared))
        breach = claim.breach(largest, total, has_bound=schedule.bound is not None)
        proof = replace(
            proof,
            max_relative_scale_error=rounded(largest, _DIGITS),
            w2_squared=rounded(total, _DIGITS),
        )
    if breach is None:
        return proof
    if not proof:
        return replace(proof, reason=f"{proof.reason}; and {breach}")
    return replace(
        proof,
        proved=False,
        reason=breach,
        enclosure=loss_enclosure(problem, schedule),
        radius=None,
        free=(),
        bound=None,
        mirrored=False,
    )


def _text(figure: Fraction) -> str:
    return decimal_text(figure, _DIGITS)
