"""Random methods, for `condot.verify.strategies`. Each prints as the call that makes it."""

from dataclasses import dataclass
from fractions import Fraction

from hypothesis import strategies as st

from condot.symbolic.methods.flow import Flow
from condot.symbolic.methods.operands import Scalar, State

_Slopes = tuple[State, ...]


@dataclass(frozen=True)
class Multistep:
    """A step function: Euler's step, with the slope extrapolated from earlier ones.

    Attributes:
        weights: The slope is u_n + Σ_j weights[j]·(u_{n−j} − u_{n−j−1}), as far as there is a past.
        noise: c, for Langevin's noise with g² = c·β², and the score that balances it.
    """

    weights: tuple[str, ...] = ()
    noise: str = "0"

    def __call__(
        self, flow: Flow, x: State, t: Scalar, t_next: Scalar, memory: _Slopes | None
    ) -> tuple[State, _Slopes]:
        h, g_squared = t_next - t, flow.beta(t) ** 2 * Fraction(self.noise)
        drift = flow.velocity(x, t)
        if Fraction(self.noise):
            drift += flow.score(x, t) * (g_squared / 2)
            x += flow.random() * flow.sqrt(g_squared * h)
        slopes = (drift, *(memory or ()))
        for weight, later, earlier in zip(self.weights, slopes, slopes[1:], strict=False):
            drift = drift + (later - earlier) * Fraction(weight)
        return x + drift * h, slopes[: len(self.weights)]


@dataclass(frozen=True)
class Ancestral:
    """A step function between DDIM, where `eta` is 0, and DDPM, where it is 1."""

    eta: str

    def __call__(
        self, flow: Flow, x: State, t: Scalar, t_next: Scalar, memory: None
    ) -> tuple[State, None]:
        kept = flow.alpha(t) * flow.beta(t_next) / (flow.alpha(t_next) * flow.beta(t))
        new = (1 - kept**2) * Fraction(self.eta) ** 2
        noise = flow.noise(x, t) * flow.sqrt(1 - new) + flow.random() * flow.sqrt(new)
        return flow.data(x, t) * flow.alpha(t_next) + noise * flow.beta(t_next), None


def _sixths(least: int, most: int) -> st.SearchStrategy[Fraction]:
    return st.sampled_from([Fraction(n, 6) for n in sorted(range(least, most + 1), key=abs)])


@st.composite
def tableaux(draw: st.DrawFn, max_stages: int = 3) -> dict[str, list[str] | list[list[str]]]:
    """Consistent explicit tableaux, whose stages lie within the step.

    Args:
        draw: Supplied by hypothesis.
        max_stages: The most stages.

    Returns:
        A mapping with "A" and "b", so that `tableaux()` is a strategy for `method=`.
    """

    def row(length: int, total: Fraction) -> list[str]:
        free = [draw(_sixths(-3, 6)) for _ in range(length - 1)]
        return [str(entry) for entry in (total - sum(free), *free)] if length else []

    stages = draw(st.integers(1, max_stages))
    return {
        "A": [row(n, draw(_sixths(0, 6))) for n in range(stages)],
        "b": row(stages, Fraction(1)),
    }


@st.composite
def multistep_methods(draw: st.DrawFn, max_memory: int = 2) -> Multistep:
    """Deterministic step functions that remember up to `max_memory` velocities."""
    weights = draw(st.lists(_sixths(-3, 6).filter(bool), min_size=1, max_size=max_memory))
    return Multistep(tuple(map(str, weights)))


@st.composite
def stochastic_methods(draw: st.DrawFn) -> Multistep | Ancestral:
    """Step functions that draw noise, some of them with memory."""
    amount = str(draw(st.sampled_from([Fraction(1), Fraction(1, 2)])))
    if draw(st.booleans()):
        return Ancestral(amount)
    weights = draw(st.lists(_sixths(-3, 6).filter(bool), max_size=1))
    return Multistep(tuple(map(str, weights)), amount)


def methods() -> st.SearchStrategy[object]:
    """Tableaux, multistep methods and stochastic ones, for `method=`."""
    return st.one_of(tableaux(), multistep_methods(), stochastic_methods())
