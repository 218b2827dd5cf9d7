"""The paper's names for the symbols, and the pieces of a formula that sympy has no class for."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

import sympy as sp

from condot.symbolic import path

_NAMES = {
    path.lam: "λ_k",
    path.mu: "μ_k",
    sp.Symbol("lam_u", positive=True): "λ_{u,k}",
    sp.Symbol("mu_u", real=True): "μ_{u,k}",
    path.alpha: "α_t",
    path.beta: "β_t",
    path.alpha_rate: "α̇_t",
    path.beta_rate: "β̇_t",
}

GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi "
        "Omega".split(),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        strict=True,
    )
)
_OPERATORS = "πΓΠΣ"  # never a variable
_TAKEN = "ADEFJKLOPSUVYdeghkntvwαβδελμξσ"  # by the derivations, wherever a parameter may stand


class Written(sp.Expr):  # type: ignore[misc]
    """A sum whose terms keep the order in which they were written."""

    is_commutative = True


class Remainder(sp.Function):  # type: ignore[misc]
    """O(x^n). Unlike sympy's `Order`, it swallows nothing."""


class Root(sp.Expr):  # type: ignore[misc]
    """Root(f, (x, a, b)) is the one x from a to b at which f passes from negative to positive."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        function, (variable, *ends) = self.args
        return set((function.free_symbols - {variable}) | sp.Tuple(*ends).free_symbols)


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
    return spelled(symbol.name)


def spelled(name: str) -> str:
    """An identifier as mathematics: `theta` is θ, `c2` is c_2, and a word stands verbatim.

    Any other name is taken to be in the notation of `markup` already.
    """
    if not (name.isascii() and name.isidentifier()):
        return name
    match = re.fullmatch(r"([A-Za-z]+)(?:_?([0-9]+)|_([A-Za-z]+))?", name)
    letter = GREEK.get(match[1], match[1]) if match else ""
    if not match or len(letter) > 1 or letter in _OPERATORS:
        return f"`{name}`"
    index = match[2] or match[3] or ""
    return letter + (f"_{{{index}}}" if len(index) > 1 else index and f"_{index}")


def parameter_names(parameters: Iterable[sp.Symbol], taken: str = "") -> dict[sp.Symbol, str]:
    """The printed names of a user's symbols, for `Page.names`.

    One that would read as a letter of the derivations, or as another of them, stands verbatim.
    `taken` has any further letters that one derivation uses.
    """
    names = {symbol: spelled(symbol.name) for symbol in parameters}
    uses = Counter(names.values())

    def is_clear(name: str) -> bool:
        is_qualified = re.fullmatch(r"[^h]_\{[A-Za-z]{3,}\}", name)  # β_min; but h_max is ours
        is_free = name[0] not in _TAKEN + taken and not name.endswith("_n")  # as in r_n
        return uses[name] == 1 and (is_free or bool(is_qualified))

    return {x: name if is_clear(name) else f"`{x.name}`" for x, name in names.items()}


def written(*terms: sp.Expr) -> sp.Expr:
    """The sum of the terms that are not 0, in this order."""
    kept = [term for term in map(sp.S, terms) if term != 0]
    return Written(*kept) if len(kept) > 1 else sp.Add(*kept)
