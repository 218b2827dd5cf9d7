"""From a covariance or precision matrix to its spectrum."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from condot.errors import InputError
from condot.numeric.arithmetic import Array
from condot.numeric.target.eigenvalues import NEGLIGIBLE, Eigensystem, eigensystem, round_off
from condot.numeric.target.entries import (
    LARGEST,
    Numbers,
    as_array,
    as_floats,
    brief,
    check_dimension,
    exact_vector,
    nearest_floats,
    refuse_entry,
    reported,
    shape_text,
)
from condot.numeric.target.rounding import SINGLE_NOISE, rounding_error
from condot.numeric.target.spectrum import Spectrum, null_notes, scale_notes

_ASYMMETRY = 1e-5  # in units of correlation: what float32 arithmetic leaves
_GROSS = 0.02  # relatively: rounding to two digits does less
_CONSTANT = 1e-28  # of the largest variance: what the round-off in its mean gives a constant


def covariance_spectrum(covariance: Numbers, standardize: bool) -> Spectrum:
    given, stored = _square(covariance, "covariance")
    source = f"{shape_text(stored.shape)} covariance"
    if is_diagonal(stored):
        return replace(variance_spectrum(given.diagonal(), standardize), source=source)
    matrix, notes = _symmetric(stored, "covariance")
    diagonal = matrix.diagonal()
    constant = diagonal <= _CONSTANT * diagonal.max()
    # Anything but round-off beside such an entry is left in, to show up as an eigenvalue.
    negligible = np.abs(matrix[constant]).max(axis=1) <= NEGLIGIBLE * diagonal.max()
    constant[constant] = negligible
    spectrum = dense_spectrum(matrix, stored, constant, standardize)
    return replace(spectrum, source=source, notes=notes + spectrum.notes)


def precision_spectrum(precision: Numbers, standardize: bool) -> Spectrum:
    name = "precision matrix"
    given, stored = _square(precision, name)
    source = f"{shape_text(stored.shape)} {name}"
    if is_diagonal(stored):
        spectrum = variance_spectrum(reciprocals(given.diagonal()), standardize)
        return replace(spectrum, source=source)
    matrix, notes = _symmetric(stored, name)
    found = _semidefinite(matrix, name, stored)
    if found.values[0] < 1 / LARGEST:
        raise InputError(
            "the precision matrix has an eigenvalue of 0, or too near 0 to invert, so a variance "
            "would be infinite. If it is a covariance, say --as covariance."
        )
    variances, basis = 1 / found.values[::-1], found.vectors[:, ::-1]
    if standardize:
        covariance = (basis * variances) @ basis.T
        spectrum = dense_spectrum(covariance, covariance, np.zeros(len(basis), bool), standardize)
        # The inversion's error passes into the correlations.
        relative = np.max(found.errors / found.values) + 3 * round_off(len(basis))
        errors = np.full(len(basis), relative * len(basis))
        return replace(spectrum, source=source, notes=notes + spectrum.notes, errors=errors)
    notes += scale_notes(basis**2 @ variances, variances[-1])
    errors = found.errors[::-1] * variances**2
    return Spectrum(variances, source, basis, notes=notes, errors=errors)


def variance_spectrum(variances: Numbers, standardize: bool) -> Spectrum:
    """Exact variances along the axes. They may be eigenvalues from float32, a little below 0."""
    values = exact_vector(variances, "variance")
    floats = nearest_floats(values)
    least, greatest = floats.min(), floats.max()
    if max(-least, greatest) > LARGEST:
        raise refuse_entry(LARGEST, "a variance")
    if least < min(-SINGLE_NOISE * greatest, 0):
        raise InputError(
            f"variance {floats.argmin() + 1} is {brief(least)}, but a variance, or an "
            "eigenvalue of a covariance, cannot be negative. Correct it, or if these are "
            "samples, say --as samples."
        )
    for i in np.flatnonzero(np.signbit(floats)):
        values[i], floats[i] = Fraction(0), 0.0
    source, notes = f"dimension {len(values)}", null_notes(floats, least)
    if not standardize:
        return Spectrum(values, source, notes=notes + scale_notes(floats, greatest))
    return Spectrum(np.sign(floats), source, scale=unit_scale(floats), notes=notes)


def reciprocals(precisions: Numbers) -> list[Fraction]:
    values = _at_least(1, precisions, "precision", "precisions must be positive")
    return [1 / value for value in reported(values)]


def squares(deviations: Numbers) -> list[Fraction]:
    values = _at_least(0, deviations, "standard deviation", "it cannot be negative")
    return [value**2 for value in reported(values)]


def _at_least(numerator: int, given: Numbers, name: str, rule: str) -> list[Fraction]:
    values = exact_vector(given, name)
    for place, value in enumerate(values, 1):
        if value.numerator < numerator:
            raise InputError(f"{name} {place} is {brief(value)}, but {rule}. Correct it.")
    return values


def dense_spectrum(matrix: Array, stored: Array, constant: Array, standardize: bool) -> Spectrum:
    """Diagonalise the coordinates that vary; each `constant` one is a null direction."""
    coordinates = np.where(constant, 0.0, matrix.diagonal())
    scale = unit_scale(coordinates) if standardize else None
    if constant.all():
        return Spectrum(coordinates, "")
    if constant.any():
        varying = np.ix_(~constant, ~constant)
        matrix, stored = matrix[varying], stored[varying]
    units = None if scale is None else scale[~constant]
    if units is not None:
        matrix = matrix / np.outer(units, units)
    found = _with_axes(_semidefinite(matrix, "covariance", stored, units), constant)
    notes = null_notes(found.values, found.most_negative)
    if not standardize:
        notes += scale_notes(coordinates, found.values[-1])
    return Spectrum(found.values, "", found.vectors, scale, notes, found.errors)


def unit_scale(coordinate_variances: Array) -> Array:
    """Standard deviations, and 1 for a constant, which stays a null direction."""
    return np.sqrt(np.where(coordinate_variances > 0, coordinate_variances, 1.0))


def is_diagonal(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))


def asymmetry(matrix: Array) -> str | None:
    """The pair of entries that most exceeds what rounding explains, in words, if there is one."""
    if np.array_equal(matrix, matrix.T):
        return None
    deviations, largest = np.sqrt(np.abs(matrix.diagonal())), np.abs(matrix).max()
    excess = np.abs(matrix - matrix.T) - _ASYMMETRY * np.outer(deviations, deviations)
    if excess.max() > NEGLIGIBLE * largest:
        # The two triangles need not have been printed alike.
        upper, lower = (rounding_error(np.triu(half, 1), largest) for half in (matrix, matrix.T))
        excess = np.triu(excess - 2.01 * np.maximum(upper, lower), 1)
    i, j = np.unravel_index(np.argmax(excess), excess.shape)
    if excess[i, j] <= NEGLIGIBLE * largest:
        return None
    return (
        f"row {i + 1}, column {j + 1} is {matrix[i, j]:.8g} but "
        f"row {j + 1}, column {i + 1} is {matrix[j, i]:.8g}"
    )


def check_entries(matrix: Array, name: str) -> None:
    if not (usable := np.abs(matrix) <= LARGEST).all():
        i, j = np.unravel_index(np.argmin(usable), usable.shape)
        raise refuse_entry(matrix[i, j], f"row {i + 1}, column {j + 1} of the {name}")


def _square(values: Numbers, name: str) -> tuple[Array, Array]:
    given = as_array(values, name)
    if given.size == 1:
        given = given.reshape(1, 1)  # as np.cov returns for one coordinate
    if given.ndim != 2 or not 0 < given.shape[0] == given.shape[1]:
        raise InputError(
            f"a {name} must be square, but this array's shape is {shape_text(given.shape)}. "
            "Give a square matrix, or read it as samples or as variances."
        )
    check_dimension(len(given), name)
    stored = as_floats(given, name)
    check_entries(stored, name)
    return given, stored


def _symmetric(stored: Array, name: str) -> tuple[Array, tuple[str, ...]]:
    if np.array_equal(stored, stored.T):
        return stored, ()
    if (pair := asymmetry(stored)) is not None:
        raise InputError(
            f"the {name} is not symmetric: {pair}. Correct it, or if its rows are samples, "
            "say --as samples."
        )
    gap = np.abs(stored - stored.T).max()
    note = f"the two triangles differ by up to {brief(gap)}, as rounding can; their mean is used."
    return (stored + stored.T) / 2, (note,) * bool(gap > NEGLIGIBLE * np.abs(stored).max())


def _semidefinite(
    matrix: Array, name: str, stored: Array, units: Array | None = None
) -> Eigensystem:
    """The eigensystem. Its refusal asks for more digits, which cannot mend a gross fault."""
    try:
        return eigensystem(matrix, name, stored, units)
    except InputError:
        least, greatest = np.linalg.eigvalsh(stored)[[0, -1]]
        deviations = np.sqrt(np.abs(stored.diagonal()))
        excess = np.abs(stored) - (1 + _GROSS) * np.outer(deviations, deviations)
        i, j = np.unravel_index(np.argmax(excess), excess.shape)
        if excess[i, j] <= 0 and least > -_GROSS * greatest:
            raise
    cause = f", and row {i + 1}, column {j + 1} is larger than the diagonal allows"
    raise InputError(
        f"the {name} has the eigenvalue {least:.3g}{cause * bool(excess[i, j] > 0)}, so it is not "
        "positive semidefinite. Check the entries. If they are correlations with standard "
        "deviations on the diagonal, square those, and multiply each correlation by its two."
    )


def _with_axes(found: Eigensystem, constant: Array) -> Eigensystem:
    if not (count := int(constant.sum())):
        return found
    vectors = np.zeros((len(constant), len(constant)))
    vectors[constant, np.arange(count)] = 1
    vectors[~constant, count:] = found.vectors
    values, errors = (np.pad(part, (count, 0)) for part in (found.values, found.errors))
    return replace(found, values=values, vectors=vectors, errors=errors)
