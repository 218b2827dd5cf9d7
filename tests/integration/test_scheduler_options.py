"""Where diffusers' schedulers start, whether they add noise, and what their configs hold."""

import json
from pathlib import Path

import diffusers as d
import numpy as np
import pytest
import torch

import condot
from condot import InputError, Sampler
from condot.models.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

DPM, EULER, UNIPC = (
    d.DPMSolverMultistepScheduler,
    d.EulerDiscreteScheduler,
    d.UniPCMultistepScheduler,
)
CLIPPED = {"beta_schedule": "squaredcos_cap_v2", "lambda_min_clipped": -5.1}
KARRAS = {"use_karras_sigmas": True, "sigma_max": 5.0}
FLOW = {"use_flow_sigmas": True, "prediction_type": "flow_prediction"}
NOISE = torch.tensor([[-1.0], [0.0], [1.0]], dtype=torch.float64)
FINE = Sampler.stock("rk4", 400)
LATE = {
    "dpm": lambda: DPM(**CLIPPED),
    "dpm-trailing": lambda: DPM(lambda_min_clipped=-2.0, timestep_spacing="trailing"),
    "singlestep": lambda: d.DPMSolverSinglestepScheduler(lambda_min_clipped=-2.0),
    "euler": lambda: EULER(**KARRAS),
    "euler-leading": lambda: EULER(timestep_spacing="leading", **KARRAS),
    "euler-exponential": lambda: EULER(use_exponential_sigmas=True, sigma_max=5.0),
    "unipc": lambda: UNIPC(**KARRAS),
    "inherited": lambda: DPM.from_config(EULER(**KARRAS).config),
    "karras-ignores-the-clip": lambda: DPM(lambda_min_clipped=-2.0, use_karras_sigmas=True),
    "flow": lambda: UNIPC(**KARRAS, **FLOW),
}


def network_for(stock, error=1e-3):
    """The network for N(1, 1/4). Its noise prediction is too large by the share `error`."""

    def network(x, timestep):
        if stock.config.get("use_flow_sigmas"):
            a, s = 1 - timestep / 1000, timestep / 1000
            return (s - a / 4) * (x - a) / (a**2 / 4 + s**2) - 1
        signal = stock.alphas_cumprod[timestep.round().long()].double()
        return (1 + error) * (1 - signal).sqrt() * (x - signal.sqrt()) / (1 - 0.75 * signal)

    return network


def own_loop(scheduler, network, steps):
    scheduler.set_timesteps(steps)
    x = NOISE * scheduler.init_noise_sigma
    for timestep in scheduler.timesteps:
        output = network(scheduler.scale_model_input(x, timestep), timestep.double())
        x = scheduler.step(output, timestep, x).prev_sample
    return x.numpy()


@pytest.mark.parametrize("name", LATE)
def test_both_adapters_start_where_the_scheduler_does(name):
    stock = LATE[name]()
    network = network_for(stock)
    wanted = own_loop(stock, network, 400)
    velocity = condot.as_velocity(network, scheduler=stock)
    assert condot.sample(velocity, NOISE, FINE).numpy() == pytest.approx(wanted, abs=5e-3)
    ours = condot.diffusers_scheduler(FINE, like=stock)
    assert own_loop(ours, network, 400) == pytest.approx(wanted, abs=5e-3)
    assert float(ours.timesteps[0]) == pytest.approx(float(stock.timesteps[0]), abs=1)


@pytest.mark.parametrize("name", ["dpm", "unipc"])
def test_no_rival_starts_before_the_scheduler(name):
    stock = LATE[name]()
    network = network_for(stock)
    velocity = condot.as_velocity(network, scheduler=stock)
    own, *others = velocity.own_samplers(8)
    found = condot.sample(velocity, NOISE, own).numpy()
    assert found == pytest.approx(own_loop(stock, network, 8), abs=1e-2)
    names = {table.name for table in others}
    assert "diffusers DDIM, trailing" not in names
    assert f"diffusers DPM-Solver++ 2, {'linspace' if name == 'dpm' else 'Karras'}" in names


def test_leading_spacing_starts_where_the_other_spacings_do():
    stock = DPM(timestep_spacing="leading", **CLIPPED)
    assert condot.diffusers_scheduler(FINE, like=stock).timesteps[0] == 995


def test_a_flows_own_table_is_not_moved_to_its_late_start_twice():
    stock = LATE["flow"]()
    ours = condot.diffusers_scheduler(Sampler.from_diffusers(stock, 4), like=stock)
    stock.set_timesteps(4)
    assert ours.sigmas.tolist() == pytest.approx(stock.sigmas.tolist(), abs=1e-6)


def test_tune_aims_at_the_last_step_from_sigma_min():
    stock = EULER(use_karras_sigmas=True, sigma_min=0.2)
    network = network_for(stock, error=0)
    velocity = condot.as_velocity(network, scheduler=stock)
    noise = torch.randn(32, 1, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    found = condot.sample(velocity, NOISE, condot.tune(velocity, noise, 4, calls=200))
    assert found.numpy() == pytest.approx(own_loop(stock, network, 1000), abs=5e-3)


def test_a_start_beyond_the_networks_timesteps_is_refused():
    with pytest.raises(InputError, match=r"starts at sigma=300.* Lower sigma_max"):
        condot.as_velocity(np.add, scheduler=EULER(use_karras_sigmas=True, sigma_max=300.0))


def test_a_table_that_was_tuned_from_the_last_timestep_keeps_that_start():
    stock, unclipped = DPM(**CLIPPED), DPM(beta_schedule="squaredcos_cap_v2")
    first, second = (condot.as_velocity(network_for(s), scheduler=s) for s in (unclipped, stock))
    table = Model(first, NOISE).labelled(Sampler.stock("ab2", 4))
    assert torch.equal(condot.sample(second, NOISE, table), condot.sample(first, NOISE, table))
    assert condot.diffusers_scheduler(table, like=stock).timesteps[0] == 999


def test_a_scheduler_that_release_0_3_saved_keeps_its_timesteps():
    kind = type(condot.diffusers_scheduler(FINE))
    scheduler = kind.from_pretrained(Path(__file__).parents[1] / "saved" / "scheduler-0.3.0")
    assert scheduler.timesteps.tolist() == [999, 793, 495, 198]
    assert scheduler.config.lambda_min_clipped == -5.1


@pytest.mark.parametrize(
    "make",
    [
        lambda: d.DDIMScheduler(4000, beta_schedule="squaredcos_cap_v2", clip_sample=False),
        lambda: d.FlowMatchEulerDiscreteScheduler(500, shift=3.0),
        LATE["dpm"],
        LATE["inherited"],
    ],
)
def test_the_config_carries_all_that_like_had(make, tmp_path):
    stock = make()
    ours = condot.diffusers_scheduler(Sampler.stock("ab2", 4), like=stock)
    ours.save_pretrained(tmp_path)
    loaded = type(ours).from_pretrained(tmp_path)
    assert torch.equal(loaded.timesteps, ours.timesteps)
    wanted = {key: value for key, value in stock.config.items() if not key.startswith("_")}
    stock.set_timesteps(7)
    kind = type(stock)
    for back in (
        *(kind.from_config(s.config) for s in (ours, loaded)),
        kind.from_pretrained(tmp_path),
    ):
        assert {key: back.config[key] for key in wanted} == wanted
        back.set_timesteps(7)
        assert torch.equal(back.timesteps, stock.timesteps)


def test_a_damaged_first_timestep_is_refused():
    ours = condot.diffusers_scheduler(Sampler.stock("ab2", 4), like=DPM(**CLIPPED))
    config = json.loads(ours.to_json_string())
    config["like"]["first_timestep"] = "995"
    with pytest.raises(InputError, match="first_timestep"):
        type(ours).from_config(config)


@pytest.mark.parametrize(
    "make",
    [d.FlowMatchLCMScheduler, lambda: d.FlowMatchEulerDiscreteScheduler(stochastic_sampling=True)],
)
def test_a_scheduler_that_renews_all_the_noise_is_refused(make, tiny):
    pipe, options = tiny("sd3")
    pipe.scheduler = make()
    for call in (
        lambda: condot.as_velocity(np.add, scheduler=make()),
        lambda: condot.diffusers_scheduler(FINE, like=make()),
        lambda: condot.diffusers_velocity(pipe, **options),
    ):
        with pytest.raises(InputError, match=r"Scheduler.* is stochastic"):
            call()


@pytest.mark.parametrize(
    ("make", "adds_noise"),
    [
        (d.DDPMScheduler, True),
        (lambda: d.DDPMScheduler(variance_type="learned_range"), True),
        (d.EulerAncestralDiscreteScheduler, True),
        (d.SASolverScheduler, True),
        (d.CogVideoXDPMScheduler, True),
        (d.LTXEulerAncestralRFScheduler, True),
        (lambda: DPM(algorithm_type="sde-dpmsolver++"), True),
        (lambda: DPM(variance_type="learned_range"), False),
        (d.PNDMScheduler, False),
        (d.HeunDiscreteScheduler, False),
        (d.FlowMatchEulerDiscreteScheduler, False),
    ],
)
def test_an_sde_solver_gives_its_path_with_a_note(make, adds_noise, caplog):
    stock, state = make(), torch.get_rng_state()
    condot.as_velocity(np.add, scheduler=stock)
    assert ("adds noise" in caplog.text) == adds_noise
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("name", ["sd", "ddim", "sdxl"])
def test_eta_is_refused_where_the_stock_scheduler_would_use_it(tiny, name):
    pipe, options = tiny(name)
    stock, ours = (
        pipe.scheduler,
        condot.diffusers_scheduler(Sampler.stock("ab2", 2), like=pipe.scheduler),
    )

    def run(eta):
        pipe.scheduler = ours
        kind = "latent" if options else "np"
        return pipe(
            **options,
            num_inference_steps=2,
            eta=eta,
            generator=torch.manual_seed(0),
            output_type=kind,
        ).images

    if isinstance(stock, EULER):  # it has no eta
        condot.diffusers_velocity(pipe, **options, eta=1.0)
        assert torch.equal(run(1.0), run(0.0))
        return
    for call in (lambda: condot.diffusers_velocity(pipe, **options, eta=1), lambda: run(0.1)):
        with pytest.raises(InputError, match=r"eta=.* makes DDIMScheduler stochastic"):
            call()
    run(0.0)


def test_churn_is_refused_in_a_loop_of_ones_own():
    ours = condot.diffusers_scheduler(Sampler.stock("ab2", 2), like=EULER())
    with pytest.raises(InputError, match="s_churn=5 makes EulerDiscreteScheduler stochastic"):
        ours.step(NOISE, ours.timesteps[0], NOISE, s_churn=5.0)


@pytest.mark.parametrize("shape", [(2, 3), (2, 3, 4, 4)])
def test_a_learned_variance_is_dropped(shape):
    stock = d.DDPMScheduler(variance_type="learned_range")
    network, noise = network_for(stock), torch.randn(shape, generator=torch.manual_seed(0))
    plain, learned = (
        condot.as_velocity(each, scheduler=stock)
        for each in (network, lambda x, t: torch.cat([network(x, t), x + 7], dim=1))
    )
    table = Sampler.stock("ab2", 4)
    assert torch.equal(condot.sample(learned, noise, table), condot.sample(plain, noise, table))
    assert torch.equal(learned(noise, 0.5), plain(noise, 0.5))
