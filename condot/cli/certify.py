"""`condot certify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from condot.cli import options
from condot.cli.output import note, print_json, print_table, sampler_text, showing_progress

if TYPE_CHECKING:
    from condot.calibration import Calibration
    from condot.numeric.certificate import Certificate

_SHOWN_VARIANCES = 8
_SHOWN_DIGITS = 17


def certify(
    file: Annotated[Path, Argument(metavar="FILE", help="A file saved by calibrate.")],
    as_json: options.Json = False,
) -> None:
    """Prove that an exact sampler lies beside a saved one, or prove its minimax bound.

    It fails too if the file's own error breaks the status that the file claims.
    """
    from condot.api import certify as api
    from condot.numeric.mixture.recognition import refuse_mixture
    from condot.schedule_file import load_calibration

    refuse_mixture(file)
    result = load_calibration(file)
    target = result.target
    for part in getattr(target, "parts", [target]):  # a guided pair has two
        if round_off := part.describe_round_off():
            note(round_off)
            break
    with showing_progress():
        certificate = api.certify(result)
    if as_json:
        print_json(certificate.to_json())
    else:
        sampler = "sampler", sampler_text(result)
        print_certificate(result, certificate, ("own error", _own_error(certificate)), sampler)
    if not certificate:
        raise Exit(1)


def _own_error(certificate: "Certificate") -> str:
    from condot.symbolic.exact import decimal_text

    largest, total = certificate.max_relative_scale_error, certificate.w2_squared
    if largest is None or total is None:
        return "unknown"
    return f"max relative scale error {decimal_text(largest, 4)}, W2² {decimal_text(total, 4)}"


def print_certificate(
    result: "Calibration", certificate: "Certificate", *more: tuple[str, str]
) -> None:
    """The verdict, the statement that was proved, and what it is about."""
    from condot.symbolic.exact import decimal_text, rounded

    variances = [
        decimal_text(value, _SHOWN_DIGITS) + "…" * (rounded(value, _SHOWN_DIGITS) != value)
        for value in certificate.variances[:_SHOWN_VARIANCES]
    ]
    if len(certificate.variances) > len(variances):
        variances.append("…")
    verdict = "proved" if certificate else f"not proved: {certificate.reason}"
    claim = "exactness" if result.log_scale_error_bound is None else "bound"
    rows = [(claim, verdict), ("statement", certificate.statement())]
    print_table(
        [
            *rows,
            *more,
            ("flow's variances" if certificate.is_guided else "variances", ", ".join(variances)),
        ]
    )
