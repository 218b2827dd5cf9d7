"""Midpoint's error on targets that are not Gaussian: `python -m benchmarks.beyond`.

It prints the table of docs/beyond.md and draws docs/images/beyond.png.
"""

from fractions import Fraction
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import condot

FIGURE = Path(__file__).parents[1] / "docs" / "images" / "beyond.png"
STEPS = 2 ** np.arange(1, 10)
COLOURS = {"0": "black", "0.3": "#0b6fb8", "0.5": "#2a9d55", "0.9": "#d1701c"}
CALIBRATED_STEPS = (4, 8, 16)
RANDOM_MIXTURES = 30


def pair(offset: str) -> condot.Mixture:
    """Two equal components at ±offset, with a total variance of 1. At 0 it is a Gaussian."""
    m = Fraction(offset)
    return condot.Mixture([0.5, 0.5], [-m, m], 1 - m**2)


def draw() -> Figure:
    figure = Figure(figsize=(8.4, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 2.2))
    y = np.linspace(-3, 3, 301)
    for offset, colour in COLOURS.items():
        mixture, m = pair(offset), float(offset)
        bumps = np.exp(-((y - mixture.means) ** 2) / (2 * mixture.variances))
        density = mixture.weights @ (bumps / np.sqrt(2 * np.pi * mixture.variances))
        left.plot(y, density, color=colour, linewidth=1.2)
        errors = [condot.sampling_error(mixture, steps=int(n), digits=6) for n in STEPS]
        assert not any(error.is_upper_bound for error in errors)
        power = 4 if m else 6
        limit = float(errors[-1].predicted_w2_squared) * float(STEPS[-1]) ** power
        name = f"m = {offset}" if m else "m = 0, a Gaussian"
        label = f"{name}: {limit:.2g}·S$^{{-{power}}}$"
        right.loglog(STEPS, [float(e.w2_squared) for e in errors], "o", color=colour, markersize=4)
        right.loglog(STEPS, limit / STEPS.astype(float) ** power, color=colour, lw=1, label=label)
    left.set(title="The targets", xlabel="data", ylabel="density")
    right.set(title="Exact errors (dots) and leading terms (lines)", ylabel="$J_S$")
    right.set_xticks(STEPS, map(str, STEPS))
    right.set_xlabel("midpoint steps S")
    right.minorticks_off()
    right.grid(alpha=0.25)
    right.legend(loc="lower left")
    return figure


def gain(mixture: condot.Mixture, steps: int) -> float:
    """CondOT's J_S over that of the schedule that is exact for the mixture's covariance."""
    calibration = condot.calibrate(mixture.gaussian(), steps, exact=True)
    before = condot.sampling_error(mixture, steps=steps, digits=6)
    after = condot.sampling_error(mixture, calibration, digits=6)
    return float(before.w2_squared / after.w2_squared)


def random_mixture(random: np.random.Generator) -> condot.Mixture:
    """Two or three components, with normal means and variances log-uniform from 0.1 to 2."""
    count = random.integers(2, 4)
    variances = np.exp(random.uniform(np.log(0.1), np.log(2), count))
    return condot.Mixture(random.dirichlet([3] * count), random.standard_normal(count), variances)


def main() -> None:
    print("| Target |", " | ".join(f"S = {steps}" for steps in CALIBRATED_STEPS), "|")
    print("| --- " * (len(CALIBRATED_STEPS) + 1) + "|")
    for offset in list(COLOURS)[1:]:
        gains = (f"{gain(pair(offset), steps):.3g}" for steps in CALIBRATED_STEPS)
        print(f"| m = {offset} |", " | ".join(gains), "|")
    random = np.random.default_rng(0)
    mixtures = [random_mixture(random) for _ in range(RANDOM_MIXTURES)]
    table = np.array([[gain(mixture, n) for mixture in mixtures] for n in CALIBRATED_STEPS])
    cells = (f"{np.median(row):.3g}; {(row > 1).sum()} gain" for row in table)
    print(f"| {RANDOM_MIXTURES} random mixtures: the median |", " | ".join(cells), "|")
    draw().savefig(FIGURE, dpi=130)


if __name__ == "__main__":
    main()
