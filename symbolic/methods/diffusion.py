"""The step functions of the diffusion samplers, written from their papers' formulas.

They see the path only through α and β. The noise level is σ = β/α, and the solvers of higher order
interpolate in the log-SNR log(α/β). A keyword argument is a knob or a fact about the run, and
`named.py` supplies it.
"""

from typing import TypeAlias

import sympy as sp

from condot.symbolic.methods.flow import Flow, lifted_data
from condot.symbolic.methods.operands import Scalar, State

Past: TypeAlias = tuple[tuple[Scalar, State], ...]  # times and predictions, the latest first


def _log_snr(flow: Flow, t: Scalar) -> Scalar:
    return flow.log(flow.alpha(t) / flow.beta(t))


def _decay(flow: Flow, t: Scalar, t_next: Scalar) -> Scalar:
    """Return σ(t_next)/σ(t). It is exp(−h) for a step of h in the log-SNR."""
    return flow.alpha(t) * flow.beta(t_next) / (flow.alpha(t_next) * flow.beta(t))


def _towards(flow: Flow, x: State, data: State, t: Scalar, t_next: Scalar) -> State:
    """Take DDIM's step, with `data` as the predicted data."""
    shrink = flow.beta(t_next) / flow.beta(t)
    return x * shrink + data * (flow.alpha(t_next) - shrink * flow.alpha(t))


def ddim(
    flow: Flow, x: State, t: Scalar, t_next: Scalar, _: None, *, eta: sp.Expr
) -> tuple[State, None]:
    """Follow the path of the predicted data and noise (Song, Meng and Ermon, 2021).

    Part of the predicted noise is replaced by new noise: none for η = 0, and DDPM's for η = 1.
    """
    data, noise, kept = flow.data(x, t), flow.noise(x, t), _decay(flow, t, t_next)
    if eta != 0:
        old = kept if eta == 1 else flow.sqrt(1 - (1 - kept**2) * eta**2)
        noise = noise * old + flow.random() * flow.sqrt(1 - kept**2) * eta
    return data * flow.alpha(t_next) + noise * flow.beta(t_next), None


def ddpm(
    flow: Flow,
    x: State,
    t: Scalar,
    t_next: Scalar,
    _: None,
    *,
    variance: sp.Expr,
    ends_at_data: bool,
) -> tuple[State, None]:
    """Draw from the path, given x and the predicted data (Ho, Jain and Abbeel, 2020).

    The new noise has the posterior's variance if `variance` is 0, and the forward transition's if
    it is 1. In between, their logarithms are interpolated (Nichol and Dhariwal, 2021). A step onto
    the data adds no noise.
    """
    data, kept = flow.data(x, t), _decay(flow, t, t_next)
    spread = flow.sqrt(1 - kept**2)
    if variance != 0 and not (flow.is_last and ends_at_data):
        spread *= (flow.beta(t) / flow.beta(t_next)) ** variance
    noise = flow.noise(x, t) * kept + flow.random() * spread
    return data * flow.alpha(t_next) + noise * flow.beta(t_next), None


def dpmpp_2m(
    flow: Flow,
    x: State,
    t: Scalar,
    t_next: Scalar,
    memory: tuple[Scalar, State] | None,
    *,
    eta: sp.Expr = sp.S.Zero,
) -> tuple[State, tuple[Scalar, State]]:
    """Extrapolate the predicted data to the step's middle, except in the last (Lu et al., 2022).

    With η > 0 this is the solver for the stochastic equation, which the paper gives for η = 1.
    """
    data = estimate = flow.data(x, t)
    if memory is not None and not flow.is_last:
        before, now, after = (_log_snr(flow, s) for s in (memory[0], t, t_next))
        estimate = data + (data - memory[1]) * ((after - now) / (2 * (now - before)))
    if eta == 0:
        return _towards(flow, x, estimate, t, t_next), (t, data)
    kept = _decay(flow, t, t_next) ** eta
    shrink = kept * flow.beta(t_next) / flow.beta(t)
    mean = x * shrink + estimate * (flow.alpha(t_next) - shrink * flow.alpha(t))
    return mean + flow.random() * (flow.beta(t_next) * flow.sqrt(1 - kept**2)), (t, data)


def dpmpp_3m(
    flow: Flow,
    x: State,
    t: Scalar,
    t_next: Scalar,
    memory: tuple[Past, int | None] | None,
    *,
    weight: sp.Expr,
    short_run: int | None,
) -> tuple[State, tuple[Past, int | None]]:
    """Integrate the parabola through the latest three predictions of the data (Lu et al., 2022).

    The parabola's own term is multiplied by `weight`/2, so the integral is exact for a weight of 2.
    The first and the last step are DDIM's. The second is 2M's, and so is the last but one of a
    short run. The memory counts the steps that such a run has left.
    """
    past, left = memory or ((), short_run)
    data = flow.data(x, t)
    if len(past) < 2 or flow.is_last or left == 2:
        result, _ = dpmpp_2m(flow, x, t, t_next, past[0] if past else None)
    else:
        (t_1, data_1), (t_2, data_2) = past
        after, now, before, earlier = (_log_snr(flow, s) for s in (t_next, t, t_1, t_2))
        slope = (data - data_1) / (now - before)
        bend = (slope - (data_1 - data_2) / (before - earlier)) / (now - earlier)
        h = after - now
        linear = h - 1 + _decay(flow, t, t_next)  # ∫ s·exp(s − h) ds over the step
        square = h**2 - 2 * linear  # ∫ s²·exp(s − h) ds
        terms = (slope + bend * (now - before)) * linear + bend * (square * weight / 2)
        result = _towards(flow, x, data, t, t_next) + terms * flow.alpha(t_next)
    return result, (((t, data), *past[:1]), left and left - 1)


def unipc(
    flow: Flow, x: State, t: Scalar, t_next: Scalar, memory: Past | None
) -> tuple[State, Past]:
    """Correct the previous step with the new prediction, then take 2M's (Zhao et al., 2023).

    This is UniPC of order 2, on the predicted data, with B(h) = exp(h) − 1. The corrector and the
    predictor start from one state, so only the difference between their results is added to x.
    """
    past, data = memory or (), flow.data(x, t)
    if past:
        t_1, data_1 = past[0]
        h, gain = _log_snr(flow, t) - _log_snr(flow, t_1), 1 - _decay(flow, t_1, t)
        change = (data - data_1) * (gain / 2)
        if len(past) == 2:
            t_2, data_2 = past[1]
            lag = _log_snr(flow, t_1) - _log_snr(flow, t_2)
            linear = h - gain  # ∫ s·exp(s − h) ds over the previous step
            square = h**2 - 2 * linear  # ∫ s²·exp(s − h) ds
            old, new = (data_1 - data_2) / lag, (data - data_1) / h
            parabola = new * linear + (new - old) * ((square - h * linear) / (h + lag))
            change = parabola - old * (h * gain / 2)
        x = x + change * flow.alpha(t)
    estimate = data
    if past and not flow.is_last:
        estimate = data + (data - data_1) * ((_log_snr(flow, t_next) - _log_snr(flow, t)) / (2 * h))
    return _towards(flow, x, estimate, t, t_next), ((t, data), *past[:1])


def deis(
    flow: Flow,
    x: State,
    t: Scalar,
    t_next: Scalar,
    memory: tuple[Scalar, State] | None,
    *,
    short_run: int | None,
    ends_at_data: bool,
) -> tuple[State, tuple[Scalar, State]]:
    """Integrate the line in log σ through the latest two predicted noises (Zhang and Chen, 2023).

    The first step is DDIM's, and so is the last of a short run.
    """
    noise = flow.noise(x, t)
    result = flow.data(x, t) * flow.alpha(t_next) + noise * flow.beta(t_next)
    if memory is not None and not (flow.is_last and short_run):
        now = _log_snr(flow, t)
        area = flow.alpha(t_next) * flow.beta(t) / flow.alpha(t)  # α·∫ log(σ/s) ds from σ to 0
        if not (flow.is_last and ends_at_data):
            area -= flow.beta(t_next) * (1 + _log_snr(flow, t_next) - now)
        result -= (noise - memory[1]) * (area / (now - _log_snr(flow, memory[0])))
    return result, (t, noise)


def edm_heun(
    flow: Flow, x: State, t: Scalar, t_next: Scalar, _: None, *, gamma: sp.Expr, ends_at_data: bool
) -> tuple[State, None]:
    """Raise the noise level by the factor 1 + γ, then take Heun's step in σ (Karras et al., 2022).

    This is the paper's Algorithm 2, in which a step onto σ = 0 is Euler's.
    """
    lift = 1 + gamma
    if gamma != 0:
        x = x + flow.random() * (flow.beta(t) * flow.sqrt(lift**2 - 1))
    data = lifted_data(flow, x, t, lift)
    shrink = flow.beta(t_next) / (flow.beta(t) * lift)
    result = x * shrink + data * (flow.alpha(t_next) - shrink * flow.alpha(t))
    if not (flow.is_last and ends_at_data):
        reach = _decay(flow, t, t_next) ** -1 * lift - 1  # the step in σ, over the new σ
        result += (flow.data(result, t_next) - data) * (flow.alpha(t_next) * reach / 2)
    return result, None


def euler_maruyama(flow: Flow, x: State, t: Scalar, t_next: Scalar, _: None) -> tuple[State, None]:
    """Take Euler's step on the reverse-time equation dx = (u + g²·score/2) dt + g dW."""
    h, beta = t_next - t, flow.beta(t)
    g_squared = 2 * beta * (beta * flow.alpha_rate(t) / flow.alpha(t) - flow.beta_rate(t))
    drift = flow.velocity(x, t) + flow.score(x, t) * (g_squared / 2)
    return x + drift * h + flow.random() * flow.sqrt(g_squared * h), None
