"""Pierret and Galerne's table of W2 for four samplers on a variance-preserving path.

From "Diffusion models for Gaussian distributions: Exact solutions and Wasserstein errors". Give the
path of their CIFAR-10 eigenvalues: code/cifar10.npy in the repository
emilePi/Diffusion-models-for-Gaussian-distributions-Exact-solutions-and-Wasserstein-errors.
"""

import argparse
import math
import sys

import condot

ALPHA = "exp(-(1-t)/20 - 199*(1-t)^2/40)"
BETA = f"sqrt(1 - ({ALPHA})^2)"
POINTS = (50, 250, 500, 1000)
PRINTED = {
    "euler-maruyama": ("4.68", "0.70", "0.40", "0.27"),
    "euler": ("1.79", "0.48", "0.32", "0.25"),
    "heun2": ("0.59", "0.15", "0.18", "0.19"),
    "rk4": ("2.60", "0.12", "0.17", "0.19"),
}


def distance(target: condot.Target, method: str, points: int, arithmetic: str) -> float:
    """Their N counts the grid's points, of which RK4 gets a quarter."""
    steps = (points // 4 if method == "rk4" else points) - 1
    options = {"alpha": ALPHA, "span": (0, "0.999"), "start": 1, "arithmetic": arithmetic}
    return math.sqrt(
        condot.sampling_error(target, BETA, steps, method=method, **options).w2_squared
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eigenvalues", help="the path of cifar10.npy")
    parser.add_argument("--arithmetic", default="float64")
    arguments = parser.parse_args()
    target, agreed = condot.load_target(arguments.eigenvalues, kind="variances"), 0
    print(f"| Method | {' | '.join(f'N = {n}' for n in POINTS)} |\n{'| --- ' * 5}|")
    for method, row in PRINTED.items():
        found = [distance(target, method, points, arguments.arithmetic) for points in POINTS]
        agreed += sum(f"{ours:.2f}" == theirs for ours, theirs in zip(found, row, strict=True))
        cells = (f"{ours:.4f} ({theirs})" for ours, theirs in zip(found, row, strict=True))
        print(f"| {method} | {' | '.join(cells)} |", flush=True)
    cells = len(PRINTED) * len(POINTS)
    print(f"\n{agreed} of {cells} round to the published figure, which is in brackets.")
    sys.exit(agreed != cells)


if __name__ == "__main__":
    main()
