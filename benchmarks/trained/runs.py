"""One model's samplers, each scored on the same fresh noise and saved as soon as it is."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TypedDict

import torch
from torch import Tensor

import condot
from benchmarks.trained.adam import trained_by_adam
from benchmarks.trained.cache import FOLDER
from benchmarks.trained.distance import converged, frechet, squared
from benchmarks.trained.models import MODELS, Model
from condot.atomic import write_atomically
from condot.models.rivals import has_diffusers, stock_samplers

EVALUATIONS = (4, 8)
SEEDS = (3, 4)  # of the noise to tune on; tune's constants were chosen with 0, 1 and 2
# The rows, and the calls as a + b·N.
BUDGETS = {"half": (16, 100, 25), "quarter": (16, 50, 12), "few-rows": (8, 100, 25)}
COLUMNS = ("gentle", "tune", *BUDGETS, "gradients", "adam")
_FRESH_SEED, _FINALISTS, _ADAM_REFERENCE_STEPS = 1000, 5, 16
_TUNE_IN_A_CHECKOUT = """
import sys, torch, condot
from benchmarks.trained.models import MODELS
torch.set_num_threads(1)
model = MODELS[sys.argv[1]]()
for evaluations, seed, path in zip(*[iter(sys.argv[2:])] * 3):
    noise = model.noise(model.tuning_rows, int(seed))
    condot.tune(model.velocity, noise, int(evaluations)).save(path)
"""


class Score(TypedDict):
    """A sampler, and its distances from the converged flow of the fresh noise."""

    sampler: dict[str, object]
    squared: float
    frechet: float


def path_of(name: str, column: str, evaluations: int, seed: int) -> Path:
    own = "" if column in ("stock", "gentle") else f"-{seed}"
    return FOLDER / "scores" / f"{name}-{column}-{evaluations}{own}.json"


def saved(name: str, column: str, evaluations: int, seed: int) -> Score:
    return json.loads(path_of(name, column, evaluations, seed).read_text())


@dataclass(frozen=True)
class Case:
    """A model, with fresh noise that no fit sees."""

    name: str

    @cached_property
    def model(self) -> Model:
        return MODELS[self.name]()

    @cached_property
    def fresh(self) -> Tensor:
        return self.model.noise(self.model.test_rows, _FRESH_SEED)

    @cached_property
    def reference(self) -> Tensor:
        path = FOLDER / f"{self.name}-converged.pt"
        if not path.exists():
            FOLDER.mkdir(parents=True, exist_ok=True)
            torch.save(converged(self.model.velocity, self.fresh), path.with_suffix(".part"))
            path.with_suffix(".part").replace(path)
        return torch.load(path)

    def run(self, column: str, evaluations: int, seed: int) -> None:
        """Make, score and save one sampler, unless that is done."""
        self._keep(column, evaluations, seed, lambda: self._sampler(column, evaluations, seed))

    def run_in(self, checkout: Path, counts: Sequence[int], seeds: Sequence[int]) -> None:
        """The column "other": `tune` with its default budget, as another checkout has it."""
        paths = {
            run: FOLDER / "{}-other-{}-{}.json".format(self.name, *run)
            for run in product(counts, seeds)
        }
        jobs = [str(x) for run, path in paths.items() if not path.exists() for x in (*run, path)]
        if jobs:
            command = [sys.executable, "-c", _TUNE_IN_A_CHECKOUT, self.name, *jobs]
            environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
            subprocess.run(command, cwd=checkout, env=environment, check=True)
        for run, path in paths.items():
            self._keep("other", *run, lambda path=path: condot.load_sampler(path))

    def _keep(
        self, column: str, evaluations: int, seed: int, make: Callable[[], condot.Sampler]
    ) -> None:
        path = path_of(self.name, column, evaluations, seed)
        if path.exists():
            return
        print(path.stem, file=sys.stderr, flush=True)
        sampler = make()
        output = condot.sample(self.model.velocity, self.fresh, sampler)
        distances = squared(output, self.reference), frechet(output, self.reference)
        score = Score(sampler=sampler.to_json(), squared=distances[0], frechet=distances[1])
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(score))

    def _sampler(self, column: str, evaluations: int, seed: int) -> condot.Sampler:
        model = self.model
        if column == "stock":
            return self._best_stock(evaluations)
        if column == "gentle":
            return condot.calibrate(model.target(), evaluations // 2, gentle=True).sampler
        if column in BUDGETS:
            rows, fixed, each = BUDGETS[column]
            calls = fixed + each * evaluations
            return condot.tune(model.velocity, model.noise(rows, seed), evaluations, calls=calls)
        noise = model.noise(model.tuning_rows, seed)
        if column == "adam":
            ends = converged(model.velocity, noise, _ADAM_REFERENCE_STEPS)
            return trained_by_adam(model.velocity, noise, ends, self._best_stock(evaluations))
        return condot.tune(model.velocity, noise, evaluations, gradients=column == "gradients")

    def _best_stock(self, evaluations: int) -> condot.Sampler:
        """All stock samplers run on a tenth of the fresh noise, and the best few on all of it."""
        if not has_diffusers():
            raise SystemExit("The rivals include diffusers' schedulers: pip install diffusers")

        def distance(sampler: condot.Sampler, rows: int | None = None) -> float:
            output = condot.sample(self.model.velocity, self.fresh[:rows], sampler)
            return squared(output, self.reference[:rows])

        heat = sorted(stock_samplers(evaluations), key=lambda s: distance(s, len(self.fresh) // 10))
        return min(heat[:_FINALISTS], key=distance)
