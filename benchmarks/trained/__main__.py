"""Print the tables of docs/tuning.md, in Markdown. Needs torch, diffusers and scikit-learn.

Trained weights and scores are kept in the user's cache folder, so a second call resumes.
"""

import argparse
import logging
from itertools import product
from pathlib import Path

import torch

from benchmarks.trained import tables
from benchmarks.trained.models import MODELS, U_NETS
from benchmarks.trained.picture import draw_samples
from benchmarks.trained.runs import BUDGETS, COLUMNS, EVALUATIONS, SEEDS, Case, path_of
from condot import progress


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.trained", description=__doc__)
    parser.add_argument("models", nargs="*", help=f"any of {', '.join(MODELS)}; by default, all")
    parser.add_argument("--evaluations", type=int, nargs="+", default=EVALUATIONS, help="even ones")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS, help="of the noise")
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=COLUMNS[:-2])
    parser.add_argument("--against", type=Path, help="a checkout whose tune to compare with")
    parser.add_argument("--again", action="store_true", help="repeat the runs that are saved")
    parser.add_argument("--picture", type=Path, help="draw the U-Nets' samples to this file")
    options = parser.parse_args()
    names = options.models or list(MODELS)
    if unknown := set(names) - set(MODELS):
        parser.error(f"no model is called {unknown.pop()!r}")
    torch.set_num_threads(1)  # the order of sums, and so the last digits, depend on it
    logging.getLogger("condot").setLevel(logging.ERROR)  # the tables count tune's warnings
    runs = []
    for name in names:
        case = Case(name)
        # So few rows are meant for images, and not for points in a few dimensions.
        columns = ["stock", *(c for c in options.columns if c not in BUDGETS or name in U_NETS)]
        own = list(product(columns, options.evaluations, options.seeds))
        for run in own if options.again else ():
            path_of(name, *run).unlink(missing_ok=True)
        with progress.listening(lambda *_: None):
            for run in own:
                case.run(*run)
        if options.against:
            case.run_in(options.against, options.evaluations, options.seeds)
            own += product(["other"], options.evaluations, options.seeds)
        runs += [tables.Run(name, *run) for run in own if run[0] != "stock"]
    tables.print_all(runs)
    if options.picture:
        draw_samples(options.picture)


if __name__ == "__main__":
    main()
