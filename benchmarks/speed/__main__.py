"""Print the table of docs/benchmarks.md. Name sections to run only those."""

import math
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version

import mpmath

from benchmarks.speed import closed_form, derivations, grids, history, jobs, spectra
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


@cache
def _eigh() -> Measurement:
    return measure(jobs.eigh, 3072)


def fits() -> Iterator[str]:
    for steps in (8, 32):
        small, large = (measure(jobs.fit, count, steps) for count in (3072, 30720))
        yield _row(f"fit to 3072 variances, S={steps}", small, "`eigh`, 3072×3072", _eigh())
        yield _row(f"fit to 30720 variances, S={steps}", large, "itself at 3072", small)


def limit() -> Iterator[str]:
    for steps in (8, 32):
        for solver in ("optimal", "minimax"):
            ours = measure(closed_form.calibration, solver, 3072, steps)
            yield _row(f"`{solver}`, 3072 variances, S={steps}", ours, "`eigh`, 3072×3072", _eigh())
        many, few = (measure(closed_form.minimax_schedule, count, steps) for count in (30720, 2))
        yield _row(f"minimax's schedule, 30720 variances, S={steps}", many, "itself at 2", few)


def best_grids() -> Iterator[str]:
    for method, steps in grids.CASES:
        ours, theirs = (
            measure(grids.condot, method, steps, 3072),
            measure(grids.by_scipy, method, steps),
        )
        work = f"best grid, 3072 variances, {steps} `{method}` steps: W2² {ours.value:.5g}"
        yield _row(work, ours, f"SciPy's L-BFGS, 5 starts: {theirs.value:.5g}", theirs)
    yield _row(
        "the same, 30720 variances",
        measure(grids.condot, method, steps, 30720),
        "itself at 3072",
        ours,
    )


def float64() -> Iterator[str]:
    for name in spectra.LOOPS:
        ours, theirs = measure(spectra.condot, name, True), measure(spectra.plain, name)
        if not math.isclose(ours.value, theirs.value, rel_tol=1e-3):
            sys.exit(f"{name}: condot gives {ours.value}, but the loop gives {theirs.value}")
        yield _row(f"float64, 3072 variances, 1000 `{name}` steps", ours, "a NumPy loop", theirs)
    first = measure(spectra.condot, name, False)
    yield _row("the same, as a process's first call", first, "a NumPy loop", theirs)


def memory() -> Iterator[str]:
    for kind, is_stochastic in (("deterministic", False), ("stochastic", True)):
        ours, theirs = (measure(job, is_stochastic) for job in (history.condot, history.plain))
        work = f"{history.STEPS} {kind} steps that use their whole history"
        yield _same(work, ours, "an mpmath loop", theirs)


def defects() -> Iterator[str]:
    work, ours = "RK4's defect, order 10", measure(jobs.defect, 10)
    yield _same(work, ours, "sympy's `series()`", measure(jobs.series_defect, 10))
    yield _row(work, ours, "nodepy's error coefficients", measure(jobs.nodepy_trees, 10))
    yield _row(work, ours, "kauri's error coefficients", measure(jobs.kauri_trees, 10))


def samplers() -> Iterator[str]:
    sympy = measure(command, "-c", "import sympy")
    for name, (options, _) in derivations.CASES.items():
        ours = measure(command, "-m", "condot", "derive", "sampler-error", *options.split())
        yield _row(f"`derive sampler-error`: {name}", ours, "`import sympy`", sympy)
        theirs = measure(derivations.by_sympy, name)
        against = "sympy's `series`, `integrate`" + ", with no answer" * (not theirs.value)
        yield _row("the same", ours, against, theirs)


@cache
def _baseline_iterations() -> Measurement:
    parts = _baseline_roots(), measure(jobs.baseline_roots, jobs.FAILING)
    return Measurement(sum(p.seconds for p in parts), max(p.megabytes for p in parts), None)


def _reproduction(words: str, note: str = "") -> str:
    with tempfile.TemporaryDirectory() as folder:
        ours = measure(command, "-m", "condot", *words.split(), "-o", folder)
    work = f"`condot {words}`{note}"
    return _row(work, ours, "baseline, the 20 iterations", _baseline_iterations())


def reproduce() -> Iterator[str]:
    yield _reproduction("reproduce", ", with a linearised stand-in and one table in float64")


def plain() -> Iterator[str]:
    yield _reproduction("reproduce --plain")


def startup() -> Iterator[str]:
    sympy = measure(command, "-c", "import sympy")
    for words in ("--help", "calibrate paper:A --steps 8"):
        ours = measure(command, "-m", "condot", *words.split())
        yield _row(f"`condot {words}`", ours, "`import sympy`", sympy)


def _machine() -> str:
    names = ("python-flint", "mpmath", "gmpy2", "sympy", "numpy")
    return (
        f"This is one run on {os.cpu_count()} {platform.machine()} cores, with Python "
        f"{platform.python_version()}, {', '.join(f'{name} {version(name)}' for name in names)}."
    )


def main() -> None:
    numeric = (roots, losses, fits, limit, best_grids, float64, memory)
    sections = {f.__name__: f for f in (*numeric, defects, samplers, startup, reproduce, plain)}
    chosen = sys.argv[1:] or list(sections)
    if not set(chosen) <= set(sections):
        sys.exit(f"unknown section. Choose from {', '.join(sections)}.")
    if mpmath.libmp.BACKEND != "gmpy":
        sys.exit("the baseline is only fair with gmpy2. Install it, or run `make bench`.")
    print("| Work | condot | Against | Its cost | condot is |\n| --- | --- | --- | --- | --- |")
    for name in chosen:
        for row in sections[name]():
            print(row, flush=True)
    print(f"\n{_machine()}")


if __name__ == "__main__":
    main()
