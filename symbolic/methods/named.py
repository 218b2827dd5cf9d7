"""The methods that have names and are no tableaux. Each is written as a user would write it."""

from collections.abc import Mapping
from functools import partial
from typing import TypeAlias

from condot.symbolic.methods.butcher import CATALOGUE
from condot.symbolic.methods.flow import Flow, StepFunction
from condot.symbolic.methods.method import Method
from condot.symbolic.methods.multistep import adams_bashforth
from condot.symbolic.methods.operands import Scalar, State

_Past: TypeAlias = tuple[tuple[Scalar, State], ...]  # times and velocities, the latest first
_Data: TypeAlias = tuple[Scalar, State]  # a time, and the data predicted at it


def _adams_bashforth(
    order: int, flow: Flow, x: State, t: Scalar, t_next: Scalar, memory: _Past | None
) -> tuple[State, _Past]:
    """Integrate the polynomial through the latest velocities. The first steps have fewer."""
    past = ((t, flow.velocity(x, t)), *(memory or ()))
    lags = ((t - time).expression for time, _ in past[1:])
    weights = adams_bashforth(len(past)).at((t_next - t).expression, *lags)
    return sum((u * w for w, (_, u) in zip(weights, past, strict=True)), x), past[: order - 1]


def _ddim(flow: Flow, x: State, t: Scalar, t_next: Scalar, _: None) -> tuple[State, None]:
    """Follow the path of the predicted data and noise (Song, Meng and Ermon, 2021)."""
    return flow.data(x, t) * flow.alpha(t_next) + flow.noise(x, t) * flow.beta(t_next), None


def _ddpm(flow: Flow, x: State, t: Scalar, t_next: Scalar, _: None) -> tuple[State, None]:
    """Draw from the path, given x and the predicted data (Ho, Jain and Abbeel, 2020)."""
    kept = flow.alpha(t) * flow.beta(t_next) / (flow.alpha(t_next) * flow.beta(t))
    noise = flow.noise(x, t) * kept + flow.random() * flow.sqrt(1 - kept**2)
    return flow.data(x, t) * flow.alpha(t_next) + noise * flow.beta(t_next), None


def _dpmpp_2m(
    flow: Flow, x: State, t: Scalar, t_next: Scalar, memory: _Data | None
) -> tuple[State, _Data]:
    """Extrapolate the predicted data in log(α/β), but not in the last step (Lu et al., 2022)."""
    data = estimate = flow.data(x, t)
    if memory is not None and not flow.is_last:
        before, now, after = (
            flow.log(flow.alpha(s) / flow.beta(s)) for s in (memory[0], t, t_next)
        )
        estimate = data + (data - memory[1]) * ((after - now) / (2 * (now - before)))
    shrink = flow.beta(t_next) / flow.beta(t)
    return x * shrink + estimate * (flow.alpha(t_next) - shrink * flow.alpha(t)), (t, data)


def _euler_maruyama(flow: Flow, x: State, t: Scalar, t_next: Scalar, _: None) -> tuple[State, None]:
    """Euler's step on the reverse-time equation dx = (u + g²·score/2) dt + g dW."""
    h, beta = t_next - t, flow.beta(t)
    g_squared = 2 * beta * (beta * flow.alpha_rate(t) / flow.alpha(t) - flow.beta_rate(t))
    drift = flow.velocity(x, t) + flow.score(x, t) * (g_squared / 2)
    return x + drift * h + flow.random() * flow.sqrt(g_squared * h), None


_FUNCTIONS: Mapping[str, StepFunction] = {
    **{f"ab{order}": partial(_adams_bashforth, order) for order in (2, 3, 4)},
    "ddim": _ddim,
    "ddpm": _ddpm,
    "dpmpp-2m": _dpmpp_2m,
    "euler-maruyama": _euler_maruyama,
}
METHODS: Mapping[str, Method] = {
    **{name: Method.of_tableau(tableau) for name, tableau in CATALOGUE.items()},
    **{name: Method(function, name, is_built_in=True) for name, function in _FUNCTIONS.items()},
}
