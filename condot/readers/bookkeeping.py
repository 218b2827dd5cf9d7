"""The columns of a table that are no data: text, an index, and a Monte Carlo sampler's own."""

import re
from collections.abc import Iterable

import numpy as np

from condot.numeric.arithmetic import Array
from condot.readers.columns import Column, Table, counts
from condot.readers.names import INDEX, KIND_OF_LIST, NUMBERING, STEP, role
from condot.readers.request import LISTS, Request, joined

_SURE_COUNT = 8  # a column that counts this far is an index, whatever its name
_LISTED = (*KIND_OF_LIST, "mean")  # but for these
_CHAIN, _DRAW = r"\.?chain_*", r"\.?(draw|iter|iteration)_*"
_LOG_WEIGHT = r"\.?log_?(weights?|wt)"
_WEIGHT = rf"weights?|mult|multiplicity|{_LOG_WEIGHT}"
_DENSITY = r"like|logl|(-|minus_?|neg_?)?(log|ln)[_( ]?(like|likelihood|lkl|post|posterior)\)?"
_PRIOR = r"(log_?)?prior"
_HAMILTONIAN = (
    r"diverging|tree_depth|n_steps|acceptance_rate|mean_tree_accept|(nom_)?step_size(_bar)?"
)
_OTHER_GROUP = (
    r"(\(')?(sample_stats|log_likelihood|log_prior|prior'|warmup_\w+'|(posterior|prior)_predictive)"
    r".+"
)
# A program is known by its marks, which must all be among the names. Only then do the further
# names count as its own: elsewhere "weight", "post", "energy" and "chain" are measurements.
_PROGRAMS = (
    # Stan; ArviZ and R's posterior
    ([r"\w*[a-z]__"], rf"{_CHAIN}|{_DRAW}|warmup"),
    ([_CHAIN, _DRAW], rf"lp|sample|{_OTHER_GROUP}|\.log_weight"),
    # The statistics of PyMC, NumPyro and Turing
    (
        [r"lp|(potential_)?energy", _HAMILTONIAN],
        r"\w*energy(_error)?|perf_counter_\w+|process_time_diff|(largest|smallest)_eigval|tune"
        r"|index_in_trajectory|reached_max_treedepth|is_accept|log_density|numerical_error",
    ),
    # Cobaya; GetDist; CosmoSIS; Bilby and BEAST
    (["minuslogpost"], r"(minuslogprior|chi2)(__.+)?"),
    ([_WEIGHT, _DENSITY], rf"{_PRIOR}|post|chi2(_.+)?"),
    ([_WEIGHT, "prior", "post"], "like"),
    ([_PRIOR, r"(log_?)?likelihood"], r"(log_?)?posterior|state"),
)


def data_columns(table: Table, request: Request) -> list[Column]:
    numeric, first = table.numeric, table.columns[0]
    has_header = any(column.name for column in table.columns)
    aside = {column for column in numeric if _is_index(column, column is first, has_header)}
    rest = sorted((c for c in numeric if c not in aside), key=lambda c: not _may_number(c))
    if not rest and not (len(table.columns) > 1 and first in numeric):
        aside = set()
    elif len(rest) > 1 and request.kind != "samples" and _numbers_a_list(rest, request):
        aside.add(rest[0])
    aside.update(sampler_columns(table))
    return [column for column in numeric if column not in aside]


def note_left_out(table: Table, data: list[Column], request: Request) -> None:
    groups = {
        "text": [column for column in table.columns if column.is_text],
        "empty": [column for column in table.columns if column.is_empty],
        "sampler's own": sampler_columns(table),
        "index": table.columns,
    }
    seen = set(data)
    for what, group in groups.items():
        if names := [table.called(column) for column in group if column not in seen]:
            request.note(f"left out the {what} column{'s' * (len(names) > 1)} {joined(names)}.")
        seen.update(group)


def _is_index(column: Column, is_first: bool, has_header: bool) -> bool:
    if has_header and is_first and (not column.name or column.name.startswith("Unnamed: ")):
        return True
    if has_header and INDEX(column.name) and column.is_whole:
        return True
    if STEP(column.name) and column.is_whole and (np.diff(column.values) >= 0).all():
        return True
    is_long = len(column.values) >= _SURE_COUNT
    return is_long and counts(column.values) and role(column.name) not in _LISTED


def _may_number(column: Column) -> bool:
    return bool(NUMBERING(column.name)) and counts(column.values)


def _numbers_a_list(columns: list[Column], request: Request) -> bool:
    """A short count may be data, as in x = 1, 2, 3; but not before a list."""
    first, *others = columns
    if len(first.values) < 2 or not counts(first.values) or role(first.name) in _LISTED:
        return False
    if request.kind in LISTS or any(role(c.name) not in (None, "data") for c in others):
        return True
    return len(others) == 1 and (not first.name or _may_number(first))


def own_names(names: list[str]) -> set[str]:
    """The names that are a sampler's bookkeeping; none if no sampler is recognised."""
    own: set[str] = set()
    for marks, further in _PROGRAMS:
        if all(_matching(mark, names) for mark in marks):
            own.update(_matching("|".join([*marks, further]), names))
    return own


def sampler_columns(table: Table) -> list[Column]:
    own = own_names([column.name for column in table.columns])
    found = [column for column in table.columns if column.name in own]
    if (pair := {c.name.lower(): c for c in found}).keys() == {"weight", "like"}:
        # Everyday words too: a log likelihood is not whole, and some sample has little weight.
        like, weight = pair["like"].values, pair["weight"].values
        return found if (np.floor(like) < like).any() and (weight <= 1).any() else []
    return found


def is_weight(name: str) -> bool:
    return bool(_matching(_WEIGHT, [name]))


def linear(name: str, weights: Array) -> Array:
    """The weights themselves, if the name says that these are their logarithms."""
    if _matching(_LOG_WEIGHT, [name]) and np.isfinite(weights).any():
        return np.asarray(np.exp(weights - weights[np.isfinite(weights)].max()))
    return weights


def refuse_repeated_draws(own: list[Column], request: Request) -> None:
    """In the long form of a frame, a row is one entry of a draw."""
    numbering = [c.labels for c in own if _matching(f"{_CHAIN}|{_DRAW}", [c.name])]
    draws = list(zip(*numbering, strict=True))
    if len(numbering) > 1 and 2 * len(set(draws)) <= len(draws):
        raise request.doubt("has several rows for each draw. Pivot it to one row for each")


def _matching(pattern: str, names: Iterable[str]) -> list[str]:
    return list(filter(re.compile(pattern, re.IGNORECASE).fullmatch, names))
