"""Calls that cross only a part of the path: img2img, and SDXL's base and refiner."""

import re

import diffusers as d
import pytest
import torch

import condot
from condot import InputError, Sampler
from condot.models.model import Model

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::UserWarning"
)

STOCKS = {
    "euler": lambda c: d.EulerDiscreteScheduler.from_config(
        c, timestep_spacing="leading", steps_offset=1
    ),
    "ddim": lambda c: d.DDIMScheduler.from_config(
        c, clip_sample=False, timestep_spacing="trailing"
    ),
    "karras": lambda c: d.DPMSolverMultistepScheduler.from_config(c, use_karras_sigmas=True),
}


def latents(pipe, options, steps, **more):
    arguments = options | {"num_inference_steps": steps, "output_type": "latent"} | more
    return pipe(**arguments, generator=torch.Generator().manual_seed(0)).images


def gap(found, wanted):
    return float((found - wanted).norm() / wanted.norm())


class Pair:
    """SDXL's base and refiner, with the exact network for data of deviation 0.5."""

    def __init__(self, tiny, stock="euler"):
        self.base, self.options = tiny("sdxl")
        self.stock = self.base.scheduler = STOCKS[stock](self.base.scheduler.config)
        self.refiner = d.StableDiffusionXLImg2ImgPipeline(**self.base.components)
        self.refiner.set_progress_bar_config(disable=True)
        self.base.unet.forward = lambda x, timestep, **_: (self.network(x, timestep),)

    def network(self, x, timestep):
        signal = self.stock.alphas_cumprod[timestep.round().long()]
        return x * (1 - signal).sqrt() / (1 - 0.75 * signal)

    def use(self, pipe, table):
        pipe.scheduler = (
            self.stock if table is None else condot.diffusers_scheduler(table, like=self.stock)
        )

    def begin(self, table, steps, share=0.8):
        self.use(self.base, table)
        return latents(self.base, self.options, steps, denoising_end=share)

    def finish(self, table, steps, image, share=0.8):
        self.use(self.refiner, table)
        return latents(self.refiner, self.options, steps, image=image, denoising_start=share)


@pytest.mark.parametrize("stock", ["euler", "ddim"])
def test_the_stock_schedulers_own_table_hands_over_as_it_does(tiny, stock):
    pair = Pair(tiny, stock)
    table = condot.as_velocity(pair.network, scheduler=pair.stock).own_samplers(10)[0]
    half = pair.begin(None, 10)
    assert gap(pair.begin(table, 10), half) < 1e-4
    assert gap(pair.finish(table, 10, half), pair.finish(None, 10, half)) < 1e-4
    resumed = []
    for each in (None, table):  # img2img also resumes from `latents`
        pair.use(pair.refiner, each)
        resumed.append(
            latents(pair.refiner, pair.options, 10, image=half, latents=half, strength=0.2)
        )
    assert gap(*resumed) < 1e-4


@pytest.mark.parametrize("stock", STOCKS)
@pytest.mark.parametrize("share", [0.5, 0.8])
def test_a_table_with_other_times_hands_over_at_the_stock_schedulers_level(tiny, stock, share):
    pair = Pair(tiny, stock)
    pair.use(pair.base, Sampler.stock("ab3", 40))
    whole = latents(pair.base, pair.options, 40)
    pair.stock.set_timesteps(40)
    timestep = next(int(t) for t in pair.stock.timesteps if t < round(1000 - 1000 * share))
    signal = pair.stock.alphas_cumprod[timestep]
    exact = 2 * whole * ((1 - 0.75 * signal) / (signal if stock == "euler" else 1)).sqrt()
    assert gap(pair.begin(Sampler.stock("ab3", 40), 40, share), exact) < 3e-3
    assert gap(pair.finish(Sampler.stock("euler", 40), 40, exact, share), whole) < 0.04


@pytest.mark.parametrize("stock", ["euler", "ddim"])
def test_a_base_and_a_refiner_are_tuned_for_their_parts(tiny, stock):
    pair = Pair(tiny, stock)
    half = pair.begin(None, 250)
    converged = pair.finish(None, 250, half)
    options = pair.options | {"num_inference_steps": 250}

    velocity = condot.diffusers_velocity(pair.base, **options, denoising_end=0.8)
    base = condot.tune(velocity, velocity.noise(8, seed=1), 3, calls=80)
    assert gap(pair.begin(base, 3), half) < 0.01
    assert gap(condot.sample(velocity, velocity.noise(2), base), half) < 0.01
    with pytest.raises(InputError, match=r"tuned for denoising_end=0\.8.* denoising_end=None"):
        latents(pair.base, pair.options, 3)

    velocity = condot.diffusers_velocity(pair.refiner, **options, image=half, denoising_start=0.8)
    refiner = condot.tune(velocity, velocity.noise(8), 2, calls=80)
    assert gap(pair.finish(refiner, 2, half), converged) < 0.015
    assert gap(condot.sample(velocity, velocity.noise(2), refiner), converged) < 0.015
    with pytest.raises(InputError, match=r"denoising_start=0\.7 starts below 300"):
        pair.finish(refiner, 2, half, 0.7)


def test_a_hand_over_that_a_table_cannot_make_is_refused(tiny):
    pair = Pair(tiny)
    velocity = condot.as_velocity(pair.network, scheduler=pair.stock)
    tuned = condot.tune(velocity, torch.randn(8, 4, generator=torch.manual_seed(0)), 3, calls=60)
    half, euler = pair.begin(None, 10), Sampler.stock("euler", 2)
    with pytest.raises(InputError, match="only its last state is accurate"):
        pair.begin(tuned, 3)
    with pytest.raises(InputError, match="as this denoising_start asks"):
        pair.finish(Sampler.stock("ab3", 10), 10, half)
    pair.stock = STOCKS["ddim"](pair.stock.config)
    with pytest.raises(InputError, match="no timestep left"):
        pair.begin(euler, 2)
    pair.stock = d.HeunDiscreteScheduler()
    with pytest.raises(InputError, match="HeunDiscreteScheduler, a base ends at another"):
        pair.begin(euler, 2)


@pytest.mark.parametrize("name", ["sd-img2img", "sdxl-img2img", "sd3-img2img", "flux-img2img"])
@pytest.mark.parametrize(("method", "count"), [("midpoint", 8), ("midpoint", 6), ("rk4", 12)])
def test_every_recommended_strength_is_accepted(tiny, name, method, count):
    pipe, options = tiny(name)
    pipe.scheduler = condot.diffusers_scheduler(Sampler.stock(method, count), like=pipe.scheduler)
    skipped = 1.5 if name in ("sd3-img2img", "flux-img2img") else 0.5  # these round the other way
    with pytest.raises(InputError, match="cannot start at row 1") as refusal:
        latents(pipe, options, count, strength=1 - skipped / count)
    rows = []
    for strength in re.search(r"serve \((.*?)\)", str(refusal.value))[1].split(", "):
        latents(pipe, options, count, strength=float(strength))
        rows.append(pipe.scheduler.begin_index)
    assert rows == list(range(0, count, 4 if method == "rk4" else 2))


def test_the_strength_and_the_steps_that_a_tuned_table_asks_for_are_accepted(tiny):
    pipe, options = tiny("sdxl-img2img")
    velocity = condot.diffusers_velocity(pipe, **options | {"strength": 1 / 3})
    table = Model(velocity, torch.ones(2)).labelled(Sampler.stock("ab2", 2))
    pipe.scheduler = condot.diffusers_scheduler(table)
    with pytest.raises(InputError, match="Use that strength") as refusal:
        latents(pipe, options, 2)
    options["strength"] = float(re.search(r"strength=([\d.]+)", str(refusal.value))[1])
    with pytest.raises(InputError, match="num_inference_steps=6"):
        latents(pipe, options, 30)
    assert latents(pipe, options, 6).isfinite().all()
