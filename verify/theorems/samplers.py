"""Grids, named methods and samplers' tables, against the textbook's."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

import sympy as sp

from condot.numeric.arithmetic import balls
from condot.numeric.error import SamplingError, exact_error, setting_error
from condot.numeric.grid import as_grid
from condot.numeric.problem import Problem, Setting
from condot.numeric.sampler import Sampler
from condot.numeric.sampler.sampler import sampler_error
from condot.numeric.schedule.typed.expressions import as_schedule
from condot.numeric.target import Target
from condot.symbolic.tableau import as_method, as_tableau
from condot.verify import textbook, textbook_diffusion
from condot.verify.findings import Finding, Number, worst_of
from condot.verify.subject import Subject

_DIGITS = 30
_TOLERANCE = Fraction(1, 10**25)
_FLOAT_TOLERANCE = Fraction(1, 10**11)
_STEPS = 5  # enough for ab4 to reach its order
_SHIFT = Fraction(3)
_GRID = f"shift:{_SHIFT}"
_WHERE = f"on the {_GRID} grid with S = {_STEPS}"
_TIMES = textbook.shifted_times(_STEPS, _SHIFT)

# No term of the change of schedule vanishes along this path, and the mean is not exact.
_SIGNAL, _NOISE = "t*(3-t)/2", "1-t^2"
_SPAN = Fraction(1, 10), Fraction(9, 10)  # where no step divides by α or β = 0


def _bent_path(t: Fraction) -> Sequence[Fraction]:
    return t * (3 - t) / 2, (3 - 2 * t) / 2, 1 - t * t, -2 * t


def grids(subject: Subject) -> Iterator[Finding]:
    steps = max(subject.grid.steps, _STEPS)
    for shift in dict.fromkeys([Fraction(1), _SHIFT, Fraction(2, 7), subject.grid.shift]):
        name, times = f"shift:{shift}", textbook.shifted_times(steps, shift)
        pairs: list[tuple[Number, Number]] = []
        for grid in (as_grid(name, steps), as_grid(list(map(str, times)), None)):
            with balls(_DIGITS) as arithmetic:
                block = grid.block(arithmetic, 0, steps)
            for found in (grid.times(), block, as_grid(grid.to_json(), steps).times()):
                pairs += zip(times, found, strict=True)
        yield worst_of(f"the times of {name}: named, listed and saved", pairs, _TOLERANCE)


def methods(subject: Subject) -> Iterator[Finding]:
    target = _ends(subject)
    for name, (solver, stages) in textbook.SOLVERS.items():
        sampler = Sampler.stock(name, _STEPS * stages, _GRID)
        wanted = _laws(solver, target, textbook.condot_path)
        error = sampler_error(target, sampler, _DIGITS, subject.arithmetic)
        pairs = zip(wanted, _figures(error), strict=True)
        yield worst_of(f"D1 and D2 of {name}'s table, by its textbook steps", pairs, _TOLERANCE)

    schedule, floats = as_schedule(_NOISE, _SIGNAL), []
    products: list[tuple[Number, Number]] = []
    for name, (solver, _) in textbook.RUNGE_KUTTA.items():
        problem = Problem(target, as_grid(_GRID, _STEPS), as_tableau(name))
        error = exact_error(problem, schedule, _DIGITS, arithmetic=subject.arithmetic)
        products += zip(_laws(solver, target, _bent_path), _figures(error), strict=True)
    quantity = f"each Runge–Kutta method's D1 and D2 for α = {_SIGNAL} and β = {_NOISE}"
    yield worst_of(quantity, products, _TOLERANCE, _WHERE)

    for name, (solver, stages) in textbook.SOLVERS.items():
        run = Sampler.stock(name, _STEPS * stages, _GRID).start(1.0)
        while not run.is_finished:
            run.advance(float(_nonlinear(Fraction(run.time), Fraction(run.state))))
        floats.append((solver(_nonlinear, _TIMES, Fraction(1)), run.state))
    quantity = "each method's output in float64, on a field that is not linear"
    yield worst_of(quantity, floats, _FLOAT_TOLERANCE, _WHERE)


def step_functions(subject: Subject) -> Iterator[Finding]:
    target, schedule = _ends(subject), as_schedule(_NOISE, _SIGNAL)
    (first, last), grid = _SPAN, as_grid(_GRID, _STEPS)
    times = [first + (last - first) * part for part in _TIMES]
    digits = _DIGITS + subject.extreme_digits  # after a late start, D2 is about 1/variance

    def law(name: str, variance: Fraction) -> Sequence[Number]:
        if name in textbook_diffusion.STEPS:
            return textbook_diffusion.law(name, variance, _bent_path, times, 2 * digits)
        solver, start = textbook.SOLVERS[name][0], _bent_path(first)[2]
        return textbook.law(lambda f, noise: solver(f, times, start * noise), variance, _bent_path)

    for name in ("midpoint", "ab2", "ab3", "ab4", *textbook_diffusion.STEPS):
        method = as_method(name)
        setting = Setting(method, schedule, grid, (sp.Rational(first), sp.Rational(last)))
        error = setting_error(target, setting, digits, subject.arithmetic)
        wanted = [part for variance in target.variances for part in law(name, variance)]
        pairs = zip(wanted, _figures(error), strict=True)
        quantity = f"D1 and D2 of {name}'s step function from t = 0.1 to 0.9, by its textbook steps"
        yield worst_of(quantity, pairs, _TOLERANCE)


def rescheduling(subject: Subject) -> Iterator[Finding]:
    target, schedule = _ends(subject), as_schedule(_NOISE, _SIGNAL)
    for name in ("euler", "midpoint", "rk4"):
        sampler = Sampler.from_schedule(schedule, as_grid(_GRID, _STEPS), as_tableau(name))
        wanted = _laws(textbook.RUNGE_KUTTA[name][0], target, _bent_path)
        from_file = partial(textbook.run_table, sampler.to_json())
        saved = [part for v in target.variances for part in textbook.law(from_file, v)]
        held = _figures(sampler_error(target, sampler, _DIGITS, subject.arithmetic))
        yield worst_of(
            f"D1 and D2 of {name} steps along a schedule, by its table and its file on CondOT",
            zip(wanted * 2, held + saved, strict=True),
            _TOLERANCE,
            f"α = {_SIGNAL} and β = {_NOISE}, {_WHERE}",
        )


def _ends(subject: Subject) -> Target:
    return Target.from_variances(subject.variance_range, [1, 1])


def _laws(solver: textbook.Solver, target: Target, path: textbook.Path) -> list[Number]:
    def sample(field: textbook.Field, noise: Fraction) -> Fraction:
        return solver(field, _TIMES, noise)

    return [part for v in target.variances for part in textbook.law(sample, v, path)]


def _figures(error: SamplingError) -> list[Number]:
    return [part for pair in zip(error.scales, error.mean_factors, strict=True) for part in pair]


def _nonlinear(t: Fraction, x: Fraction) -> Fraction:
    """Rounded to float64, or the fractions would double in length with each call."""
    return Fraction(float(t - 1 / (1 + x * x)))
