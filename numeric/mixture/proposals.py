"""Proposals for importance sampling, which reach the noises that plain draws almost never hit.

A sampler sends a thin layer of noises to the wrong mode, and between far modes that layer holds
nearly all of the error. Its trajectories are those that remain undecided between two components
until late. So each proposal draws the state at some time from the geometric mean of two
components' laws at that time, which is a Gaussian on the border between them. The later the time,
the thinner the layer. A rare component also gets proposals of its own.

The exact flow carries the mixture's law at one time to its law at any other. So a proposal's
density relative to plain draws is its density relative to the mixture at its own time.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_softmax

from condot import progress
from condot.numeric.arithmetic import FLOAT64, FloatArray
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.mixture.field import MixtureField
from condot.numeric.mixture.target import Mixture
from condot.symbolic.mixture import condot_component

MAX_PAIRS = 5000  # of components
MAX_ENTRIES = 2**22  # of one covariance for each pair

# A border's depth is the z for which two components overlap by exp(−z²/2) of the lighter one.
# Plain draws reach shallower borders, and float64 cannot resolve deeper ones.
_LEAST_DEPTH, _MOST_DEPTH, _DEPTH_STEP = 1.75, 8, 0.35
_FINAL_DEPTH = 0.5  # the least at t=1
_EXPONENTS = expit(np.linspace(-6, 6, 49))[:, None]
_PROBES = 8  # draws that tell whether other components hide a border
_HIDDEN = 0.02
_RARE = 0.25  # of the mean weight
_GROWTH = 3  # of a rare component's share of the density, between two of its proposals
_NEGLIGIBLE = 1e-32  # of the second moment: less than float64's rounding of any output


class Proposal(NamedTuple):
    """The Gaussian that is proportional to p^(1 − exponent)·q^exponent at one time.

    Here p and q are the weighted densities of the components `first` and `second`.

    Attributes:
        log_mass: The logarithm of the integral of that product.
        root: A square root of the covariance: a matrix, or its diagonal.
        visibility: Below 1 for a border that other components hide. Draws are allotted by it.
    """

    time: float
    first: int
    second: int
    exponent: float
    log_mass: float
    mean: FloatArray
    root: FloatArray
    visibility: float = 1

    def states(self, noise: FloatArray) -> FloatArray:
        """Turn rows of standard normal noise into draws."""
        return self.mean + (noise @ self.root.T if self.root.ndim == 2 else noise * self.root)


class Snapshot:
    """The laws of a mixture's components at one time of the CondOT path."""

    def __init__(self, mixture: Mixture, time: float) -> None:
        own = mixture.variances[:, None], mixture.means[:, None]
        law = kernel(condot_component())(FLOAT64, time, *own)[:2]
        self._time, self._axes, self._log_weights = time, mixture.axes, np.log(mixture.weights)
        self._field = MixtureField.of(self._log_weights, law, [], mixture.axes, np.log)
        self._means, self._deviations = law[0][:, 0], np.sqrt(law[1][:, 0])
        self._probes = np.random.default_rng(0).standard_normal((_PROBES, mixture.dimension))

    def log_posteriors(self, states: FloatArray) -> FloatArray:
        """Return the log probability of each component (a row) given each state (a column)."""
        return np.asarray(log_softmax(self._field.logits(self._field.offsets(states)), axis=0))

    def share(self, proposal: Proposal) -> float:
        """Estimate the part of the mixture's density at a proposal's draws that its pair gives."""
        logs = self.log_posteriors(proposal.states(self._probes))
        return float(np.exp(logs[list({proposal.first, proposal.second})]).sum(0).mean())

    def component(self, k: int) -> Proposal:
        """Return the proposal that draws from one component."""
        root = self._deviations[k] * (1 if self._axes is None else self._axes[k])
        return Proposal(self._time, k, k, 0, self._log_weights[k], self._means[k], root)

    def border(self, k: int, j: int) -> Proposal:
        """Return the geometric mean of least mass, under which both are about equally likely."""
        # In the coordinates of `frame`, component k is standard normal and j is diagonal.
        frame, shift = self.component(k).root, self._means[j] - self._means[k]
        if self._axes is None:
            shift, spreads = shift / frame, self._deviations[j] / frame
        else:
            whiten = (self._axes[k] / self._deviations[k]).T
            turn, spreads, _ = np.linalg.svd(whiten @ self.component(j).root)
            frame, shift = frame @ turn, whiten @ shift @ turn
        on_j, on_k = _EXPONENTS, 1 - _EXPONENTS
        blends = on_k * spreads**2 + on_j
        losses = on_j * on_k * shift**2 / blends + np.log(blends) - 2 * on_k * np.log(spreads)
        log_weights = on_k * self._log_weights[k] + on_j * self._log_weights[j]
        log_masses = log_weights[:, 0] - losses.sum(1) / 2
        best = int(log_masses.argmin())
        centre, root = on_j[best] * shift / blends[best], frame * spreads / np.sqrt(blends[best])
        mean = self._means[k] + (frame * centre if self._axes is None else frame @ centre)
        return Proposal(self._time, k, j, on_j[best, 0], log_masses[best], mean, root)


def proposals(mixture: Mixture) -> list[Proposal] | None:
    """List the proposals for rare components and for borders, or None if there are too many."""
    weights, count = mixture.weights, len(mixture.weights)
    moments = weights * ((mixture.means - weights @ mixture.means) ** 2 + mixture.variances).sum(1)
    counted = np.flatnonzero(moments > _NEGLIGIBLE * moments.sum()).tolist()
    entries = mixture.dimension ** (1 if mixture.axes is None else 2)
    if math.comb(len(counted), 2) > min(MAX_PAIRS, MAX_ENTRIES // entries):
        return None
    rare = [k for k in counted if weights[k] * count < _RARE]
    return [*_rare_components(mixture, rare), *_borders(mixture, counted)]


def _rare_components(mixture: Mixture, components: list[int]) -> Iterator[Proposal]:
    """Offer each component at the end, and whenever it has come to stand out more from the rest.

    The earlier ones cover the noises near the component, which a sampler may send into it.
    """
    wanted = {k: _GROWTH * mixture.weights[k] for k in components}
    for time in _times(mixture) if components else ():
        snapshot = Snapshot(mixture, time)
        for k in components:
            own = snapshot.component(k)
            if (share := snapshot.share(own)) > wanted[k] or time == 1:
                wanted[k] = _GROWTH * share
                yield own


def _borders(mixture: Mixture, components: list[int]) -> Iterator[Proposal]:
    """Follow each pair's border through time, and offer it whenever it has grown deeper."""
    next_depths = dict.fromkeys(combinations(components, 2), _LEAST_DEPTH)
    for done, time in enumerate(times := _times(mixture)):
        progress.report("finding the borders between modes", done, len(times))
        snapshot = Snapshot(mixture, time)
        for (k, j), wanted in list(next_depths.items()):
            border = snapshot.border(k, j)
            overlap = border.log_mass - math.log(mixture.weights[[k, j]].min())
            # Components that overlap to the end still have draws that stay undecided between them.
            if (depth := math.sqrt(max(-2 * overlap, 0))) < (wanted if time < 1 else _FINAL_DEPTH):
                continue
            next_depths[k, j] = depth + _DEPTH_STEP
            if depth + _DEPTH_STEP > _MOST_DEPTH:
                del next_depths[k, j]
            if (share := snapshot.share(border)) > _HIDDEN:
                yield border._replace(visibility=share)


def _times(mixture: Mixture) -> list[float]:
    """Double the signal-to-noise ratio at each time, from before the modes part to the end."""
    extent = math.sqrt((np.ptp(mixture.means, axis=0) ** 2 + mixture.variances.max(0)).sum())
    odds = np.arange(-math.log(extent), math.log(2 / mixture.variances.min()) / 2, math.log(2) / 2)
    return sorted({*expit(odds).tolist(), 1.0})
