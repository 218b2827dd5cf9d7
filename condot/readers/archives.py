"""Choose the target among named arrays, and the mean that goes with it."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from condot.errors import InputError, excerpt
from condot.limits import MAX_VARIANCES
from condot.numeric.arithmetic import Array
from condot.numeric.target.entries import as_array, as_floats, exact_vector, shape_text
from condot.readers.binary import StoredArray
from condot.readers.bookkeeping import is_weight, linear, own_names
from condot.readers.frames import field_names, shape_of
from condot.readers.names import KIND_OF_LIST, SPREADS, hint, is_setting, meaning, qualifier, role
from condot.readers.request import KIND_OF_TABLE, LISTS, MATRICES, Request, joined, listed
from condot.readers.symmetry import is_list, is_square

_DEPTH = 8
_MODEL = {"_class_name", "model_type", "architectures"}
_SUMMARIES = (*SPREADS, "covariance", "sigma", "mean", "derived", "deviations", "lambda")

Shapes = dict[str, tuple[int, ...]]


def holds_columns(archive: Mapping[Any, Any], request: Request) -> bool:
    """Whether the entries are the columns of one table, as pandas writes them."""
    values = list(archive.values())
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
    if request.weights is not None or own_names(names) or request.columns:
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
    if {"format", "shape", "data"} <= set(entries) and not shape_of(entries["format"]):
        raise InputError(
            f"{request.source} holds a sparse matrix. Read it with scipy.sparse.load_npz, and "
            "save its toarray() as .npy."
        )
    shapes = {name: s for name, value in entries.items() if (s := shape_of(value)) is not None}
    name = str(request.key) if request.key in entries else _choice(entries, shapes, request)
    if name != request.key and len(entries) > 1:
        request = request.for_choice(name)
    value, shape, weights = entries[name], shapes.get(name, ()), request.weights
    if isinstance(weights, str) and weights in shapes:
        weights = linear(weights, as_floats(_loaded(entries[weights]), "weights"))
    elif weights is None and len(shape) > 1 and not is_square(shape):
        for other in filter(lambda n: "weight" in n.lower() or is_weight(n), shapes):
            if shapes[other] == shape[:1]:
                request.note(f"to weight the samples, say --weights {excerpt(other)}.")
    if is_list(shape) and "multiplicities" in entries and hint(name) in SPREADS:
        value = _repeated(value, entries["multiplicities"])
    mean, means = None, _means_of(name, shapes) if name in shapes else []
    if len(means) > 1:
        request.note(f"left out {listed(means)}: any of them could be the mean.")
    elif means and hint(name) == "eigenvalues":
        request.note(f"left out {listed(means)}: eigenvalues alone give it no axes.")
    elif means:
        mean = _loaded(entries[means[0]]).ravel()
    # Among lists of one length, only a name that is known whole can choose.
    rivals = [*means, *(other for other in shapes if other != name and shapes[other] == shape)]
    is_chosen = request.key == name and hint(name) != "deviations"
    rival = rivals[0] if rivals and shape and not is_chosen else ""
    return value, replace(request, key=None, label=name, weights=weights, mean=mean, rival=rival)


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
    raise InputError(
        f"{request.source} holds {'two' if len(found) == 2 else len(found)} {what}, "
        f"{_described({name: shapes[name] for name in found})}. Choose one with --key."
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


def _repeated(values: Any, multiplicities: Any) -> Any:
    """As a saved schedule lists its target."""
    values = _loaded(values).ravel()
    counts = exact_vector(_loaded(multiplicities), "multiplicity")
    whole = all(count.denominator == 1 and count > 0 for count in counts)
    if not whole or len(counts) != len(values) or sum(counts) > MAX_VARIANCES:
        raise InputError(
            "give one multiplicity for each variance: whole numbers from 1 on, with a sum of at "
            f"most {MAX_VARIANCES:,}."
        )
    return np.repeat(values, [int(count) for count in counts])


def _loaded(value: Any) -> Array:
    return as_array(value.ready() if isinstance(value, StoredArray) else value, "array")


def _described(shapes: Shapes) -> str:
    return joined([f"{excerpt(name)} ({shape_text(shape)})" for name, shape in shapes.items()], 12)
