"""Print a spectrum's error on the best grid, beside that on the uniform grid and the best shift.

    python -m benchmarks.best_grids FILE

FILE holds variances. Those that are 0 are left out, since they make KL infinite.
"""

import sys

import condot

RUNS = (
    ("euler", 10),
    ("ddpm", 10),
    ("midpoint", 5),
    ("ab2", 10),
    ("dpmpp-2m", 10),
    ("dpmpp-2m", 20),
)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    target = condot.load_target(sys.argv[1])
    variances = [target.variances[n] for n in target.directions if target.variances[n]]
    print("| Method, steps | W2²: uniform | best shift | best grid | KL: best shift | best grid |")
    print("| --- " * 6 + "|")
    for method, steps in RUNS:
        w2, kl = (
            condot.calibrate(variances, steps, method=method, vary="grid", metric=m)
            for m in ("w2", "kl")
        )
        figures = w2.baselines.uniform, w2.baselines.shifted, w2.loss, kl.baselines.shifted, kl.loss
        print(
            f"| `{method}`, {steps} | {' | '.join(f'{float(x):.5g}' for x in figures)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
