"""Hold a schedule to what its file says of its error.

An exact schedule nearby says little of the saved one: a tiny variance's error can be as large as
1 when the nodes are right to 14 digits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from condot.errors import InputError
from condot.numeric.arithmetic import to_fraction
from condot.numeric.certificate.statement import Certificate
from condot.numeric.error import SamplingError, is_within_tolerance, tolerance
from condot.numeric.real import INFINITE, real
from condot.symbolic.exact import decimal_text, rounded
from condot.symbolic.metric import W2, Metric

_DIGITS = 6  # the fewest that a file's figures have
_SLACK = 1 + Fraction(1, 10 ** (_DIGITS - 2))


@dataclass(frozen=True)
class Claim:
    """What a calibration says of itself. Unless it is exact or has a bound, that is its figures.

    `loss` is its figure in `metric`, if that is not W2² and the figure is finite.
    """

    status: str
    digits: int
    max_relative_scale_error: Fraction
    w2_squared: Fraction
    has_bound: bool = False
    metric: Metric = W2
    loss: Fraction | None = None

    def breach(self, error: SamplingError) -> str | None:
        """Say how a sampler with this error breaks the claim, if it does."""
        allowed = tolerance(self.digits)
        if is_within_tolerance(error, self.digits):
            return None
        largest = to_fraction(error.max_relative_scale_error)
        own = f"its own largest relative scale error is {_text(largest)}"
        if self.status == "exact" and largest < allowed:
            mean = _text(to_fraction(error.mean_error_squared))
            return f"its mean has the squared error {mean}, and its status is exact"
        if self.status == "exact":
            return f"{own}, and its status, exact, claims less than {_text(allowed)}"
        if self.has_bound:
            return None
        if largest > max(allowed, self.max_relative_scale_error * _SLACK):
            return f"{own}, and it claims {_text(self.max_relative_scale_error)}"
        for metric, claimed in ((W2, self.w2_squared), (self.metric, self.loss)):
            if claimed is None:
                continue
            if (figure := error.metrics[metric.name]) > real(claimed * _SLACK, 2 * _DIGITS):
                shown = "infinite" if figure == INFINITE else _text(to_fraction(figure))
                return f"its own {metric.label} is {shown}, and it claims {_text(claimed)}"
        return None


def held_to(
    claim: Claim,
    proof: Certificate,
    measure: Callable[[], SamplingError],
    enclosed: Callable[[Certificate], Certificate],
) -> Certificate:
    """Add the sampler's own error to a proof, and withdraw that if the error breaks the claim.

    `measure` computes that error, and `enclosed` adds proved bounds on it to a withdrawn proof.
    """
    try:
        breach = claim.breach(error := measure())
    except InputError as refusal:
        breach = f"its own error cannot be computed, as {str(refusal).partition('. ')[0]}"
    else:
        largest, total = map(to_fraction, (error.max_relative_scale_error, error.w2_squared))
        proof = replace(
            proof,
            max_relative_scale_error=rounded(largest, _DIGITS),
            w2_squared=rounded(total, _DIGITS),
        )
    if breach is None:
        return proof
    if not proof:
        return replace(proof, reason=f"{proof.reason}; and {breach}")
    withdrawn = replace(proof, radius=None, free=(), bound=None, mirrored=False, bounded=())
    return enclosed(replace(withdrawn, proved=False, reason=breach))


def _text(figure: Fraction) -> str:
    return decimal_text(figure, _DIGITS)
