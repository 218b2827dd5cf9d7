"""Diffusion networks through `as_velocity`, against the real schedulers."""

from dataclasses import replace

import diffusers
import numpy as np
import pytest
import torch

import condot
from condot import InputError, Sampler
from condot.models.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

SD = {"beta_schedule": "scaled_linear", "beta_start": 0.00085, "beta_end": 0.012}
TYPES = {"noise": "epsilon", "data": "sample", "v": "v_prediction"}
SCHEDULERS = {
    "ddim": lambda **k: diffusers.DDIMScheduler(clip_sample=False, **k),
    "ddim-short": lambda **k: diffusers.DDIMScheduler(
        clip_sample=False, set_alpha_to_one=False, num_train_timesteps=500, **SD, **k
    ),
    "euler": lambda **k: diffusers.EulerDiscreteScheduler(**SD, **k),
    "unipc": lambda **k: diffusers.UniPCMultistepScheduler(**SD, **k),
    "deis": lambda **k: diffusers.DEISMultistepScheduler(beta_schedule="squaredcos_cap_v2", **k),
}
CASES = list(zip(SCHEDULERS, ["data", "v", "noise", "v", "noise"], strict=True))
MEAN, VARIANCE = 1.0, 0.25
NOISE = torch.tensor([[0.0], [1.0], [-2.0]], dtype=torch.float64)
FINE = Sampler.stock("rk4", 400)


def exact(scheduler, predicts, asked=None):
    """The exact network for Gaussian data. Only a whole timestep can index its table."""

    def network(x, timestep):
        if asked is not None:
            asked.append(timestep.item())
        signal = scheduler.alphas_cumprod[timestep].double()
        a, s = signal.sqrt(), (1 - signal).sqrt()
        z = (x - a * MEAN) / (signal * VARIANCE + 1 - signal)
        data, noise = MEAN + a * VARIANCE * z, s * z
        return {"noise": noise, "data": data, "v": a * noise - s * data}[predicts]

    return network


def own_loop(scheduler, network, steps):
    scheduler.set_timesteps(steps)
    x = NOISE * scheduler.init_noise_sigma
    for timestep in scheduler.timesteps:
        output = network(scheduler.scale_model_input(x, timestep), timestep.round().long())
        x = scheduler.step(output, timestep, x).prev_sample
    return x


@pytest.mark.parametrize(("name", "predicts"), CASES)
def test_the_flow_is_the_one_that_the_scheduler_converges_to(name, predicts):
    stock = SCHEDULERS[name](prediction_type=TYPES[predicts])
    network = exact(stock, predicts)
    found = condot.sample(condot.as_velocity(network, scheduler=stock), NOISE, FINE)
    steps = stock.config.num_train_timesteps
    if name in ("ddim", "ddim-short", "euler"):  # of first order, and so still off by about 1/steps
        assert found.numpy() == pytest.approx(own_loop(stock, network, steps), abs=4 / steps)
    else:  # these skip the timestep 0
        assert found.numpy() == pytest.approx(own_loop(stock, network, 999), abs=2e-3)


@pytest.mark.parametrize(("name", "predicts"), CASES)
def test_a_rivals_table_does_what_the_scheduler_does(name, predicts):
    stock = SCHEDULERS[name](prediction_type=TYPES[predicts])
    velocity = condot.as_velocity(exact(stock, predicts), scheduler=stock)
    own, *others = Model(velocity, NOISE).own_samplers(4)
    wanted = own_loop(stock, exact(stock, predicts), 4)
    assert condot.sample(velocity, NOISE, own).numpy() == pytest.approx(wanted, abs=1e-4)
    assert {"diffusers UniPC 2, Karras", "diffusers DDIM, trailing"} <= {s.name for s in others}


@pytest.mark.parametrize("predicts", ["noise", "data", "velocity"])
@pytest.mark.parametrize("timesteps", [1, 1000])
def test_a_flow_network_may_predict_anything(predicts, timesteps):
    def network(x, timestep):
        s = timestep / timesteps
        z = (x - (1 - s) * MEAN) / ((1 - s) ** 2 * VARIANCE + s**2)
        data, noise = MEAN + (1 - s) * VARIANCE * z, s * z
        return {"noise": noise, "data": data, "velocity": noise - data}[predicts]

    stock = diffusers.FlowMatchEulerDiscreteScheduler(timesteps)
    velocity = condot.as_velocity(network, predicts=predicts, scheduler=stock)
    assert condot.sample(velocity, NOISE, FINE).numpy() == pytest.approx(1 + NOISE / 2, abs=1e-4)


def test_called_directly_it_is_condots_field_in_diffusers_convention():
    stock = SCHEDULERS["euler"]()
    velocity = condot.as_velocity(exact(stock, "v"), predicts="v", scheduler=stock)
    ratio = (1 / stock.alphas_cumprod[400].double() - 1).sqrt()
    s = ratio / (1 + ratio)
    slope = (s - (1 - s) * VARIANCE) / ((1 - s) ** 2 * VARIANCE + s**2)
    assert torch.allclose(velocity(NOISE, s), slope * (NOISE - (1 - s) * MEAN) - MEAN)


def test_a_tuned_table_is_refused_on_another_path():
    def velocity(stock):
        return condot.as_velocity(exact(stock, "noise"), scheduler=stock)

    table = Model(velocity(SCHEDULERS["euler"]()), NOISE).labelled(Sampler.stock("ab2", 4))
    wanted = condot.sample(velocity(SCHEDULERS["euler"]()), NOISE, table)
    assert torch.equal(condot.sample(velocity(SCHEDULERS["unipc"]()), NOISE, table), wanted)
    for other in (velocity(SCHEDULERS["ddim"]()), lambda x, t: x):
        with pytest.raises(InputError, match="tuned for a diffusion path of 1000 timesteps"):
            condot.sample(other, NOISE, table)
    report = condot.TuningReport(0.25, None, {"ab2": 1.0}, 0.0, 4, (2,), 300)
    with pytest.raises(InputError, match="tuned for a flow-matching path"):
        condot.sample(velocity(SCHEDULERS["ddim"]()), NOISE, replace(FINE, report=report))


@pytest.mark.parametrize(
    ("make", "predicts", "cause"),
    [
        (diffusers.DDIMScheduler, "epsilon", "unknown prediction"),
        (diffusers.FlowMatchEulerDiscreteScheduler, "v", "velocity"),
        (diffusers.LCMScheduler, None, "LCMScheduler is for a distilled"),
        (diffusers.EDMEulerScheduler, None, "EDMEulerScheduler.* cannot read"),
        (diffusers.DDIMInverseScheduler, None, "cannot read"),
        (diffusers.CMStochasticIterativeScheduler, None, "cannot read"),
        (lambda: diffusers.DDPMScheduler(thresholding=True), None, "thresholds"),
        (lambda: diffusers.DDPMScheduler, None, "not a diffusers scheduler"),
    ],
)
def test_another_kind_of_path_is_refused(make, predicts, cause):
    with pytest.raises(InputError, match=cause):
        condot.as_velocity(np.add, predicts=predicts, scheduler=make())


@pytest.mark.parametrize(("name", "predicts"), CASES[:3])
def test_tune_beats_the_schedulers_and_asks_only_at_whole_timesteps(name, predicts):
    stock, asked = SCHEDULERS[name](prediction_type=TYPES[predicts]), []
    velocity = condot.as_velocity(exact(stock, predicts, asked), scheduler=stock)
    noise = torch.randn(32, 4, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    tuned = condot.tune(velocity, noise, 4)
    assert {type(timestep) for timestep in asked} == {int}
    assert velocity.path.snap(tuned.times).tolist() == pytest.approx(tuned.times, abs=1e-12)
    flow = condot.sample(velocity, NOISE, FINE)
    misses = [
        (condot.sample(velocity, NOISE, table) - flow).norm()
        for table in (tuned, *velocity.own_samplers(4))
    ]
    assert misses[0] < min(misses[1:]) / 5
