"""Run the checks on a user's problem."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, TypeAlias, runtime_checkable

import sympy as sp

from condot import progress
from condot.errors import InputError, excerpt
from condot.numeric.arithmetic import ArithmeticName, as_arithmetic
from condot.numeric.error import tolerance
from condot.numeric.grid import GridLike, as_grid
from condot.numeric.mixture.recognition import refuse_mixture
from condot.numeric.problem import Problem
from condot.numeric.schedule import NodalSchedule, Schedule
from condot.numeric.schedule.typed.expressions import as_schedule
from condot.numeric.target import Target
from condot.symbolic.tableau import MIDPOINT
from condot.verify.catalogue import CHECKS
from condot.verify.findings import Check, Verification, failed
from condot.verify.subject import Saved, Subject, subject_of

_DEFAULT_TARGET = "B"
_DEFAULT_STEPS = 8


@runtime_checkable
class _Calibrated(Protocol):
    """What the checks read of a `Calibration`, which lives in a layer above."""

    @property
    def schedule(self) -> Schedule: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def status(self) -> str: ...
    @property
    def digits(self) -> int: ...


_Formula: TypeAlias = "str | sp.Expr"
_Noise: TypeAlias = "_Formula | Schedule | _Calibrated"


def check_theorems(
    target: Target | None = None,
    beta: _Noise = "1-t",
    *,
    alpha: _Formula = "t",
    steps: int | None = None,
    grid: GridLike | None = None,
    checks: str | Iterable[str] | None = None,
    arithmetic: ArithmeticName = "balls",
    strict: bool = False,
) -> Verification:
    """Check the paper's statements on a target, a schedule and a grid.

    A measured disagreement fails, and so does any refusal or error of the code under test. A part
    is skipped only if the input does not meet a hypothesis, or if it is past a budget of work.

    The hypotheses are a bound on the first four derivatives of β², and a first midpoint step of the
    closed form that is not degenerate. The budgets are 16,384 steps that must each be visited
    (4,096 with mpmath), 5,000 digits for det L, and 256 steps for the paper's iteration. An
    expansion in 1/S is measured at S, 2S and 4S steps, and both its coefficient and its remainder's
    order must agree.

    Args:
        target: By default the calibration's, if `beta` is one, or else the paper's B.
        beta: The noise schedule: a formula in t, a schedule, or a calibration.
        alpha: The signal schedule, if `beta` is a formula.
        steps: By default the calibration's, or else 8.
        grid: "uniform", "shift:3" or a list of times; by default the calibration's, or uniform.
        checks: The names of the checks to run; by default, all.
        arithmetic: For the sampler's products. "balls" reaches any number of uniform steps;
            "mpmath" visits each step, so it skips more of an extreme target.
        strict: Whether a skipped part makes `passed` false.

    Returns:
        The findings of each check.

    Raises:
        InputError: An argument is invalid. A check that fails does not raise.

    Examples:
        >>> import condot
        >>> target = condot.Target.from_variances([0.5, 3])
        >>> condot.check_theorems(target, checks=["output-law", "condot-bias"], strict=True)
        <Verification: 2 passed>
    """
    names, arithmetic = _names(checks), as_arithmetic(arithmetic)
    refuse_mixture(target)
    if target is None:
        target = getattr(beta, "target", None) or Target.paper(_DEFAULT_TARGET)
    elif not isinstance(target, Target):
        raise InputError(
            f"the target must be a condot.Target, not {type(target).__name__}. "
            "Make one with condot.load_target or Target.from_variances."
        )
    if grid is None:
        grid = getattr(beta, "grid", "uniform") if steps is None else "uniform"
    if steps is None and isinstance(grid, str) and "," not in grid:
        steps = getattr(beta, "steps", _DEFAULT_STEPS)
    subject = subject_of(target, _schedule(beta, alpha), as_grid(grid, steps), arithmetic)
    subject, notes = replace(subject, saved=_saved(beta)), subject.notes
    if getattr(beta, "method", MIDPOINT) != MIDPOINT:
        notes += ("the paper's statements are about the midpoint method, not the schedule's own.",)
    done: list[Check] = []
    for name in names:
        progress.report(f"checking {name}", len(done), len(names))
        with progress.listening(None):
            done.append(_run(name, subject))
    return Verification(target.describe(), tuple(done), notes, bool(strict), arithmetic)


def _run(name: str, subject: Subject) -> Check:
    entry, findings = CHECKS[name], []
    try:
        for finding in entry.run(subject):
            findings.append(finding)  # one by one, so that a refusal keeps the earlier ones
    except Exception as error:
        # The user's input was accepted before any check began, and the rest is the check's own.
        what = (
            "refused valid input"
            if isinstance(error, InputError)
            else f"raised {type(error).__name__}"
        )
        findings.append(failed("the rest of this check", f"the engine {what}: {error}"))
    return Check(name, entry.statements, entry.claim, tuple(findings))


def _saved(beta: _Noise) -> Saved | None:
    if not isinstance(beta, _Calibrated) or not isinstance(beta.schedule, NodalSchedule):
        return None
    claim = tolerance(beta.digits) if beta.status == "exact" else None
    return Saved(beta.problem, beta.schedule, claim)


def _names(checks: str | Iterable[str] | None) -> list[str]:
    names = list(CHECKS if checks is None else [checks] if isinstance(checks, str) else checks)
    for name in names or [""]:
        if name not in CHECKS:
            raise InputError(f"unknown check {excerpt(name)}. Choose from {', '.join(CHECKS)}.")
    return list(dict.fromkeys(names))


def _schedule(beta: _Noise, alpha: _Formula) -> Schedule:
    schedule = getattr(beta, "schedule", beta)
    if not isinstance(schedule, Schedule):
        return as_schedule(beta, alpha)
    if alpha != "t":
        raise InputError("the schedule has its own α. Leave alpha out, or give β as a formula.")
    return schedule
