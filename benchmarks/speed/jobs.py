"""The work that is timed, in pairs: condot's way and the way that it is set against.

Imports are not timed. Each pair returns comparable values, so that both are seen to do the work.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

Work = Callable[[], Any]

CONVERGING = {
    "A": (64, 128, 256, 512, 1024),
    "B": (64, 128, 256, 512, 1024),
    "C": (256, 512, 1024),
    "D": (256, 512, 1024),
}
FAILING = {"C": (64, 128), "D": (64, 128)}

_COSINE = "cos(pi*t/2)"
_THETA = tuple(Fraction((-1) ** j * 10**90 // (70 * j), 10**90) for j in range(1, 7))


def _digits(number: Any) -> str:
    import mpmath

    return str(mpmath.nstr(number, 50))


def roots() -> Work:
    from condot import Target, calibrate

    return lambda: [
        list(map(_digits, calibrate(Target.paper(name), steps, digits=90, exact=True).theta))
        for name, budgets in CONVERGING.items()
        for steps in budgets
    ]


def baseline_roots(cases: dict[str, tuple[int, ...]]) -> Work:
    from benchmarks.speed.baseline import Procedure

    def work() -> list[list[str]]:
        procedures = {name: Procedure(name) for name in cases}
        found = [procedures[name].root(steps)[0] for name in cases for steps in cases[name]]
        return [list(map(_digits, theta or [])) for theta in found]

    return work


def loss(kind: str, steps: int, shift: int) -> Work:
    from condot import Target, sampling_error
    from condot.numeric.schedule import PolynomialSchedule
    from condot.numeric.schedule.typed.expressions import as_schedule

    schedule = as_schedule(_COSINE) if kind == "cosine" else PolynomialSchedule(_THETA)
    target, grid = Target.paper("D"), f"shift:{shift}"
    return lambda: _digits(sampling_error(target, schedule, steps, grid=grid, digits=90).w2_squared)


def baseline_loss(kind: str, steps: int, shift: int) -> Work:
    from benchmarks.speed import baseline

    theta = [baseline.mp.fdiv(c.numerator, c.denominator) for c in _THETA]
    noise = baseline.cosine_noise if kind == "cosine" else baseline.polynomial_noise(theta)
    variances = baseline.variances_of("D")
    return lambda: _digits(baseline.loss(variances, noise, steps, shift))


def fit(count: int, steps: int) -> Work:
    import numpy as np

    from condot import Target, calibrate

    variances = 100 * np.arange(1, count + 1) ** -1.5
    return lambda: calibrate(Target.from_variances(variances), steps).status


def eigh(size: int) -> Work:
    import numpy as np

    matrix = np.cov(np.random.default_rng(0).normal(size=(size, size)))
    return lambda: len(np.linalg.eigh(matrix).eigenvalues)


def defect(order: int) -> Work:
    from condot.symbolic.expansion.defect import local_defect
    from condot.symbolic.tableau import CATALOGUE

    return lambda: local_defect(CATALOGUE["rk4"], order)[order]


def series_defect(order: int) -> Work:
    import sympy as sp

    h, derivatives = sp.Symbol("h"), sp.symbols(f"A:{order}")

    def field(offset: Any) -> Any:
        return sum(a * offset**k / sp.factorial(k) for k, a in enumerate(derivatives))

    def work() -> Any:
        first = field(sp.S.Zero)
        second = field(h / 2) * (1 + h / 2 * first)
        third = field(h / 2) * (1 + h / 2 * second)
        fourth = field(h) * (1 + h * third)
        factor = 1 + h / 6 * (first + 2 * second + 2 * third + fourth)
        expansion = sp.series(sp.log(factor), h, 0, order + 1).removeO()
        return sp.expand((expansion - sp.integrate(field(h), h)).coeff(h, order))

    return work


def nodepy_trees(order: int) -> Work:
    from nodepy import rk

    method = rk.loadRKM("RK44")
    return lambda: sum(len(method.error_coeffs(p)) for p in range(1, order + 1))


def kauri_trees(order: int) -> Work:
    import kauri

    def work() -> int:
        errors = kauri.rk4.elementary_weights_map() - kauri.exact_weights
        return len([errors(tree) for p in range(1, order + 1) for tree in kauri.trees_of_order(p)])

    return work
