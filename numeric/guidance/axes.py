"""Diagonalise two covariances together, or explain why that cannot be done."""

from typing import NamedTuple

import numpy as np

from condot.errors import InputError
from condot.numeric.arithmetic import Array, FloatArray
from condot.numeric.target import Target

# Two shared axes may keep this much correlation: it is what rounding to float32 leaves.
_CORRELATION = 1e-5
_UNREMARKABLE = 1e-9
# A weighted sum of the covariances has their shared axes, unless two of its eigenvalues happen to
# coincide. Those axes are then separated by the next weight.
_WEIGHTS = (0.6180339887, -1.3247179572, 2.4142135624)


class SharedAxes(NamedTuple):
    """The axes that two Gaussians share.

    Attributes:
        basis: The axes, in the form of `Target.basis`.
        indices: For each Gaussian, the index into its `variances` of each axis.
        notes: What was neglected.
    """

    basis: Array | None
    indices: tuple[Array, ...]
    notes: tuple[str, ...] = ()


def shared_axes(first: Target, second: Target) -> SharedAxes:
    """Find axes along which both covariances are diagonal. Lists are paired by position."""
    if first.dimension != second.dimension:
        raise InputError(
            f"the conditional target has dimension {first.dimension}, and the unconditional one "
            f"{second.dimension}. Give two Gaussians of the same dimension."
        )
    if not (_are_equal(first.scale, second.scale) and _are_equal(first.shift, second.shift)):
        raise InputError(
            "the conditional and the unconditional target are not standardised alike, so their "
            "coordinates differ. Leave out --standardize, and rescale both by the same numbers."
        )
    indices = first.directions, second.directions
    if len(second.variances) == 1 or _are_equal(first.basis, second.basis):
        return SharedAxes(first.basis, indices)
    if len(first.variances) == 1:
        return SharedAxes(second.basis, indices)
    if any(x.basis is not None and x.basis.shape[1] < x.dimension for x in (first, second)):
        raise InputError(
            f"a covariance from fewer samples than its {first.dimension} coordinates is too large "
            "to diagonalise together with another. Give two lists of variances along shared axes."
        )
    return _diagonalised((first, second))


def _are_equal(first: Array | None, second: Array | None) -> bool:
    return first is second if first is None or second is None else np.array_equal(first, second)


def _diagonalised(targets: tuple[Target, Target]) -> SharedAxes:
    basis = np.eye(targets[0].dimension)
    # In the current basis, and in units of each one's largest variance.
    matrices = [x.apply(x.variances, basis) / float(x.variances[-1]) for x in targets]
    noise = 4 * sum(max(x.round_off, default=0) / float(x.variances[-1]) for x in targets) + 1e-15
    mixed, worst = np.arange(len(basis)), 1.0
    for weight in _WEIGHTS:
        block = np.ix_(mixed, mixed)
        rotation = np.linalg.eigh(matrices[0][block] + weight * matrices[1][block])[1]
        for matrix in (basis, *matrices):
            matrix[:, mixed] = matrix[:, mixed] @ rotation
        for matrix in matrices:
            matrix[mixed] = rotation.T @ matrix[mixed]
        left = np.maximum(*(_correlations(matrix, noise) for matrix in matrices))
        mixed, worst = np.flatnonzero(left > _CORRELATION), left.max()
        if not len(mixed) or len(mixed) == len(basis) > 100:  # so many are no coincidence
            break
    if len(mixed):
        raise InputError(
            "the conditional and the unconditional covariance do not share their axes: along the "
            f"best axes found, a correlation of {worst:.2g} remains. The guided flow then couples "
            "the directions, and condot's law needs them independent. Give covariances that "
            "commute, with all their digits, or two lists of variances along axes of your choice."
        )
    # Each Gaussian keeps its own variances, which may be exact. They are matched by rank.
    ranks = (np.argsort(np.argsort(matrix.diagonal())) for matrix in matrices)
    indices = tuple(np.sort(x.directions)[rank] for x, rank in zip(targets, ranks, strict=True))
    note = (
        f"the two covariances share their axes only up to a correlation of {worst:.1g}, which was "
        "taken as round-off. It limits the digits that are meaningful."
    )
    return SharedAxes(basis, indices, (note,) * bool(worst > _UNREMARKABLE))


def _correlations(matrix: FloatArray, noise: float) -> FloatArray:
    """Each axis's largest correlation with another, beyond what the eigensolver's noise gives."""
    deviations = np.sqrt(abs(matrix.diagonal()) + noise)
    excess = (abs(matrix) - noise).clip(0) / np.outer(deviations, deviations)
    np.fill_diagonal(excess, 0)
    return np.asarray(excess.max(axis=1))
