"""The models that are sampled: four networks, and four mixtures with their exact fields."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from sklearn import datasets
from torch import Tensor

import condot
from benchmarks.trained import mixtures, perceptron, unet
from benchmarks.trained.cache import trained

Velocity = Callable[[Tensor, Tensor], Tensor]


@dataclass(frozen=True)
class Model:
    """A velocity, the Gaussian with its data's covariance, and how many noises it is given."""

    velocity: Velocity
    target: Callable[[], condot.Target]
    shape: tuple[int, ...]
    tuning_rows: int
    test_rows: int
    dtype: torch.dtype = torch.float32

    def noise(self, rows: int, seed: int) -> Tensor:
        generator = torch.Generator().manual_seed(seed)
        return torch.randn((rows, *self.shape), generator=generator, dtype=self.dtype)


def _unet(guidance: float) -> Model:
    network = trained("unet", unet.UNet, unet.train).to(memory_format=torch.channels_last)

    def velocity(x: Tensor, t: Tensor) -> Tensor:
        labels = torch.arange(len(x)) % unet.CLASSES
        if guidance == 1:
            return network(x, t, labels)
        plain = network(x, t, torch.full_like(labels, unet.NO_LABEL))
        return plain + guidance * (network(x, t, labels) - plain)

    def target() -> condot.Target:
        return condot.Target.from_samples(unet.fashion_mnist()[0].flatten(1).double().numpy())

    return Model(velocity, target, unet.SHAPE, tuning_rows=64, test_rows=300)


def _perceptron(name: str, data: np.ndarray, width: int, rows: tuple[int, int]) -> Model:
    build = partial(perceptron.Perceptron, data.shape[1], width)
    network = trained(name, build, partial(perceptron.train, rows=torch.tensor(data).float()))
    return Model(network, partial(condot.Target.from_samples, data), data.shape[1:], *rows)


def _mixture(mixture: mixtures.Mixture, rows: tuple[int, int]) -> Model:
    shape = mixture.means.shape[1:]
    return Model(mixture.velocity(), mixture.target, shape, *rows, torch.float64)


def _digits() -> np.ndarray:
    return datasets.load_digits().data / 8 - 1


def _moons() -> np.ndarray:
    return 2 * datasets.make_moons(20_000, noise=0.06, random_state=0)[0] - [1, 0.5]


MODELS: dict[str, Callable[[], Model]] = {
    "unet": lambda: _unet(guidance=1),
    "guided-unet": lambda: _unet(guidance=3),
    "digits": lambda: _perceptron("digits", _digits(), width=256, rows=(128, 4000)),
    "moons": lambda: _perceptron("moons", _moons(), width=64, rows=(1024, 10_000)),
    "digits-mixture": lambda: _mixture(mixtures.fitted_to(_digits(), 10), rows=(256, 4000)),
    "power-law": lambda: _mixture(mixtures.power_law(6, 48, 100, 1.5, seed=0), rows=(256, 4000)),
    "clusters": lambda: _mixture(
        mixtures.clusters(5, 16, 1, (0.01, 1), seed=0), rows=(512, 10_000)
    ),
    "ring": lambda: _mixture(mixtures.ring(8, 2, 0.2), rows=(1024, 10_000)),
}
U_NETS = ("unet", "guided-unet")
