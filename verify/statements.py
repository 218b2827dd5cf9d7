"""The paper's formulas, typed in as printed, to set against the ones that the engine derives."""

import sympy as sp

from condot.symbolic.path import h, lam, t


def step_factor(start: sp.Expr, middle: sp.Expr) -> sp.Expr:
    """g, from the field A at the step's start and at its middle."""
    return 1 + h * middle + h**2 / 2 * middle * start


def mean_factor(
    slopes: tuple[sp.Expr, ...], signals: tuple[sp.Expr, ...], rates: tuple[sp.Expr, ...]
) -> sp.Expr:
    """q, from A, α and α′, each at the step's start and at its middle."""
    start, middle = (r - a * s for s, a, r in zip(slopes, signals, rates, strict=True))
    return h * middle + h**2 / 2 * slopes[1] * start


def variance(signal: sp.Expr, noise: sp.Expr) -> sp.Expr:
    """v."""
    return noise**2 + signal**2 / lam


def field(signal: sp.Expr, noise: sp.Expr) -> sp.Expr:
    """A."""
    return variance(signal, noise).diff(t) / (2 * variance(signal, noise))


def cubic_defect(slope: sp.Expr, rate: sp.Expr, curvature: sp.Expr) -> sp.Expr:
    """The h³ coefficient of one step's log error, from A, A′ and A″."""
    return -(curvature + 6 * slope * rate + 4 * slope**3) / 24


def cubic_defect_from_variance(spread: sp.Expr) -> sp.Expr:
    """The same coefficient, from v(t)."""
    return -spread.diff(t, 3) / (48 * spread)


def quartic_defect(slope: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """CondOT's h⁴ coefficient of one step's log error, from A and A′."""
    return -(slope**2 * rate + slope**4) / 8


def condot_bias() -> sp.Expr:
    """d_k."""
    return -sp.Rational(1, 24) - sp.pi * (1 + lam) ** 3 / (256 * lam ** sp.Rational(3, 2))


def response_integrand(column: int) -> sp.Expr:
    """What L_kj integrates over [0, 1]."""
    return -(2 * t**column * (1 - t) ** 2).diff(t, 3) / (48 * variance(t, 1 - t))


# The four fixed schedules that the paper sets against CondOT: name, β and v‴.
COMPARISON_SCHEDULES = (
    ("(1-t)^2", (1 - t) ** 2, -24 * (1 - t)),
    ("1-t^2", 1 - t**2, 24 * t),
    ("cos(pi*t/2)", sp.cos(sp.pi * t / 2), sp.pi**3 / 2 * sp.sin(sp.pi * t)),
    ("(1-t)*(1+0.1*t)", (1 - t) * (1 + t / 10), (108 + 24 * t) / 100),
)
