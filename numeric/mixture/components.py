"""From a user's weights, means and variances to checked components."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np

from condot.errors import InputError
from condot.limits import (
    MAX_COMPONENTS,
    MAX_MIXTURE_DIMENSION,
    MAX_MIXTURE_ENTRIES,
    VARIANCE_EXPONENT,
)
from condot.numeric.arithmetic import Array, FloatArray
from condot.numeric.target.entries import Numbers, as_array, as_floats, exact_vector, shape_text
from condot.numeric.target.matrices import asymmetry
from condot.numeric.target.rounding import SINGLE_NOISE

_LARGEST = 10.0**VARIANCE_EXPONENT
_SUM_SLACK = Fraction(1, 10**5)  # of the weights' sum: a float32 fit misses 1 by about 1e-7
_MOST_ASYMMETRY = 0.05  # in units of correlation, however large the means are


class Component(NamedTuple):
    """One Gaussian of a one-dimensional mixture, exactly."""

    weight: Fraction
    mean: Fraction
    variance: Fraction


class Components(NamedTuple):
    """The fields of a `Mixture`. `exact` is empty in more dimensions than one."""

    weights: FloatArray
    means: FloatArray
    variances: FloatArray
    axes: FloatArray | None
    exact: tuple[Component, ...]


def checked_components(
    weights: Numbers, means: Numbers, variances: Numbers | None, covariances: Numbers | None
) -> Components:
    """InputError unless the shapes agree and the numbers make a law with a density."""
    shares = _shares(weights)
    centres = _means(as_array(means, "means"), len(shares))
    if variances is not None and covariances is None:
        spreads = _variances(as_array(variances, "variances"), *centres.shape)
    elif covariances is not None and variances is None:
        spreads = _covariances(as_array(covariances, "covariances"), *centres.shape)
    else:
        raise InputError("a mixture needs either variances or covariances. Give one of the two.")
    locations, sizes = _floats(centres, "mean"), _floats(spreads, "variance")
    sizes, axes = _principal_axes(sizes, locations) if sizes.ndim == 3 else (sizes, None)
    if (too_small := sizes < 1 / _LARGEST).any():
        k = int(too_small.any(axis=1).argmax())
        raise InputError(
            f"component {k + 1} has the variance {sizes[k].min():.3g}, and a mixture's must be at "
            f"least 1e-{VARIANCE_EXPONENT}. For a point, give a small variance such as 1e-6."
        )
    exact: Iterable[Component] = ()
    if centres.shape[1] == 1:
        columns = exact_vector(centres, "mean"), exact_vector(spreads, "variance")
        exact = map(Component, shares, *columns)
    floats = np.array(shares, dtype=float)
    kept = floats > 0  # a Bayesian fit's weights may underflow
    axes = None if axes is None else axes[kept]
    return Components(
        floats[kept], locations[kept], sizes[kept], axes, tuple(compress(exact, kept))
    )


def _shares(weights: Numbers) -> list[Fraction]:
    shares = exact_vector(weights, "weight")
    if len(shares) > MAX_COMPONENTS:
        raise InputError(
            f"the mixture has {len(shares):,} components, past the limit of {MAX_COMPONENTS:,}. "
            "Fit one with fewer."
        )
    for k, share in enumerate(shares):
        if not 0 <= share <= 1 + _SUM_SLACK:
            raise InputError(f"weight {k + 1} is not between 0 and 1. Give weights that sum to 1.")
    if abs((total := sum(shares, Fraction(0))) - 1) > _SUM_SLACK:
        raise InputError(
            f"the weights sum to {float(total):.8g}, not to 1. Divide them by their sum, or write "
            'them as fractions such as "1/3".'
        )
    return [share / total for share in shares]


def _means(means: Array, count: int) -> Array:
    """One row for each component."""
    if means.ndim not in (1, 2) or len(means) != count or not means.size:
        raise InputError(
            f"the means' shape is {shape_text(means.shape)}, and the weights' is {count}. Give one "
            "number for each component, or one row."
        )
    if (dimension := means.size // count) > MAX_MIXTURE_DIMENSION:
        raise InputError(
            f"the mixture has dimension {dimension:,}, past the limit of "
            f"{MAX_MIXTURE_DIMENSION:,}. Fit it to the leading principal components."
        )
    return means.reshape(count, dimension)


def _variances(variances: Array, count: int, dimension: int) -> Array:
    """One row for each component, or one matrix."""
    if variances.ndim == 3:
        return _covariances(variances, count, dimension)
    if variances.shape not in ((), (count,), (count, 1), (count, dimension)):
        raise InputError(
            f"the variances' shape is {shape_text(variances.shape)}, and the means' is "
            f"{count}×{dimension}. Give one number for each component, or one row as long as its "
            "mean. Give matrices as covariances."
        )
    rows = variances.reshape(count, -1) if variances.ndim else variances
    return np.broadcast_to(rows, (count, dimension))


def _covariances(covariances: Array, count: int, dimension: int) -> Array:
    """One matrix for each component, or in one dimension one row."""
    full = count, dimension, dimension
    if dimension == 1 and covariances.size in (1, count):
        return np.broadcast_to(covariances.reshape(-1, 1), (count, 1))
    if covariances.shape not in (full, full[1:]):
        raise InputError(
            f"the covariances' shape is {shape_text(covariances.shape)}, and the means' is "
            f"{count}×{dimension}. Give {shape_text(full)} numbers, or one matrix that all "
            "components share. Give diagonals as variances."
        )
    if covariances.shape == (count, dimension):
        raise InputError(
            f"the covariances are {count}×{dimension}, which may be one shared matrix or each "
            "component's diagonal. Repeat the matrix for each, or give diagonals as variances."
        )
    if count * dimension**2 > MAX_MIXTURE_ENTRIES:
        raise InputError(
            f"the covariances have {shape_text(full)} entries, past the limit of "
            f"{MAX_MIXTURE_ENTRIES:,}. Give their diagonals as variances, or fewer dimensions."
        )
    return np.broadcast_to(covariances, full)


def _floats(values: Array, name: str) -> FloatArray:
    floats = np.array(as_floats(values, f"{name}s"))
    if not (usable := np.abs(floats) <= _LARGEST).all():
        k = int(usable.reshape(len(floats), -1).all(axis=1).argmin())
        raise InputError(
            f"the {name} of component {k + 1} is NaN, infinite or past 1e{VARIANCE_EXPONENT}. "
            "Give finite numbers."
        )
    return floats


def _principal_axes(matrices: FloatArray, means: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Diagonalise the covariances, which need be symmetric only up to rounding.

    A float32 fit may compute E[xxᵀ] − μμᵀ, whose rounding error grows with the means.
    """
    reach = np.abs(means).max(axis=0)
    for k, matrix in enumerate(matrices):
        deviations = np.sqrt(np.abs(matrix.diagonal()))
        slack = np.minimum(
            SINGLE_NOISE * np.outer(reach, reach),
            _MOST_ASYMMETRY * np.outer(deviations, deviations),
        )
        is_rounding = np.abs(matrix - matrix.T) <= slack
        if (pair := asymmetry(np.where(is_rounding, (matrix + matrix.T) / 2, matrix))) is not None:
            raise InputError(
                f"the covariance of component {k + 1} is not symmetric: {pair}. Correct it."
            )
    variances, axes = np.linalg.eigh((matrices + matrices.mT) / 2)
    if (is_singular := variances[:, 0] <= np.finfo(float).eps * variances[:, -1]).any():
        k = int(is_singular.argmax())
        raise InputError(
            f"the covariance of component {k + 1} is not positive definite: its eigenvalues run "
            f"from {variances[k, 0]:.3g} to {variances[k, -1]:.3g}. Correct it, or add a small "
            "number to its diagonal."
        )
    return variances, axes
