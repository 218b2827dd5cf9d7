"""The calibration theorem for other methods, against the exact roots of a plain mpmath sampler."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache

import mpmath

from condot.numeric.asymptotics import corrections, theorem_root
from condot.symbolic.methods.named import METHODS
from condot.symbolic.scheme import Scheme
from condot.verify import textbook
from condot.verify.dense import Scalar, context_with
from condot.verify.findings import Finding, failed, worst_of
from condot.verify.subject import Subject

# θ* need not exist for a user's variances, so the check has targets of its own.
_CASES = {"ab2": (Fraction(1, 4),), "heun3": (Fraction(1), Fraction(4))}
_PAPERS = (Fraction(1, 4), Fraction(1), Fraction(4))
_STEPS = (24, 32, 40, 48, 56, 64)
_DIGITS, _PLACES = 30, 20
_TOLERANCE = Fraction(1, 10**4)  # what the extrapolation from these steps allows

_Field = Callable[[Scalar, Scalar], Scalar]


def any_method(_: Subject) -> Iterator[Finding]:
    for name, variances in _CASES.items():
        found = theorem_root.correction(variances, Scheme(METHODS[name]), _PLACES)
        quantity = f"θ* and K of {name}, against those extrapolated from its exact coefficients"
        where = f"S = {_STEPS[0]} to {_STEPS[-1]}, variances {', '.join(map(str, variances))}"
        try:
            measured = extrapolated(name, variances, found)
        except (ValueError, ZeroDivisionError):
            yield failed(quantity, f"there are no exact coefficients near θ* + K/S; {where}")
        else:
            pairs = zip((*found.root, *found.slope), measured, strict=True)
            yield worst_of(quantity, pairs, _TOLERANCE, where)

    found = theorem_root.correction(_PAPERS, Scheme(METHODS["midpoint"]), _PLACES)
    (papers,) = corrections.correction_terms(_PAPERS, 1, _PLACES)
    totals = (root + slope for root, slope in zip(*found, strict=True))
    quantity = "θ* + K of midpoint by the same code, against the paper's K"
    yield worst_of(quantity, zip(papers, totals, strict=True), Fraction(1, 10**18))


@lru_cache(maxsize=4)
def extrapolated(
    name: str, variances: Sequence[Fraction], guess: theorem_root.Correction
) -> list[Scalar]:
    """Fit a polynomial in 1/S to the exact θ at several S, and return its first two terms."""
    mp = context_with(_DIGITS)
    roots = [
        exact_root(name, variances, steps, [a + b / steps for a, b in zip(*guess, strict=True)])
        for steps in _STEPS
    ]
    powers = mp.matrix([[mp.mpf(steps) ** -n for n in range(len(_STEPS))] for steps in _STEPS])
    fits = [mp.lu_solve(powers, [root[j] for root in roots]) for j in range(len(variances))]
    return [fit[n] for n in (0, 1) for fit in fits]


def exact_root(
    name: str, variances: Sequence[Fraction], steps: int, guess: Sequence[Fraction]
) -> "mpmath.matrix":
    """Find the θ near `guess` for which so many steps give each variance exactly."""
    mp = context_with(_DIGITS)
    times = [mp.mpf(n) / steps for n in range(steps + 1)]
    solver = _two_step if name == "ab2" else textbook.RUNGE_KUTTA[name][0]

    def errors(*theta: Scalar) -> list[Scalar]:
        def path(t: Scalar) -> Sequence[Scalar]:
            factor, rate = mp.polyval([*reversed(theta), 1], t, derivative=True)
            return t, 1, (1 - t) * factor, (1 - t) * rate - factor

        return [
            solver(textbook.gaussian_field(w, 0, path), times, mp.one) ** 2 / w - 1
            for w in map(mp.convert, variances)
        ]

    return mp.findroot(errors, list(map(mp.convert, guess)), solver="mdnewton", tol=1e-18)


def _two_step(f: _Field, times: Sequence[Scalar], x: Scalar) -> Scalar:
    """Take Adams–Bashforth steps of one size, after a first step of Euler's."""
    h, before = times[1] - times[0], f(times[0], x)
    for t in times[:-1]:
        now = f(t, x)
        x, before = x + h * (3 * now - before) / 2, now
    return x
