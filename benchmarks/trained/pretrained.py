"""`tune` on a published network, through its real pipeline, against diffusers' own schedulers.

The network is google/ddpm-cifar10-32 (Ho, Jain and Abbeel, 2020; Apache 2.0), which is downloaded
from Hugging Face. None of `tune`'s constants were chosen on it. A run takes half an hour on one
core. Its work is kept in the cache folder, so it can be killed at any point and started again.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import diffusers
import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

import condot
from benchmarks.trained.cache import FOLDER
from benchmarks.trained.distance import squared
from benchmarks.trained.tables import print_table
from condot.models.schedulers import diffusion_schedulers

REPOSITORY, REVISION = "google/ddpm-cifar10-32", "267b167dc01f0e4e61923ea244e8b988f84deb80"
KEPT = FOLDER / "cifar10"
_EVALUATIONS = (4, 8)
TUNING_ROWS = 16  # from seed 0
_FRESH_SEEDS, _FRESH_ROWS = (1,), 16  # for each seed
_HEAT_ROWS, _FINALISTS = 4, 3
_FLOW_STEPS, _CHECKED_ROWS = 96, 2
_SHOWN = 12


def kept(name: str, compute: Callable[[], Tensor]) -> Tensor:
    """What `compute` returns, which is computed only once."""
    path = KEPT / f"{name}.pt"
    if not path.exists():
        print(f"computing {name}", flush=True)
        KEPT.mkdir(parents=True, exist_ok=True)
        torch.save(compute(), path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return torch.load(path)


def calls_for(evaluations: int) -> int:
    """The budget that `tune` is given."""
    return 50 + 20 * evaluations


def _noise(seed: int, rows: int) -> Tensor:
    return torch.randn(rows, 3, 32, 32, generator=torch.Generator().manual_seed(seed))


class Cifar:
    """The pipeline. Its images are tensors whose pixels run from −1 to 1."""

    def __init__(self) -> None:
        self.pipe = diffusers.DDPMPipeline.from_pretrained(REPOSITORY, revision=REVISION)
        self.pipe.set_progress_bar_config(disable=True)
        self.stock = self.pipe.scheduler
        self.rivals = dict(diffusion_schedulers(self.stock))
        for spacing in ("leading", "trailing"):  # the published config clips its predictions
            self.rivals[f"DDIM, {spacing}, clipped"] = diffusers.DDIMScheduler.from_config(
                self.stock.config, timestep_spacing=spacing
            )

    def images(self, sampler: condot.Sampler, seed: int) -> Tensor:
        """From the pipeline's own call."""
        self.pipe.scheduler = condot.diffusers_scheduler(sampler, like=self.stock)
        generator = torch.Generator().manual_seed(seed)
        images = self.pipe(_FRESH_ROWS, generator, sampler.evaluations, output_type="np").images
        self.pipe.scheduler = self.stock
        return torch.from_numpy(images).permute(0, 3, 1, 2) * 2 - 1

    @torch.no_grad()
    def loop(self, scheduler: Any, steps: dict[str, object], state: Tensor) -> Tensor:
        """The pipeline's loop, without the `generator` that UniPC and DEIS do not take."""
        scheduler.set_timesteps(**steps)
        for timestep in scheduler.timesteps:
            noise = self.pipe.unet(state, timestep).sample
            state = scheduler.step(noise, timestep, state).prev_sample
        return state

    def rival(self, name: str, steps: int, seed: int, rows: int = _FRESH_ROWS) -> Tensor:
        output = self.loop(self.rivals[name], {"num_inference_steps": steps}, _noise(seed, rows))
        return output.clamp(-1, 1)

    def flow(self, steps: int, seed: int, rows: int = _FRESH_ROWS) -> Tensor:
        return self.solved(steps, _noise(seed, rows)).clamp(-1, 1)

    def solved(self, steps: int, noise: Tensor) -> Tensor:
        """Solve the flow by DPM-Solver++ 3, with no code of condot's, and do not clip its end."""
        scheduler = diffusers.DPMSolverMultistepScheduler.from_config(
            self.stock.config, solver_order=3
        )
        crowded = np.unique(np.round(999 * np.linspace(0, 1, steps) ** 1.75))
        return self.loop(scheduler, {"timesteps": crowded[::-1].tolist()}, noise)

    def best_rival(self, steps: int, flow: Tensor) -> tuple[str, Tensor]:
        """All run on a few fresh rows, and the best few on all. The winner, and its images."""
        heat = {}
        for name in self.rivals:
            run = partial(self.rival, name, steps, _FRESH_SEEDS[0], _HEAT_ROWS)
            heat[name] = squared(kept(f"{name}, {steps} steps, heat", run), flow[:_HEAT_ROWS])
        ranked = sorted((name for name in heat if np.isfinite(heat[name])), key=heat.__getitem__)
        finals = {
            name: _fresh(f"{name}, {steps} steps", partial(self.rival, name, steps))
            for name in ranked[:_FINALISTS]
        }
        return min(finals.items(), key=lambda final: squared(final[1], flow))

    def tuned(self, steps: int) -> tuple[condot.Sampler, Tensor]:
        """The table, and the pipeline's images with it."""
        path = KEPT / f"tuned-{steps}.json"
        if not path.exists():
            velocity = condot.diffusers_velocity(self.pipe)
            noise, checkpoint = velocity.noise(TUNING_ROWS), KEPT / f"checkpoint-{steps}"
            calls = calls_for(steps)
            condot.tune(velocity, noise, steps, calls=calls, checkpoint=checkpoint).save(path)
        sampler = condot.load_sampler(path)
        return sampler, _fresh(f"tuned, {steps} steps", partial(self.images, sampler))


def _fresh(name: str, draw: Callable[[int], Tensor]) -> Tensor:
    return torch.cat([kept(f"{name}, seed {seed}", partial(draw, seed)) for seed in _FRESH_SEEDS])


def _draw(rows: dict[str, Tensor], path: Path) -> None:
    """The first fresh noises across, and the samplers down."""
    figure = Figure(figsize=(10, 0.69 * len(rows)), layout="constrained")
    for axes, (name, images) in zip(figure.subplots(len(rows)), rows.items(), strict=True):
        axes.imshow(images[:_SHOWN].permute(2, 0, 3, 1).flatten(1, 2) / 2 + 0.5)
        axes.set_ylabel(name, rotation=0, ha="right", va="center")
        axes.set(xticks=[], yticks=[])
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.trained.pretrained", description=__doc__)
    parser.add_argument("--picture", type=Path, help="where to draw the first images")
    picture = parser.parse_args().picture
    model = Cifar()
    flow = _fresh("flow", partial(model.flow, _FLOW_STEPS))
    finer = kept("finer flow", partial(model.flow, 2 * _FLOW_STEPS, _FRESH_SEEDS[0], _CHECKED_ROWS))
    print(f"Twice the steps move the flow by {squared(finer, flow[:_CHECKED_ROWS]):.1e}.")
    rivals = {steps: model.best_rival(steps, flow) for steps in _EVALUATIONS}

    table, shown = [], {"converged": flow}
    for steps, (name, theirs) in rivals.items():
        sampler, ours = model.tuned(steps)
        print(sampler.report, end="\n\n")
        errors = torch.stack([theirs - flow, ours - flow]).square().flatten(2).mean(2)
        stock, tuned = errors.mean(1).tolist()
        wins = f"{(errors[1] < errors[0]).sum()} of {len(flow)}"
        table.append(
            [str(steps), name, f"{stock:.2e}", f"{tuned:.2e}", f"{stock / tuned:.1f}", wins]
        )
        shown |= {f"{steps} steps: tuned": ours, f"{steps} steps:\n{name}": theirs}
    print(f"Against the best of {len(model.rivals)} schedulers, on {len(flow)} fresh noises:")
    print_table(["N", "Best scheduler", "Its error", "Tuned", "Gain", "Rows won"], table)
    if picture:
        _draw(shown, picture)


if __name__ == "__main__":
    main()
