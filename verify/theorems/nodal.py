"""Exactness in the fewest steps from t = 0: the count, Newman's interpolant, and its split."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

import sympy as sp

from condot.numeric.arithmetic import balls, to_fraction
from condot.numeric.grid import Grid
from condot.numeric.problem import Problem
from condot.numeric.schedule.nodal import interpolant as engine
from condot.numeric.solvers import closed_form
from condot.numeric.solvers.closed_form import budget
from condot.numeric.target import Target
from condot.symbolic import path
from condot.symbolic.exact import rounded
from condot.symbolic.limit import rational
from condot.symbolic.path import t, w
from condot.symbolic.tableau import MIDPOINT, Tableau
from condot.verify import statements
from condot.verify.dense import Scalar, square_root
from condot.verify.findings import Finding, evidence, identity, skipped, worst_of
from condot.verify.nodal_witness import NodalRun, quarter_turns
from condot.verify.subject import Subject, spread, thinned
from condot.verify.theorems import spline
from condot.verify.theorems.law import Witness

MAX_STEPS = 8
_DIGITS = 40
_TOLERANCE = Fraction(1, 10**30)
_MOST_SAVED_STEPS = 3000  # of the dense sampler, over all the variances of a given schedule
_PER_STEP = {MIDPOINT: 4, rational.EULER: 2}  # S steps are exact for so many times S, less 1


def count(subject: Subject) -> Iterator[Finding]:
    own = statements.pole_and_zero(path.beta, path.beta_rate)
    field = path.field().subs({path.alpha: t, path.alpha_rate: 1})
    yield identity(
        "the field at t > 0, less (w + a)/(t·(w + p))",
        0,
        sp.cancel(field - statements.rational_field(w, *own)),
    )
    yield identity("its pole p and its zero a", own, list(rational.pole_and_zero().inlined()))
    steps = sp.Symbol("S")
    yield identity(
        "the most variances with midpoint and with Euler",
        [4 * steps - 1, 2 * steps - 1],
        [rational.most_exact_variances(steps * method.stages) for method in _PER_STEP],
    )
    for method in _PER_STEP:
        run = _full(subject, method)
        yield _degree(run)
        yield _exactness("at the most variances", run, run.problem.target.variances, _TOLERANCE)
    yield _fewest_steps(subject)
    if (saved := subject.saved) is not None and saved.tolerance is not None:
        variances = saved.problem.target.variances
        most = _MOST_SAVED_STEPS // saved.problem.grid.steps
        some = [variances[i] for i in spread(len(variances), most)]
        yield _exactness(
            "of the given nodes", NodalRun(saved.problem, saved.schedule), some, saved.tolerance
        )


def interpolant(subject: Subject) -> Iterator[Finding]:
    sigma, symbols = rational.sigma, sp.symbols("s1:4", positive=True)
    wanted = statements.newman_scale(symbols, sigma)
    even, odd = rational.newman_parts(symbols)
    rho = sp.prod(rational.point_factor().inlined()[0].subs(rational.point, s) for s in symbols)
    ratio = rational.scale_ratio().inlined()[0].subs(rational.rho, rho)
    gaps = [sp.cancel(x - wanted) for x in ((even / odd).subs(w, sigma**2), sigma * ratio)]
    yield identity("for three points, E/O and R from ρ, less σ(1+ρ)/(1−ρ)", [0, 0], gaps)

    for method in _PER_STEP:
        run = _full(subject, method)
        points = _points(run)
        pairs = [
            (statements.newman_scale(points, run.deviation(v)), abs(run.scale(v)))
            for v in _probes(run)
        ]
        yield worst_of(
            "σ(1+ρ)/(1−ρ) between the points, by a dense sampler", pairs, _TOLERANCE, run.where
        )
    run = _full(subject, MIDPOINT)
    zeros, poles = _zeros_and_poles(run)
    rising = [root for pair in zip(poles, zeros, strict=True) for root in pair][::-1]
    turns = [quarter_turns(run.context, _points(run), root) for root in rising]
    pairs = list(zip(range(1, len(_points(run))), turns, strict=True))
    yield worst_of("Σ arctan(y/s_k) over π/2, at each zero and pole in turn", pairs, _TOLERANCE)


def step_split(subject: Subject) -> Iterator[Finding]:
    gains = [sp.cancel(rational.factor_gain(method)) for method in _PER_STEP]
    yield identity(
        "a later step's factor at w = ∞, for both methods", [(t + path.h) / t] * 2, gains
    )
    for method in _PER_STEP:
        run = _full(subject, method)
        gain = run.number(run.problem.grid.time(1)) * run.context.fsum(_points(run))
        quantity = "each step's factor from its share of the zeros and poles, by a dense sampler"
        if method == MIDPOINT and abs(gain - 1) < 1e-6:
            yield skipped(
                quantity,
                "hypothesis",
                f"t₁·Σ s_k is 1, where the first step degenerates; {run.where}",
            )
            continue
        yield worst_of(quantity, list(_step_factors(run, gain)), _TOLERANCE, run.where)
        yield _rising(run, gain)
    yield from spline.curve(_full(subject, MIDPOINT), "the schedule")
    if (saved := subject.saved) is not None:
        yield from spline.curve(NodalRun(saved.problem, saved.schedule), "the given schedule")


def _full(subject: Subject, method: Tableau) -> NodalRun:
    """The optimal schedule for as many variances as it can take: the subject's, and others."""
    grid = thinned(subject.grid, MAX_STEPS)
    size = _PER_STEP[method] * grid.steps - 1
    low, high = subject.variance_range
    between = (
        rounded(Fraction(float(low) * float(high / low) ** ((k + 0.5) / size)), 6)
        for k in range(size)
    )
    variances = list(dict.fromkeys([*subject.variances, *between]))[:size]
    return _optimal(tuple(variances), grid, method)


def _optimal(variances: tuple[Fraction, ...], grid: Grid, method: Tableau) -> NodalRun:
    problem = Problem(Target.from_variances(variances), grid, method)
    return NodalRun(problem, closed_form.solve_optimal(problem, _DIGITS).schedule)


def _points(run: NodalRun) -> list[Scalar]:
    return [run.deviation(variance) for variance in run.problem.target.variances]


def _probes(run: NodalRun) -> list[Fraction]:
    """Variances below, among and above the points."""
    variances = run.problem.target.variances
    return [variances[0] / 7, variances[len(variances) // 2] * Fraction(12, 11), variances[-1] * 7]


def _degree(run: NodalRun) -> Finding:
    """In exact arithmetic, from the printed formulas. No polynomial has more roots than this."""
    ring, v = sp.ring("v", sp.QQ)
    (_, _, initial), *later = (
        [sp.QQ(*x.as_integer_ratio()) for x in n] for n in run.schedule.nodes
    )
    fields = [(ring(initial), ring(1))]
    fields += [(noise * rate + time * v, noise**2 + time**2 * v) for time, noise, rate in later]
    top, bottom = ring(1), math.prod(denominator for _, denominator in fields)
    stages = run.problem.method.stages
    for n, (start, end) in enumerate(pairwise(run.problem.grid.times())):
        h = sp.QQ(*(end - start).as_integer_ratio())
        (a, b), (c, d) = fields[stages * n], fields[stages * (n + 1) - 1]
        top *= b + h * a if stages == 1 else b * d + h * c * (b + h * a / 2)
    degree = (top**2 - v * bottom**2).degree()
    most = rational.most_exact_variances(run.problem.field_evaluations)
    return evidence(
        "the degree of the numerator of D1² − w", degree == most, most, degree, run.where
    )


def _exactness(which: str, run: NodalRun, variances: Sequence[Fraction], most: Fraction) -> Finding:
    largest = run.problem.target.variances[-1]  # a null direction's error is relative to it
    errors = (
        abs(abs(run.scale(v)) - run.deviation(v)) / run.deviation(v or largest) for v in variances
    )
    error, quantity = max(errors), f"the largest relative scale error {which}, by a dense sampler"
    remark = f"{len(variances)} of {len(run.problem.target.variances)} variances; {run.where}"
    return evidence(quantity, error < run.number(most), 0, error, remark)


def _fewest_steps(subject: Subject) -> Finding:
    """The subject's own variances, rotated. Spare points make up the count."""
    quantity, variances = "Σ^½ in the fewest midpoint steps, by a dense sampler", subject.variances
    steps, fewest = budget.exact_steps(len(variances), MIDPOINT), len(variances) // 4 + 1
    if steps != fewest:
        return evidence("the fewest midpoint steps", False, steps, fewest)
    witness = Witness([*variances, variances[0]], subject.extreme_digits, subject.arithmetic)
    run = _optimal(variances, Grid(steps), MIDPOINT)
    dense = witness.dense
    scale = run.sample(dense).scale
    return witness.agreement(
        quantity, square_root(dense.covariance), square_root(scale * scale), run.where
    )


def _zeros_and_poles(run: NodalRun) -> list[list[Scalar]]:
    """The engine's, descending. `interpolant` checks them."""
    with balls(run.context.dps) as arithmetic:
        points = arithmetic.apply("sqrt", arithmetic.array(run.problem.target.variances))
        return [
            [run.number(to_fraction(x)) for x in part] for part in engine.zeros_and_poles(points)
        ]


def _step_factors(run: NodalRun, gain: Scalar) -> Iterator[tuple[Scalar, Scalar]]:
    """The largest go first. The evaluation at t = 0 takes none."""
    shares = [None, *zip(*_zeros_and_poles(run), strict=True)]
    stages = run.problem.method.stages
    for n, (start, end) in enumerate(pairwise(run.problem.grid.times())):
        own = list(filter(None, shares[stages * n : stages * (n + 1)]))
        for variance in _probes(run):
            v = run.number(variance)
            product = run.context.fprod((v + zero) / (v + pole) for zero, pole in own)
            yield (
                product * (run.number(end / start) if n else gain),
                run.scale(variance, (start, end)),
            )


def _rising(run: NodalRun, gain: Scalar) -> Finding:
    """t/β rises at and between all nodes if t₁·Σ s_k > 1, and else after the first step."""
    nodes = run.schedule.nodes[0 if gain > 1 else run.problem.method.stages :]
    faults = sum(noise <= 0 or noise <= time * rate for time, noise, rate in nodes)
    faults += sum(a.time * b.noise >= b.time * a.noise for a, b in pairwise(nodes))
    quantity = "the nodes at which t/β is not positive and rising"
    quantity += "" if gain > 1 else ", after the first step as t₁·Σ s_k < 1"
    return evidence(quantity, faults == 0, 0, faults, run.where)
