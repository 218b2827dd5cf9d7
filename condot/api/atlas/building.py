"""The call behind `condot atlas`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from condot import progress
from condot.api.atlas.errors import errors_of
from condot.api.atlas.orders import improvements, orders_of
from condot.api.atlas.result import Atlas
from condot.api.atlas.rows import Row
from condot.api.calibrate_any import MAX_STEPS, check_metric
from condot.api.targets import as_target_or_guided
from condot.errors import InputError, excerpt
from condot.limits import whole_number
from condot.numeric.error import directions_of
from condot.numeric.target import Target
from condot.symbolic.methods.method import Method
from condot.symbolic.methods.named import METHODS
from condot.symbolic.metric import as_metric
from condot.symbolic.tableau import MethodLike, as_method

if TYPE_CHECKING:
    from condot.readers import TargetLike


def atlas(
    target: "TargetLike | None" = None,
    evaluations: int | None = None,
    *,
    methods: Iterable[MethodLike] | None = None,
    metric: str | None = None,
) -> Atlas:
    """Derive and check each named sampler's order and leading error, and measure it on a target.

    All samplers run on the CondOT path. If a value of a knob raises a sampler's order, the sampler
    with that value gets a row of its own. The whole atlas takes a minute or two.

    Args:
        target: A `Target`, or anything that `load_target` reads. Without one, only the orders and
            the leading errors are given.
        evaluations: The model calls that each sampler may make on the target; 12 by default.
        methods: A list of names, tableaux or step functions; by default every named sampler.
        metric: The error that is measured, and that the best grid minimises: "w2", which is the
            default, "kl" or "kl-reverse".

    Returns:
        The atlas, which gives text, Markdown, LaTeX and JSON. `passed` says if every check held.

    Raises:
        InputError: If an argument is wrong, or a method's error has no series in the step size.

    Examples:
        >>> import condot
        >>> (row,) = condot.atlas([0.01, 0.25, 4], 4, methods=["euler"]).rows
        >>> row.orders.interior, row.orders.leading.constant
        (1, -1/2 - pi*(lam + 1)/(8*sqrt(lam)))
        >>> print(f"{row.errors.best.loss:.4f}")
        0.3590
    """
    if target is None and (evaluations, metric) != (None, None):
        raise InputError("--evaluations and --metric describe errors on a target. Give one too.")
    budget = whole_number("evaluations", 12 if evaluations is None else evaluations, 1, MAX_STEPS)
    measure, queue = as_metric("w2" if metric is None else metric), _methods(methods)
    law = None if target is None else as_target_or_guided(target)
    if isinstance(law, Target):
        check_metric(directions_of(law), measure)
    elif law is not None:
        raise InputError(
            "the atlas derives its orders without guidance. Give one Gaussian, or use compare."
        )

    rows: list[Row] = []
    origins: dict[Method, str] = {}
    with progress.showing_progress():
        while len(rows) < len(queue):
            method = queue[len(rows)]
            progress.report(f"working on {method.name}; samplers done", len(rows), len(queue))
            with progress.listening(None):
                orders = orders_of(method)
                for better in improvements(method, orders.interior):
                    origins[better] = method.name
                    if better not in queue:
                        queue.insert(len(rows) + 1, better)
                errors = (
                    None if law is None else errors_of(method, orders.span, law, budget, measure)
                )
            rows.append(Row(method.name, orders, errors))
    rows = [replace(row, improves=origins.get(x)) for x, row in zip(queue, rows, strict=True)]
    return Atlas(tuple(rows), None if law is None else budget, measure.name)


def _methods(given: Iterable[MethodLike] | None) -> list[Method]:
    if given is None:
        return list(METHODS.values())
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    methods = list(dict.fromkeys(map(as_method, given))) if is_list else []
    if not methods:
        raise InputError('methods must list one sampler or more, as in ["euler", "unipc"].')
    for method in methods:
        if method.parameters:
            raise InputError(
                f"{excerpt(method.name)} has the parameter {method.parameters[0]}. Give it a "
                "number, or use derive to keep it as a symbol."
            )
    return methods
