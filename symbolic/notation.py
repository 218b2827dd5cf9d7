"""The paper's names for the symbols, and the pieces of a formula that sympy has no class for."""

import re
from collections.abc import Iterable, Mapping

import sympy as sp

from condot.symbolic import path

_NAMES = {
    path.lam: "λ_k",
    path.mu: "μ_k",
    path.alpha: "α_t",
    path.beta: "β_t",
    path.alpha_rate: "α̇_t",
    path.beta_rate: "β̇_t",
}


class Written(sp.Expr):  # type: ignore[misc]
    """A sum whose terms keep the order in which they were written."""

    is_commutative = True


class Remainder(sp.Function):  # type: ignore[misc]
    """O(x^n). Unlike sympy's `Order`, it swallows nothing."""


class Expectation(sp.Function):  # type: ignore[misc]
    """E[·] over the independent standard normals `NORMALS`."""


def named(name: str) -> sp.Symbol:
    """A real symbol that prints as `name`, which is in the notation of `markup`."""
    return sp.Symbol(name, real=True)


NORMALS = noise, other_noise = named("ε_k"), named("ξ")


def by_name(symbols: Iterable[sp.Symbol]) -> dict[str, sp.Symbol]:
    """Symbols as the arguments of `Page.result`, under their own names."""
    return {symbol.name: symbol for symbol in symbols}


def is_surd(part: sp.Expr) -> bool:
    """Whether it is the square root of a number."""
    return bool(part.is_Pow and part.base.is_Rational and part.exp == sp.S.Half)


def primed(name: str, count: int) -> str:
    """The name of a time derivative."""
    return name + ("'" * count if count < 4 else f"^{{({count})}}")


def name_of(symbol: sp.Symbol, names: Mapping[sp.Symbol, str]) -> str:
    """A symbol in the paper's notation, unless `names` has another name for it."""
    if known := names.get(symbol) or _NAMES.get(symbol):
        return known
    if match := re.fullmatch(r"A(\d+)", symbol.name):
        return primed("A_k", int(match[1]))
    if match := re.fullmatch(r"([KPUV])(\d+(_\d+)?)", symbol.name):
        return f"{match[1]}_{{{match[2].replace('_', ',')}}}"
    return str(symbol.name)


def written(*terms: sp.Expr) -> sp.Expr:
    """The sum of the terms that are not 0, in this order."""
    kept = [term for term in map(sp.S, terms) if term != 0]
    return Written(*kept) if len(kept) > 1 else sp.Add(*kept)
