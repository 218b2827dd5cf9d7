"""Recognise a mixture of Gaussians by the names of its arrays. This does not import sympy."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from condot.errors import InputError
from condot.limits import MAX_COMPONENTS, MAX_TEXT_BYTES
from condot.numeric.arithmetic import Array
from condot.numeric.target.entries import as_array, as_floats

# Each pattern matches the end of a name, in lower case and with spaces between its words.
_ROLES = {
    "weights": "weight|prior|proportion|p components",
    "shares": "w|wt|p|pi|π|pro|prop|prob|probabilit(y|ie)|alpha|phi|lambda|coef(f|ficient)?"
    "|fraction|amp|amplitude|mixing|mix",  # these are weights only if they sum to 1
    "means": "mean|mu|μ|loc|location|cent(er|re|roid)",
    "covariances": "cov|covar|covariance|covmat",
    "variances": "var|variance|sigma ?(2|sq|squared)",
    "deviations": "std|std? ?dev|sd|(standard )?deviation|scale",
    "sigma": "sigma|σ",
    "precisions": "prec|precision|inv(erse)? ?(cov|covariance|var)",
    "precision factors": "precisions? chol(esky)?",
    "covariance factors": "scale tril",
    "type": "cov(ar|ariance)? type",
}
SPREADS = tuple(_ROLES)[3:-1]
_NAME = re.compile(
    rf"(?P<owner>.*?)\b(?:{'|'.join(f'(?P<_{i}>{x})' for i, x in enumerate(_ROLES.values()))})s?"
    r"( (k|matrix|matrices|vectors?|diag|full|list))?"
)
_FILLER = re.compile(
    r"\b(gmm?|mix|mixing|mixture|comp|component|cluster|gaussian|normal|dist|distribution|mode"
    r"|param|parameter|diag|variance)s?\b"
)
_DEPTH = 8
_WIDTH = 50  # a dict with more single values is a row of a table, and is slow to search


class Part(NamedTuple):
    """One entry of a file. `is_listed` means that it was gathered from a list of components."""

    name: str
    role: str | None
    value: object
    is_listed: bool = False

    def array(self) -> Array:
        """Load the entry's numbers. A MATLAB cell of arrays becomes one array."""
        value = self.value.ready() if hasattr(self.value, "ready") else self.value
        is_cell = isinstance(value, np.ndarray) and value.dtype == object
        return as_array(np.asarray(value).tolist() if is_cell else value, f"array {self.name!r}")


def split_name(name: str) -> tuple[str, str | None]:
    """Split a name such as "ubm_weights" into its owner and its role in a mixture, if any."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name[-200:])
    match = _NAME.fullmatch(re.sub(r"[\W_]+", " ", words).strip().lower())
    if match is None:
        return "", None
    return match["owner"].strip(), next(x for i, x in enumerate(_ROLES) if match[f"_{i}"])


def are_shares(values: Array, slack: float = 1e-3) -> bool:
    """Whether the values are not negative and sum to 1."""
    return bool(((values >= 0) & (values <= 2)).all() and abs(values.sum() - 1) <= slack)


def entries_of(source: object, path: str = "") -> Iterator[Part]:
    """List the entries of nested dicts and lists, with names such as "fits/2/means".

    Where all items are dicts, each key that they share is also gathered into one entry, so that a
    list of components looks like a dict of arrays.
    """
    if isinstance(source, list | tuple) and 0 < len(source) <= MAX_COMPONENTS:
        are_records = all(isinstance(item, Mapping) for item in source)
        source = dict(enumerate(source, 1)) if are_records else source
    is_wide = isinstance(source, Mapping) and path and len(source) > _WIDTH
    if not isinstance(source, Mapping) or path.count("/") > _DEPTH or (is_wide and _is_row(source)):
        yield Part(path[:-1], split_name(path)[1], source)
        return
    groups = [list(entries_of(value, f"{path}{key}/")) for key, value in source.items()]
    records = [
        {part.name[len(f"{path}{key}/") :]: part for part in group}
        for key, group in zip(source, groups, strict=True)
    ]
    first = records[0] if records and "" not in records[0] else {}
    shared = [key for key in first if all(key in record for record in records)]
    is_mixture_itself = any(_are_weights(first[key]) for key in shared)
    if is_mixture_itself or not any(first[key].role == "means" for key in shared):
        shared = []
    for key in shared:
        yield Part(path + key, first[key].role, [record[key].value for record in records], True)
    for record in records:
        yield from (part for key, part in record.items() if key not in shared)


def _is_row(entries: Mapping[object, object]) -> bool:
    return all(isinstance(value, str | float | int | None) for value in entries.values())


def mixtures_in(source: object, key: str | None = None) -> dict[str, list[Part]]:
    """Find the groups of entries that name weights, means and a spread.

    Each group is returned under the key that chooses it. A `key` keeps only the entries below it.
    """
    parts = [part for part in entries_of(source) if part.role]
    if key == "/":
        parts = [part for part in parts if "/" not in part.name]
    elif key is not None:
        parts = [part for part in parts if re.match(rf"{re.escape(key)}[/_. ]+\w", part.name)]
    # The second pass joins "weights" with "components/mean", and "mixing_weights" with "means".
    for is_loose in (False, True):
        groups: dict[str, list[Part]] = {}
        for part in parts:
            owner = split_name(part.name)[0]
            owner = " ".join(_FILLER.sub("", owner).split()) if is_loose else owner
            groups.setdefault(owner, []).append(part)
        if found := [group for group in map(_complete, groups.values()) if group]:
            return {_key_of(group): group for group in found}
    return {}


def _key_of(group: list[Part]) -> str:
    """Return the longest start of the names that they share, up to a separator."""
    first = group[0].name
    starts = [first[: mark.end()] for mark in re.finditer(r"[/_. ]+", first)]
    shared = [start for start in starts if all(part.name.startswith(start) for part in group)]
    return max(shared, key=len, default="").rstrip("/_. ") or "/"


def _complete(group: list[Part]) -> list[Part]:
    """Return the group with its weights confirmed, or nothing if it is no mixture."""
    spreads = [part for part in group if part.role in SPREADS]
    means = [part for part in group if part.role == "means"]
    weights = [part._replace(role="weights") for part in group if means and _are_weights(part)]
    if not (weights and spreads):
        return []
    with suppress(InputError):  # a portfolio has a weight for each coordinate of one Gaussian
        shape = means[0].array().shape
        if shape[:1] == shape > (1,) and spreads[0].array().shape == 2 * shape:
            return []
    return weights + [part for part in group if part.role not in ("weights", "shares")]


def _are_weights(part: Part) -> bool:
    if part.role not in ("weights", "shares"):
        return False
    is_named = part.role == "weights"
    try:
        values = as_floats(part.array(), "weights")
    except InputError:
        return is_named
    return values.ndim > 0 and (is_named or are_shares(values, 0.02))


def is_mixture_object(source: object) -> bool:
    """Whether this is a `Mixture`, or one of scikit-learn's."""
    return any(kind.__name__.endswith("Mixture") for kind in type(source).__mro__)


def one_gaussian_only() -> InputError:
    """Make the refusal of a mixture, for work that holds for one Gaussian only."""
    return InputError(
        "the target is a mixture, and this takes one Gaussian. A mixture serves in "
        "`condot error` and sampling_error, and its `velocity` in sample and tune. For the "
        "Gaussian with its mean and covariance, take its `gaussian()`; "
        "condot.load_mixture reads its file."
    )


def refuse_mixture(source: object) -> None:
    """Refuse a mixture, its dict or its JSON file. Faults of a file are left to the caller."""
    if isinstance(source, str | os.PathLike):
        with suppress(OSError, ValueError, RecursionError):
            path = Path(os.fsdecode(source))
            if path.suffix.lower() == ".json" and 0 < path.stat().st_size <= MAX_TEXT_BYTES:
                source = json.loads(path.read_bytes())
    if is_mixture_object(source) or mixtures_in(source):
        raise one_gaussian_only()
