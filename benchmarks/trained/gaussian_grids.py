"""Does the grid that is best for a model's covariance help the model itself?

Each figure is a gain: the error on the best shifted grid, divided by that on the calibrated one.
The error is the mean squared distance from the converged flow. The shift is chosen on the model,
with other noise than the errors are measured on.
"""

import logging
import sys
from collections.abc import Iterator
from itertools import product

import torch

import condot
from benchmarks.trained.distance import converged, squared
from benchmarks.trained.models import MODELS
from benchmarks.trained.tables import print_table

RUNS = tuple(product(("euler", "dpmpp-2m"), (4, 8)))
METRICS = ("w2", "kl")
_SHIFTS = (0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7)


def _gains(name: str) -> Iterator[list[str]]:
    model = MODELS[name]()
    choosing, testing = (model.noise(model.tuning_rows, seed) for seed in (1, 2))
    flows = {id(noise): converged(model.velocity, noise, steps=24) for noise in (choosing, testing)}

    def error(sampler: condot.Sampler, noise: torch.Tensor) -> float:
        return squared(condot.sample(model.velocity, noise, sampler), flows[id(noise)])

    target = model.target()
    # KL needs positive variances, and the mean does not matter to these methods.
    variances = [target.variances[n] for n in target.directions if target.variances[n]]
    rows = {metric: [name, metric] for metric in METRICS}
    for method, steps in RUNS:
        shifted = [condot.Sampler.stock(method, steps, f"shift:{shift}") for shift in _SHIFTS]
        rival = error(min(shifted, key=lambda sampler: error(sampler, choosing)), testing)
        for metric, row in rows.items():
            best = condot.calibrate(variances, steps, method=method, vary="grid", metric=metric)
            row.append(f"{rival / error(best.sampler, testing):.2f}")
    yield from rows.values()


def main() -> None:
    torch.set_num_threads(1)
    logging.getLogger("condot").setLevel(logging.ERROR)
    print_table(
        ["Model", "Metric", *(f"`{method}`, {steps}" for method, steps in RUNS)],
        [row for name in sys.argv[1:] or MODELS for row in _gains(name)],
    )


if __name__ == "__main__":
    main()
