"""Beyond Gaussians: the cumulant defect, a mixture's error, and its leading term."""

from collections.abc import Iterator
from fractions import Fraction

import mpmath
import sympy as sp

from condot.numeric.arithmetic import to_fraction
from condot.numeric.error import exact_error
from condot.numeric.grid import Grid
from condot.numeric.mixture.error import MixtureError, mixture_error
from condot.numeric.mixture.target import Mixture
from condot.numeric.problem import Problem, Setting
from condot.numeric.schedule import CONDOT, Schedule
from condot.numeric.schedule.typed.inert import ordinary
from condot.numeric.target import Target
from condot.symbolic import path
from condot.symbolic.checking.cumulants import reduces_to_local_defect
from condot.symbolic.expansion import cumulants
from condot.symbolic.expansion.defect import Polynomial
from condot.symbolic.methods.named import METHODS
from condot.symbolic.tableau import CATALOGUE, MIDPOINT, Tableau
from condot.verify.findings import SYMBOLIC, Finding, evidence, identity, worst_of
from condot.verify.mixture_witness import MixtureWitness
from condot.verify.subject import GENERIC, Subject, thinned

# The subject is a Gaussian, so these checks bring their own target.
TWO_MODES = Mixture(["0.3", "0.7"], [-1, 1], ["1/4", "1/2"])
_SPIKE = Mixture(["0.5", "0.5"], [0, 0], [1e-4, 1])  # on which four midpoint steps overshoot
_TINY_STEP = Fraction(1, 10**12)


def cumulant_defect(subject: Subject) -> Iterator[Finding]:
    t, r, (_, k2, k3, k4, k5) = path.t, cumulants.residual, cumulants.cumulant_symbols(5)
    bracket = (r**2 - (1 - t) ** 2 + 4 * t**2 * k2) * k3 - 2 * t * r * k4 + t**2 * k5
    yield identity(
        "the first term of midpoint's defect under CondOT",
        -bracket / (24 * (1 - t) ** 7),
        sp.factor(first_term(MIDPOINT, *CONDOT.expressions())[1]),
    )
    for name in ("midpoint", "heun3"):
        algebra, term = _first_term(CATALOGUE[name], *GENERIC.expressions())
        holds = reduces_to_local_defect(algebra, term * algebra.h**algebra.power, CATALOGUE[name])
        quantity = f"{name}'s first term without the higher cumulants"
        status, found = ("passed", "the local defect's") if holds else ("failed", "another")
        yield Finding(SYMBOLIC, quantity, status, "the local defect's", found)  # type: ignore[arg-type]
    schedule = subject.schedule if subject.schedule.is_smooth else GENERIC
    pairs = [
        step_pair(TWO_MODES, CATALOGUE[name], schedule, Fraction(3, 7), Fraction(2, 9))
        for name in ("euler", "midpoint", "heun3")
    ]
    quantity = "one step less the exact flow's, over its power of h"
    yield worst_of(quantity, pairs, Fraction(1, 10**6), "on two modes")


def _first_term(
    method: Tableau, alpha: sp.Expr, beta: sp.Expr
) -> tuple[cumulants.Cumulants, Polynomial]:
    power = cumulants.leading_power(method)
    assert power is not None
    algebra = cumulants.calculus(method, power, cumulants.schedule_jets(alpha, beta, power))
    return algebra, algebra.from_field(cumulants.field_term(method, power))


def first_term(method: Tableau, alpha: sp.Expr, beta: sp.Expr) -> tuple[int, sp.Expr]:
    """The defect's first power of h, and its coefficient in t, r and the cumulants."""
    algebra, term = _first_term(method, alpha, beta)
    known = cumulants.schedule_jets(alpha, beta, algebra.power)
    return algebra.power, term.as_expr().xreplace(known | {cumulants.inverse_noise: 1 / beta})


def step_pair(
    mixture: Mixture, method: Tableau, schedule: Schedule, time: Fraction, x: Fraction
) -> tuple[Fraction, Fraction]:
    """The defect's first coefficient as it is derived, and as one tiny step measures it."""
    alpha, beta = map(ordinary, schedule.expressions())
    witness, (power, term) = MixtureWitness(mixture, alpha, beta), first_term(method, alpha, beta)
    symbols = cumulants.cumulant_symbols(2 * power - 1)
    term = term.xreplace({cumulants.residual: path.x - alpha * symbols[0]})
    with mpmath.workdps(20 * power + 30 + schedule.cancelled_digits()):
        start, state, h = map(mpmath.mpmathify, (time, x, _TINY_STEP))
        values = witness.cumulants(start, state, len(symbols))
        derived = sp.lambdify((path.t, path.x, *symbols), term, "mpmath", cse=True)
        measured = witness.one_step(method, start, state, h) / h**power
        return to_fraction(derived(start, state, *values)), to_fraction(measured)


def _error(
    mixture: Mixture,
    grid: Grid,
    digits: int,
    method: str = "midpoint",
    schedule: Schedule = CONDOT,
) -> MixtureError:
    return mixture_error(mixture, Setting(METHODS[method], schedule, grid), digits)


def mixture_distance(subject: Subject) -> Iterator[Finding]:
    grid, pairs = thinned(subject.uneven_grid, 8), []
    for method, schedule in (("midpoint", CONDOT), ("heun3", GENERIC)):
        found = _error(TWO_MODES, grid, 10, method, schedule)
        witness = MixtureWitness(TWO_MODES, *schedule.expressions())
        square, mean, _ = witness.errors(CATALOGUE[method], grid.times())
        pairs += [(square, found.w2_squared), (mean, found.mean_error or 0)]
    yield worst_of("W2² and the mean's error on two modes", pairs, Fraction(1, 10**7))

    variance = min(
        max(subject.variances[0], Fraction(1, 10)), Fraction(10)
    )  # so that the map rises
    problem = Problem(Target.from_variances([variance], [1]), grid)
    gaussian = exact_error(problem, GENERIC, 20, arithmetic=subject.arithmetic)
    single = _error(Mixture([1], [1], [variance]), grid, 12, schedule=GENERIC)
    pair = gaussian.w2_squared, single.w2_squared
    yield worst_of("W2² of a single component", [pair], Fraction(1, 10**11))

    found = _error(_SPIKE, Grid(4), 6)
    *_, best = MixtureWitness(_SPIKE, *CONDOT.expressions()).errors(MIDPOINT, Grid(4).times())
    holds = found.is_upper_bound and best < float(found.w2_squared) * 0.999
    quantity = "a map that falls somewhere gives a figure above W2², and calls it a bound"
    yield evidence(quantity, holds, best, found.w2_squared)

    # With independent coordinates, the squared distances add up.
    plane = Mixture(TWO_MODES.weights, [[-1, 2], [1, 2]], [[0.25, 3], [0.5, 3]])
    parts = (_error(line, Grid(4), 6).w2_squared for line in (TWO_MODES, Mixture([1], [2], [3])))
    total, drawn = sum(map(float, parts)), _error(plane, Grid(4), 6)
    spread = float(drawn.standard_error or 0)
    holds = abs(float(drawn.w2_squared) - total) < 4 * spread < total
    quantity = "the estimate in two independent coordinates"
    yield evidence(quantity, holds, total, drawn.w2_squared, "within four standard errors")


def mixture_rate(subject: Subject) -> Iterator[Finding]:
    for method, schedule in (("midpoint", CONDOT), ("euler", GENERIC)):
        pairs = limit_pairs(TWO_MODES, method, schedule, 16)
        quantity = f"the leading terms of {method}'s W2² and of its mean's error, on two modes"
        yield worst_of(quantity, pairs, Fraction(1, 300), "extrapolated from 16, 32 and 64 steps")


def limit_pairs(
    mixture: Mixture, method: str, schedule: Schedule, steps: int
) -> list[tuple[float, float]]:
    """The limits of a power of S times W2², and times the mean's error: derived, and measured."""
    order = first_term(CATALOGUE[method], *CONDOT.expressions())[0] - 1
    runs = {n: _error(mixture, Grid(n), 6, method, schedule) for n in (steps, 2 * steps, 4 * steps)}
    pairs = []
    for name, power in (("w2_squared", 2 * order), ("mean_error", order)):
        coarse, middle, fine = (float(getattr(x, name)) * n**power for n, x in runs.items())
        derived = float(getattr(runs[steps], f"predicted_{name}") or 0) * steps**power
        pairs.append((derived, (coarse - 6 * middle + 8 * fine) / 3))
    return pairs
