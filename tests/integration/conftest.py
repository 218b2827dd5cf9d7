"""Unmodified diffusers pipelines with tiny random networks, and calls of them on two prompts."""

import inspect

import diffusers as d
import pytest
import torch

SD_BETAS = {"beta_schedule": "scaled_linear", "beta_start": 0.00085, "beta_end": 0.012}
UNIPC_FLOW = {"use_flow_sigmas": True, "prediction_type": "flow_prediction", "flow_shift": 3.0}
HEADS = {"num_attention_heads": 2, "attention_head_dim": 8}
ONE = HEADS | {"num_layers": 1}
JOINT = ONE | {"joint_attention_dim": 8, "pooled_projection_dim": 8}
SD3 = JOINT | {"num_layers": 2}  # a ControlNet skips the last
SD3 |= {"sample_size": 8, "in_channels": 4, "out_channels": 4, "caption_projection_dim": 16}
FLUX = JOINT | {"num_single_layers": 1, "guidance_embeds": True, "axes_dims_rope": (2, 2, 4)}
UNET = {"block_out_channels": (8,), "layers_per_block": 1, "norm_num_groups": 2, "sample_size": 8}
SD = UNET | {"cross_attention_dim": 8, "down_block_types": ("CrossAttnDownBlock2D",)}
SD |= {"attention_head_dim": 2}
SD_UP = {"up_block_types": ("CrossAttnUpBlock2D",)}


def euler(**settings):
    return d.FlowMatchEulerDiscreteScheduler(**{"shift": 3.0} | settings)


def size(side, **more):
    return {"height": side, "width": side, **more}


def images():
    return torch.rand(2, 3, 8, 8)


def vae():
    return d.AutoencoderKL(
        block_out_channels=(4,), latent_channels=4, norm_num_groups=1, shift_factor=0.0
    )


def awake(network):
    """A ControlNet starts with weights of zero, and so with no effect."""
    for weight in network.parameters():
        if not weight.any():
            torch.nn.init.normal_(weight, std=0.1)
    return network


def sd3(kind="StableDiffusion3", scheduler=None, parts=None, **options):
    parts = {"transformer": d.SD3Transformer2DModel(**SD3), "vae": vae()} | (parts or {})
    return kind, scheduler or euler(), parts, size(8, **options)


def flux(kind="Flux", channels=16, parts=None, **options):
    transformer = d.FluxTransformer2DModel(in_channels=channels, out_channels=16, **FLUX)
    parts = {"transformer": transformer, "vae": vae()} | (parts or {})
    return kind, euler(use_dynamic_shifting=True), parts, size(8, **options)


def sd(kind="StableDiffusion", scheduler=None, channels=4, parts=None, **options):
    unet = d.UNet2DConditionModel(in_channels=channels, **SD, **SD_UP)
    scheduler = scheduler or d.DDIMScheduler(
        clip_sample=False, set_alpha_to_one=False, steps_offset=1, **SD_BETAS
    )
    return kind, scheduler, {"unet": unet, "vae": vae()} | (parts or {}), options


def sdxl(kind="StableDiffusionXL", **options):
    added = {"addition_embed_type": "text_time", "addition_time_embed_dim": 2}
    unet = d.UNet2DConditionModel(projection_class_embeddings_input_dim=20, **added, **SD, **SD_UP)
    scheduler = d.EulerDiscreteScheduler(**SD_BETAS)
    return kind, scheduler, {"unet": unet, "vae": vae()}, options


def sd_controlnet():
    settings = {key: value for key, value in SD.items() if key != "sample_size"}
    return awake(d.ControlNetModel(conditioning_embedding_out_channels=(4,), **settings))


def unconditional(kind):
    blocks = {"down_block_types": ("DownBlock2D",), "up_block_types": ("UpBlock2D",)}
    unet = d.UNet2DModel(**UNET, **blocks)
    return kind, d.DDIMScheduler(clip_sample=False), {"unet": unet}, {}


def wan(**parts):
    def transformer():
        channels = {"in_channels": 4, "out_channels": 4}
        return d.WanTransformer3DModel(text_dim=8, freq_dim=8, ffn_dim=8, **channels, **ONE)

    parts |= {"transformer": transformer()} | ({"transformer_2": transformer()} if parts else {})
    return "Wan", d.UniPCMultistepScheduler(**UNIPC_FLOW), parts, size(32, num_frames=5)


def of(kind, scheduler, transformer, **options):
    return kind, scheduler, {"transformer": transformer}, options


PIPELINES = {
    "sd3": sd3,
    "sd3-500": lambda: sd3(scheduler=euler(num_train_timesteps=500)),
    "sd3-img2img": lambda: sd3("StableDiffusion3Img2Img", image=images(), strength=0.6),
    "flux-inpaint": lambda: flux(
        "FluxInpaint", image=images(), mask_image=images()[:, :1], strength=0.6
    ),
    "sd3-controlnet": lambda: sd3(
        "StableDiffusion3ControlNet",
        parts={"controlnet": awake(d.SD3ControlNetModel(**SD3))},
        control_image=images(),
    ),
    "flux": lambda: flux(true_cfg_scale=2.0),
    "flux-img2img": lambda: flux("FluxImg2Img", image=images(), strength=0.6),
    "flux-control": lambda: flux("FluxControl", 32, control_image=images()),
    "flux-controlnet": lambda: flux(
        "FluxControlNet",
        parts={"controlnet": awake(d.FluxControlNetModel(in_channels=16, **FLUX))},
        control_image=images(),
    ),
    "flux-fill": lambda: flux("FluxFill", 36, image=images(), mask_image=images()[:, :1]),
    "kontext": lambda: flux("FluxKontext", image=images(), max_area=64, _auto_resize=False),
    "qwen-image": lambda: of(
        "QwenImage",
        euler(use_dynamic_shifting=True, shift_terminal=0.02),
        d.QwenImageTransformer2DModel(
            in_channels=16, out_channels=4, joint_attention_dim=8, axes_dims_rope=(2, 2, 4), **ONE
        ),
        **size(32),
    ),
    "wan2.1": wan,
    "wan2.2": lambda: wan(boundary_ratio=0.875),
    "ltx": lambda: of(
        "LTX",
        euler(use_dynamic_shifting=True, shift_terminal=0.1),
        d.LTXVideoTransformer3DModel(4, 4, cross_attention_dim=16, caption_channels=8, **ONE),
        **size(64, num_frames=9),
    ),
    "sd": sd,
    "sd-v": lambda: sd(
        scheduler=d.DPMSolverMultistepScheduler(prediction_type="v_prediction", steps_offset=1)
    ),
    "sd-img2img": lambda: sd("StableDiffusionImg2Img", image=images(), strength=0.6),
    "sd-inpaint": lambda: sd(
        "StableDiffusionInpaint", channels=9, image=images(), mask_image=images()[:, :1]
    ),
    "sd-controlnets": lambda: sd(
        "StableDiffusionControlNet",
        parts={"controlnet": [sd_controlnet(), sd_controlnet()]},
        image=[images(), images()],
        controlnet_conditioning_scale=[1.0, 0.5],
    ),
    "pix2pix": lambda: sd("StableDiffusionInstructPix2Pix", channels=8, image=images()),
    "sdxl": sdxl,
    "sdxl-img2img": lambda: sdxl("StableDiffusionXLImg2Img", image=images(), strength=0.6),
    "ddim": lambda: unconditional("DDIM"),
    "ddpm": lambda: unconditional("DDPM"),
    "dit": lambda: (
        "DiT",
        d.DDIMScheduler(clip_sample=False),
        {
            "transformer": d.DiTTransformer2DModel(out_channels=8, sample_size=8, **ONE),
            "vae": vae(),
        },
        {"class_labels": [3, 7]},
    ),
    "pixart": lambda: of(
        "PixArtSigma",
        d.DPMSolverMultistepScheduler(),
        d.PixArtTransformer2DModel(
            cross_attention_dim=16, caption_channels=8, sample_size=4, **ONE
        ),
        **size(32, use_resolution_binning=False, negative_prompt=None),
    ),
    "sana": lambda: of(
        "Sana",
        d.DPMSolverMultistepScheduler(**UNIPC_FLOW),
        d.SanaTransformer2DModel(4, 4, 2, 8, 1, 2, 8, 16, caption_channels=8),
        **size(64, use_resolution_binning=False, negative_prompt=None),
    ),
    "lumina2": lambda: of(
        "Lumina2",
        euler(),
        d.Lumina2Transformer2DModel(
            4, 2, 4, None, 16, 1, 1, 2, 1, 4, axes_dim_rope=(2, 2, 4), cap_feat_dim=8
        ),
        **size(32),
    ),
    "cogvideox": lambda: of(
        "CogVideoX",
        d.CogVideoXDDIMScheduler(
            prediction_type="v_prediction", rescale_betas_zero_snr=True, timestep_spacing="trailing"
        ),
        d.CogVideoXTransformer3DModel(
            2, 8, 4, 4, time_embed_dim=8, text_embed_dim=8, num_layers=1, max_text_seq_length=3
        ),
        **size(32, num_frames=5),
    ),
    "hunyuan-video": lambda: of(
        "HunyuanVideo",
        euler(),
        d.HunyuanVideoTransformer3DModel(
            4, 4, 2, 8, 1, 1, 1, text_embed_dim=8, pooled_projection_dim=8, rope_axes_dim=(2, 2, 4)
        ),
        **size(32, num_frames=5),
    ),
    "mochi": lambda: of(
        "Mochi",
        euler(shift=1.0, invert_sigmas=True),
        d.MochiTransformer3DModel(2, 2, 8, 2, 16, text_embed_dim=8, time_embed_dim=4),
        **size(32, num_frames=7),
    ),
    "auraflow": lambda: of(
        "AuraFlow", euler(), d.AuraFlowTransformer2DModel(4, 2, 4, 1, 1, 8, 2, 8, 16), **size(32)
    ),
    "cogview4": lambda: of(
        "CogView4",
        euler(use_dynamic_shifting=True, time_shift_type="linear"),
        d.CogView4Transformer2DModel(2, 4, 4, 1, 8, 2, 8, 8, 4),
        **size(32),
    ),
    "chroma": lambda: of(
        "Chroma",
        euler(),
        d.ChromaTransformer2DModel(1, 16, None, 1, 1, 8, 2, 8, (2, 2, 4), 16, 8, 1),
        **size(32),
    ),
}
REFUSED = ("flux-inpaint", "cogview4")


def build(name):
    """The pipeline of that name, and its arguments."""
    torch.manual_seed(0)
    kind, scheduler, parts, options = PIPELINES[name]()
    kind = getattr(d, f"{kind}Pipeline")
    needed = inspect.signature(kind).parameters.values()
    absent = {p.name: None for p in needed if p.default is p.empty}
    pipe = kind(**absent | parts | {"scheduler": scheduler})
    for part in pipe.components.values():
        if isinstance(part, torch.nn.Module):
            part.eval()
    pipe.set_progress_bar_config(disable=True)
    for key in inspect.signature(pipe.__call__).parameters:
        if key.endswith("prompt_embeds"):
            options[key] = torch.randn(2, 8) if "pooled" in key else torch.randn(2, 3, 8)
        elif "prompt" in key and key.endswith("mask"):
            options[key] = torch.ones(2, 3, dtype=torch.bool)
    return pipe, options


@pytest.fixture
def tiny():
    return build


def pytest_generate_tests(metafunc):
    if "any_pipeline" in metafunc.fixturenames:
        metafunc.parametrize("any_pipeline", [name for name in PIPELINES if name not in REFUSED])
