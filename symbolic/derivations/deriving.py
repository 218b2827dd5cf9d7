"""From a name and options to a derivation. All input is judged before any work starts."""

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import TypedDict

import sympy as sp

from condot import progress
from condot.errors import InputError, excerpt
from condot.limits import whole_number
from condot.symbolic.derivations.catalogue import CATALOGUE, Choice, Entry
from condot.symbolic.expansion.defect import tableau_digits
from condot.symbolic.scheme import Scheme
from condot.symbolic.tableau import MIDPOINT, Tableau, as_method, as_tableau
from condot.symbolic.typeset.document import Derivation
from condot.symbolic.typeset.page import Page

_MAX_COEFFICIENT_DIGITS = 3000
_MAX_TOTAL_DIGITS = 500_000

_EXPANSIONS = ("local-defect", "condot-expansion")  # which take the whole document's options
_PAPERS = Scheme(as_method(MIDPOINT))

_TITLE = "The sampling error of Gaussian flow matching"
_PREFACE = (
    "These derivations follow the setting and the notation of Levy and Elad, Correcting CondOT: "
    "Exact Finite-Step Sampling in Gaussian Flow Matching. The target is Gaussian and the field "
    "is exact, unless a section says otherwise. Every displayed formula was computed from the path "
    "and a method. A sign $:=$ defines a name. Every other displayed equality was checked in exact "
    "arithmetic, up to its remainder if it has one, unless its section says that it was not. The "
    "arguments in words, which bound the remainders and draw the conclusions, are for the reader "
    "to judge. The sections from the error of any sampler on go beyond the paper."
)


def require_taken(name: str | None, options: Iterable[str]) -> None:
    """Refuse an unknown derivation, and an option that it does not take."""
    taken = ("order", "distinct") if name is None else _entry(name).options
    for option in options:
        if option not in (*taken, "method"):  # every derivation takes midpoint
            raise _not_taken(name or "the whole document", option)


def derived(
    name: str | None,
    scheme: Scheme = _PAPERS,
    order: int | None = None,
    distinct: int | None = None,
) -> Derivation:
    """Write one derivation, or with no name the whole document."""
    if name is not None:
        if not _entry(name).method and scheme.method.tableau != MIDPOINT:
            raise _not_taken(name, "method")
        return _written(name, _options(name, order, scheme, distinct))
    options = {
        part: _options(
            part,
            order if part in _EXPANSIONS else None,
            scheme if part in _EXPANSIONS else _PAPERS,
            distinct,
        )
        for part in CATALOGUE
    }
    parts: list[Derivation] = []
    for part, chosen in options.items():
        progress.report("deriving", len(parts), len(options))
        parts.append(replace(_written(part, chosen), title=CATALOGUE[part].title))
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
    takers = ", ".join(other for other, entry in CATALOGUE.items() if option in entry.options)
    flag = option.replace("_", "-")
    return InputError(f"{name} takes no --{flag}. Leave it out, or choose one of {takers}.")


class _Options(TypedDict, total=False):
    scheme: Scheme
    method: Tableau
    order: int | None
    distinct: int | None


def _options(name: str, order: int | None, scheme: Scheme, distinct: int | None) -> _Options:
    entry, options, tableau = CATALOGUE[name], _Options(), scheme.method.tableau

    def chosen(option: str, value: int | None, choice: Choice) -> int | None:
        value = choice.default if value is None else value
        return (
            value if value is None else whole_number(f"for {name}, {option}", value, 1, choice.most)
        )

    if entry.formulas:
        options["scheme"] = scheme
    elif entry.method:
        options["method"] = as_tableau(scheme.method)
    if name in _EXPANSIONS and order is None and entry.order and entry.order.default:
        # A method's defect starts by h^(stages+1).
        order = max(entry.order.default, min(tableau.stages + 1, 9) if tableau else 0)
    if entry.order:
        options["order"] = order = chosen("order", order, entry.order)
    if entry.distinct:
        options["distinct"] = chosen("distinct", distinct, entry.distinct)
    if entry.method and tableau and not tableau.symbols:
        _check_size(tableau, order or tableau.stages)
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
    tableau, scheme = options.get("method"), options.get("scheme")
    entry.write(
        page, **(options | {"method": tableau.unrounded or tableau} if tableau else options)
    )
    method = scheme.method if scheme and entry.method else None
    return Derivation(
        name,
        page.title or entry.title,
        tuple(page.steps),
        coefficients=page.coefficients,
        method=tableau or (method and (method.tableau or method)),
        order=page.order or options.get("order"),
        distinct=options.get("distinct"),
        results=page.results,
        variant=scheme.variant if scheme else "",
        vanishes_at=page.vanishes_at,
        claims=page.claims,
        conditions=page.conditions,
    )
