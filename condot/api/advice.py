"""What to tell the user about a calibration. Advice is written with the command line's flags."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from condot import progress
from condot.calibration import Calibration
from condot.errors import worded
from condot.numeric.arithmetic import to_fraction
from condot.numeric.certificate import Certificate
from condot.numeric.error import SamplingError
from condot.numeric.problem import Problem
from condot.numeric.schedule.nodal import MAX_NODAL_STEPS
from condot.numeric.solvers import closed_form
from condot.numeric.solvers.closed_form.budget import exact_steps
from condot.searched_calibration import SearchedCalibration
from condot.symbolic.exact import decimal_text
from condot.symbolic.limit import rational
from condot.symbolic.tableau import MIDPOINT

_SHOWN_ACCURACY = Fraction(1001, 1000)


def why_not_exact(result: Calibration) -> str:
    """Whether any schedule is exact with this sampler, and the way to one that is."""
    if isinstance(result, SearchedCalibration):
        return result.obstacle or ""
    count, method = len(result.target.variances), result.method
    closed = method if method in rational.METHODS else MIDPOINT
    needed = exact_steps(count, closed)
    way = "--solver optimal" + " with --method midpoint" * (closed != method)
    most = rational.most_exact_variances(result.field_evaluations)
    if count > most:
        verdict = (
            f"no schedule can be exact at S = {result.steps:,}: from t=0 the sampler can match "
            f"at most {most:,} of the {count:,} distinct variances"
        )
    elif closed == method and result.steps <= MAX_NODAL_STEPS:
        return f"--solver optimal is exact at S = {result.steps:,}."
    else:
        verdict = "this solver found no exact schedule, though the count does not rule one out"
    if needed <= MAX_NODAL_STEPS:
        return f"{verdict}. {way} is exact from S = {needed} to {MAX_NODAL_STEPS}."
    if result.solver == "optimal":
        return f"{verdict}. Exactness takes {needed:,} steps, past the limit of {MAX_NODAL_STEPS}."
    return f"{verdict}. {way} comes closest, with up to {MAX_NODAL_STEPS} steps."


def warn(texts: Iterable[str]) -> None:
    """Give these as notes, in the caller's wording."""
    for text in texts:
        progress.note(worded(text))


def end_limit_warning(name: str) -> str:
    """For a sampler with an evaluation at t=1, on a target with a null direction."""
    return (
        f"{name} calls the field at t=1, where it is 0/0 in a direction of variance 0. These "
        "figures take its limit as the variance falls to 0, so a field coded from the plain "
        "formula gives NaN. Use a method with no stage at t=1, such as midpoint or heun3."
    )


def end_limit_warnings(problem: Problem) -> Iterator[str]:
    """If the figures rest on a limit that a user's own field will not take."""
    if problem.target.variances[0] == 0 and 1 in problem.method.nodes:
        yield end_limit_warning(problem.method.name)


def certificate_warnings(result: Calibration, proof: Certificate) -> Iterator[str]:
    """If the status and the bound hold, but the recorded error is not the schedule's."""
    own, recorded = proof.max_relative_scale_error, result.max_relative_scale_error
    if proof and own is not None and own > to_fraction(recorded) * _SHOWN_ACCURACY:
        yield (
            f"the recorded max_relative_scale_error, {recorded:.3e}, is below the schedule's own, "
            f"{decimal_text(own, 4)}. Calibrate again to renew the figures."
        )


def warnings(result: Calibration, error: SamplingError) -> Iterator[str]:
    """What the figures alone would hide, for Python and the command line alike."""
    yield from end_limit_warnings(result.problem)
    if result.schedule.bound is not None and result.target.variances[0] == 0:
        yield (
            "the bound covers the positive variances only, as a variance of 0 has no relative "
            "error. --solver optimal takes the null directions into account."
        )
    if result.solver in closed_form.SOLVERS and error.scales[-1] < 0:
        yield (
            "the first step reverses the sign of the noise, since for these variances and this "
            "grid a positive factor degenerates. The output's law is the same. One more step "
            "avoids it."
        )
