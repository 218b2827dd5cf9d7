"""What is sampled: the published cases, and the others on which the gentle weight is chosen."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn import datasets
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.preprocessing import scale

import condot
from benchmarks.non_gaussian.distance import Velocity, fine_flow, frechet
from benchmarks.non_gaussian.mixtures import Mixture, clusters, fitted_to, power_law, ring
from benchmarks.non_gaussian.network import trained_velocity
from condot.numeric.arithmetic import Array

REFERENCE_STEPS = 32


@dataclass(frozen=True)
class Case:
    """A model of the CondOT path, the Gaussian that it is calibrated for, and the noise."""

    name: str
    velocity: Velocity
    target: condot.Target
    samples: int
    seed: int

    @cached_property
    def noise(self) -> Array:
        shape = self.samples, self.target.dimension
        return np.random.default_rng(self.seed).standard_normal(shape)

    @cached_property
    def reference(self) -> Array:
        return fine_flow(self.velocity, self.noise, REFERENCE_STEPS)

    def reference_distance(self) -> float:
        """From the reference to one with half its steps: a high estimate of its error."""
        return frechet(fine_flow(self.velocity, self.noise, REFERENCE_STEPS // 2), self.reference)

    def distance(self, result: condot.Calibration) -> float:
        return frechet(condot.sample(self.velocity, self.noise, result), self.reference)


def published(seed: int, samples: int = 10_000) -> Iterator[Case]:
    digits = datasets.load_digits().data / 8 - 1
    mixtures = {
        "digits mixture": fitted_to(digits, 10),
        "power law": power_law(6, 48, 100, 1.5, seed=0),
        "clusters": clusters(5, 16, 1, (0.01, 1), seed=0),
        "ring": ring(8, 2, 0.2),
    }
    for name, mixture in mixtures.items():
        yield Case(name, mixture.velocity, mixture.target(), samples, seed)
    target = condot.Target.from_samples(digits)
    yield Case("digits network", trained_velocity(digits, seed), target, samples, seed)


def for_tuning(seed: int, samples: int = 4000) -> Iterator[Case]:
    for number, mixture in enumerate(_tuning_mixtures()):
        yield Case(f"mixture {number}", mixture.velocity, mixture.target(), samples, seed)


def _tuning_mixtures() -> Iterator[Mixture]:
    for load in (datasets.load_iris, datasets.load_wine, datasets.load_breast_cancer):
        yield fitted_to(scale(load().data), 4)
    for photo in datasets.load_sample_images().images:
        grey = photo.mean(axis=2) / 127.5 - 1
        patches = extract_patches_2d(grey, (5, 5), max_patches=3000, random_state=0)
        yield fitted_to(patches.reshape(len(patches), -1), 6)
    yield fitted_to(2 * datasets.make_moons(2000, noise=0.06, random_state=0)[0], 8)
    yield from (ring(5, 4, 0.3), ring(12, 1, 0.05))
    random = np.random.default_rng(100)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    for seed in range(100, 124):
        count, dimension = int(random.integers(2, 11)), round(between(2, 40))
        if seed % 3:
            spread = between(0.3, 3)
            largest = spread**2 * between(0.05, 2)
            yield clusters(count, dimension, spread, (largest * between(0.002, 1), largest), seed)
        else:
            yield power_law(count, dimension + 8, between(1, 300), between(1, 3), seed)
