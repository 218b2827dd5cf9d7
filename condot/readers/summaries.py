"""Tables that would pass for samples: statistics of coordinates or components, and bare chains."""

import re
from dataclasses import replace
from itertools import permutations

import numpy as np

from condot.numeric.arithmetic import Array
from condot.readers import omissions
from condot.readers.bookkeeping import own_names
from condot.readers.columns import Column, Table, check_usable, counts, row_as_column
from condot.readers.names import KIND_OF_LIST, SPREADS, are_statistics, hint, qualifier, role
from condot.readers.request import Request, listed

_COMPONENT = re.compile(r"(pc|dim|comp|component)[ ._]?\d+", re.IGNORECASE)
_FEW = 8  # the columns of a ranking
_PROBE_ROWS, _PROBE_COLUMNS = 2000, 200


def upright(table: Table, request: Request) -> Table:
    """With the statistics in columns, and without the rows that summarise a sampler's own."""
    labels = table.row_labels
    if own := own_names([label for label in labels if label.endswith("__")]):
        if kept := [i for i, label in enumerate(labels) if label not in own]:
            request.note(f"left out the sampler's own rows {listed(sorted(own))}.")
            return Table([column.rows(kept) for column in table.columns])
    elif len(labels) <= 30 and are_statistics(labels) and set(labels[1:]) != {labels[0]}:
        # Not if one word stands before every number, as in "Eigenvalue 1: 4.5".
        numeric = table.numeric
        return Table([row_as_column(label, numeric, i) for i, label in enumerate(labels)])
    return table


def list_among(
    table: Table, columns: list[Column], request: Request
) -> tuple[list[Column], Request]:
    """Find the column that lists the variances in some form, with its mean and its counts.

    If no column is clearly that list, all are returned.
    """
    counter = _counter(table, columns, request)
    given, columns = columns, [column for column in columns if column is not counter]
    means = [c for c in columns if role(c.name) == "mean"]
    others = [c for c in columns if c not in means]
    named = [c for c in others if role(c.name) in KIND_OF_LIST]
    choices = [columns] if len(given) == 1 or request.kind else []
    choices += [named] if counter else []
    if len(means) == len(others) == 1 and hint(name := others[0].name) != "data":
        choices = [others] if role(name) or hint(name) in KIND_OF_LIST else []
    if request.kind is not None:
        fitting = [c for c in others if KIND_OF_LIST.get(hint(c.name) or "") == request.kind]
        choices += [[c for c in fitting if c in named], fitting, named]
    for found in (choice for choice in choices if len(choice) == 1):
        if len(means) == 1 and found != means:
            check_usable(means, request.source)
            request = replace(request, mean=means[0].exact_values(), rival=means[0].name)
        if counter:
            check_usable([counter], request.source)
            request.note(
                f"each value was repeated as often as column {table.called(counter)} says."
            )
            request = replace(request, weights=counter.exact_values())
        if len(columns) > 1:
            request = request.for_choice(found[0].name)
        unread = {
            column.name: column in means or (not counter and _may_weigh(column, table))
            for column in columns
            if column not in found and [column] != means
        }
        remedy = _list_advice(table, found[0], request.kind or "variances")
        omissions.leave_out(unread, remedy, False, request)
        if request.columns and request.weights is None:
            weighty = [
                table.called(c) for c in table.numeric if c not in columns and _may_weigh(c, table)
            ]
            if weighty and (request.kind or role(found[0].name)):
                request.note(f"left out column {weighty[0]}; if it holds counts, use --weights.")
        return found, request
    if request.kind is None and request.columns is None:
        _refuse_summary(table, given, request)
    return (columns if request.kind else given), request


def _counter(table: Table, columns: list[Column], request: Request) -> Column | None:
    """Find the column that says how often each value occurs, by --weights or by its name."""
    if isinstance(request.weights, str):
        return table.columns[request.weights_position([c.name for c in table.columns])]
    has_mean = _has_mean(table)
    among = columns if request.columns else table.numeric  # counts may pass for an index
    found = [column for column in among if omissions.is_multiplicity(column.name, has_mean)]
    return found[0] if len(found) == 1 < len(among) and request.weights is None else None


def _has_mean(table: Table) -> bool:
    return any(role(column.name) == "mean" for column in table.columns)


def _may_weigh(column: Column, table: Table) -> bool:
    beside: omissions.Beside = "means" if _has_mean(table) else "variances"
    return omissions.may_weigh(column.name, column.values, beside)


def _list_advice(table: Table, column: Column, kind: str) -> str:
    """Say how to read this column as a list, and first with its counts if it may have some."""
    advice = f"Say --columns {table.called(column)} with --as {kind}"
    others = [c for c in table.numeric if c is not column and _may_weigh(c, table)]
    if _has_mean(table) or not others:
        return f"{advice} to take that list alone"
    if not omissions.are_counts(others[0].values):
        return f"{advice} to take that list without column {table.called(others[0])}"
    return f"{advice} and --weights {table.called(others[0])}, if that column counts each value"


def _refuse_summary(table: Table, columns: list[Column], request: Request) -> None:
    """Refuse a table whose columns or rows are named as statistics."""
    labels, names = table.row_labels, [column.name for column in columns]
    # As pixel_mean and pixel_std are
    is_pair = len(names) == 2 and qualifier(names[0]) == qualifier(names[1])
    roles = list(map(hint if is_pair else role, names))
    lists = [(c, KIND_OF_LIST[r]) for c, r in zip(columns, roles, strict=True) if r in KIND_OF_LIST]
    if not (
        any(found in SPREADS for found in roles)
        or "eigenvalues" in map(role, [*labels[:_FEW], *labels[-_FEW:]])
        or (lists and "mean" in roles)
        or are_statistics(names)
        or (labels and all(map(_COMPONENT.fullmatch, labels)))
    ):
        return
    remedy = "Name a column of variances in --columns with --as variances, or save such a row alone"
    if lists:
        remedy = _list_advice(table, *min(lists, key=lambda pair: pair[1] == "deviations"))
    if "mean" in roles and any(_may_weigh(c, table) for c in columns):
        remedy = f"{omissions.MIXTURE_ADVICE}, with weights that sum to 1. {remedy}"
    what = listed(filter(None, names), 4) or "components"
    raise request.doubt(f"looks like a summary of {what}, and not like samples. {remedy}")


def refuse_by_numbers(head: Array, request: Request) -> None:
    """Summaries that have no names, down the page or across it."""
    for rows in (head, head.T) if np.abs(head).max() < 1e50 else ():
        if found := _list_in(rows):
            i, flags = found
            where = request.flag([i]) if rows is head else f"row {i + 1}, saved alone,"
            raise request.doubt(f"looks like a summary, not samples. Read {where} with {flags}")
        is_tall = (width := rows.shape[1]) < len(rows) and (rows % 1).any()
        if is_tall and np.allclose(rows.T @ rows, np.eye(width), atol=2e-3):
            raise request.doubt("looks like principal axes. Give the variances along them")


def _list_in(table: Array) -> tuple[int, str] | None:
    """The column that lists the variances in some form, and the flags for it."""
    if table.shape[1] > _FEW or len(table) < 2:
        return None
    # pandas describes data by its count, mean, deviation, and then five quantiles.
    is_count = table.shape[1] == _FEW and table[:, 0].min() > 1 and not (table[:, 0] % 1).any()
    if is_count and (np.diff(table[:, 3:]) >= 0).all() and (np.diff(table[:, [3, 1, 7]]) > 0).all():
        return 2, "--as deviations"
    # A falling column beside its numbering, its shares or its running total
    for i, j in permutations(range(table.shape[1]), 2) if table.min() >= 0 else ():
        values, other = table[:, i], table[:, j]
        if (np.diff(values) > 0).any() or len(set(values)) < 3 or not other.any():
            continue
        numbered = table.shape[1] == 2 and other[0] < 1000 and counts(other, from_any=True)
        shares = min(abs(other.sum() / whole - 1) for whole in (1, 100)) < 0.01
        if numbered or any(
            _is_multiple(other, np.cumsum(v)) or (shares and _is_multiple(other, v))
            for v in (values, values**2)
        ):
            return i, "--as variances, or with --as deviations"
    return None


def _is_multiple(values: Array, of: Array) -> bool:
    return bool(of.any()) and np.allclose(values / values.max(), of / of.max(), rtol=0, atol=0.006)


def doubt_unnamed(rows: Array, request: Request) -> None:
    """Columns without names may be means and deviations, or a chain as GetDist writes it."""
    height, width = rows.shape
    if request.kind or height <= width or not (np.abs(rows) < 1e50).all():
        return
    first, second = rows[:, 0], rows[:, min(1, width - 1)]
    if width == 2 and request.columns is None and second.min() > 0 and (second % 1).any():
        request.note(
            f"if the columns are means and standard deviations, say {request.flag([1])} with "
            "--as deviations."
        )
    if width < 3 or request.numbers[:2] not in ((), (1, 2)) or first.min() < 0 or not first.any():
        return
    flags = f"say --weights 1 with {request.flag(range(2, width))}"
    chain = "a chain whose rows start with a weight and a log likelihood"
    if _is_log_density(rows[:: height // _PROBE_ROWS + 1, 1:_PROBE_COLUMNS]):
        raise request.doubt(f"looks like {chain}. Put its .paramnames file beside it, or {flags}")
    # Counts of repeats are mostly small; those that only rise are labels of rows or classes.
    are_repeats = not (first % 1).any() and first.min() == 1
    are_labels = first.max() > 1 and (np.diff(first) >= 0).all()
    if ((are_repeats and not are_labels) or abs(first.sum() - 1) < 1e-3) and (second % 1).any():
        request.note(f"if this is {chain}, put its .paramnames file beside it, or {flags}.")


def _is_log_density(rows: Array) -> bool:
    """Whether the first column follows the Mahalanobis distance in the others, and not them."""
    if len(rows) < 20 + 4 * rows.shape[1]:
        return False
    centred = rows - rows.mean(axis=0)
    density, others = centred[:, 0], centred[:, 1:] / (centred[:, 1:].std(axis=0) + 1e-100)
    axes, lengths, _ = np.linalg.svd(others, full_matrices=False)
    axes = axes[:, lengths > 1e-4 * lengths[0]]
    distance = np.sum(axes**2, axis=1)
    # Skewed data is far out wherever it is large, so take out all that is linear.
    a, b = (x - x.mean() - axes @ (axes.T @ x) for x in (density, distance))
    is_curved = a @ a > 0.5 * (density @ density)
    return bool(is_curved and abs(a @ b) > 0.7 * np.linalg.norm(a) * np.linalg.norm(b))
