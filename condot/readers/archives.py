"""Choose the target among named arrays, and the mean that goes with it."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from condot.errors import InputError, excerpt
from condot.limits import MAX_COMPONENTS
from condot.numeric.arithmetic import Array
from condot.numeric.mixture.recognition import are_shares, split_name
from condot.numeric.target.entries import as_array, as_floats, shape_text
from condot.readers.binary import StoredArray
from condot.readers.bookkeeping import linear, own_names
from condot.readers.frames import field_names, shape_of
from condot.readers.matlab import Opaque
from condot.readers.names import KIND_OF_LIST, SPREADS, hint, is_setting, meaning, qualifier, role
from condot.readers.omissions import MIXTURE_ADVICE, Beside, is_multiplicity, leave_out, may_weigh
from condot.readers.request import KIND_OF_TABLE, LISTS, MATRICES, Request, joined, listed
from condot.readers.symmetry import is_list, is_square

_DEPTH = 8
_MODEL = {"_class_name", "model_type", "architectures"}
_SUMMARIES = (*SPREADS, "covariance", "sigma", "mean", "derived", "deviations", "lambda")

Shapes = dict[str, tuple[int, ...]]


def holds_columns(archive: Mapping[Any, Any], request: Request) -> bool:
    """Whether the entries are the columns of one table, as pandas writes them."""
    values = list(archive.values())
    if any(isinstance(value, Opaque) for value in values):
        return False
    if {"columns", "data"} <= set(archive) <= {"columns", "data", "index"}:
        return True
    if all(isinstance(value, Mapping) for value in values):
        cells = [cell for value in values for cell in value.values()]
        flat = not any(isinstance(cell, Mapping) or shape_of(cell) for cell in cells)
        return flat and len({frozenset(value) for value in values}) == 1
    shapes = {None if isinstance(value, Mapping) else shape_of(value) for value in values}
    if len(values) < 2 or len(shapes) > 1 or len(shapes.pop() or ()) != 1:
        return False
    names = list(map(str, archive))
    is_weighted = request.weights is not None and request.kind == "samples"
    if is_weighted or own_names(names) or request.columns:
        return True
    if any(isinstance(value, StoredArray) for value in values):
        return False
    is_summary = any(role(name) in _SUMMARIES for name in names) or (
        {hint(name) for name in names} == {"mean", "deviations"} and len(names) == 2
    )
    return request.kind == "samples" or not (is_summary or all(map(is_setting, names)))


def grouped(value: Any) -> Any:
    """As a dict: one record with arrays in its fields, and cells or records that hold matrices."""
    has_arrays = any(value.dtype[name].shape for name in field_names(value))
    if has_arrays and math.prod(value.shape) == 1 and not value.dtype.hasobject:
        return dict(zip(field_names(value), np.asarray(value).ravel()[0], strict=True))
    is_cell = isinstance(value, np.ndarray) and value.dtype == object
    items = value.ravel(order="F") if is_cell else value if isinstance(value, list) else []
    for item in items[:100]:
        if isinstance(item, Mapping):
            holds_arrays = any(len(shape_of(field) or ()) > 1 for field in item.values())
        else:
            holds_arrays = is_cell and bool(shape_of(item))
        if holds_arrays:
            return {str(number): item for number, item in enumerate(items, 1)}
    return value


def chosen_entry(entries: dict[str, Any], request: Request) -> tuple[Any, Request]:
    """Choose the array that is the target, and put its mean and its weights into the request."""
    if {"format", "shape", "data"} <= set(entries) and not shape_of(entries["format"]):
        raise InputError(
            f"{request.source} holds a sparse matrix. Read it with scipy.sparse.load_npz, and "
            "save its toarray() as .npy."
        )
    shapes = {name: s for name, value in entries.items() if (s := shape_of(value)) is not None}
    objects = [value for value in entries.values() if isinstance(value, Opaque)]
    is_meant = any(x.is_distribution for x in objects) or not any(map(hint, shapes))
    if objects and is_meant and request.key not in shapes:
        other = f", or choose --key from {_described(shapes)}" if shapes else ""
        raise InputError(
            f"{request.source} holds a MATLAB object, which only MATLAB can read. Save the "
            "object's arrays instead: for a gmdistribution, its mu, Sigma and ComponentProportion"
            f"{other}."
        )
    name = str(request.key) if request.key in entries else _choice(entries, shapes, request)
    if name != request.key and len(entries) > 1:
        request = request.for_choice(name)
    value, shape, weights = entries[name], shapes.get(name, ()), request.weights
    mean, means = None, _means_of(name, shapes) if name in shapes else []
    used = [name]
    if len(means) == 1 and hint(name) == "eigenvalues":
        request.note(f"left out {listed(means)}: eigenvalues alone give it no axes.")
    elif len(means) == 1:
        mean = _loaded(entries[means[0]]).ravel()
    if weights is None and is_list(shape) and request.kind != "samples":
        folder = name[: name.rfind("/") + 1]
        found = [n for n in shapes if is_multiplicity(n.removeprefix(folder), bool(means))]
        found = [n for n in found if n != name and math.prod(shapes[n]) == math.prod(shape)]
        weights = found[0] if len(found) == 1 and (hint(name) or request.key) else None
    if isinstance(weights, str) and weights in shapes:
        used.append(weights)
        if request.kind != "samples":
            request.note(f"each value was repeated as often as {excerpt(weights)} says.")
        weights = linear(weights, as_floats(_loaded(entries[weights]), "weights"))
    _account_for_the_rest(entries, shapes, used, means, request)
    # Among lists of one length, only a name that is known whole can choose.
    rivals = [*means, *(other for other in shapes if other not in used and shapes[other] == shape)]
    is_chosen = request.key == name and hint(name) != "deviations"
    rival = rivals[0] if rivals and shape and not is_chosen else ""
    return value, replace(request, key=None, label=name, weights=weights, mean=mean, rival=rival)


def _account_for_the_rest(
    entries: dict[str, Any], shapes: Shapes, used: list[str], means: list[str], request: Request
) -> None:
    """Name the arrays that are not used, and refuse those that could change the target."""
    name, shape = used[0], shapes.get(used[0], ())
    is_matrix = not is_list(shape) and is_square(shape) and request.kind != "samples"
    are_samples = request.kind == "samples" or not (is_matrix or is_list(shape))

    beside: Beside = "samples" if are_samples else "means" if means else "variances"
    is_model = not _MODEL.isdisjoint(entries)  # the lists of its configuration are its sizes

    def matters(other: str) -> bool:
        size, role = math.prod(shapes[other]), split_name(other)[1]
        if other in means or (are_samples and split_name(name)[1] == "means" and hint(other)):
            return True
        if is_matrix and re.search("corr|rho", name.lower()) and hint(other) in KIND_OF_LIST:
            return True  # correlations need their scales
        if not is_list(shapes[other]):
            is_mean = hint(other) == "mean" or role == "means"
            return is_mean and not are_samples and size != max(shape, default=1)
        is_layer = other.endswith("weight") and f"{other[:-6]}bias" in shapes  # of a network
        is_size = is_model or (bool(means) and is_setting(other))
        if len(used) > 1 or is_layer or is_size or (is_matrix and size in shape):
            return False
        with suppress(InputError):
            if size in shape or 0 < size <= MAX_COMPONENTS:
                values = as_floats(_loaded(entries[other]), "array").ravel()
                if values.size < 2:  # two components need only one weight
                    is_pair = beside == "means" and shape == (2,)
                    return is_pair and role in ("weights", "shares") and 0 < values.sum() < 1
                fits = size in shape or are_shares(values) or is_multiplicity(other, True)
                return fits and may_weigh(other, values, beside)
        return False

    folder = name[: name.rfind("/") + 1] if request.key else ""
    others = [n for n in shapes if n not in used and [n] != means and n.startswith(folder)]
    unread = {n: weighs for n in others if (weighs := matters(n)) or math.prod(shapes[n]) > 1}
    remedy = f"To read {excerpt(name)} alone, say --key {excerpt(name)}"
    for other in unread:
        if unread[other] and other not in means and shapes[other] == shape[:1]:
            how = f"--weights {excerpt(other)}"
            if are_samples:
                remedy = f"To weight the samples, say {how}. {remedy}"
            elif not means:
                kind = KIND_OF_LIST.get(hint(name) or "", "variances")
                remedy = f"If those are counts, say {how} with --as {kind}. {remedy}"
            break
    leave_out(unread, remedy, request.key == name, request)


def _is_setting(name: str, entries: dict[str, Any], shape: tuple[int, ...]) -> bool:
    """A model's configuration has single numbers, and lists of sizes as they were typed."""
    if not shape:
        return len(entries) > 1 and meaning(name) in (None, "derived")
    if len(shape) > 1 or not isinstance(entries[name], list | tuple):
        return False
    is_whole = not re.search(r"\.|[eE]-", str(entries[name]))
    is_among = not _MODEL.isdisjoint(entries) or (is_whole and len(entries) > 2)
    return (is_whole and is_setting(name)) or (is_among and not hint(name))


def flattened(archive: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in archive.items():
        name, group = f"{prefix}{key}", grouped(value)
        is_table = isinstance(value, Mapping) and holds_columns(value, Request(name))
        if isinstance(group, Mapping) and not is_table and name.count("/") < _DEPTH:
            yield from flattened(group, f"{name}/")
        else:
            yield name, value


def _choice(entries: dict[str, Any], every: Shapes, request: Request) -> str:
    """In the whole archive, or in the group that the key names."""
    if request.key is None:
        shapes = {n: shape for n, shape in every.items() if not _is_setting(n, entries, shape)}
    else:
        shapes = {n: shape for n, shape in every.items() if n.startswith(f"{request.key}/")}
    counts = [n for n in shapes if n == str(request.weights) or is_multiplicity(n.split("/")[-1])]
    shapes = {n: shape for n, shape in shapes.items() if n not in counts} or shapes
    if all(hint(name) == "mean" for name in shapes):
        wanted = (
            excerpt(request.key) if request.key else "with the name of a covariance or a spread"
        )
        known = _described(every) or "an archive that holds arrays"
        raise InputError(f"{request.source} holds no array {wanted}. Choose --key from {known}.")
    found = next(names for names in _candidates(shapes, request.kind) if names)
    if len(found) == 1:
        return found[0]
    are_square = all(is_square(shapes[name]) and not is_list(shapes[name]) for name in found)
    what = "square matrices" if are_square else "arrays"
    found = found if are_square or hint(found[0]) else list(shapes)  # no name speaks for these
    advice = f" {MIXTURE_ADVICE}." * any(split_name(name)[1] == "weights" for name in shapes)
    raise InputError(
        f"{request.source} holds {'two' if len(found) == 2 else len(found)} {what}, "
        f"{_described({name: shapes[name] for name in found})}. Choose one with --key.{advice}"
    )


def _candidates(shapes: Shapes, kind: str | None) -> Iterator[list[str]]:
    """Groups of names, the likeliest first. Within a group, nothing tells them apart."""
    arrays = [name for name in shapes if math.prod(shapes[name]) > 1]
    tables = [name for name in arrays if not is_list(shapes[name])]
    lists = [name for name in arrays if is_list(shapes[name])]
    squares = [name for name in tables if is_square(shapes[name])]

    def named(names: list[str], *roles: str | None) -> list[str]:
        return [name for name in names if hint(name) in roles]

    if kind is not None:
        fitting = squares if kind in MATRICES else lists if kind in LISTS else tables
        kinds = KIND_OF_LIST if kind in LISTS else KIND_OF_TABLE | {"data": "samples"}
        yield named(fitting, *(role for role in kinds if kinds[role] == kind))
        yield named(fitting, "sigma", "covariance") if kind in ("variances", "deviations") else []
        yield named(fitting, "deviations") if kind == "variances" else []
        yield named(fitting, None, "data")
        yield [name for name in fitting if hint(name) != "mean"]
    yield named(tables, "covariance", "sigma", "precision") + named(squares, "variances")
    yield named(lists, *SPREADS, "covariance")
    if data := named(tables, "samples", "data"):
        yield data + named(squares, None)
    yield named(tables, None)
    yield named(lists, "deviations")
    yield named(list(shapes), *SPREADS, "covariance", "sigma")
    yield [name for name in arrays if hint(name) != "mean"]
    yield [name for name in shapes if hint(name) != "mean"]


def _means_of(name: str, shapes: Shapes) -> list[str]:
    """The means that are named like the array, or else those that fit and are not another's."""
    if hint(name) in ("mean", "samples") or not (is_list(shapes[name]) or is_square(shapes[name])):
        return []
    means = [other for other in shapes if meaning(other, is_list=False) == "mean"]
    fitting = [other for other in means if math.prod(shapes[other]) == max(shapes[name], default=1)]
    taken = [qualifier(other) for other in shapes if hint(other) == hint(name) and other != name]
    return (
        [other for other in fitting if qualifier(other) == qualifier(name)]
        or [other for other in fitting if qualifier(other) not in taken]
        # A mean of the wrong length is an error, and is not to be passed over.
        or [other for other in means if qualifier(other) == qualifier(name) and shapes[other]]
    )


def _loaded(value: Any) -> Array:
    return as_array(value.ready() if isinstance(value, StoredArray) else value, "array")


def _described(shapes: Shapes) -> str:
    return joined([f"{excerpt(name)} ({shape_text(shape)})" for name, shape in shapes.items()], 12)
