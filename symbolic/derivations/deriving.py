"""From a name and options to a derivation. All input is judged before any work starts."""

from difflib import get_close_matches
from typing import TypedDict

import sympy as sp

from condot import progress
from condot.errors import InputError, excerpt
from condot.limits import whole_number
from condot.symbolic.derivations.catalogue import CATALOGUE, Choice, Entry
from condot.symbolic.expansion.defect import tableau_digits
from condot.symbolic.tableau import MIDPOINT, MethodLike, Tableau, as_tableau
from condot.symbolic.typeset.document import Derivation
from condot.symbolic.typeset.page import Page

_MAX_COEFFICIENT_DIGITS = 3000
_MAX_TOTAL_DIGITS = 500_000

_TITLE = "The sampling error of Gaussian flow matching"
_PREFACE = (
    "These derivations follow the setting and the notation of Levy and Elad, Correcting CondOT: "
    "Exact Finite-Step Sampling in Gaussian Flow Matching. The target is Gaussian and the field "
    "is exact. Every displayed formula was computed from the path and a Butcher tableau. A sign "
    "$:=$ defines a name, and every other displayed equality was checked in exact arithmetic, "
    "up to its remainder if it has one. The arguments in words, which bound the remainders and "
    "draw the conclusions, are for the reader to judge. The last four sections go beyond the "
    "paper, to the best that any schedule can do."
)


def derive(
    name: str | None = None,
    *,
    order: int | None = None,
    method: MethodLike | None = None,
    distinct: int | None = None,
) -> Derivation:
    """Derive a formula step by step, and check each step in exact arithmetic.

    Args:
        name: One of `condot derive --list`. With none, all of them make one document.
        order: The last power of h in an expansion, or the number of corrections. In the whole
            document it goes to the two expansions, as `method` does.
        method: A Runge–Kutta method: a name, a JSON file or a tableau. By default midpoint.
        distinct: The number of distinct precisions, or of the interpolant's points.

    Returns:
        The derivation, which gives text, LaTeX, JSON and mpmath functions.

    Raises:
        InputError: The name is unknown, or an option is out of range or not one that it takes.

    Examples:
        >>> import condot
        >>> condot.derive("local-defect", method="heun2", order=3).coefficients[3]
        -A0**3/6 + A2/12
    """
    tableau = None if method is None else as_tableau(method)
    if name is not None:
        entry = _entry(name)
        for option, value in (("order", order), ("distinct", distinct)):
            if value is not None and getattr(entry, option) is None:
                raise _not_taken(name, option)
        if not entry.method and tableau not in (None, MIDPOINT):
            raise _not_taken(name, "method")
        return _written(name, _options(name, order, tableau, distinct))
    options = {
        part: _options(part, order if entry.method else None, tableau, distinct)
        for part, entry in CATALOGUE.items()
    }
    parts: list[Derivation] = []
    for part, chosen in options.items():
        progress.report("deriving", len(parts), len(options))
        parts.append(_written(part, chosen))
    return Derivation("all", _TITLE, (_PREFACE,), tuple(parts))


def _entry(name: object) -> Entry:
    if isinstance(name, str) and name in CATALOGUE:
        return CATALOGUE[name]
    close = get_close_matches(str(name)[:60], CATALOGUE, n=1)
    hint = f"Did you mean {close[0]}? " if close else ""
    raise InputError(
        f"unknown derivation {excerpt(name)}. {hint}The derivations are {', '.join(CATALOGUE)}."
    )


def _not_taken(name: str, option: str) -> InputError:
    takers = ", ".join(other for other, entry in CATALOGUE.items() if getattr(entry, option))
    return InputError(f"{name} takes no --{option}. Leave it out, or choose one of {takers}.")


class _Options(TypedDict, total=False):
    method: Tableau
    order: int
    distinct: int


def _options(
    name: str, order: int | None, method: Tableau | None, distinct: int | None
) -> _Options:
    entry, options = CATALOGUE[name], _Options()

    def chosen(option: str, value: int | None, choice: Choice) -> int:
        value = choice.default if value is None else value
        return whole_number(f"for {name}, {option}", value, 1, choice.most)

    if entry.method:
        options["method"] = method = method or MIDPOINT
        if order is None and entry.order:  # a method's defect starts by h^(stages+1)
            order = max(entry.order.default, min(method.stages + 1, 9))
    if entry.order:
        options["order"] = chosen("order", order, entry.order)
    if entry.distinct:
        options["distinct"] = chosen("distinct", distinct, entry.distinct)
    if entry.method:
        _check_size(options["method"], options["order"])
    return options


def _check_size(method: Tableau, order: int) -> None:
    digits = tableau_digits(method)

    def fits(n: int) -> bool:
        size = digits * (n + 1)
        return size <= _MAX_COEFFICIENT_DIGITS and size * int(sp.partition(n)) <= _MAX_TOTAL_DIGITS

    if not fits(order):
        most = sum(map(fits, range(1, order)))
        remedy = f"Take --order {most} or less, or write" if most else "Write"
        raise InputError(
            f"the tableau's entries have {digits:,} digits over their common denominator, too many "
            f"for order {order}. {remedy} them as shorter fractions."
        )


def _written(name: str, options: _Options) -> Derivation:
    entry, page = CATALOGUE[name], Page()
    unrounded = options["method"].unrounded if "method" in options else None
    entry.write(page, **(options | {"method": unrounded} if unrounded else options))
    return Derivation(
        name, entry.title, tuple(page.steps), (), page.coefficients, **options, results=page.results
    )
