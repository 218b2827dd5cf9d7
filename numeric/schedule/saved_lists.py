"""Lists as a schedule file holds them."""

from fractions import Fraction

from condot.errors import InputError
from condot.symbolic.exact import exact_number


def saved_list(values: object, name: str, most: int) -> list[object]:
    """A list from a schedule file, or a refusal."""
    if not isinstance(values, list) or len(values) > most:
        raise InputError(f"{name} must be a list of at most {most:,} entries.")
    return values


def saved_numbers(values: object, name: str, most: int) -> tuple[Fraction, ...]:
    """A list of exact numbers from a schedule file, or a refusal."""
    entries = saved_list(values, name, most)
    return tuple(exact_number(x, f"{name}[{i}]") for i, x in enumerate(entries))
