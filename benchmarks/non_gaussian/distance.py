"""How far a few steps land from the flow itself."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from condot.numeric.arithmetic import Array
from condot.symbolic.tableau import CATALOGUE

Velocity: TypeAlias = Callable[[Array, float], Array]


def frechet(first: Array, second: Array) -> float:
    """W2² between the Gaussians with the two samples' means and covariances, as FID is."""
    left, right = (_root(np.cov(rows, rowvar=False)) for rows in (first, second))
    # The best rotation of one root onto the other. The usual difference of traces would cancel.
    u, _, v = np.linalg.svd(right @ left)
    drift = first.mean(axis=0) - second.mean(axis=0)
    return float(drift @ drift + np.sum((left - right @ u @ v) ** 2))


def _root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(variances.clip(0))) @ axes.T)


def fine_flow(velocity: Velocity, noise: Array, steps: int) -> Array:
    """RK4 on the model's own field, with the steps crowded toward both ends."""
    times = np.sin(np.linspace(0, np.pi / 2, steps + 1)) ** 2
    state = noise
    for start, size in zip(times[:-1], np.diff(times), strict=True):

        def rate(node: float, x: Array, start: float = start, size: float = size) -> Array:
            return velocity(x, start + size * node)

        state = CATALOGUE["rk4"].step(rate, state, size, float)
    return state
