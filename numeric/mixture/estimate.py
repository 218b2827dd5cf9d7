"""Estimate a sampler's mean squared distance from a mixture's exact flow, by importance sampling.

The flow pairs each output with a point of the target, so that mean is an upper bound on W2². The
draws come from plain noise and from the proposals of `proposals.py`, and are weighted by the
balance heuristic. Each batch shifts the next toward the proposals that have contributed most,
which leaves the estimate unbiased.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853
from scipy.special import logsumexp

from condot import progress
from condot.errors import InputError, worded
from condot.numeric.arithmetic import FLOAT64, Array, FloatArray
from condot.numeric.mixture.proposals import Proposal, Snapshot, proposals
from condot.numeric.mixture.target import Mixture
from condot.numeric.mixture.transport import Map, MixtureModel, Transport
from condot.numeric.real import Real, real

MAX_SAMPLES = 10**7
MAX_EVALUATIONS = 10**5
_TOLERANCES = (1e-5, 1e-7, 1e-9, 1e-11, 1e-13)  # of the solver that stands for the exact flow
_PILOT_ROWS = 128
_BATCH = 2**17  # components times coordinates times rows
_MAX_SOLVER_STEPS = 20_000
_AIM = 0.05  # for the relative standard error, unless the number of draws is given
_LEAST_EFFECTIVE = 100  # sample size, below which a standard error is unreliable
_SAMPLES_PER_PROPOSAL = 8


class Estimate(NamedTuple):
    """The mean square, and whether it and its standard error passed the checks on them."""

    mean_square: Real
    standard_error: Real
    samples: int
    is_reliable: bool


class _Draws:
    """Makes weighted draws, and follows them along the exact flow and through the sampler.

    A draw's source is 0 for plain noise, and n + 1 for proposal n.
    """

    def __init__(
        self, mixture: Mixture, carry: Map, offered: Sequence[Proposal], seed: int
    ) -> None:
        self._mixture, self._carry, self._offered = mixture, carry, offered
        self._times = sorted({0.0, 1.0, *(proposal.time for proposal in offered)})
        self._snapshots = [Snapshot(mixture, time) for time in self._times]
        self._starts = np.searchsorted(self._times, [0, *(x.time for x in offered)])
        self._pairs = np.array([(0, 0), *((x.first, x.second) for x in offered)]).T
        self._exponents = np.array([0, *(x.exponent for x in offered)])[:, None]
        self._log_masses = np.array([0, *(x.log_mass for x in offered)])[:, None]
        self._random, self._pilot = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        visible = np.array([proposal.visibility for proposal in offered])
        self._first_shares = np.append(1, 2 * visible / visible.sum()) / (3 if offered else 1)
        self._shares, self._credits = self._first_shares, np.zeros(len(offered) + 1)
        self._rows = max(1, min(_BATCH // mixture.means.size, 2**22 // len(self._shares)))

    def tolerance(self) -> float | None:
        """Tighten the solver's tolerance until trial terms change by under 2%, or return None."""
        trial = self._drawn(self._pilot, min(_PILOT_ROWS, self._rows))
        before, _ = self._terms(*trial, _TOLERANCES[0])
        for tolerance in _TOLERANCES[1:]:
            finer, _ = self._terms(*trial, tolerance)
            if abs(finer - before).sum() < finer.sum() / 50:
                return tolerance
            before = finer
        return None

    def take(self, count: int, tolerance: float) -> FloatArray:
        """Return `count` more terms, each of which has the mean square as its expectation."""
        batches, rows = [], min(self._rows, max(count // 4, _PILOT_ROWS))
        for done in range(0, count, rows):
            progress.report("following the exact flow", done, count)
            drawn = self._drawn(self._random, min(rows, count - done))
            terms, parts = self._terms(*drawn, tolerance)
            batches.append(terms)
            self._credits += parts @ terms
            if self._credits.any():
                self._shares = (self._first_shares + self._credits / self._credits.sum()) / 2
        return np.concatenate(batches)

    def _drawn(self, random: np.random.Generator, rows: int) -> tuple[FloatArray, Array]:
        noise = random.standard_normal((rows, self._mixture.dimension))
        return noise, random.choice(len(self._shares), rows, p=self._shares)

    def _terms(
        self, noise: FloatArray, sources: Array, tolerance: float
    ) -> tuple[FloatArray, FloatArray]:
        """Return each draw's weighted squared distance, and each source's part in its density."""
        states = self._trajectories(noise, sources, tolerance)
        with np.errstate(all="ignore"):
            squares = ((self._carry(states[0]) - states[-1]) ** 2).sum(1)
        if not np.isfinite(squares.sum()):
            raise InputError("the sampler's output overflows float64. Take more steps.")
        posteriors = np.array(list(map(Snapshot.log_posteriors, self._snapshots, states)))
        first, second = posteriors[self._starts, self._pairs]
        ratios = (1 - self._exponents) * first + self._exponents * second - self._log_masses
        ratios[0] = 0
        parts = ratios + np.log(self._shares)[:, None]
        total = logsumexp(parts, axis=0)
        return squares * np.exp(-total), np.exp(parts - total)

    def _trajectories(self, noise: FloatArray, sources: Array, tolerance: float) -> FloatArray:
        """Follow each draw from its source's time to both ends. The first axis is the time's."""
        states, starts = np.empty((len(self._times), *noise.shape)), self._starts[sources]
        for row, source in enumerate(sources):
            drawn = self._offered[source - 1].states(noise[row]) if source else noise[row]
            states[starts[row], row] = drawn
        forward = list(pairwise(range(len(self._times))))
        for here, there in (*forward, *(leg[::-1] for leg in reversed(forward))):
            if (rows := starts <= here if here < there else starts >= here).any():
                span = self._times[here], self._times[there]
                states[there, rows] = exact_flow(self._mixture, states[here, rows], tolerance, span)
        return states


def estimate(mixture: Mixture, transport: Transport, samples: int | None, seed: int) -> Estimate:
    """Estimate the mean square. If the result cannot be relied on, a note says why.

    By default it takes 4,096 draws, or as few as 256 for a large mixture, and goes on to at most
    four times as many while the standard error is above 5%.
    """
    if transport.evaluations > MAX_EVALUATIONS:
        raise InputError(
            f"the sampler has {transport.evaluations:,} evaluations, past the limit of "
            f"{MAX_EVALUATIONS:,} for a mixture. Take fewer steps."
        )
    least = samples or int(np.clip(2**19 // mixture.means.size, 256, 4096))
    most = samples or 4 * least
    carry = transport.on(MixtureModel(mixture, FLOAT64, "balls", 40 + transport.cancelled_digits))
    offered = proposals(mixture)
    draws = _Draws(mixture, carry, offered or (), seed)
    needed = _SAMPLES_PER_PROPOSAL * sum(proposal.visibility for proposal in offered or ())
    tolerance = draws.tolerance()
    values = np.empty(0)
    while True:
        count = min(max(least, len(values) // 2), most - len(values))
        values = np.append(values, draws.take(count, tolerance or _TOLERANCES[-1]))
        mean, count = float(values.mean()), len(values)
        spread = float((values / mean).std(ddof=1)) if mean else 0
        relative_error = spread / math.sqrt(count)
        if count == most or not tolerance or (relative_error <= _AIM and count >= needed):
            break
    # Kish's effective sample size is the count over 1 + spread².
    needed = max(needed, _LEAST_EFFECTIVE * (1 + spread**2))
    if doubt := _doubt(offered is not None, tolerance is not None, count, needed):
        progress.note(worded(f"the figure is an estimate, and may not bound W2²: {doubt}"))
    error = mean * relative_error
    # Down to the standard error's second digit.
    digits = 2 + math.floor(math.log10(mean)) - math.floor(math.log10(error)) if error else 2
    return Estimate(real(mean, min(digits, 6)), real(error, 2), count, not doubt)


def _doubt(has_proposals: bool, is_resolved: bool, count: int, needed: float) -> str | None:
    """Say why the estimate or its standard error may be wrong, if there is a reason."""
    if not is_resolved:
        return (
            "the sampler is as near to the exact flow as float64 can tell, so much of the figure "
            "is the solver's own error. The true one may be far smaller."
        )
    if not has_proposals:
        return (
            "the mixture is too large for the borders between its components to be sampled. If "
            "its modes are far apart, the true figure may be far larger. Use fewer components."
        )
    if count < needed:
        enough = min(2 ** math.ceil(math.log2(2 * needed)), MAX_SAMPLES)
        return (
            "too few draws carry it, or a rare component or a border between modes is drawn "
            f"rarely or never. Try --samples {enough}."
        )
    return None


def exact_flow(
    mixture: Mixture, states: FloatArray, tolerance: float, span: tuple[float, float] = (0, 1)
) -> FloatArray:
    """Carry rows of states along CondOT's exact flow, from one time to an earlier or later one.

    The map from noise to data is the same under every schedule.
    """

    def rate(t: float, x: FloatArray) -> FloatArray:
        return np.asarray(mixture.velocity(x.reshape(states.shape), t)).ravel()

    least = tolerance * math.sqrt(min(mixture.variances.min(), 1))
    solver = DOP853(rate, span[0], states.ravel(), span[1], rtol=tolerance, atol=least)
    for _ in range(_MAX_SOLVER_STEPS):
        if solver.status == "running":
            solver.step()
    if solver.status != "finished":
        raise InputError(
            "float64 cannot follow this mixture's exact flow: its variances are too small, or its "
            "means too far apart. Rescale it, or widen its components."
        )
    return np.asarray(solver.y.reshape(states.shape))
