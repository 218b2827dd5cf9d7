"""The calls behind `condot calibrate`, `error`, `certify` and `threshold`."""

import os
from typing import Any

from condot.calibration import Calibration
from condot.numeric import certificate
from condot.numeric.arithmetic import to_fraction
from condot.numeric.error import SamplingError, exact_error, tolerance
from condot.numeric.grid import GridLike, as_grid
from condot.numeric.problem import Problem
from condot.numeric.schedule import CONDOT, Schedule
from condot.numeric.solvers import branch
from condot.numeric.solvers.choice import Solver
from condot.numeric.target import Target
from condot.schedule_file import load_calibration
from condot.symbolic.errors import InputError
from condot.symbolic.limits import MAX_DIGITS, MIN_DIGITS, whole_number
from condot.symbolic.tableau import MethodLike, as_tableau

# Variances that are no decimals are saved this much longer than the errors that they enter.
_VARIANCE_GUARD_DIGITS = 50


class NotExactError(RuntimeError):
    """`calibrate(exact=True)` found no exact schedule. `result` is the best that it found."""

    def __init__(self, result: Calibration) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return (
            f"no exact schedule was found: the status is {self.result.status}, with relative "
            f"scale errors up to {self.result.max_relative_scale_error:.1e}. Take more steps, or "
            "accept the fit."
        )


def calibrate(
    target: Any,
    steps: int | None = None,
    *,
    digits: int = 30,
    solver: str = "auto",
    method: MethodLike = "midpoint",
    grid: GridLike = "uniform",
    degree: int | None = None,
    order: int | None = None,
    exact: bool = False,
    gentle: bool = False,
    certify: bool = False,
) -> Calibration:
    """Find a noise schedule with which `steps` steps of `method` sample `target` exactly.

    `target` is a `Target`, or anything that `load_target` reads. Where no exact schedule is found
    the result is the best fit, unless `exact` asks for a `NotExactError` instead. For a trained
    model, pass `gentle`. `solver` is "auto", "paper", "first-order", or "higher-order" with
    `order` terms. `degree` fixes the number of coefficients.
    """
    digits = whole_number("digits", digits, MIN_DIGITS, MAX_DIGITS)
    problem = Problem(_as_target(target), as_grid(grid, steps), as_tableau(method))
    problem = problem.in_decimals(digits + _VARIANCE_GUARD_DIGITS)
    chosen = Solver(solver, degree, order, gentle)
    chosen.check(problem)
    before = exact_error(problem, CONDOT, digits)
    found = chosen.solve(problem, digits, before)
    after = found.error or exact_error(problem, found.schedule, digits)
    is_exact = to_fraction(after.max_relative_scale_error) < tolerance(digits)
    result = Calibration(
        status=found.failure or ("exact" if is_exact else "fitted"),
        problem=problem,
        schedule=found.schedule,
        digits=digits,
        solver="gentle" if gentle else solver,
        updates=found.updates,
        w2_squared=after.w2_squared,
        w2_squared_condot=before.w2_squared,
        max_relative_scale_error=after.max_relative_scale_error,
        certificate=certificate.certify(problem, found.schedule) if certify else None,
    )
    if exact and result.status != "exact":
        raise NotExactError(result)
    return result


def sampling_error(
    target: Any,
    beta: Any = None,
    steps: int | None = None,
    *,
    alpha: Any = None,
    schedule: Schedule | Calibration | str | os.PathLike[str] | None = None,
    method: MethodLike | None = None,
    grid: GridLike | None = None,
    digits: int | None = None,
) -> SamplingError:
    """The exact error of a sampler on `target`; by default, of CondOT with midpoint steps.

    `beta` and `alpha` are formulas in t, such as "cos(pi*t/2)". In their place give a `schedule`:
    a `Schedule`, a `Calibration` or a saved one. A calibration brings its own steps, method, grid
    and digits, which the arguments override.
    """
    if isinstance(beta, Schedule | Calibration) and schedule is None:
        beta, schedule = None, beta
    if schedule is not None and (beta is not None or alpha is not None):
        raise InputError("give either --schedule or --beta and --alpha, not both.")
    if isinstance(schedule, str | os.PathLike):
        schedule = load_calibration(schedule)
    if isinstance(schedule, Calibration):
        if grid is None:
            grid = schedule.grid if schedule.grid.listed else schedule.grid.to_json()
        if steps is None and isinstance(grid, str) and "," not in grid:
            steps = schedule.steps
        method = schedule.method if method is None else method
        digits = schedule.digits if digits is None else digits
        schedule = schedule.schedule
    digits = whole_number("digits", 30 if digits is None else digits, MIN_DIGITS, MAX_DIGITS)
    problem = Problem(
        _as_target(target),
        as_grid("uniform" if grid is None else grid, steps),
        as_tableau("midpoint" if method is None else method),
    )
    return exact_error(problem, _as_schedule(schedule, beta, alpha), digits)


def certify(result: Calibration | str | os.PathLike[str]) -> certificate.Certificate:
    """Prove that an exact schedule lies beside a calibration's, or a saved one's.

    Only the problem and θ are used: no status, error figure or earlier certificate.
    """
    if isinstance(result, str | os.PathLike):
        result = load_calibration(result)
    if not isinstance(result, Calibration):
        raise InputError(
            f"certify takes a calibration or the path of a saved one, not {type(result).__name__}."
        )
    return certificate.certify(result.problem, result.schedule)


def threshold(target: Any) -> int:
    """The smallest number of midpoint steps that the paper's branch of roots reaches.

    The branch is followed numerically, so this is a measurement and no proof that it ends there.
    """
    return branch.threshold(_as_target(target))


def _as_target(target: Any) -> Target:
    if isinstance(target, Target):
        return target
    from condot.readers import load_target

    return load_target(target)


def _as_schedule(schedule: Any, beta: Any, alpha: Any) -> Schedule:
    if isinstance(schedule, Schedule):
        return schedule
    if schedule is not None:
        raise InputError(
            f"schedule must be a calibration or the path of one, not {type(schedule).__name__}. "
            'Give a formula as beta="1-t^2".'
        )
    if beta is None and alpha is None:
        return CONDOT
    from condot.numeric.expressions import as_schedule

    return as_schedule("1-t" if beta is None else beta, "t" if alpha is None else alpha)
