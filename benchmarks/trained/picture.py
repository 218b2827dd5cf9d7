"""The U-Nets' samples from one noise, by each sampler of the saved runs."""

from pathlib import Path

import torch
from matplotlib.figure import Figure

import condot
from benchmarks.trained.distance import converged
from benchmarks.trained.runs import SEEDS, Case, saved
from benchmarks.trained.unet import CLASSES
from condot.models.sampler_file import sampler_from_json

_EVALUATIONS = 4
_MODELS = {"unet": "U-Net", "guided-unet": "U-Net, guidance 3"}
_SAMPLERS = {"stock": "best stock", "gentle": "--gentle", "tune": "tune"}
_LARGEST_DIFFERENCE = 0.5


def draw_samples(path: Path) -> None:
    """The first ten fresh noises, one for each class, and beside them their errors."""
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    for panel, (name, title) in zip(figure.subfigures(2), _MODELS.items(), strict=True):
        case = Case(name)
        velocity, noise = case.model.velocity, case.fresh[:CLASSES]
        samples = {"converged": converged(velocity, noise)}
        for column, label in _SAMPLERS.items():
            sampler = sampler_from_json(
                saved(name, column, _EVALUATIONS, SEEDS[0])["sampler"], name
            )
            samples[label] = condot.sample(velocity, noise, sampler)
        images = torch.stack(list(samples.values()))
        left, right = panel.subplots(1, 2, sharey=True)
        left.imshow(_tiled(images), cmap="gray", vmin=-1, vmax=1)
        limits = {"vmin": -_LARGEST_DIFFERENCE, "vmax": _LARGEST_DIFFERENCE}
        differences = right.imshow(_tiled(images - images[0]), cmap="RdBu_r", **limits)
        panel.colorbar(differences, shrink=0.7)
        left.set_title(f"{title}: {_EVALUATIONS} evaluations")
        right.set_title("Difference from converged (pixels run from −1 to 1)")
        height = images.shape[-2]
        left.set_yticks([(k + 0.5) * height for k in range(len(samples))], list(samples))
        for axes in (left, right):
            axes.set_xticks([])
            axes.tick_params(length=0)
    figure.savefig(path, dpi=110)


def _tiled(images: torch.Tensor) -> torch.Tensor:
    """Samplers down, noises across."""
    return images[:, :, 0].permute(0, 2, 1, 3).flatten(2).flatten(0, 1)
