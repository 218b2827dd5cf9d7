"""The named diffusion methods take the steps of diffusers' own schedulers."""

import sys
from fractions import Fraction
from functools import partial
from itertools import pairwise
from unittest.mock import patch

import diffusers
import numpy as np
import pytest
import torch

import condot

pytestmark = pytest.mark.filterwarnings("ignore:__array_:DeprecationWarning")  # diffusers' own

LEVELS, STEPS = 1000, 8
VARIANCES, MEAN = np.array([0.01, 0.25, 9.0]), 2.0
# diffusers' timestep n is the time 1 − (n + 1)/LEVELS. After timestep 0 comes the data, at t=1.
ALPHA = "exp(-(1-t)/20 - 199*(1-t)^2/40)"
_AGES = np.arange(LEVELS + 1) / LEVELS
_SQUARES = np.exp(-_AGES / 10 - 199 * _AGES**2 / 20)
PATH = {"trained_betas": 1 - _SQUARES[1:] / _SQUARES[:-1], "timestep_spacing": "trailing"}
SCHEDULERS = {
    "ddim": lambda **more: diffusers.DDIMScheduler(clip_sample=False, **PATH, **more),
    "ddpm": lambda **more: diffusers.DDPMScheduler(clip_sample=False, **PATH, **more),
    "dpmpp-2m": lambda **more: diffusers.DPMSolverMultistepScheduler(**PATH, **more),
}


def predictions(x, alpha, beta):
    """The exact data and noise. Row 0 of x holds the mean's factor, and the rest the draws'."""
    mean = torch.zeros_like(x)
    mean[0] = 1
    variances = torch.tensor(VARIANCES)
    gap = (x - alpha * mean) / (alpha**2 * variances + beta**2)
    return mean + alpha * variances * gap, beta * gap


def law_of(scheduler, model, start=1, **options):
    """The output's deviations and the factors of its mean, with unit vectors for the draws."""
    size = len(scheduler.timesteps) + 2
    units = iter(torch.eye(size, dtype=torch.float64)[1:, :, None].repeat(1, 1, 3))
    x, module = next(units) * start, sys.modules[type(scheduler).__module__]
    with patch.object(module, "randn_tensor", lambda *_, **__: next(units), create=True):
        for n, timestep in enumerate(scheduler.timesteps):
            x = scheduler.step(model(x, n), timestep, x, **options).prev_sample.double()
    return x[1:].norm(dim=0).numpy(), x[0].numpy()


def assert_same_law(law, **options):
    found = condot.sampling_error(condot.Target.from_variances(VARIANCES, [MEAN] * 3), **options)
    np.testing.assert_allclose(
        np.abs(np.array(found.scales, dtype=float)), law[0], rtol=2e-5, atol=2e-6
    )
    np.testing.assert_allclose(
        np.array(found.mean_factors, dtype=float), law[1], rtol=2e-5, atol=2e-6
    )


@pytest.mark.parametrize("predicts", ["epsilon", "sample"])
@pytest.mark.parametrize("name", SCHEDULERS)
def test_on_the_variance_preserving_path(name, predicts):
    scheduler = SCHEDULERS[name](prediction_type=predicts)
    scheduler.set_timesteps(STEPS)
    assert scheduler.timesteps.tolist() == list(range(LEVELS - 1, 0, -LEVELS // STEPS))

    def model(x, n):
        square = _SQUARES[scheduler.timesteps[n] + 1]
        return predictions(x, square**0.5, (1 - square) ** 0.5)[predicts == "epsilon"]

    path = {"alpha": ALPHA, "beta": f"sqrt(1 - ({ALPHA})^2)", "span": (0, 1), "start": 1}
    assert_same_law(law_of(scheduler, model), steps=STEPS, method=name, **path)


def test_dpm_solver_on_condot():
    scheduler = diffusers.DPMSolverMultistepScheduler(
        use_flow_sigmas=True, prediction_type="flow_prediction", flow_shift=3
    )
    scheduler.set_timesteps(STEPS)
    times = (1 - scheduler.sigmas.double()).tolist()

    def model(x, n):
        data, noise = predictions(x, times[n], 1 - times[n])
        return noise - data

    options = {"grid": times, "span": (times[0], 1), "start": 1}
    assert_same_law(law_of(scheduler, model), method="dpmpp-2m", **options)


def on_levels(sigmas):
    """The path x = data + σ·noise through these levels. The samplers see only β/α."""
    sigmas = [Fraction(float(sigma)) for sigma in sigmas]
    times = [1 - sigma / sigmas[0] for sigma in sigmas]
    return {"alpha": "1", "beta": f"{sigmas[0]}*(1-t)", "span": (0, times[-1]), "grid": times}


def assert_scaled_law(name, scheduler, sigmas, **options):
    """For a scheduler whose state has α² + β² = 1, and so is α times the one on `on_levels`."""
    alphas = (1 + sigmas**2) ** -0.5
    noise = lambda x, n: predictions(x, alphas[n], alphas[n] * sigmas[n])[1]  # noqa: E731
    law = law_of(scheduler, noise, alphas[0] * sigmas[0], **options)
    assert_same_law([part / alphas[-1] for part in law], method=name, **on_levels(sigmas))


MULTISTEP = {
    "unipc": diffusers.UniPCMultistepScheduler,
    "deis": diffusers.DEISMultistepScheduler,
    "dpmpp-3m": partial(diffusers.DPMSolverMultistepScheduler, solver_order=3),
    "dpmpp-2m-sde": partial(
        diffusers.DPMSolverMultistepScheduler, algorithm_type="sde-dpmsolver++"
    ),
}


@pytest.mark.parametrize("steps", [1, 2, 3, 4, 5, 14, 15, 20])
@pytest.mark.parametrize("name", MULTISTEP)
def test_a_multistep_scheduler_with_its_defaults(name, steps):
    scheduler = MULTISTEP[name](beta_end=0.006)  # its float32 loses digits at a higher noise level
    scheduler.set_timesteps(steps)
    assert_scaled_law(name, scheduler, scheduler.sigmas.double().numpy())


@pytest.mark.parametrize("steps", [2, 5, 20])
@pytest.mark.parametrize(
    ("name", "make", "options"),
    [
        ("ddim:eta=0.5", diffusers.DDIMScheduler, {"eta": 0.5}),
        ("ddpm:variance=large", partial(diffusers.DDPMScheduler, variance_type="fixed_large"), {}),
    ],
)
def test_a_knob_of_ddim_or_ddpm(name, make, options, steps):
    scheduler = make(clip_sample=False)
    scheduler.set_timesteps(steps)
    squares = scheduler.alphas_cumprod[scheduler.timesteps].double().numpy()
    sigmas = np.append((1 / squares - 1) ** 0.5, 0)
    if name.startswith("ddim"):
        return assert_scaled_law(name, scheduler, sigmas, **options)
    # The forward transition's variance depends on the scale of the path, so this one has it too.
    noises = np.append((1 - squares) ** 0.5, 0)
    law = law_of(scheduler, lambda x, n: predictions(x, squares[n] ** 0.5, noises[n])[1])
    times = [Fraction(x) for x in 1 - noises]
    path = {"alpha": "sqrt(t*(2-t))", "span": (times[0], 1), "grid": times, "start": 1}
    return assert_same_law(law, method=name, **path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("steps", [2, 5, 20])
@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("euler-ancestral", diffusers.EulerAncestralDiscreteScheduler),
        ("edm-heun", diffusers.HeunDiscreteScheduler),
    ],
)
def test_a_scheduler_of_k_diffusion(name, make, steps):
    scheduler = make(beta_end=0.006)
    scheduler.set_timesteps(steps)
    sigmas = scheduler.sigmas.double().numpy()
    calls = sigmas if name == "euler-ancestral" else np.repeat(np.unique(sigmas)[::-1], 2)[1:]
    law = law_of(scheduler, lambda x, n: predictions(x, 1, calls[n])[1], sigmas[0])
    assert_same_law(law, method=name, **on_levels(np.unique(sigmas)[::-1]))


@pytest.mark.parametrize(("steps", "churn"), [(3, 40), (10, 2)])
def test_churn_before_the_steps_of_heun(steps, churn):
    """diffusers' Heun has no churn, so each of its steps is taken here from a raised level."""
    sigmas, gamma = np.append(np.geomspace(8, 0.25, steps), 0), min(churn / steps, 2**0.5 - 1)
    units = iter(torch.eye(steps + 2, dtype=torch.float64)[1:, :, None].repeat(1, 1, 3))
    x, scheduler = next(units) * sigmas[0], diffusers.HeunDiscreteScheduler()
    for sigma, after in pairwise(sigmas):
        raised = sigma * (1 + gamma)
        x = x + next(units) * (raised**2 - sigma**2) ** 0.5
        scheduler.set_timesteps(2)
        scheduler.sigmas = torch.tensor([raised, after, after, 0])
        for level, timestep in zip((raised, after), scheduler.timesteps, strict=False):
            if level:
                x = scheduler.step(predictions(x, 1, level)[1], timestep, x).prev_sample
    law = x[1:].norm(dim=0).numpy(), x[0].numpy()
    assert_same_law(law, method=f"edm-heun:churn={churn}", **on_levels(sigmas))


STABLE = {"beta_start": 0.00085, "beta_end": 0.012, "beta_schedule": "scaled_linear"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "kind", "config"),
    [
        ("unipc", "UniPCMultistep", STABLE),
        (
            "deis",
            "DEISMultistep",
            {"beta_schedule": "squaredcos_cap_v2", "timestep_spacing": "leading"},
        ),
        ("dpmpp-2m", "DPMSolverMultistep", {**STABLE, "use_karras_sigmas": True}),
        ("ddim", "EulerDiscrete", {**STABLE, "timestep_spacing": "leading", "steps_offset": 1}),
        ("euler_a", "EulerAncestralDiscrete", STABLE),
        ("euler", "FlowMatchEulerDiscrete", {"shift": 3.0}),
    ],
)
def test_a_scheduler_is_a_path(name, kind, config, tmp_path):
    scheduler = getattr(diffusers, f"{kind}Scheduler")(**config)
    scheduler.set_timesteps(STEPS)
    scheduler.save_pretrained(tmp_path)
    sigmas = scheduler.sigmas.double().numpy()
    alphas = np.ones_like(sigmas) if "Discrete" in kind else (1 + sigmas**2) ** -0.5

    def model(x, n):
        if name == "euler":
            data, noise = predictions(x, 1 - sigmas[n], sigmas[n])
            return noise - data
        return predictions(x, alphas[n], alphas[n] * sigmas[n])[1]

    law = law_of(scheduler, model, float(getattr(scheduler, "init_noise_sigma", 1)))
    for path in (scheduler, tmp_path):
        assert_same_law(law, method=name, path=path, sigmas=scheduler.sigmas)
    if name != "dpmpp-2m":  # Karras' timesteps are rounded
        end = {} if sigmas[-1] == 0 else {"steps": STEPS}
        timesteps = [*scheduler.timesteps, *[0] * bool(end)]
        assert_same_law(law, method=name, path=scheduler, timesteps=timesteps, **end)
