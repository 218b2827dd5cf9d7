"""What `condot error` prints of the metrics other than W2²."""

from typing import TYPE_CHECKING

from condot.errors import InputError

if TYPE_CHECKING:
    from condot.numeric.error import SamplingError
    from condot.numeric.mixture.error import MixtureError


def described(
    found: "SamplingError | MixtureError", is_predicted: bool
) -> tuple[list[tuple[str, str]], dict[str, object], list[str]]:
    """Give the figures as rows of text and as JSON keys, and notes on those that are no numbers.

    A figure that the arithmetic refuses is null in JSON, and an infinite one is "inf".
    """
    from condot.numeric.mixture.error import ONLY_W2, MixtureError
    from condot.numeric.real import INFINITE
    from condot.symbolic.metric import METRICS, W2

    others = [metric for metric in METRICS.values() if metric is not W2]
    keys = dict[str, object].fromkeys(m.key + end for m in others for end in ("", "_predicted"))
    if isinstance(found, MixtureError):
        return [], keys, [ONLY_W2]
    rows, notes, infinite = [], [], []
    for metric in others:
        try:
            keys[metric.key] = text = str(figure := found.metrics[metric.name])
        except InputError as refusal:
            text = "unknown"
            notes.append(str(refusal))
        else:
            if figure == INFINITE:
                text = "infinite"
                infinite.append(metric.label)
        rows.append((metric.label, text))
        if is_predicted and metric.name in found.predicted_metrics:
            keys[f"{metric.key}_predicted"] = text = str(found.predicted_metrics[metric.name])
            rows.append(("  to leading order", text))
    if infinite:
        verb = "are" if len(infinite) > 1 else "is"
        notes.append(f"{' and '.join(infinite)} {verb} infinite: {found.why_infinite}")
    return rows, keys, notes
