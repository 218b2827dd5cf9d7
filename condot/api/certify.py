"""The call behind `condot certify`."""

import os

from condot.api import advice
from condot.calibration import Calibration
from condot.errors import InputError
from condot.numeric import certificate
from condot.numeric.arithmetic import to_fraction
from condot.numeric.mixture.recognition import refuse_mixture
from condot.schedule_file import load_calibration


def certify(result: Calibration | str | os.PathLike[str]) -> certificate.Certificate:
    """Prove that an exact schedule lies beside a given one, or prove a minimax schedule's bound.

    No status, error figure or earlier certificate is trusted. The schedule's own error is
    computed afresh, and there is no proof if it breaks the status that the schedule claims.

    Args:
        result: A calibration, or the path of a saved one.

    Returns:
        What was proved. If `proved` is false, `reason` says why.

    Raises:
        InputError: If `result` is neither, or its file is damaged.

    Examples:
        >>> import condot
        >>> condot.certify(condot.calibrate([1, 4], steps=4)).proved
        True
    """
    refuse_mixture(result)
    if isinstance(result, str | os.PathLike):
        result = load_calibration(result)
    if not isinstance(result, Calibration):
        raise InputError(
            f"certify takes a calibration or the path of a saved one, not {type(result).__name__}."
        )
    advice.warn(advice.end_limit_warnings(result.problem))
    proof = certificate_of(result)
    advice.warn(advice.certificate_warnings(result, proof))
    return proof


def certificate_of(result: Calibration) -> certificate.Certificate:
    """The proof, with no advice."""
    figures = map(to_fraction, (result.max_relative_scale_error, result.w2_squared))
    claim = certificate.Claim(result.status, result.digits, *figures)
    return certificate.certify(result.problem, result.schedule, claim)
