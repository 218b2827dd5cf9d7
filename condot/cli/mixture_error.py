"""What `condot error` prints for a mixture."""

from typing import TYPE_CHECKING

from condot.cli.output import counted

if TYPE_CHECKING:
    from condot.numeric.mixture.error import MixtureError


def rows(found: "MixtureError", is_predicted: bool) -> list[tuple[str, str]]:
    """The figures in words, with their leading terms if `is_predicted`."""
    value = str(found.w2_squared)
    if found.samples is not None:
        name = "upper bound on W2²" if found.is_upper_bound else "estimate, not a bound"
        return [
            (name, f"{value}, the mean squared distance from the exact flow"),
            (
                "its standard error",
                f"{found.standard_error}, from {counted(found.samples, 'draw')}",
            ),
        ]
    first = "W2²", value
    if found.is_upper_bound:
        first = "upper bound on W2²", f"{value}, as the sampler's map does not rise everywhere"
    square = found.predicted_w2_squared if is_predicted else None
    mean = found.predicted_mean_error if is_predicted else None
    is_far = square is not None and not square / 10 < found.w2_squared < square * 10
    figures = {
        "W2², to leading order": f"{square}, which takes more steps to set in"
        if is_far
        else square,
        "the mean's error": found.mean_error,
        "to leading order": mean if mean or found.mean_error else None,
    }
    return [first, *((name, str(x)) for name, x in figures.items() if x is not None)]


def figures(found: "MixtureError", is_predicted: bool) -> dict[str, object]:
    """The same as JSON."""
    numbers = {
        "w2_squared": found.w2_squared,
        "w2_squared_predicted": found.predicted_w2_squared if is_predicted else None,
        "mean_error": found.mean_error,
        "mean_error_predicted": found.predicted_mean_error if is_predicted else None,
        "mean_error_squared": found.mean_error_squared,
        "standard_error": found.standard_error,
    }
    return {
        "digits": found.w2_squared.digits,
        "is_upper_bound": found.is_upper_bound,
        **{key: None if x is None else str(x) for key, x in numbers.items()},
        "samples": found.samples,
    }
