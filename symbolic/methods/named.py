"""The methods that have names, and the knobs that a name can set, as in "ddim:eta=0.5"."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic.exact import exact_number, exact_text
from condot.symbolic.methods import diffusion
from condot.symbolic.methods.butcher import CATALOGUE
from condot.symbolic.methods.flow import STEP_SHARE, Step
from condot.symbolic.methods.method import Bounds, Method
from condot.symbolic.methods.multistep import adams_bashforth_step
from condot.symbolic.methods.operands import State
from condot.symbolic.parameters import as_parameters

_SHORT_RUN = 15  # diffusers lowers the order of the last steps in a run of fewer than this
_MOST_CHURN = sp.sqrt(2) - 1  # of EDM's γ, so that a step at most doubles the noise's variance

_Settings: TypeAlias = tuple[tuple[str, sp.Expr], ...]  # every knob's name and value


class _Knob(NamedTuple):
    """A knob's default, its greatest value if it has one, and words for values. Its least is 0."""

    default: int
    most: int | None = None
    words: Mapping[str, int] = {}


_Family: TypeAlias = tuple[Callable[..., tuple[State, object]], Mapping[str, _Knob]]
_FAMILIES: Mapping[str, _Family] = {
    **{f"ab{order}": (partial(adams_bashforth_step, order), {}) for order in (2, 3, 4)},
    "ddim": (diffusion.ddim, {"eta": _Knob(0, 1)}),
    "ddpm": (diffusion.ddpm, {"variance": _Knob(0, 1, {"small": 0, "large": 1})}),
    "deis": (diffusion.deis, {}),
    "dpmpp-2m": (diffusion.dpmpp_2m, {}),
    "dpmpp-2m-sde": (diffusion.dpmpp_2m, {"eta": _Knob(1)}),
    "dpmpp-3m": (diffusion.dpmpp_3m, {"weight": _Knob(1)}),
    "edm-heun": (diffusion.edm_heun, {"churn": _Knob(0)}),
    "euler-ancestral": (diffusion.ddim, {"eta": _Knob(1, 1)}),
    "euler-maruyama": (diffusion.euler_maruyama, {}),
    "unipc": (diffusion.unipc, {}),
}
_SPELLINGS = {
    "eulera": "euler-ancestral",
    "heunedm": "edm-heun",
    "schurn": "churn",
    "η": "eta",
    "fixedsmall": "small",
    "fixedlarge": "large",
}


@dataclass(frozen=True, eq=False)
class NamedMethod(Method):
    """A built-in step function with its knobs set. Its `name` reads back as the same method.

    Some samplers adapt their steps to the length of the run, or to whether it ends at the data.
    `function` is the one for a long run.

    Attributes:
        family: The name without the knobs.
        knobs: Each knob's value, which is a number or a parameter.
        count: The number of steps that it is adapted to, if any.
        ends_at_data: Whether β is 0 at the last time. None until a run says so, and taken as True.
    """

    family: str = field(default="", repr=False)
    knobs: _Settings = field(default=(), repr=False)
    count: int | None = field(default=None, repr=False)
    ends_at_data: bool | None = field(default=None, repr=False)

    def steps(self, count: int) -> Iterator[Step]:
        return Method.steps(self.for_steps(count), count)

    def for_steps(self, count: int) -> "NamedMethod":
        """Return the method whose `function` takes a run of exactly so many steps."""
        arguments = _arguments(self.family)
        if "gamma" in arguments or ("short_run" in arguments and count < _SHORT_RUN):
            return _built(self.family, self.knobs, count, self.ends_at_data)
        return self

    def for_ending(self, ends_at_data: Callable[[], bool]) -> Method:
        if self.ends_at_data is not None or "ends_at_data" not in _arguments(self.family):
            return self
        return _built(self.family, self.knobs, None, ends_at_data())

    def for_any_run(self) -> Method:
        return _built(self.family, self.knobs, None, None)

    def with_values(self, values: Mapping[sp.Symbol, sp.Expr]) -> Method:
        knobs = tuple((name, sp.S(values.get(value, value))) for name, value in self.knobs)
        for name, value in knobs:
            _require_in_range(self.family, name, value)
        return _built(self.family, knobs, None, None)

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return tuple(sorted({value for _, value in self.knobs if value.is_Symbol}, key=str))

    @property
    def bounds(self) -> Mapping[str, Bounds]:
        known = _FAMILIES[self.family][1]
        ranges = {str(value): known[name].most for name, value in self.knobs if value.is_Symbol}
        return {
            x: (Fraction(0), None if top is None else Fraction(top)) for x, top in ranges.items()
        }


@lru_cache
def _arguments(family: str) -> frozenset[str]:
    return frozenset(inspect.signature(_FAMILIES[family][0]).parameters)


@lru_cache(maxsize=256)
def _built(
    family: str, knobs: _Settings, count: int | None, ends_at_data: bool | None
) -> NamedMethod:
    function, known = _FAMILIES[family]
    offered: dict[str, object] = {
        **dict(knobs),
        "gamma": _gamma(dict(knobs).get("churn", sp.S.Zero), count),
        "short_run": count,
        "ends_at_data": ends_at_data is not False,
    }
    step = partial(function, **{x: offered[x] for x in offered.keys() & _arguments(family)})
    shown = [_shown(x, value, known[x]) for x, value in knobs if value != known[x].default]
    name = f"{family}:{','.join(shown)}" if shown else family
    return NamedMethod(step, name, None, {}, True, family, knobs, count, ends_at_data)


def _gamma(churn: sp.Expr, count: int | None) -> sp.Expr:
    """Return EDM's γ = min(churn/S, √2 − 1). In a long run the cap is never reached."""
    if count is None:
        return churn * STEP_SHARE
    share = churn / count
    if share.is_number:
        return min(share, _MOST_CHURN)
    return (share + _MOST_CHURN - sp.Abs(share - _MOST_CHURN, evaluate=False)) / 2


def _shown(name: str, value: sp.Expr, knob: _Knob) -> str:
    if str(value) == name:
        return name
    words = (word for word, number in knob.words.items() if value == number)
    text = exact_text(Fraction(value.p, value.q)) if value.is_Rational else str(value)
    return f"{name}={next(words, text)}"


METHODS: Mapping[str, Method] = {
    **{name: Method.of_tableau(tableau) for name, tableau in CATALOGUE.items()},
    **{
        name: _built(name, tuple((x, sp.S(knob.default)) for x, knob in knobs.items()), None, None)
        for name, (_, knobs) in _FAMILIES.items()
    },
}


def named_method(text: str, parameters: Mapping[str, sp.Symbol]) -> Method | None:
    """Read a name with its knobs, such as "DPM++ 2M SDE" or "ddim:eta=0.5". None if it is no name.

    A knob whose value is a word, or that has no value, becomes a parameter. If `parameters` has a
    symbol of that name, it is used.
    """
    head, colon, tail = text.partition(":")
    if (family := _meant(head, METHODS)) is None:
        return None
    if not colon:
        return METHODS[family]
    known = _FAMILIES[family][1] if family in _FAMILIES else {}
    given: dict[str, sp.Expr] = {}
    for item in tail.split(","):
        key, equals, value = (part.strip() for part in item.partition("="))
        if (name := _meant(key, known)) is None:
            remedy = "It has none, so give its name alone."
            if known:
                remedy = f"It has {', '.join(known)}, as in {family}:{min(known)}=0.5."
            raise InputError(f"{family} has no knob {excerpt(key)}. {remedy}")
        if name in given:
            raise InputError(f"{excerpt(text)} sets {name} twice. Set it once.")
        given[name] = _value(family, name, value if equals else name, parameters)
    knobs = tuple((name, given.get(name, sp.S(knob.default))) for name, knob in known.items())
    return _built(family, knobs, None, None)


def _meant(text: str, names: Mapping[str, object]) -> str | None:
    """Find the name that `text` spells, in any case and with any separators."""

    def plain(name: str) -> str:
        return re.sub(r"[\s_-]|solver", "", name.lower()).replace("++", "pp")

    wanted = plain(_SPELLINGS.get(plain(text), text))
    return next((name for name in names if plain(name) == wanted), None)


def _value(family: str, name: str, text: str, parameters: Mapping[str, sp.Symbol]) -> sp.Expr:
    words = _FAMILIES[family][1][name].words
    if word := _meant(text, words):
        return sp.S(words[word])
    if words and len(text) > 2 and text.isidentifier() and text != name and text not in parameters:
        raise InputError(  # it is more likely a misspelt word than a parameter
            f"{family} has no {name} {excerpt(text)}. Give {' or '.join(words)}, a number between "
            "0 and 1, or a letter as a parameter."
        )
    if text[:1].isalpha() and text.lower() not in ("inf", "nan"):
        return parameters.get(text, as_parameters([text])[text])
    value = sp.Rational(exact_number(text, f"{family}'s {name}"))
    _require_in_range(family, name, value)
    return value


def _require_in_range(family: str, name: str, value: sp.Expr) -> None:
    knob = _FAMILIES[family][1][name]
    if value.is_number and not 0 <= value <= (sp.oo if knob.most is None else knob.most):
        allowed = "0 or more" if knob.most is None else f"from 0 to {knob.most}"
        words = "".join(f", or {word}" for word in knob.words)
        raise InputError(
            f"{family}'s {name} cannot be {excerpt(value)}. Give a number {allowed}{words}."
        )
