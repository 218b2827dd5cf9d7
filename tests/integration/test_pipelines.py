"""Any pipeline as a velocity, and any table back in the pipeline."""

import copy
import gc
import inspect
import threading
from functools import wraps

import diffusers
import numpy as np
import pytest
import torch

import condot
from condot import InputError, Sampler
from condot.models.model import Model

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::UserWarning"
)


def dense():
    """A table with no structure, whose first time is not 0."""
    rng = np.random.default_rng(0)
    weights = [[1 - n / 50, *rng.uniform(0, 0.3, n + 1)] for n in range(4)]
    return Sampler.from_table([0.05, 0.4, 0.2, 0.8], weights)


def steps_of(pipe, options, count, **more):
    """Each step's (state, timestep, output, next state), in the pipeline's own call."""
    steps, own = [], pipe.scheduler.step

    @wraps(own)
    def step(output, timestep, state, *arguments, **keywords):
        result = own(output, timestep, state, *arguments, **keywords)
        steps.append((state[:2].clone(), timestep.clone(), output[:2], result[0][:2]))
        return result

    extra = {"batch_size": 2, "output_type": "np" if len(options) < 2 else "latent"}
    extra = {k: v for k, v in extra.items() if k in inspect.signature(pipe.__call__).parameters}
    pipe.scheduler.step = step
    generator = torch.manual_seed(0) and torch.Generator().manual_seed(0)
    pipe(**options | extra | more, num_inference_steps=count, generator=generator)
    del pipe.scheduler.step
    return steps


def result_of(pipe, options, count, **more):
    return steps_of(pipe, options, count, **more)[-1][-1]


def close(found, wanted, tolerance=1e-4):
    return (found - wanted).norm() <= tolerance * wanted.norm()


def labelled(velocity, table):
    return Model(velocity, torch.ones(2)).labelled(table)


def threads():
    return sum(thread.name == "condot pipeline" for thread in threading.enumerate())


def test_the_velocity_is_the_pipelines_own_and_a_table_runs_as_in_sample(tiny, any_pipeline):
    pipe, options = tiny(any_pipeline)
    stock, velocity = pipe.scheduler, condot.diffusers_velocity(pipe, **options)
    noise, steps = velocity.noise(2), steps_of(pipe, options, 4)

    for state, timestep, output, _ in reversed(steps):
        if velocity.path.levels:  # the same point and prediction, in CondOT's terms
            signal = stock.alphas_cumprod[timestep.round().long()].double()
            a, s = signal.sqrt().item(), (1 - signal).sqrt().item()
            x = state if stock.init_noise_sigma == 1 else state * a
            is_v = stock.config.prediction_type == "v_prediction"
            sigma = s / (a + s)
            found_noise = x / (a + s) + (1 - sigma) * velocity(x / (a + s), sigma)
            assert close(found_noise, a * output + s * x if is_v else output, 2e-4)
        elif stock.config.get("invert_sigmas"):
            assert close(velocity(state, 1 - timestep.item() / 1000), -output)
        else:
            sigma = timestep.item() / stock.config.num_train_timesteps
            assert close(velocity(state, sigma), output)

    if "strength" not in options:
        own = velocity.own_samplers(4)[0]
        assert own.name.endswith("as given")
        assert close(condot.sample(velocity, noise, own), steps[-1][-1], 1e-3)

    table = labelled(velocity, dense())
    pipe.scheduler = condot.diffusers_scheduler(table, like=stock)
    assert close(result_of(pipe, options, 4), condot.sample(velocity, noise, table))
    assert not threads()


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("flux-controlnet", {"control_guidance_end": 0.8}),
        ("sd3-controlnet", {"control_guidance_start": 0.3, "control_guidance_end": 0.5}),
        ("sd-controlnets", {"control_guidance_end": [1.0, 0.99]}),
        ("lumina2", {"cfg_trunc_ratio": 0.5}),
        ("sd3", {"skip_guidance_layers": [0]}),
        ("cogvideox", {"use_dynamic_cfg": True}),
    ],
)
def test_an_option_that_goes_by_the_steps_number_is_refused(tiny, name, more):
    pipe, options = tiny(name)
    with pytest.raises(InputError, match=f"{type(pipe).__name__}.* step's number"):
        condot.diffusers_velocity(pipe, **options | more)
    assert not threads()


def test_timesteps_that_are_not_the_noise_levels_are_refused(tiny):
    pipe, options = tiny("cogview4")
    with pytest.raises(InputError, match=r"CogView4Pipeline.* noise levels"):
        condot.diffusers_velocity(pipe, **options)


def test_a_cache_is_refused_whoever_made_it(tiny):
    pipe, options = tiny("flux")
    pipe.transformer.enable_cache(diffusers.FirstBlockCacheConfig(threshold=0.2))
    with pytest.raises(InputError, match="cache"):
        condot.diffusers_velocity(pipe, **options)

    pipe, options = tiny("sd3")
    last = {}

    def reuse(_, arguments, keywords, output):
        x = keywords["hidden_states"]
        if not last or not close(x, last["x"], 0.05):
            last.update(x=x, output=output)
        return last["output"]

    pipe.transformer.register_forward_hook(reuse, with_kwargs=True)
    with pytest.raises(InputError, match="cache"):
        condot.diffusers_velocity(pipe, **options)


def test_a_change_after_many_steps_is_noticed(tiny):
    pipe, _ = tiny("ddpm")
    velocity, calls = condot.diffusers_velocity(pipe), []
    pipe.unet.conv_out.register_forward_hook(
        lambda _, x, y: calls.append(1) or y + (len(calls) > 40)
    )
    with pytest.raises(InputError, match="step's number"):
        condot.sample(velocity, velocity.noise(1), Sampler.stock("euler", 120))


def test_a_mask_that_is_applied_between_steps_is_refused_but_its_remedy_works(tiny):
    pipe, options = tiny("flux-inpaint")
    with pytest.raises(InputError, match=r"InpaintPipeline.* without the mask"):
        condot.diffusers_velocity(pipe, **options)
    unmasked = {key: value for key, value in options.items() if key != "mask_image"}
    velocity = condot.diffusers_velocity(tiny("flux-img2img")[0], **unmasked)
    options["mask_image"] = (torch.arange(8) > 3).float().expand(2, 1, 8, 8).clone()
    kept = pipe(**options, generator=torch.manual_seed(0), output_type="latent").images
    pipe.scheduler = condot.diffusers_scheduler(labelled(velocity, dense()))
    found = pipe(
        **options, num_inference_steps=4, generator=torch.manual_seed(0), output_type="latent"
    )
    patches = torch.arange(16) % 4 < 2
    assert torch.allclose(found.images[:, patches], kept[:, patches])


@pytest.mark.parametrize("name", ["kontext", "sd-controlnets", "dit"])
def test_each_prompt_keeps_its_image_in_any_rows(tiny, name):
    pipe, options = tiny(name)
    velocity = condot.diffusers_velocity(pipe, **options)
    x = velocity.noise(6)
    whole = velocity(x, 0.5)
    assert close(whole[[1, 4]], velocity(x[[1, 4]], 0.5))
    assert close(whole[2:4], velocity(x[2:4], 0.5, rows=slice(2, 4)))
    assert close(whole[4:], velocity(x[4:], 0.5, rows=slice(4, 6)))
    with pytest.raises(InputError, match="prompts are unknown"):
        velocity(x[:2], 0.5, rows=slice(6, 8))


def test_conditioning_is_drawn_once_and_leaves_the_random_state_alone(tiny):
    pipe, options = tiny("sd3-controlnet")
    state, encoded = torch.get_rng_state(), []
    velocity = condot.diffusers_velocity(pipe, **options)
    x = velocity.noise(2)
    pipe.vae.encoder.register_forward_hook(lambda *_: encoded.append(1))
    first = velocity(x, 0.5)
    assert torch.equal(velocity(x, 0.5), first)
    assert len(encoded) == 1
    condot.sample(velocity, x, dense())  # which ends that call of the pipeline
    assert torch.equal(velocity(x, 0.5), first)
    assert torch.equal(state, torch.get_rng_state())


def test_a_long_run_goes_on_in_another_call(tiny, monkeypatch):
    pipe, options = tiny("flux-control")
    velocity = condot.diffusers_velocity(pipe, **options)
    wanted = condot.sample(velocity, velocity.noise(2), dense())
    monkeypatch.setattr("condot.models.pipelines.velocity._STEPS", 3)
    assert torch.equal(condot.sample(velocity, velocity.noise(2), dense()), wanted)


def test_every_exit_ends_the_thread_and_offloads(tiny):
    pipe, options = tiny("sd3")
    events, failures = [], []
    pipe.maybe_free_model_hooks = lambda: events.append("offloaded")

    def ran(*_):
        events.append("ran")
        if failures:
            raise failures.pop()

    pipe.transformer.register_forward_hook(ran)
    gc.collect()
    velocity = condot.diffusers_velocity(pipe, **options)
    x = velocity.noise(2)
    wanted = velocity(x, 0.5)
    assert (events[-1], threads()) == ("offloaded", 1)
    for failure in (torch.OutOfMemoryError(), KeyboardInterrupt()):
        failures.append(failure)
        with pytest.raises(type(failure)):
            condot.sample(velocity, x, dense())
        assert (events[-1], threads()) == ("offloaded", 0)
    events.clear()
    condot.sample(velocity, x, dense())
    assert events == ["offloaded", *["ran"] * 5, "offloaded"]
    assert torch.equal(velocity(x, 0.5), wanted)
    del velocity, failure
    gc.collect()
    assert not threads()


def test_the_callers_modes_reach_the_network(tiny):
    pipe, options = tiny("sd3")
    velocity = condot.diffusers_velocity(pipe, **options)
    x, seen = velocity.noise(2), []
    wanted = velocity(x, 0.5)
    pipe.transformer.proj_out.register_forward_hook(lambda _, x, y: seen.append(y.dtype))
    with torch.autocast("cpu", torch.bfloat16):
        velocity(x, 0.5)
    with torch.inference_mode():
        assert torch.equal(velocity(x, 0.5), wanted)
    assert seen == [torch.bfloat16, torch.float32]


def exact_unet(pipe):
    """Make its network the exact one for data of deviation 0.5."""
    signals = pipe.scheduler.alphas_cumprod

    def forward(x, timestep, **_):
        assert not timestep.is_floating_point() or isinstance(pipe.scheduler, EULER)
        signal = signals[timestep.long()]
        return (x * (1 - signal).sqrt() / (1 - 0.75 * signal),)

    pipe.unet.forward = forward


EULER = diffusers.EulerDiscreteScheduler


@pytest.mark.parametrize("name", ["sd", "sdxl"])
def test_an_exact_network_that_predicts_noise_gives_the_right_deviation(tiny, name):
    pipe, options = tiny(name)
    exact_unet(pipe)
    stock, velocity = pipe.scheduler, condot.diffusers_velocity(pipe, **options)
    noise, tuned = velocity.noise(2), condot.tune(velocity, velocity.noise(16, seed=1), 4)
    for table, like in ((tuned, None), (Sampler.stock("ab3", 32), stock)):
        pipe.scheduler = condot.diffusers_scheduler(table, like=like)
        assert close(result_of(pipe, options, table.evaluations), 0.5 * noise, 0.01)
    pipe.scheduler = condot.diffusers_scheduler(Sampler.stock("ab3", 4))
    with pytest.raises(InputError, match=f"{type(pipe).__name__} may predict noise.* like="):
        result_of(pipe, options, 4)


def test_a_table_is_refused_in_a_pipeline_of_another_kind(tiny):
    (sd, sd_options), (sd3, sd3_options), (ddpm, _) = map(tiny, ("sd", "sd3", "ddpm"))
    for_sd = labelled(condot.diffusers_velocity(sd, **sd_options), dense())
    for_sd3 = labelled(condot.diffusers_velocity(sd3, **sd3_options), dense())
    predicts_v = type(sd.scheduler).from_config(sd.scheduler.config, prediction_type="v_prediction")
    for table, like in [
        (for_sd, sd3.scheduler),
        (for_sd, ddpm.scheduler),
        (for_sd, predicts_v),
        (for_sd3, sd.scheduler),
    ]:
        with pytest.raises(InputError, match="was tuned for"):
            condot.diffusers_scheduler(table, like=like)
    for table, pipe, options in ((for_sd, sd3, sd3_options), (for_sd3, ddpm, {})):
        pipe.scheduler = condot.diffusers_scheduler(table)
        with pytest.raises(InputError, match=type(pipe).__name__):
            result_of(pipe, options, 4)
        with pytest.raises(InputError, match=type(pipe).__name__):
            condot.diffusers_velocity(pipe, **options)


@pytest.mark.parametrize("name", ["sd3", "sd-img2img"])
def test_a_pipeline_that_runs_a_table_can_be_copied_and_tuned_again(tiny, name):
    pipe, options = tiny(name)
    first = condot.diffusers_velocity(pipe, **options)
    table = dense() if name == "sd3" else labelled(first, dense())
    pipe.scheduler = condot.diffusers_scheduler(table)
    again, x = condot.diffusers_velocity(copy.deepcopy(pipe), **options), first.noise(2)
    assert torch.equal(condot.sample(again, x, table), condot.sample(first, x, table))
    assert condot.diffusers_scheduler(table, like=pipe.scheduler).path == first.path


@pytest.mark.parametrize("name", ["sd", "sd3"])
def test_img2img_is_tuned_for_its_strength(tiny, name):
    pipe, options = tiny(f"{name}-img2img")
    if name == "sd":
        exact_unet(pipe)
    else:  # a random transformer is rough in time, so slow its clock
        pipe.transformer.time_text_embed.time_proj.scale = 0.003
    converged, stock = (result_of(pipe, options, steps) for steps in (250, 5))
    velocity = condot.diffusers_velocity(pipe, **options)
    table = condot.tune(velocity, velocity.noise(16, seed=1), 3)
    pipe.scheduler = condot.diffusers_scheduler(table)
    for steps in (3, 5):
        found = steps_of(pipe, options, steps)
        assert len(found) == 3
        assert (found[-1][-1] - converged).norm() < (stock - converged).norm() / 3

    with pytest.raises(InputError, match=r"strength=0\.6.* strength=0\.7"):
        result_of(pipe, options, 3, strength=0.7)
    plain, plain_options = tiny(name)
    with pytest.raises(InputError, match=r"strength=0\.6.* pure noise"):
        condot.sample(condot.diffusers_velocity(plain, **plain_options), stock, table)
    plain.scheduler = pipe.scheduler
    with pytest.raises(InputError, match=r"strength=0\.6.* pure noise"):
        result_of(plain, plain_options, 3)


def test_a_diffusion_image_is_edited_as_with_the_stock_scheduler(tiny):
    pipe, options = tiny("sd")
    pipe = diffusers.StableDiffusionInpaintPipeline(**pipe.components)
    options |= {"image": torch.rand(2, 3, 8, 8), "mask_image": torch.rand(2, 1, 8, 8)}
    stock = pipe.scheduler = type(pipe.scheduler).from_config(pipe.scheduler.config)
    wanted = result_of(pipe, options, 5, strength=0.6)
    velocity = condot.as_velocity(np.add, scheduler=stock)
    pipe.scheduler = condot.diffusers_scheduler(velocity.own_samplers(5)[0], like=stock)
    assert close(result_of(pipe, options, 5, strength=0.6), wanted, 1e-3)


def test_wans_change_of_network_is_a_known_jump(tiny):
    pipe, options = tiny("wan2.2")
    assert condot.diffusers_velocity(pipe, **options).path.breaks == (0.125,)


def test_a_saved_diffusion_pipeline_keeps_its_table(tiny, tmp_path):
    pipe, options = tiny("sd-img2img")
    table = labelled(condot.diffusers_velocity(pipe, **options), dense())
    pipe.scheduler = condot.diffusers_scheduler(table, like=pipe.scheduler)
    pipe.save_pretrained(tmp_path)
    absent = {name: None for name, part in pipe.components.items() if part is None}
    loaded = type(pipe).from_pretrained(tmp_path, local_files_only=True, **absent)
    assert loaded.scheduler.sampler == table
    assert torch.equal(result_of(loaded, options, 4), result_of(pipe, options, 4))


def test_a_16_bit_pipeline_is_never_asked_at_the_end_of_the_path(tiny):
    pipe, options = tiny("lumina2")  # whose network takes 1 − sigma
    pipe.to(torch.bfloat16)
    options = {k: v.bfloat16() if "embeds" in k else v for k, v in options.items()}
    velocity, heun, seen = condot.diffusers_velocity(pipe, **options), Sampler.stock("heun2", 4), []
    pipe.transformer.register_forward_pre_hook(
        lambda _, x, keywords: seen.append(keywords["timestep"].bfloat16().max()), with_kwargs=True
    )
    pipe.prepare_latents = lambda *_, **__: noise  # it draws in float32
    noise = torch.randn(2, 4, 4, 4).bfloat16()
    pipe.scheduler = condot.diffusers_scheduler(heun)
    result_of(pipe, options, 4)
    condot.sample(velocity, noise, heun)
    assert 0.99 < max(seen) < 1


@pytest.mark.parametrize("name", ["sd3", "ddim"])
def test_tune_keeps_the_network_to_the_batch_size(tiny, name):
    pipe, options = tiny(name)
    network, sizes = pipe.components.get("transformer") or pipe.unet, []
    if name == "sd3":  # rough in time, it would magnify the rounding of another batch size
        network.time_text_embed.time_proj.scale = 0.003
    velocity = condot.diffusers_velocity(
        pipe, **options | ({"guidance_scale": 1} if options else {})
    )
    whole = condot.tune(velocity, velocity.noise(8), 2, calls=60)
    network.register_forward_hook(lambda _, x, y: sizes.append(len(y[0])))
    split = condot.tune(velocity, velocity.noise(8), 2, calls=60, batch_size=3)
    assert max(sizes) == 3
    assert split.report.tuned_error == pytest.approx(whole.report.tuned_error, rel=1e-2)
    assert not threads()
