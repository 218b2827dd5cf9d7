"""Print the table of docs/benchmarks.md. Name sections to run only those."""

import sys
import tempfile
from collections.abc import Iterator
from functools import cache

import mpmath

from benchmarks.speed import jobs
from benchmarks.speed.measure import Measurement, command, measure


def _row(work: str, ours: Measurement, against: str, theirs: Measurement) -> str:
    ratio = theirs.seconds / ours.seconds
    verdict = f"{ratio:.3g}× faster" if ratio >= 1 else f"{1 / ratio:.3g}× the time"
    cells = (
        work,
        f"{ours.seconds:.3g} s, {ours.megabytes:.0f} MB",
        against,
        f"{theirs.seconds:.3g} s, {theirs.megabytes:.0f} MB",
        verdict,
    )
    return f"| {' | '.join(cells)} |"


def _same(work: str, ours: Measurement, against: str, theirs: Measurement) -> str:
    if ours.value != theirs.value:
        sys.exit(f"{work}: condot gives {ours.value}, but {against} gives {theirs.value}")
    return _row(work, ours, against, theirs)


@cache
def _baseline_roots() -> Measurement:
    return measure(jobs.baseline_roots, jobs.CONVERGING)


def roots() -> Iterator[str]:
    yield _same("the paper's 16 roots", measure(jobs.roots), "baseline", _baseline_roots())


def losses() -> Iterator[str]:
    for kind, shift in (("polynomial", 1), ("cosine", 1), ("polynomial", 3), ("cosine", 3)):
        work = f"J_S, {kind} β, {'uniform' if shift == 1 else f'shift:{shift}'}"
        ours = measure(jobs.loss, kind, 65536, shift)
        theirs = measure(jobs.baseline_loss, kind, 65536, shift)
        yield _same(f"{work}, S=65536", ours, "baseline", theirs)
        if shift == 1:
            steps = 10**9 if kind == "polynomial" else 4 * 65536
            longer = measure(jobs.loss, kind, steps, shift)
            yield _row(f"{work}, S={steps}", longer, "itself at S=65536", ours)


def fits() -> Iterator[str]:
    eigh = measure(jobs.eigh, 3072)
    for steps in (8, 32):
        small, large = (measure(jobs.fit, count, steps) for count in (3072, 30720))
        yield _row(f"fit to 3072 variances, S={steps}", small, "`eigh`, 3072×3072", eigh)
        yield _row(f"fit to 30720 variances, S={steps}", large, "itself at 3072", small)


def defects() -> Iterator[str]:
    work, ours = "RK4's defect, order 10", measure(jobs.defect, 10)
    yield _same(work, ours, "sympy's `series()`", measure(jobs.series_defect, 10))
    yield _row(work, ours, "nodepy's error coefficients", measure(jobs.nodepy_trees, 10))
    yield _row(work, ours, "kauri's error coefficients", measure(jobs.kauri_trees, 10))


def reproduce() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        ours = measure(command, "-m", "condot", "reproduce", "-o", folder)
    parts = _baseline_roots(), measure(jobs.baseline_roots, jobs.FAILING)
    table = Measurement(sum(p.seconds for p in parts), max(p.megabytes for p in parts), None)
    yield _row("`condot reproduce`", ours, "baseline, the 20 iterations", table)


def startup() -> Iterator[str]:
    sympy = measure(command, "-c", "import sympy")
    for words in ("--help", "calibrate paper:A --steps 8"):
        ours = measure(command, "-m", "condot", *words.split())
        yield _row(f"`condot {words}`", ours, "`import sympy`", sympy)


def main() -> None:
    sections = {f.__name__: f for f in (roots, losses, fits, defects, reproduce, startup)}
    chosen = sys.argv[1:] or list(sections)
    if not set(chosen) <= set(sections):
        sys.exit(f"unknown section. Choose from {', '.join(sections)}.")
    if mpmath.libmp.BACKEND != "gmpy":
        sys.exit("the baseline is only fair with gmpy2. Install it, or run `make bench`.")
    print("| Work | condot | Against | Its cost | condot is |\n| --- | --- | --- | --- | --- |")
    for name in chosen:
        for row in sections[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
