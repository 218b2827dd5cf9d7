"""The call behind `condot calibrate`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from condot.api import advice
from condot.api.certify import certificate_of
from condot.api.targets import as_target
from condot.calibration import Calibration
from condot.errors import worded
from condot.limits import MAX_DIGITS, MIN_DIGITS, whole_number
from condot.numeric.arithmetic import ArithmeticName, to_fraction
from condot.numeric.error import tolerance
from condot.numeric.grid import GridLike, as_grid
from condot.numeric.problem import Problem
from condot.numeric.schedule import CONDOT
from condot.numeric.solvers.choice import Solver
from condot.symbolic.tableau import MethodLike, as_tableau

if TYPE_CHECKING:
    from condot.readers import TargetLike

# Variances that are no decimals are saved this much longer than the errors that they enter.
_VARIANCE_GUARD_DIGITS = 50


class NotExactError(RuntimeError):
    """`calibrate(exact=True)` found no exact schedule. The message says whether there is one.

    Args:
        result: The best calibration that it found, kept as the attribute `result`.

    Examples:
        >>> import condot
        >>> try:
        ...     condot.calibrate("paper:D", steps=1, solver="optimal", exact=True)
        ... except condot.NotExactError as failure:
        ...     failure.result.status
        'fitted'
    """

    def __init__(self, result: Calibration) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return worded(
            f"no exact schedule was found: the status is {self.result.status}, with relative "
            f"scale errors up to {self.result.max_relative_scale_error:.1e}; "
            f"{advice.why_not_exact(self.result)}"
        )


def calibrate(
    target: "TargetLike",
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
    arithmetic: ArithmeticName = "balls",
) -> Calibration:
    """Find a noise schedule with which a few steps sample a Gaussian exactly, or else closely.

    For a trained model, whose data is not Gaussian, use `tune` instead. The variances of a matrix
    come from a float64 eigensolver: `Target.describe_round_off` says how many digits that leaves.

    Args:
        target: A `Target`, or anything that `load_target` reads.
        steps: S, the number of steps. A listed grid implies it.
        digits: The result is exact if every relative scale error is below 10^(4−digits).
        solver: "auto" searches for a polynomial near CondOT. "optimal" is exact whenever any
            schedule from t=0 can be, and otherwise minimises J_S. "minimax" minimises the largest
            error over the whole range of variances. Both take midpoint or Euler steps. "paper",
            "first-order" and "higher-order" are the paper's iteration and corrections.
        method: A Runge–Kutta method's name, or its tableau as a mapping or a JSON file.
        grid: "uniform", "shift:3", or the times from 0 to 1.
        degree: The number of the polynomial's coefficients, if it is to be fixed.
        order: The number of terms of "higher-order"; 3 by default.
        exact: Raise an error rather than return a fit.
        gentle: Keep "auto" close to CondOT, at the price of exactness.
        certify: Attach what `certify` proves.
        arithmetic: "balls" or "mpmath": what the solver "paper" computes in.

    Returns:
        The schedule, with its status and its error.

    Raises:
        InputError: If an argument is wrong, or does not apply to the solver.
        NotExactError: With `exact`, if no exact schedule was found.

    Examples:
        >>> import condot
        >>> condot.calibrate([1, 4], steps=4).status
        'exact'
        >>> result = condot.calibrate([0.01, 100], steps=8, solver="minimax")
        >>> f"{result.log_scale_error_bound:.3e}"
        '3.260e-11'
    """
    digits = whole_number("digits", digits, MIN_DIGITS, MAX_DIGITS)
    problem = Problem(as_target(target), as_grid(grid, steps), as_tableau(method, digits))
    problem = problem.in_decimals(digits + _VARIANCE_GUARD_DIGITS)
    chosen = Solver(solver, degree, order, gentle, arithmetic)
    chosen.check(problem)
    before = chosen.measure(problem, CONDOT, digits)
    found = chosen.solve(problem, digits, before)
    after = found.error or chosen.measure(problem, found.schedule, digits)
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
    )
    if certify:
        result = replace(result, certificate=certificate_of(result))
    advice.warn(advice.warnings(result, after))
    if exact and result.status != "exact":
        raise NotExactError(result)
    return result
