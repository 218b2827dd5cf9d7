"""Hypothesis strategies for targets, paths, grids and methods, to test conjectures with.

Numbers are exact fractions and schedules are formulas, so a counterexample can be typed back in.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from typing import TypeVar

import numpy as np

from condot.errors import InputError
from condot.numeric.target import Target
from condot.verify.dense import rotation_from

try:
    from hypothesis import strategies as st
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError(
        "condot.verify.strategies needs hypothesis. Install it: pip install hypothesis",
        name=missing.name,
    ) from None

from condot.verify.method_strategies import (
    Ancestral,
    Multistep,
    methods,
    multistep_methods,
    stochastic_methods,
    tableaux,
)
from condot.verify.mixture_strategy import mixtures

__all__ = [
    "Ancestral",
    "Multistep",
    "grid_maps",
    "grids",
    "means",
    "methods",
    "mixtures",
    "multistep_methods",
    "noise_schedules",
    "paths",
    "rotations",
    "signal_schedules",
    "spectra",
    "stochastic_methods",
    "tableaux",
    "targets",
]

_Value = TypeVar("_Value")

# Each is 1 at t=0, 0 at t=1, and positive between, for every |c| < 1.
_NOISES = (
    "(1-t)*(1+({c})*t^{n})",
    "(1-t)^2*(1+({c})*t)",
    "(1-t^{n})*(1+({c})*t)",
    "cos(pi*t/2)*(1+({c})*t)",
    "(1-t)*exp(({c})*t^{n})",
)
# Each is 0 at t=0, 1 at t=1, and positive between, and is not t if c ≠ 0.
_SIGNALS = (
    "t+({c})*t^{n}*(1-t)",
    "t+({c})*sin({n}*pi*t)/({n}*pi)",
    "sin(pi*t/2)*(1+({c})*(1-t))",
    "t^{n}*exp(({c})*(1-t))",
)


def spectra(
    max_size: int = 6, *, least: float = 1e-3, greatest: float = 1e3, unique: bool = False
) -> st.SearchStrategy[list[Fraction]]:
    """Lists of variances, spread evenly in their logarithm.

    Args:
        max_size: The longest list.
        least: No variance is smaller.
        greatest: No variance is larger.
        unique: Whether all differ. Otherwise some come twice.

    Returns:
        A strategy for lists of exact fractions.

    Raises:
        InputError: The bounds are not 0 < least ≤ greatest.

    Examples:
        >>> from hypothesis import find
        >>> from condot.verify.strategies import spectra
        >>> len(find(spectra(unique=True), lambda variances: len(variances) > 1))
        2
    """
    if not 0 < least <= greatest < math.inf:
        raise InputError(
            f"the variances' bounds are {least} and {greatest}. Use 0 < least ≤ greatest."
        )
    low, high = Fraction(str(least)), Fraction(str(greatest))
    exponents = st.integers(math.floor(100 * math.log10(low)), math.ceil(100 * math.log10(high)))
    variances = exponents.map(lambda k: min(max(Fraction(f"{10 ** (k / 100):.3g}"), low), high))
    distinct = st.lists(variances, min_size=1, max_size=max_size, unique=True)
    if unique:
        return distinct
    return _made(lambda ws, again: (ws + ws[:again])[:max_size], distinct, st.integers(0, 2))


def rotations(dimension: int) -> st.SearchStrategy[list[list[Fraction]]]:
    """Exactly orthogonal matrices.

    Args:
        dimension: The number of rows and of columns.

    Returns:
        A strategy for lists of rows of exact fractions.
    """
    entries = _vectors(dimension * (dimension - 1) // 2, 3)
    return _made(lambda skew: rotation_from(skew, dimension), entries)


def means(dimension: int) -> st.SearchStrategy[list[Fraction]]:
    """Vectors with entries from −10 to 10.

    Args:
        dimension: The number of entries.

    Returns:
        A strategy for lists of exact fractions.
    """
    return _vectors(dimension, 10)


@st.composite
def targets(
    draw: st.DrawFn, max_size: int = 6, *, least: float = 1e-3, greatest: float = 1e3
) -> Target:
    """Gaussians with an exact spectrum, a rotation and a mean.

    Args:
        draw: Supplied by hypothesis.
        max_size: The largest dimension.
        least: No variance is smaller.
        greatest: No variance is larger.

    Returns:
        A `condot.Target`, so that `targets()` is a strategy for them.
    """
    variances = draw(spectra(max_size, least=least, greatest=greatest))
    target = Target.from_variances(variances, draw(means(len(variances))))
    return replace(target, basis=np.array(draw(rotations(len(variances))), dtype=float))


def noise_schedules() -> st.SearchStrategy[str]:
    """Smooth formulas for β: CondOT's, polynomials and others. They need not decrease."""
    return _formulas(_NOISES, st.integers(-9, 9))


def signal_schedules() -> st.SearchStrategy[str]:
    """Smooth formulas for α other than t. Add `| st.just("t")` to include it."""
    return _formulas(_SIGNALS, st.integers(-9, 9).filter(bool))


@st.composite
def paths(draw: st.DrawFn) -> dict[str, object]:
    """Smooth paths, CondOT among them, some with a span that leaves out both ends.

    Args:
        draw: Supplied by hypothesis.

    Returns:
        The keywords `alpha`, `beta` and `span`, for `derive` and `sampling_error`.
    """
    return {
        "alpha": draw(st.just("t") | signal_schedules()),
        "beta": draw(st.just("1-t") | noise_schedules()),
        "span": draw(st.sampled_from([None, ("0.1", "0.9"), ("0.2", "0.75")])),
    }


def grid_maps() -> st.SearchStrategy[str]:
    """Grids for any number of steps, as an expansion needs them: names and formulas."""
    shifts = st.sampled_from(["uniform", "shift:2", "shift:3", "shift:1/2"])
    return shifts | _formulas(("t+({c})*t*(1-t)",), st.integers(-7, 7).filter(bool))


def grids(max_steps: int = 8, *, max_ratio: int = 20) -> st.SearchStrategy[list[Fraction]]:
    """Times from 0 to 1, to pass as `grid`.

    Args:
        max_steps: The most steps.
        max_ratio: The longest step is at most so many times the shortest.

    Returns:
        A strategy for increasing lists of exact fractions.
    """
    sizes = st.lists(st.integers(1, max_ratio), min_size=1, max_size=max_steps)
    return _made(lambda hs: [Fraction(end, sum(hs)) for end in accumulate(hs, initial=0)], sizes)


def _vectors(size: int, bound: int) -> st.SearchStrategy[list[Fraction]]:
    tenths = st.integers(-10 * bound, 10 * bound).map(lambda n: Fraction(n, 10))
    return st.lists(tenths, min_size=size, max_size=size)


def _formulas(shapes: tuple[str, ...], tenths: st.SearchStrategy[int]) -> st.SearchStrategy[str]:
    def fill(shape: str, tenth: int, power: int) -> str:
        return shape.format(c=tenth / 10, n=power)

    return _made(fill, st.sampled_from(shapes), tenths, st.integers(1, 3))


@st.composite
def _made(
    draw: st.DrawFn, make: Callable[..., _Value], *parts: st.SearchStrategy[object]
) -> _Value:
    """As `builds` does; but a counterexample prints as its value, and not as the call."""
    return make(*map(draw, parts))
