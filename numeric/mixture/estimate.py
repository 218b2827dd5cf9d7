"""A sampler's mean squared distance from a mixture's exact flow, estimated from draws of the noise.

The flow pairs each output with a point of the target, so that mean is an upper bound on W2².
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from condot import progress
from condot.errors import InputError
from condot.numeric.arithmetic import FLOAT64, FloatArray
from condot.numeric.mixture.target import Mixture
from condot.numeric.mixture.transport import MixtureModel, Transport
from condot.numeric.real import Real, real

MAX_SAMPLES = 10**7
MAX_EVALUATIONS = 10**5
_TOLERANCES = (1e-5, 1e-7, 1e-9, 1e-11, 1e-13)  # of the solver that stands for the exact flow
_PILOT_ROWS = 64
_BATCH = 2**17  # components times coordinates times rows
_MAX_SOLVER_STEPS = 20_000
_RARE = 10  # draws of a component that are too few for a standard error


class Estimate(NamedTuple):
    mean_square: Real
    standard_error: Real
    samples: int


def estimate(mixture: Mixture, transport: Transport, samples: int | None, seed: int) -> Estimate:
    """By default from 4,096 draws, or from as few as 256 for a large mixture."""
    if transport.evaluations > MAX_EVALUATIONS:
        raise InputError(
            f"the sampler has {transport.evaluations:,} evaluations, past the limit of "
            f"{MAX_EVALUATIONS:,} for a mixture. Take fewer steps."
        )
    samples = samples or int(np.clip(2**19 // mixture.means.size, 256, 4096))
    carry = transport.on(MixtureModel(mixture, FLOAT64, "balls", 40 + transport.cancelled_digits))
    random, rows = np.random.default_rng(seed), max(1, min(512, _BATCH // mixture.means.size))
    squares, tolerance = [], None
    for done in range(0, samples, rows):
        progress.report("following the exact flow", done, samples)
        noise = random.standard_normal((min(rows, samples - done), mixture.dimension))
        with np.errstate(all="ignore"):
            output = carry(noise)
            if not np.isfinite((output**2).sum()):
                raise InputError("the sampler's output overflows float64. Take more steps.")
        tolerance = tolerance or _tolerance(mixture, noise[:_PILOT_ROWS], output[:_PILOT_ROWS])
        squares.append(((output - exact_flow(mixture, noise, tolerance)) ** 2).sum(1))
    if mixture.weights.min() * samples < _RARE:
        progress.note(
            f"a component of weight {mixture.weights.min():.2g} is drawn rarely or never, so the "
            "estimate and its standard error may miss its share. Take more samples."
        )
    values = np.concatenate(squares)
    mean = float(values.mean())
    error = mean and mean * float((values / mean).std(ddof=1)) / math.sqrt(samples)
    # Down to the standard error's second digit.
    digits = 2 + math.floor(math.log10(mean)) - math.floor(math.log10(error)) if error else 2
    return Estimate(real(mean, min(digits, 6)), real(error, 2), samples)


def exact_flow(mixture: Mixture, noise: FloatArray, tolerance: float) -> FloatArray:
    """Where the flow takes each row of noise. Its end is the same under every schedule."""

    def rate(t: float, x: FloatArray) -> FloatArray:
        return np.asarray(mixture.velocity(x.reshape(noise.shape), t)).ravel()

    least = tolerance * math.sqrt(min(mixture.variances.min(), 1))
    solver = DOP853(rate, 0, noise.ravel(), 1, rtol=tolerance, atol=least)
    for _ in range(_MAX_SOLVER_STEPS):
        if solver.status == "running":
            solver.step()
    if solver.status != "finished":
        raise InputError(
            "float64 cannot follow this mixture's exact flow: its variances are too small, or its "
            "means too far apart. Rescale it, or widen its components."
        )
    return np.asarray(solver.y.reshape(noise.shape))


def _tolerance(mixture: Mixture, noise: FloatArray, output: FloatArray) -> float:
    """The finer of the first two whose flows differ by under a hundredth of the error."""
    before = exact_flow(mixture, noise, _TOLERANCES[0])
    for tolerance in _TOLERANCES[1:]:
        finer = exact_flow(mixture, noise, tolerance)
        if np.linalg.norm(finer - before) < np.linalg.norm(output - finer) / 100:
            return tolerance
        before = finer
    progress.note(
        "the sampler is as near to the exact flow as float64 can tell, so the estimate is mostly "
        "the solver's own error. The true figure may be far smaller."
    )
    return _TOLERANCES[-1]
