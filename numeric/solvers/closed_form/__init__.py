"""The best schedules for midpoint and Euler steps. Each solver only chooses the points at which
the sampler is exact; `schedule.nodal.construction` turns those into nodes.

Every step factor is positive, with one exception. Let t₁ be the first time after 0. With midpoint
steps, m = 4S − 1 variances and t₁·Σσ within 1e-8 of 1, the first step would be the identity. Its
factor is made negative instead, so D1 = −σ, which gives the same distribution. The nodes are joined
by a C¹ curve, along which t/β rises, except in the first midpoint step if t₁ times the sum of the
points is below 1. `optimal` needs m times the number of distinct variances to be at most 2²⁸, and
`minimax` reaches bounds down to 1e-2000.
"""

from condot.errors import InputError
from condot.numeric.problem import Problem
from condot.numeric.schedule.nodal import MAX_NODAL_STEPS
from condot.numeric.solvers.closed_form.minimax import solve_minimax
from condot.numeric.solvers.closed_form.optimal import solve_optimal
from condot.symbolic.limit import rational

__all__ = ["SOLVERS", "check", "solve_minimax", "solve_optimal"]

_MAX_FIT_ENTRIES = 2**28  # points × variances: a gigabyte for the Jacobian

SOLVERS = {"optimal": solve_optimal, "minimax": solve_minimax}


def check(problem: Problem, solver: str) -> None:
    """Refuse a sampler for which there is no closed form."""
    if problem.method not in rational.METHODS:
        raise InputError(
            f"--solver {solver} has a closed form for midpoint and Euler steps only, not for "
            f"{problem.method.name}. Use --method midpoint, --method euler, or --solver auto."
        )
    if problem.grid.steps > MAX_NODAL_STEPS:
        raise InputError(
            f"{problem.grid.steps:,} steps are past the limit of {MAX_NODAL_STEPS} for "
            f"--solver {solver}. Take fewer: condot budget says how many are needed."
        )
    count = len(problem.target.variances)
    most = _MAX_FIT_ENTRIES // count
    if solver == "optimal" and rational.most_exact_variances(problem.field_evaluations) > most:
        raise InputError(
            f"with {count:,} distinct variances, --solver optimal is limited to "
            f"{most // (2 * problem.method.stages)} steps. Take fewer, or use --solver minimax."
        )
