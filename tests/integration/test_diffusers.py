"""The real diffusers: its schedulers as tables, and tiny random SD3 and Flux pipelines."""

import copy
import re
from functools import cache
from pathlib import Path

import diffusers
import numpy as np
import pytest
import torch

import condot
from condot import InputError, Sampler, Target
from condot.models.rivals import stock_samplers

FLOW = {"use_flow_sigmas": True, "prediction_type": "flow_prediction"}
EULER = diffusers.FlowMatchEulerDiscreteScheduler
UNIPC, DPM = diffusers.UniPCMultistepScheduler, diffusers.DPMSolverMultistepScheduler
LINEAR = {
    "euler": lambda: EULER(shift=3),
    "small-shift": lambda: EULER(shift=0.2),  # its first sigma rounds to above 1
    "karras": lambda: EULER(use_karras_sigmas=True),
    "heun": lambda: diffusers.FlowMatchHeunDiscreteScheduler(shift=2),
    "unipc2": lambda: UNIPC(**FLOW),
    "unipc3": lambda: UNIPC(solver_order=3, flow_shift=3, **FLOW),
    "dpm2": lambda: DPM(flow_shift=0.5, **FLOW),
    "dpm3": lambda: DPM(solver_order=3, **FLOW),
    "singlestep": lambda: diffusers.DPMSolverSinglestepScheduler(lower_order_final=True, **FLOW),
}
VARIANCES, MEAN = [0.01, 0.5, 4.0], [1.0, -2.0, 0.5]

# diffusers' own use of NumPy and torch.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def gaussian(x, sigma):
    t, variances, mean = 1 - sigma, x.new_tensor(VARIANCES), x.new_tensor(MEAN)
    return -mean - (t * variances - sigma) / (t * t * variances + sigma**2) * (x - t * mean)


def scheduler_law(scheduler, steps):
    """The output's mean and scales when the scheduler itself runs on the Gaussian field."""
    scheduler.set_timesteps(steps)
    x = torch.tensor([[0.0] * 3, [1.0] * 3], dtype=torch.float64)
    for timestep, sigma in zip(scheduler.timesteps, scheduler.sigmas, strict=False):
        x = scheduler.step(gaussian(x, float(sigma)), timestep, x).prev_sample
    return x[0].numpy(), (x[1] - x[0]).numpy()


@pytest.mark.parametrize("steps", [1, 4, 9, 20])
@pytest.mark.parametrize("name", LINEAR)
def test_the_exact_law_is_that_of_the_real_scheduler(name, steps):
    sampler = Sampler.from_diffusers(LINEAR[name](), steps)
    mean, scales = scheduler_law(LINEAR[name](), steps)
    found = condot.sampling_error(Target.from_variances(VARIANCES).with_mean(MEAN), sampler=sampler)
    assert found.mean() == pytest.approx(mean, abs=1e-5)
    assert np.array(found.scales, dtype=float) == pytest.approx(scales, abs=1e-5)


def test_compare_agrees_with_the_real_scheduler():
    rows = {row.name: row for row in condot.compare(Target.from_variances(VARIANCES), 4).rows}
    _, scales = scheduler_law(UNIPC(solver_order=3, flow_shift=2.0, **FLOW), 4)
    wanted = ((scales - np.sqrt(VARIANCES)) ** 2).sum()
    assert float(rows["diffusers UniPC 3, shift=2"].w2_squared) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("evaluations", [1, 2, 7])
def test_every_stock_sampler_takes_the_evaluations_asked_for(evaluations):
    samplers = stock_samplers(evaluations, [2])
    assert {sampler.evaluations for sampler in samplers} == {evaluations}
    assert any("UniPC" in sampler.name for sampler in samplers)


def test_a_scheduler_that_breaks_down_at_a_tiny_shift_is_no_rival():
    with pytest.raises(InputError, match="past pure noise"):
        Sampler.from_diffusers(EULER(shift=0.001), 4)
    names = {row.name for row in condot.compare([1e-7], 2).rows}
    assert "diffusers UniPC 2, shift=0.001" in names
    assert "diffusers Euler, shift=0.001" not in names


def test_sd3s_grid_is_not_shift_3_but_fluxs_is_a_shift():
    sd3 = Sampler.from_diffusers(EULER(shift=3), 4)
    assert 1 - np.array(sd3.times) == pytest.approx([1, 0.858, 0.602, 0.0089], abs=5e-4)
    dynamic = EULER(use_dynamic_shifting=True)
    flux = Sampler.from_diffusers(dynamic, 4, mu=np.log(3).item(), sigmas=[1, 0.75, 0.5, 0.25])
    assert flux.times == pytest.approx(Sampler.stock("euler", 4, "shift:3").times, abs=1e-6)


def test_reading_leaves_the_scheduler_and_the_random_state_alone():
    scheduler, state = EULER(), torch.get_rng_state()
    Sampler.from_diffusers(scheduler, 4)
    assert len(scheduler.timesteps) == 1000
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: EULER(stochastic_sampling=True), "stochastic"),
        (diffusers.FlowMatchLCMScheduler, "stochastic"),
        (lambda: DPM(algorithm_type="sde-dpmsolver++", **FLOW), "stochastic"),
        (lambda: diffusers.SASolverScheduler(**FLOW), "stochastic"),
        (diffusers.EulerAncestralDiscreteScheduler, "stochastic"),
        (diffusers.DDPMScheduler, "stochastic"),
        (lambda: UNIPC(thresholding=True, **FLOW), "nonlinear"),
        (lambda: DPM(thresholding=True, sample_max_value=50, **FLOW), "nonlinear"),
        (UNIPC, "use_flow_sigmas"),
        (diffusers.DDIMScheduler, "flow matching"),
        (diffusers.EulerDiscreteScheduler, "flow matching"),
        (lambda: EULER(use_dynamic_shifting=True), "mu="),
        (lambda: EULER(invert_sigmas=True), "invert_sigmas"),
    ],
)
def test_what_is_no_table_is_refused_by_name(make, cause):
    scheduler = make()
    with pytest.raises(InputError, match=f"{type(scheduler).__name__} .*{cause}"):
        Sampler.from_diffusers(scheduler, 6)


@cache
def _parts(family):
    torch.manual_seed(0)
    vae = diffusers.AutoencoderKL(
        block_out_channels=(4,), latent_channels=16, norm_num_groups=1, shift_factor=0.0
    )
    shared = {"num_layers": 1, "num_attention_heads": 2, "attention_head_dim": 8}
    shared |= {"joint_attention_dim": 8, "pooled_projection_dim": 8}
    absent = ["text_encoder", "text_encoder_2", "tokenizer", "tokenizer_2"]
    if family == "sd3":
        absent += ["text_encoder_3", "tokenizer_3"]
        transformer = diffusers.SD3Transformer2DModel(
            sample_size=8, in_channels=16, out_channels=16, caption_projection_dim=16, **shared
        )
    else:
        transformer = diffusers.FluxTransformer2DModel(
            in_channels=64,
            num_single_layers=1,
            guidance_embeds=True,
            axes_dims_rope=(2, 2, 4),
            **shared,
        )
    return {"transformer": transformer.eval(), "vae": vae}, dict.fromkeys(absent)


def pipeline(family, task="", dtype=torch.float32):
    """A pipeline with its stock scheduler, and the arguments of a guided call on two prompts."""
    models, absent = _parts(family)
    kind = getattr(
        diffusers, {"sd3": "StableDiffusion3", "flux": "Flux"}[family] + task + "Pipeline"
    )
    scheduler = EULER(shift=3.0, use_dynamic_shifting=family == "flux")
    pipe = kind(scheduler=scheduler, **copy.deepcopy(models), **absent).to(dtype)
    pipe.set_progress_bar_config(disable=True)
    generator = torch.Generator().manual_seed(1)
    options = {"height": 8, "width": 12, "guidance_scale": 4.5}
    for sign in ("", "negative_"):
        options[f"{sign}prompt_embeds"] = torch.randn(2, 3, 8, generator=generator).to(dtype)
        options[f"{sign}pooled_prompt_embeds"] = torch.randn(2, 8, generator=generator).to(dtype)
    return pipe, options | ({"true_cfg_scale": 2.0} if family == "flux" else {})


def latents(pipe, options, steps, **more):
    generator = torch.Generator().manual_seed(0)
    arguments = options | {"num_inference_steps": steps, "generator": generator} | more
    return pipe(**arguments, output_type="latent").images


@cache
def calibration(solver="auto"):
    return condot.calibrate(Target.from_variances([0.25, 1, 4]), steps=3, solver=solver)


def dense():
    """A table with no structure, whose first time is not 0."""
    rng = np.random.default_rng(0)
    weights = [[1 - n / 50, *rng.uniform(0, 0.3, n + 1)] for n in range(6)]
    return Sampler.from_table([0.05, 0.3, 0.2, 0.5, 0.5, 0.9], weights)


families = pytest.mark.parametrize("family", ["sd3", "flux"])


@families
def test_the_stock_scheduler_is_reproduced_by_both_adapters(family):
    pipe, options = pipeline(family)
    wanted = latents(pipe, options, 5)
    sampler = Sampler.stock("euler", grid=(1 - pipe.scheduler.sigmas).tolist())
    velocity = condot.diffusers_velocity(pipe, **options)
    found = condot.sample(velocity, velocity.noise(2), sampler)
    assert torch.allclose(found, wanted, atol=1e-4)
    assert not found.requires_grad
    assert type(pipe.scheduler) is EULER
    pipe.scheduler = condot.diffusers_scheduler(sampler)
    assert torch.allclose(latents(pipe, options, 5), wanted, atol=1e-4)


@families
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("make", [dense, calibration, lambda: calibration("minimax")])
def test_a_pipeline_runs_the_table_call_after_call(family, dtype, make):
    pipe, options = pipeline(family, dtype=dtype)
    velocity = condot.diffusers_velocity(pipe, **options)
    wanted = condot.sample(velocity, velocity.noise(2), make())
    pipe.scheduler = condot.diffusers_scheduler(make())

    def interrupt(pipe, step, timestep, tensors):
        pipe._interrupt = step == 2
        return {}

    for _ in range(2):
        found = latents(pipe, options, 6)
        assert found.dtype == dtype
        assert torch.equal(found, wanted)
        latents(pipe, options, 6, callback_on_step_end=interrupt)


@pytest.mark.parametrize("solver", ["auto", "optimal"])
def test_a_calibration_is_exact_through_the_scheduler(solver):
    result = condot.calibrate(Target.from_variances(VARIANCES), steps=4, solver=solver)
    scheduler, x = condot.diffusers_scheduler(result), torch.ones(3, dtype=torch.float64)
    for timestep in scheduler.timesteps:
        x = scheduler.step(gaussian(x, float(timestep) / 1000), timestep, x).prev_sample
    assert x.numpy() == pytest.approx(MEAN + np.sqrt(VARIANCES), abs=1e-5)
    with pytest.raises(InputError, match="set_timesteps"):
        scheduler.step(x, 0, x)


@families
def test_a_saved_pipeline_keeps_its_table(family, tmp_path):
    pipe, options = pipeline(family)
    pipe.scheduler = condot.diffusers_scheduler(dense())
    pipe.save_pretrained(tmp_path)
    loaded = type(pipe).from_pretrained(tmp_path, local_files_only=True, **_parts(family)[1])
    assert loaded.scheduler.sampler == dense()
    assert torch.equal(latents(loaded, options, 6), latents(pipe, options, 6))


@families
def test_steps_that_the_table_lacks_are_refused(family):
    pipe, options = pipeline(family)
    pipe.scheduler = condot.diffusers_scheduler(calibration())
    with pytest.raises(InputError, match="num_inference_steps=6"):
        latents(pipe, options, 3)
    with pytest.raises(InputError, match="Leave sigmas out"):
        latents(pipe, options, 6, sigmas=[1, 0.9, 0.8, 0.7, 0.6, 0.1])
    with pytest.raises(InputError, match="first input"):
        condot.diffusers_scheduler(Sampler.from_table([0], [[1, 1]], input_scale=2))


@families
@pytest.mark.parametrize("task", ["Img2Img", "Inpaint"])
def test_an_image_is_edited_as_with_the_stock_scheduler(family, task):
    pipe, options = pipeline(family, task)
    options |= {"image": torch.rand(2, 3, 8, 12), "strength": 0.6}
    if task == "Inpaint":
        options["mask_image"] = torch.linspace(0, 1, 12).expand(2, 1, 8, 12).clone()
    wanted = latents(pipe, options, 5)
    euler = Sampler.stock("euler", grid=(1 - pipe.scheduler.sigmas).tolist())
    pipe.scheduler = condot.diffusers_scheduler(euler)
    assert torch.allclose(latents(pipe, options, 5), wanted, atol=1e-4)


@families
@pytest.mark.parametrize(("make", "count"), [(dense, 1), (calibration, 3)])
def test_an_img2img_start_is_refused_with_strengths_that_work(family, make, count):
    pipe, options = pipeline(family, "Img2Img")
    options["image"] = torch.rand(2, 3, 8, 12)
    pipe.scheduler = condot.diffusers_scheduler(make())
    with pytest.raises(InputError, match="cannot start at row 3") as refusal:
        latents(pipe, options, 6, strength=0.5)
    strengths = re.search(r"serve \((.*?)\)", str(refusal.value))[1].split(", ")
    assert len(strengths) == count
    for strength in strengths:
        assert latents(pipe, options, 6, strength=float(strength)).isfinite().all()


def test_the_scheduler_names_the_time_of_a_nan():
    scheduler = condot.diffusers_scheduler(Sampler.stock("ab2", 4))
    x = scheduler.step(torch.ones(3), scheduler.timesteps[0], torch.ones(3)).prev_sample
    with pytest.raises(InputError, match=r"sigma=0\.75 .* NaN"):
        scheduler.step(x * torch.nan, scheduler.timesteps[1], x)


def test_a_callbacks_edit_is_kept():
    pipe, options = pipeline("sd3")
    options["callback_on_step_end"] = lambda pipe, i, t, given: {"latents": given["latents"] * 0.9}
    wanted = latents(pipe, options, 4)
    pipe.scheduler = condot.diffusers_scheduler(Sampler.from_diffusers(pipe.scheduler, 4))
    assert torch.allclose(latents(pipe, options, 4), wanted, atol=1e-4)


@families
def test_prompts_serve_runs_of_rows_and_gradients_pass(family):
    pipe, options = pipeline(family)
    velocity = condot.diffusers_velocity(pipe, **options)
    x, sigma = velocity.noise(6).requires_grad_(), torch.tensor(0.5, requires_grad=True)
    found = velocity(x, sigma)
    assert torch.allclose(found[[1, 3]], velocity(x[[1, 3]], 0.5), atol=1e-4)
    assert all(part.abs().sum() > 0 for part in torch.autograd.grad(found.sum(), [x, sigma]))


def test_flux_takes_unpacked_latents_and_needs_the_shape_of_packed_ones():
    pipe, options = pipeline("flux")
    pipe.default_sample_size = 16
    sized = condot.diffusers_velocity(pipe, **options)
    unsized = condot.diffusers_velocity(pipe, **options | {"height": None, "width": None})
    x = sized.noise(2)
    wanted = pipe._unpack_latents(sized(x, 0.5), 8, 12, 1)
    assert torch.equal(unsized(pipe._unpack_latents(x, 8, 12, 1), 0.5), wanted)
    assert unsized(x[:, :16], 0.5).shape == (2, 16, 64)
    with pytest.raises(InputError, match="height and width"):
        unsized(x, 0.5)


def test_text_is_encoded_once():
    pipe, options = pipeline("flux")
    texts = []

    def encode_prompt(prompt, **_):
        texts.append(prompt)
        return torch.ones(len(prompt), 3, 8), torch.ones(len(prompt), 8), torch.zeros(3, 3)

    pipe.encode_prompt = encode_prompt
    options = {key: value for key, value in options.items() if "embeds" not in key}
    velocity = condot.diffusers_velocity(pipe, prompt=["a", "b"], negative_prompt="c", **options)
    condot.sample(velocity, velocity.noise(4), dense())
    assert texts == [["a"], ["c"], ["a", "a", "b", "b"], ["c"] * 4]  # the probe takes one row


def test_a_velocity_that_cannot_be_made_or_called_is_refused():
    pipe, options = pipeline("sd3")
    velocity = condot.diffusers_velocity(pipe, **options)
    for cause, call in {
        "no prompt": lambda: condot.diffusers_velocity(pipe),
        "no argument": lambda: condot.diffusers_velocity(pipe, **options, guidance=2),
        "loop": lambda: condot.diffusers_velocity(pipe, **options, sigmas=[1, 0.5]),
        "not a pipeline": lambda: condot.diffusers_velocity(pipe.transformer, **options),
        "Img2ImgPipeline.* fails with": lambda: condot.diffusers_velocity(
            pipeline("sd3", "Img2Img")[0]
        ),
        "same number of rows": lambda: velocity.noise(3),
        "torch batch": lambda: velocity(np.ones((2, 4, 8, 8)), 1.0),
        'convention="diffusers"': lambda: condot.sample(
            velocity, velocity.noise(2), dense(), convention="condot"
        ),
    }.items():
        with pytest.raises(InputError, match=cause):
            call()


@families
def test_three_lines_tune_a_pipeline(family, tmp_path):
    pipe, options = pipeline(family)
    # A random transformer is rough in time, so no solver converges on it. Slow its clock.
    pipe.transformer.time_text_embed.time_proj.scale = 0.003
    converged, stock = (latents(pipe, options, steps) for steps in (100, 4))

    velocity = condot.diffusers_velocity(pipe, **options)
    sampler = condot.tune(velocity, velocity.noise(16, seed=1), evaluations=4)
    pipe.scheduler = condot.diffusers_scheduler(sampler)

    assert (latents(pipe, options, 4) - converged).norm() < (stock - converged).norm() / 2
    pipe.scheduler.save_pretrained(tmp_path)
    assert type(pipe.scheduler).from_pretrained(tmp_path).sampler.report == sampler.report


def test_a_scheduler_that_release_0_2_saved_opens():
    kind = type(condot.diffusers_scheduler(dense()))
    scheduler = kind.from_pretrained(Path(__file__).parents[1] / "saved" / "scheduler-0.2.0")
    assert scheduler.sampler == Sampler.stock("ab2", 4)
    assert scheduler.timesteps.tolist() == [1000, 750, 500, 250]
