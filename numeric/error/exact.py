"""The exact error of a method along a schedule, by balls or by mpmath."""

import math
from dataclasses import replace

import sympy as sp

from condot.errors import InputError
from condot.limits import MAX_STEPPED
from condot.numeric.arithmetic import (
    Arithmetic,
    ArithmeticName,
    ErrorArithmetic,
    Mpmath,
    as_arithmetic,
    balls,
)
from condot.numeric.error import doubles
from condot.numeric.error.confirmation import confirmed_figures, figures
from condot.numeric.error.distance import distances
from condot.numeric.error.gamma_products import gamma_pays, gamma_products
from condot.numeric.error.products import Products, products
from condot.numeric.error.result import SamplingError
from condot.numeric.error.stepping import Stepper
from condot.numeric.problem import Problem, Setting
from condot.numeric.schedule import FamilySchedule, PolynomialSchedule, Schedule
from condot.numeric.target import Target

GUARD_DIGITS = 16
MAX_MPMATH_STEPS = 10**6
MAX_MPMATH_FACTORS = 10**7  # steps × distinct variances


def exact_error(
    problem: Problem,
    schedule: Schedule,
    digits: int,
    *,
    signs: bool = False,
    arithmetic: ArithmeticName = "balls",
    all_digits: bool = False,
) -> SamplingError:
    """The error, with the precision raised until the arithmetic confirms its digits.

    Args:
        problem: The target, the grid and the method.
        schedule: α and β.
        digits: Of each figure. An error within `tolerance` may have as few as 6.
        signs: Whether to find `has_positive_factors`.
        arithmetic: "balls" takes the quickest way; "mpmath" visits every step.
        all_digits: Give `digits` of the tiniest errors too. It may take a second pass, and makes
            both arithmetics print the same text.

    Raises:
        InputError: If there are too many steps, or the field is not finite at one of the times.
    """
    if as_arithmetic(arithmetic) == "mpmath":
        check_mpmath_size(problem.grid.steps, len(problem.target.variances))
    multiply = fast_products if arithmetic == "balls" else stepped_products

    def output(numbers: Arithmetic, working: int) -> Products:
        # Only the Gamma functions' exact polynomials are slowed by long fractions.
        may_use_gamma = isinstance(schedule, PolynomialSchedule) and gamma_pays(problem, 0)
        short = problem.in_decimals(working + 10) if may_use_gamma else problem
        return multiply(short, schedule, numbers, signs=signs)

    working = working_digits(digits, problem.grid.steps, schedule)
    found = confirmed_figures(
        problem.target, output, digits, working, arithmetic=arithmetic, all_digits=all_digits
    )
    if found is None:
        raise InputError(
            "the field is infinite or undefined at one of the sampler's times. Use a schedule "
            "whose derivatives are finite and that keeps β² + α²·variance positive."
        )
    return replace(found, problem=problem, schedule=schedule)


def setting_error(
    target: Target, setting: Setting, digits: int, arithmetic: ErrorArithmetic = "balls"
) -> tuple[SamplingError, bool]:
    """The error of any method, and whether a null direction took the field's limit where β = 0."""
    schedule, problem, has_null = setting.schedule, setting.problem(target), not target.variances[0]
    if problem and arithmetic != "float64":
        found = exact_error(problem, schedule, digits, arithmetic=arithmetic, all_digits=True)
        evaluations, meets_limit = problem.field_evaluations, has_null and 1 in problem.method.nodes
    else:
        if arithmetic == "mpmath":
            check_mpmath_size(setting.grid.steps, len(target.variances))
        stepper = Stepper(setting, has_null)
        found = _stepped_error(target, stepper, digits, arithmetic)
        evaluations, meets_limit = stepper.evaluations, stepper.meets_limit
    return replace(
        found,
        problem=problem,
        schedule=schedule,
        setting=setting,
        model_error=setting.model_error,
        field_evaluations=evaluations,
    ), meets_limit


def _stepped_error(
    target: Target, stepper: Stepper, digits: int, arithmetic: ErrorArithmetic
) -> SamplingError:
    setting = stepper.setting
    if arithmetic == "float64":
        run = stepper.float_run(doubles.DIGITS + _cancelled_digits(setting.schedule))
        return doubles.float_figures(target, run, digits, gives_variance=stepper.is_stochastic)

    def output(numbers: Arithmetic, working: int) -> Products:
        return stepper.products(numbers.array(target.variances), arithmetic, numbers, working)

    working = working_digits(digits, setting.grid.steps, setting.schedule)
    found = confirmed_figures(
        target, output, digits, working, arithmetic=arithmetic, all_digits=True
    )
    if found is None:
        raise unconfirmed(setting.model_error)
    return found


def unconfirmed(model_error: sp.Expr) -> InputError:
    """For a sampler whose figures no precision that was tried has confirmed."""
    cause = (
        "" if model_error == 0 else "the model error is not finite at some time and variance, or "
    )
    return InputError(f"{cause}this sampler's weights cancel by too many digits. Raise --digits.")


def working_digits(digits: int, steps: int, schedule: Schedule | None = None) -> int:
    """The precision to try first. A good sampler's errors are a power of 1/S: digits cancel."""
    spare = GUARD_DIGITS + _cancelled_digits(schedule)
    return max(digits, 24) + spare + 5 * math.ceil(math.log10(steps))


def _cancelled_digits(schedule: Schedule | None) -> int:
    return schedule.cancelled_digits() if isinstance(schedule, FamilySchedule) else 0


def reference_error(problem: Problem, schedule: Schedule, digits: int) -> SamplingError:
    """The error from one pass in mpmath's floats at `digits`, with no digit confirmed."""
    arithmetic = Mpmath(digits)
    output = products(problem, schedule, arithmetic, mean=True, signs=True)
    found = distances(problem, output, arithmetic)
    with balls(digits + GUARD_DIGITS):
        rounded = figures(problem.target, found, digits, digits)
    return replace(rounded, problem=problem, schedule=schedule)


def check_mpmath_size(steps: int, variances: int) -> None:
    """Refuse work that would take mpmath hours."""
    most = min(MAX_MPMATH_STEPS, MAX_MPMATH_FACTORS // variances)
    if steps > most:
        raise InputError(
            f"mpmath visits every step, and {steps:,} steps are past its limit of {most:,} for "
            "this target. Take fewer, or use --arithmetic balls."
        )


def fast_products(
    problem: Problem, schedule: Schedule, arithmetic: Arithmetic, *, signs: bool
) -> Products:
    """The products by the quickest way, in the ball arithmetic in force."""
    if isinstance(schedule, PolynomialSchedule) and gamma_pays(problem, len(schedule.theta)):
        return gamma_products(problem, schedule, signs=signs)
    return stepped_products(problem, schedule, arithmetic, signs=signs)


def stepped_products(
    problem: Problem, schedule: Schedule, arithmetic: Arithmetic, *, signs: bool
) -> Products:
    """The products step by step, in any arithmetic. D2 is left out where α = t makes it 1."""
    if problem.grid.steps > MAX_STEPPED:
        raise InputError(
            f"{problem.grid.steps:,} steps are past the limit of {MAX_STEPPED:,}. Take fewer, or "
            "use α = t, a polynomial β, the uniform grid and positive variances, where any number "
            "is as fast."
        )
    return products(problem, schedule, arithmetic, mean=not schedule.has_linear_signal, signs=signs)
