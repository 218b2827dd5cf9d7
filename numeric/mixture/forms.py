"""Turn the arrays of a saved mixture into the arguments of `Mixture`.

Programs differ in whether the components run along the first axis or the last, and in how they
store the covariances. Every layout that fits the shapes is tried, and exactly one must remain.
"""

import re
from typing import NamedTuple

import numpy as np

from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import Array
from condot.numeric.mixture.recognition import SPREADS, Part, entries_of, mixtures_in
from condot.numeric.target.entries import as_floats, shape_text
from condot.numeric.target.matrices import reciprocals, squares

EXAMPLE = '{"weights": [0.3, 0.7], "means": [-1, 1], "variances": [0.25, 0.5]}'
_TYPES = ("full", "tied", "diag", "spherical", "diagonal")
_OWN_NAME = re.compile(r"(.*/)?(weights|means|variances|covariances)_?")
_MATLAB_WEIGHTS = re.compile(r"(.*/)?(ComponentProportion|PComponents)")
# These would make the components something other than the Gaussians that were read.
_SHAPE_PARAMETER = re.compile(
    r"(.*[/_])?(corr(elation)?|rho|df|dof|nu|skew(ness)?|rot(ation)?|angle|axe|loading)s?_?", re.I
)
_ROLE_OF_KIND = {"covariance": "covariances", "precision": "precisions"}


class Arguments(NamedTuple):
    """What `Mixture` takes, and notes on what was left out. Matrices count as `variances`."""

    weights: Array
    means: Array
    variances: Array
    notes: tuple[str, ...]


def arguments_in(
    source: object, key: str | None = None, kind: str | None = None, is_matlab: bool = False
) -> Arguments:
    """Read the one mixture in nested dicts and lists.

    `key` chooses among several, and `kind` says what its spread is. In a file from MATLAB, the
    components may as well be columns as rows.
    """
    if not (found := mixtures_in(source, key)):
        raise InputError(f"no mixture was found. A mixture needs the keys of {EXAMPLE}.")
    if len(found) > 1:
        keys = ", ".join(map(excerpt, list(found)[:12]))
        raise InputError(f"there are {len(found)} mixtures: {keys}. Choose one with --key.")
    (group,) = found.values()
    weights, means = (_only([p for p in group if p.role == role]) for role in ("weights", "means"))
    spread = _spread(group, kind)
    used = {weights.name, means.name, spread.name}
    folder = means.name[: means.name.rfind("/") + 1]
    unread = [
        part.name
        for part in entries_of(source)
        if part.name not in used and part.role != "type" and _is_array(part.value)
        if key is None or part.name.startswith(folder)
    ]
    for name in unread:
        if name.startswith(folder) and _SHAPE_PARAMETER.fullmatch(name):
            raise InputError(
                f"the mixture has {excerpt(name)} too, which would change its components. Save "
                "only its weights, its means and its full covariances."
            )
    shares = np.atleast_1d(weights.array().squeeze())
    if shares.ndim > 1 or not shares.size:
        raise InputError(
            f"the weights are {shape_text(shares.shape)}. Give one for each component."
        )
    centres, spreads = _arranged(weights, means, spread, _covariance_type(group), is_matlab)
    names = ", ".join(map(excerpt, unread[:8])) + ", and more" * (len(unread) > 8)
    notes = (f"the mixture was read without {names}.",) if unread else ()
    return Arguments(shares, centres, spreads, notes)


def _is_array(value: object) -> bool:
    return isinstance(value, list | tuple) or bool(getattr(value, "shape", ()))


def _only(parts: list[Part]) -> Part:
    """Choose among the entries of one role. The names that `Mixture` itself uses come first."""
    first, *others = [part for part in parts if _OWN_NAME.fullmatch(part.name)] or parts
    if others:
        raise InputError(
            f"the mixture has both {excerpt(first.name)} and {excerpt(others[0].name)}. "
            "Save it with only one of them."
        )
    return first


def _spread(group: list[Part], kind: str | None) -> Part:
    """Choose the entry that gives the covariances. scikit-learn saves their inverses too."""
    parts = [part for part in group if part.role in SPREADS and part.value is not None]
    if kind is not None:
        role = _ROLE_OF_KIND.get(kind, kind)
        parts = [part._replace(role=role) for part in parts if part.role in (role, "sigma")]
    if not parts:
        raise InputError(
            f"no array of the mixture is named as {kind}. Leave out --as."
            if kind
            else "a mixture needs either variances or covariances. Give one of the two."
        )
    direct = [part for part in parts if part.role in SPREADS[:4]]
    return _only(direct or [part for part in parts if part.role == "precisions"] or parts)


def _covariance_type(group: list[Part]) -> str | None:
    for part in group:
        if part.role == "type" and part.value is not None:
            value = np.asarray(part.value.ready()) if hasattr(part.value, "ready") else part.value
            value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
            name = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
            if name not in _TYPES:
                raise InputError(
                    f"unknown covariance_type {excerpt(name)}. Use full, tied, diag or spherical."
                )
            return name
    return None


def _arranged(
    weights: Part, means: Part, spread: Part, stated: str | None, is_matlab: bool
) -> tuple[Array, Array]:
    """Return K rows of means, and K rows of variances or K covariance matrices."""
    count, centres, given = weights.array().size, means.array(), spread.array()
    size = centres.size // count
    is_gmdistribution = bool(_MATLAB_WEIGHTS.fullmatch(weights.name))
    role = spread.role
    if role == "sigma" and (is_gmdistribution or given.shape == (count, 1, 1)):
        role = "covariances"
    # Each axis is that of the components (k) or of the coordinates (d).
    layouts = ["kdd", "kd", "k"] + ["ddk", "dk", "dd", ""] * (not spread.is_listed)
    if is_gmdistribution:
        layouts = ["ddk", "dk", "dd", "d"]
    if role == "deviations" or size == 1:
        layouts = [layout for layout in layouts if "dd" not in layout]
    options = _fitting(given, layouts, count, size)
    if len(options) > 1 and (stated or role == "variances"):
        has_matrices = stated in ("full", "tied") and role != "variances"
        options = {x: a for x, a in options.items() if ("dd" in x) == has_matrices} or options
    if len(options) > 1:
        options = {x: a for x, a in options.items() if _is_plausible(a, role)} or options
    rows = _fitting(centres, ["kd", "dk"], count, size)
    if not (rows and options):
        raise InputError(
            f"the mixture has {count} weights, but {excerpt(means.name)} is "
            f"{shape_text(centres.shape)} and {excerpt(spread.name)} is {shape_text(given.shape)}. "
            "Give each component a mean of d numbers, and one variance, d of them or a d×d matrix."
        )
    layout = next(iter(options))
    # With as many components as dimensions, the shapes cannot tell rows from columns.
    is_vlfeat = "prior" in weights.name.lower() and role == "covariances" and layout == "kd"
    is_by_rows = stated or is_gmdistribution or means.is_listed or weights.name.endswith("_")
    may_be_columns = layout == "ddk" or (layout != "kdd" and (is_matlab or is_vlfeat))
    if len({array.ndim for array in options.values()}) > 1:
        raise InputError(
            f"{excerpt(spread.name)} is {shape_text(given.shape)}, which may be one shared matrix "
            "or each component's diagonal. Save a covariance_type with it: tied or diag."
        )
    if len(rows) > 1 and may_be_columns and not is_by_rows:
        raise InputError(
            f"the mixture has {count} components in {count} dimensions, so each may be a row of "
            f"{excerpt(means.name)} or, as in VLFeat, a column. Save them as rows, and confirm "
            "that with a covariance_type: full, tied, diag or spherical."
        )
    return next(iter(rows.values())), _covariances(options[layout], role, spread.name)


def _fitting(array: Array, layouts: list[str], count: int, size: int) -> dict[str, Array]:
    """Arrange the array as K rows or K matrices, in each layout that fits it.

    Axes of length 1 are ignored, since MATLAB's readers drop them and torch's users add them.
    """
    found: dict[str, Array] = {}
    for layout in layouts if array.size else ():
        shape = [count if axis == "k" else size for axis in layout]
        if [length for length in shape if length != 1] == list(array.squeeze().shape):
            full = array.reshape(shape)
            full = np.moveaxis(full, layout.index("k"), 0) if "k" in layout else full[None]
            full = full if "d" in layout else full[:, None]
            found[layout] = np.broadcast_to(full, (count, *[size] * (full.ndim - 1)))
            if 1 in (count, size):  # the other layouts that fit say the same
                break
    return found


def _is_plausible(spreads: Array, role: str | None) -> bool:
    """Whether diagonals are positive, and matrices are roughly symmetric, or triangular factors."""
    values = as_floats(spreads, "covariances")
    if values.ndim == 2:
        return bool((values > 0).all())
    if role in SPREADS[-2:]:
        return not (np.triu(values, 1).any() and np.tril(values, -1).any())
    with np.errstate(all="ignore"):
        deviations = np.sqrt(values.diagonal(0, 1, 2))
        bounds = deviations[:, None] * deviations[..., None]
        return bool(((abs(values - values.mT) <= bounds / 100) & (abs(values) <= 2 * bounds)).all())


def _covariances(spreads: Array, role: str | None, name: str) -> Array:
    """Undo roots and inverses: exactly in one dimension, and otherwise in float64."""
    is_factor, is_inverse = role in SPREADS[-2:], str(role).startswith("precision")
    if role == "sigma" and spreads.ndim == 2:
        raise InputError(
            f"the mixture's {excerpt(name)} may hold standard deviations or variances. Say --as "
            "deviations or --as variances."
        )
    if not (is_factor or is_inverse or role == "deviations"):
        return spreads
    if spreads.shape[1:] == (1,):
        exact = squares(spreads) if role != "precisions" else list(spreads.ravel())
        return np.array(reciprocals(exact) if is_inverse else exact)[:, None]
    values = as_floats(spreads, f"array {name!r}")
    fault = InputError(f"{excerpt(name)} cannot be the mixture's {role}. Check its numbers.")
    if not (_is_plausible(values, role) or (is_factor and values.ndim == 3)):
        raise fault
    with np.errstate(all="ignore"):
        if values.ndim == 2:
            return values ** ((1 if role == "precisions" else 2) * (-1 if is_inverse else 1))
        values = values @ values.mT if is_factor else (values + values.mT) / 2
        try:
            return np.linalg.inv(values) if is_inverse else values
        except np.linalg.LinAlgError:
            raise fault from None
