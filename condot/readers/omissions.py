"""The rule for numbers that a reader does not use: it names them, or it refuses the file.

A file is refused if an unread array or column could change what the target is: weights, counts or
several means. Once the user has chosen with --key or --columns, it is only named in a note.
"""

import re
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from condot.errors import InputError
from condot.limits import MAX_VARIANCES
from condot.numeric.arithmetic import Array
from condot.numeric.mixture.recognition import are_shares, split_name
from condot.numeric.target.entries import exact_vector
from condot.readers.bookkeeping import is_weight
from condot.readers.columns import counts
from condot.readers.names import INDEX, NUMBERING, hint, is_statistic
from condot.readers.request import Request, listed

Beside: TypeAlias = Literal["variances", "means", "samples"]
"""What was read: a list alone, a list with its means, or samples."""

MIXTURE_ADVICE = "If this is a mixture, name its parts weights, means and covariances"
_MULTIPLICITY = re.compile(
    r"multiplicit(y|ies)|degenerac(y|ies)|repeats|(n|num|number|#)[ _]?(of[ _])?modes"
    r"|mode[ _]?counts?|2l\+1",
    re.IGNORECASE,
).fullmatch
# Beside a mean, these may count observations.
_COUNT = re.compile(r"counts?|mults?|modes", re.IGNORECASE).fullmatch
_MAY_COUNT = re.compile(
    r"[gmn]|n_?k|num|number|freq(uency)?|size|dims?|.*[ _]counts?", re.I
).fullmatch
_LABEL = re.compile(
    r"(.*[ _])?(labels?|class(es)?|ids|indices|shape|years?|k|freqs?)", re.I
).fullmatch
_FEW_ROWS, _FEW_COLUMNS = 30, 8  # of a table that may list variances


def are_counts(values: Array) -> bool:
    """Whether the values are whole numbers from 1 on."""
    return bool(np.isfinite(values).all() and (values >= 1).all() and not (values % 1).any())


def is_multiplicity(name: str, has_mean: bool = False) -> bool:
    """Whether a list of this name says how often each variance occurs."""
    return bool(_MULTIPLICITY(name) or (_COUNT(name) and not has_mean))


def may_weigh(name: str, values: Array, beside: Beside = "variances") -> bool:
    """Whether a list may hold weights or counts, judged by its name and else by its numbers."""
    name = name.split("/")[-1]
    if split_name(name)[1] == "weights" or is_weight(name) or _MULTIPLICITY(name):
        return True
    if _LABEL(name) or (INDEX(name) and name) or (counts(values) and (NUMBERING(name) or not name)):
        return False
    if _COUNT(name) or name.lower() == "n":  # beside a mean, a constant counts the observations
        return beside == "variances" or len(set(values)) > 1
    is_known = hint(name) not in (None, "data", "lambda") or is_statistic(name)
    if values.max() < 0 and are_shares(np.exp(values)):
        return True
    if beside == "means":  # three lists of one length are how a mixture in one dimension is saved
        sums_up = are_shares(values, 0.02) or are_shares(values / 100, 0.02)
        is_share = sums_up and "var" not in name.lower() and hint(name) in (None, "derived")
        return is_share or (not is_known and (values.min() > 0 or "logit" in name.lower()))
    is_share = are_shares(values) and values.max() < 1
    return not is_known and (is_share or (beside == "variances" and are_counts(values)))


def leave_out(unread: Mapping[str, bool], remedy: str, is_chosen: bool, request: Request) -> None:
    """Apply the rule. `unread` says of each name whether it could change the target."""
    if (weighty := [name for name in unread if unread[name]]) and not is_chosen:
        raise InputError(
            f"{request.source} also holds {listed(weighty)}, which could change the target. "
            f"{remedy}. {MIXTURE_ADVICE}."
        )
    if unread:
        request.note(f"left out {listed(unread)}.")


def refuse_weighted(table: Array, request: Request) -> None:
    """Refuse to take rows for samples if a column seems to hold weights, or counts of variances."""
    columns = table.T
    if len(columns) < 2 or not (np.abs(table) < 1e50).all():
        return
    if len(columns) <= _FEW_COLUMNS:
        _refuse_counts(table, request)
    shares = [j for j, values in enumerate(columns) if are_shares(values, 1e-5) and values.all()]
    if len(table) == 3 and [are_shares(row, 1e-5) for row in table] == [True, False, False]:
        raise request.doubt(f"seems to have weights in row 1, which sums to 1. {MIXTURE_ADVICE}")
    if len(shares) == 1:
        number = request.number(shares[0])
        raise request.doubt(
            f"seems to have weights in column {number}, which sums to 1. {MIXTURE_ADVICE}. For "
            f"weighted samples, say --weights {number}"
        )


def _refuse_counts(table: Array, request: Request) -> None:
    columns, names = table.T, request.names or [""] * table.shape[1]
    # Wavenumbers and indices rise, so a column that does is the last to be taken for variances.
    lists = [i for i, values in enumerate(columns) if values.min() >= 0 and values.any()]
    lists.sort(key=lambda i: (_falls(columns[i][::-1]), are_counts(columns[i])))
    whole = [j for j, values in enumerate(columns) if are_counts(values)]
    whole.sort(key=lambda j: (not _MULTIPLICITY(names[j]), counts(columns[j]), -j))
    is_short = len(table) <= _FEW_ROWS and len(lists) == len(columns)
    for j in whole:
        if not (others := [i for i in lists if i != j]):
            continue
        name, first, is_pair = names[j], columns[others[0]], len(columns) == 2
        may_count = _COUNT(name) or _MAY_COUNT(name) if name else len(columns) < 4
        is_steep = _falls(first) and _range(first) >= 4 and (first % 1).any()
        flags = f"{request.flag(others[:1])} with --as variances and --weights {request.number(j)}"
        if (
            _MULTIPLICITY(name)
            or (may_count and any(_is_spectrum(columns[i], is_short) for i in others))
            or (is_pair and is_short and (_COUNT(name) or is_steep))
            or (is_steep and not name and len(table) > 4)
        ):
            raise request.doubt(
                f"looks like variances with their counts. If column {request.number(others[0])} "
                f"holds the variances, say {flags}"
            )
        if is_pair and may_count and (first % 1).any():
            request.note(f"if the columns are variances and their counts, say {flags}.")


def _falls(values: Array) -> bool:
    return bool((np.diff(values) <= 0).all() and values[0] > values[-1])


def _range(values: Array) -> float:
    return float(values.max() / max(values[values > 0].min(), 1e-100))


def _is_spectrum(values: Array, is_short: bool) -> bool:
    """Whether the values are sorted, or are few and differ widely, as a list of variances is."""
    if not (values % 1).any():
        return _falls(values) and _range(values) >= 4 and len(set(values)) == len(values) > 2
    rises_far = _falls(values[::-1]) and _range(values) >= 4
    return _falls(values) or rises_far or (is_short and _range(values) >= 8)


def repeated(values: Array, multiplicities: Any) -> Array:
    """Repeat each value in its place, so that the order of the list is kept."""
    times = exact_vector(multiplicities, "multiplicity")
    are_whole = all(count.denominator == 1 and count >= 0 for count in times)
    if not are_whole or len(times) != len(values) or not 0 < sum(times) <= MAX_VARIANCES:
        raise InputError(
            "give one multiplicity for each variance: whole numbers that are not negative, with a "
            f"sum of 1 to {MAX_VARIANCES:,}."
        )
    return np.repeat(values, [int(count) for count in times])
