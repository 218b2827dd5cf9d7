"""From a file, an array or a name to a target. docs/formats.md gives the rules."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

from condot.errors import InputError, excerpt
from condot.numeric.mixture.recognition import is_mixture_object, one_gaussian_only
from condot.numeric.target import Numbers, Target
from condot.readers.request import IN_MEMORY, KINDS, MATRICES, Request, column_names, refuse_flags

if TYPE_CHECKING:
    from condot.numeric.mixture.target import Fitted, Mixture

__all__ = ["TargetLike", "load_mixture", "load_target", "read"]

TargetLike: TypeAlias = (
    Target
    | str
    | os.PathLike[str]
    | Numbers
    | Mapping[str, object]
    | Iterable[Mapping[str, object]]
)
"""A `Target`, or what `load_target` reads: a path, `"paper:A"`, an array, a frame or a dict."""


def load_target(
    source: TargetLike,
    *,
    kind: str | None = None,
    key: str | None = None,
    columns: str | int | Iterable[str | int] | None = None,
    weights: str | int | Numbers | None = None,
    standardize: bool = False,
) -> Target:
    """Read a target from a file, or from data in memory.

    Without `kind`, symmetry, names and shape decide what the numbers are, and what stays in doubt
    is refused. The result's `describe()` and `notes` say what was understood and left out.

    **Tables.** Text columns and an index are left out. Symmetric numbers are then a covariance. A
    single row or column is a list, as is a column named like `variance` or `std` beside a `mean`. A
    summary, such as quantiles or principal components, is refused. Any other table holds samples,
    unless it is square or has a column of weights or counts, in which case it is refused. Two
    unnamed columns that may be means and standard deviations are read as samples, with a note.

    **Text** may have a header, row labels, a title, a total, comments, decimal commas and Fortran
    exponents, or be an array that NumPy, R or MATLAB printed. Write `NA` for a missing value.
    MATLAB's factor `1.0e-03 *` is applied, but a title such as "×10³" is ambiguous and is refused.
    JSON may have comments, trailing commas and one document on each line, but no repeated key.

    **A matrix** may be a square, a triangle, a listing of (row, column, value), or flattened. It
    need be symmetric only to its printed digits. Negative eigenvalues that rounding explains become
    0 (in a list, down to −1.9e-6 of the largest), and others are refused.

    **In an archive** the names choose a matrix first, then variances, samples and standard
    deviations. A `mean` or `mu` of the right size is kept. A name that may mean two things, such as
    `sigma` or `cov_sum`, needs `kind`. A note names each array or column that is not used, and the
    file is refused if that could be weights, counts or further means.

    **Counts.** A column or array named `multiplicity`, `degeneracy`, `Nmodes` or `count` repeats
    the variances beside it. Beside a mean, `count` is not applied, as it may count observations.
    Unnamed counts are recognised only beside values that fall or span a wide range.

    **Samples** give their mean and covariance, with the divisor N − 1. Rows with a missing value
    are left out, and images are flattened. With whole weights w the divisor is Σw − 1, and with
    others Σw − Σw²/Σw.

    **MCMC chains** of Stan, ArviZ, PyMC, posterior, Bilby, BEAST, Cobaya, GetDist and CosmoSIS are
    recognised by their column names, and their diagnostic columns are left out. Stan's saved
    warm-up draws are removed, but no other burn-in. The weights of the last three are applied;
    elsewhere a column `weight` is data unless `weights` names it. A chain without names cannot
    always be recognised: read its N columns with `weights=1, columns="3-N"`.

    Args:
        source: A path; `"paper:A"` to `"paper:D"`; a list, array, tensor or data frame; or a dict
            of arrays.
        kind: What it holds: `"covariance"`, `"precision"` (a matrix), `"samples"`, or a list of
            `"variances"`, `"precisions"` or `"deviations"` (standard deviations).
        key: Which array of an archive or a dict.
        columns: Which columns: names, or numbers counting from 1, such as `"a,b"` or `"3-6"`.
        weights: The weights of samples, or with a list's `kind`, how often each value occurs.
            Give a column's name or number, an array's name in the archive, or the numbers
            themselves. Whole numbers count repeats; any other weights of samples are relative.
        standardize: Give each coordinate mean 0 and variance 1.

    Returns:
        The target.

    Raises:
        InputError: The source cannot be read, or what it holds is in doubt. The message names the
            argument that settles it.

    Examples:
        >>> import condot
        >>> condot.load_target([[2, 1], [1, 2]])
        <Target: 2×2 covariance, variances 1.0 to 3.0>
        >>> condot.load_target([2, 3], kind="deviations").variances
        (Fraction(4, 1), Fraction(9, 1))
    """
    return cast(Target, read(source, kind, key, columns, weights, standardize, mixtures=False))


def load_mixture(
    source: "TargetLike | Mixture | Fitted", *, kind: str | None = None, key: str | None = None
) -> "Mixture":
    """Read a mixture of Gaussians from a file, or from data in memory.

    It reads every format that `load_target` reads, with the names and layouts of scikit-learn,
    MATLAB, VLFeat and others. The result's `notes` say what was left out.

    The weights may be named `weights`, `priors` or `ComponentProportion`, or if they sum to 1, `w`,
    `pi` and the like. The means may be `means`, `mu`, `loc` or `centers`. The covariances may be
    `covariances`, `cov`, `variances`, `var`, `std`, `sd`, `scale`, `sigma`, `precisions`,
    `precisions_cholesky` or `scale_tril`. Case, plurals and a shared prefix do not matter.

    With as many components as dimensions the layout may be ambiguous: save one component in each
    row, and an entry `covariance_type`. Logits, log variances, correlations and MATLAB objects must
    be converted first. A .mat file with one component is read as a Gaussian.

    Args:
        source: A path, a dict of arrays, a list of components, a data frame or a fitted model.
        kind: What an array named `sigma` holds: `"deviations"` or `"variances"`.
        key: Which mixture, if there are several.

    Returns:
        The mixture.

    Raises:
        InputError: The source holds no mixture, or its layout is in doubt.

    Examples:
        >>> import condot
        >>> saved = {"pi": [0.3, 0.7], "mu": [-3, 3], "sigma": [0.5, 2]}
        >>> condot.load_mixture(saved, kind="deviations").variances.tolist()
        [[0.25], [4.0]]
    """
    if isinstance(found := read(source, kind, key), Target):
        raise InputError(
            "the source holds one Gaussian, which condot.load_target reads. A mixture needs "
            "arrays named weights, means and covariances."
        )
    return found


def read(
    source: "TargetLike | Mixture | Fitted",
    kind: str | None = None,
    key: str | None = None,
    columns: str | int | Iterable[str | int] | None = None,
    weights: str | int | Numbers | None = None,
    standardize: bool = False,
    mixtures: bool = True,
) -> "Target | Mixture":
    """Read one Gaussian or, if `mixtures` allows it, a mixture. The file is opened only once."""
    if kind is not None and kind not in KINDS:
        raise InputError(f"--as cannot be {excerpt(kind)}. Choose from {', '.join(KINDS)}.")
    if isinstance(source, Target) or (isinstance(source, str) and source[:6].lower() == "paper:"):
        flags = {"--weights": weights, "--as": kind, "--key": key, "--columns": columns}
        what = "a Target" if isinstance(source, Target) else source
        refuse_flags(what, flags | {"--standardize": standardize or None})
        return source if isinstance(source, Target) else Target.paper(source[6:])
    if hasattr(type(source), "gaussian") and hasattr(source, "unconditional"):
        raise InputError(
            "this call takes one Gaussian, and cannot pose guidance. sampling_error, compare "
            "and calibrate can. For the Gaussian where the flow ends, give guided.gaussian()."
        )
    if is_mixture_object(source):
        if not mixtures:
            raise one_gaussian_only()
        from condot.numeric.mixture.target import Mixture

        refuse_flags("a mixture in memory", {"--as": kind, "--key": key})
        return (
            source if isinstance(source, Mixture) else Mixture.from_sklearn(cast("Fitted", source))
        )
    if weights is not None:
        if kind in MATRICES:
            raise InputError(
                f"--weights is for samples and lists. Leave it out, or leave out --as {kind}."
            )
        kind, weights = (
            kind or "samples",
            weights if isinstance(weights, Iterable) else str(weights),
        )
    path = os.fsdecode(source) if isinstance(source, str | os.PathLike) else None
    key = None if key is None else str(key)
    names = None if columns is None else column_names(columns)
    request = Request(path or IN_MEMORY, kind, key, names, weights, bool(standardize))

    # The paper's targets do not wait for the readers.
    from condot.readers.contents import law_in
    from condot.readers.files import opened

    if path is None:
        return law_in(source, request, mixtures)
    with opened(Path(path)) as contents:
        return law_in(contents, request, mixtures)
