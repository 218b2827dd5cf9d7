"""The exact flow of a one-dimensional mixture, and the cumulants along it, in float64."""

from math import comb, log, pi
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from condot.numeric.arithmetic import FloatArray

_MAX_ITERATIONS = 100


class LineMixtures(NamedTuple):
    """Mixtures on the line. The first axis is the component's; the others broadcast with x."""

    weights: FloatArray
    means: FloatArray
    deviations: FloatArray

    def log_parts(self, x: FloatArray) -> FloatArray:
        """The logarithm of each component's weighted density."""
        heights = np.log(self.weights / self.deviations) - log(2 * pi) / 2
        return np.asarray(heights - ((x - self.means) / self.deviations) ** 2 / 2)

    def log_density(self, x: FloatArray) -> FloatArray:
        return np.asarray(logsumexp(self.log_parts(x), axis=0))

    def noise_of(self, x: FloatArray) -> FloatArray:
        """The standard normal's point with the quantile of x. The smaller tail keeps its digits."""
        scores = (x - self.means) / self.deviations
        lower, upper = ((self.weights * ndtr(z)).sum(0) for z in (scores, -scores))
        return np.asarray(np.where(lower < upper, -1, 1) * -ndtri(np.minimum(lower, upper)))

    def state_of(self, noise: FloatArray) -> FloatArray:
        """The inverse of `noise_of`, with a row for each mixture and a column for each noise.

        It takes Newton's steps, within the components' own quantiles.
        """
        own = self.means + self.deviations * noise
        low, high = own.min(0), own.max(0)
        states = (low + high) / 2
        x, open_columns = states, np.arange(len(noise))
        for _ in range(_MAX_ITERATIONS):
            found = self.noise_of(x)
            low, high = np.where(found <= noise, x, low), np.where(found >= noise, x, high)
            slope = np.exp(self.log_density(x) + found**2 / 2 + log(2 * pi) / 2)
            step = x - (found - noise) / slope
            is_done = (abs(found - noise) < 1e-13) | (high - low <= 1e-14 * abs(x)) | (step == x)
            is_inside = (low < step) & (step < high)
            x = np.where(is_inside, step, np.where(is_done, x, (low + high) / 2))
            states[:, open_columns] = x
            if not (is_open := ~is_done.all(0)).any():
                break
            x, low, high = x[:, is_open], low[:, is_open], high[:, is_open]
            noise, open_columns = noise[is_open], open_columns[is_open]
        return np.asarray(states)


def mixed_cumulants(
    weights: FloatArray, means: FloatArray, variances: FloatArray, count: int
) -> list[FloatArray]:
    """κ₁ … κ_count of mixtures of Gaussians. Lowering every variance alike lowers only κ₂."""
    mean = (weights * means).sum(0)
    offsets = means - mean
    own = [np.ones_like(offsets), offsets]  # each component's moments about that mean
    for n in range(1, count):
        own.append(offsets * own[n] + n * variances * own[n - 1])
    moments = [(weights * part).sum(0) for part in own]
    found = {1: mean}
    for n in range(2, count + 1):
        lower = (comb(n - 1, k - 1) * found[k] * moments[n - k] for k in range(2, n - 1))
        found[n] = moments[n] - sum(lower)
    return list(found.values())
