"""Gaussian mixtures, whose CondOT field is known exactly."""

from collections.abc import Callable

import numpy as np
from scipy.stats import ortho_group
from sklearn.mixture import GaussianMixture
from torch import Tensor

import condot
from condot.numeric.arithmetic import Array


class Mixture:
    """Component k has the mean `means[k]`, and `variances[k]` along the columns of `axes[k]`."""

    def __init__(self, weights: Array, means: Array, variances: Array, axes: Array) -> None:
        self.means = means
        self.law = condot.Mixture(weights, means, covariances=(axes * variances[:, None]) @ axes.mT)

    def target(self) -> condot.Target:
        """The centred Gaussian with the same covariance."""
        return self.law.gaussian().with_mean(None)

    def velocity(self) -> Callable[[Tensor, Tensor], Tensor]:
        return self.law.velocity


def ring(count: int, radius: float, deviation: float) -> Mixture:
    """Equal round components on a circle."""
    angles = 2 * np.pi * np.arange(count) / count
    means = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    axes = np.tile(np.eye(2), (count, 1, 1))
    return Mixture(np.full(count, 1 / count), means, np.full((count, 2), deviation**2), axes)


def clusters(
    count: int, dimension: int, spread: float, variances: tuple[float, float], seed: int
) -> Mixture:
    """Random means of deviation `spread`, random axes, and variances log-uniform in a range."""
    random = np.random.default_rng(seed)
    return Mixture(
        random.dirichlet(np.full(count, 5.0)),
        spread * random.standard_normal((count, dimension)),
        np.exp(random.uniform(*np.log(variances), (count, dimension))),
        ortho_group.rvs(dimension, count, random),
    )


def power_law(count: int, dimension: int, largest: float, decay: float, seed: int) -> Mixture:
    """As in images, every component's variances fall as largest·k^−decay, and so do the means'.

    The components' axes are near one another, and their sizes differ.
    """
    random = np.random.default_rng(seed)
    spectrum = largest * np.arange(1.0, dimension + 1) ** -decay
    tilts = 0.3 * random.standard_normal((count, dimension, dimension)) / np.sqrt(dimension)
    return Mixture(
        random.dirichlet(np.full(count, 5.0)),
        np.sqrt(spectrum) * random.standard_normal((count, dimension)),
        random.uniform(0.5, 1.5, (count, 1)) * spectrum,
        np.linalg.qr(np.eye(dimension) + tilts).Q,
    )


def fitted_to(data: Array, count: int, floor: float = 1e-3) -> Mixture:
    """By expectation–maximisation, with `floor` added to every variance."""
    model = GaussianMixture(count, reg_covar=floor, random_state=0).fit(data)
    return Mixture(model.weights_, model.means_, *np.linalg.eigh(model.covariances_))
