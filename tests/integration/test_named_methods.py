"""The named diffusion methods take the steps of diffusers' own schedulers."""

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


def law_of(scheduler, model):
    """The output's deviations and the factors of its mean, with unit vectors for the draws."""
    units = iter(torch.eye(STEPS + 2, dtype=torch.float64)[1:, :, None].repeat(1, 1, 3))
    x = next(units)
    with patch("diffusers.schedulers.scheduling_ddpm.randn_tensor", lambda *_, **__: next(units)):
        for n, timestep in enumerate(scheduler.timesteps):
            x = scheduler.step(model(x, n), timestep, x).prev_sample.double()
    return x[1:].norm(dim=0).numpy(), x[0].numpy()


def assert_same_law(law, **options):
    found = condot.sampling_error(condot.Target.from_variances(VARIANCES, [MEAN] * 3), **options)
    np.testing.assert_allclose(np.abs(np.array(found.scales, dtype=float)), law[0], rtol=2e-5)
    np.testing.assert_allclose(np.array(found.mean_factors, dtype=float), law[1], rtol=2e-5)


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
