"""`derive sampler-error`, and the same leading terms by sympy's own `series` and `integrate`.

sympy's job is the smaller one. It gets the step's factor ready made, and finds the leading integral
alone: no further term, no first step, no mean and no checks.
"""

import signal
from collections.abc import Callable
from typing import Any

PATIENCE = 30  # seconds, after which sympy is stopped

# The options of the command, and the power of h that leads.
CASES = {
    "Adams–Bashforth 2": ("--method ab2", 2),
    "Adams–Bashforth 3": ("--method ab3", 3),
    "Euler, `shift:s`": ("--method euler --grid shift:s --parameters s", 1),
    "midpoint, `shift:3`": ("--grid shift:3", 3),
    "midpoint, trigonometric path": ("--alpha sin(pi*t/2) --beta cos(pi*t/2)", 2),
    "DDPM": ("--method ddpm", 1),
}


def by_sympy(name: str) -> Callable[[], Any]:
    """Gives whether sympy found a closed form in time."""
    import sympy as sp

    u, h, lam, s = sp.symbols("u h lam s", positive=True)
    shift = s if "shift:s" in name else 3 if "shift:3" in name else 1

    def time(n: Any) -> Any:
        return (u + n * h) / (shift + (1 - shift) * (u + n * h))

    def schedule(t: Any) -> tuple[Any, Any]:
        return (sp.sin(sp.pi * t / 2), sp.cos(sp.pi * t / 2)) if "trig" in name else (t, 1 - t)

    def variance(t: Any) -> Any:
        alpha, beta = schedule(t)
        return alpha**2 / lam + beta**2

    def slope(t: Any) -> Any:
        return (variance(u).diff(u) / variance(u) / 2).subs(u, t)

    start, end = time(0), time(1)
    size, gain, share = end - start, variance(start) / variance(end), 1
    if "Adams" in name:  # from exact earlier states, which is enough for the leading term
        weights = [3, -1] if "2" in name else [23, -16, 5]
        past = (
            w * slope(time(-n)) * sp.sqrt(variance(time(-n)) / variance(start))
            for n, w in enumerate(weights)
        )
        gain *= (1 + size * sum(past) / sum(weights)) ** 2
    elif "midpoint" in name:
        gain *= (1 + size * slope(start + size / 2) * (1 + size * slope(start) / 2)) ** 2
    elif "Euler" in name:
        gain *= (1 + size * slope(start)) ** 2
    else:
        kept = start * (1 - end) / (end * (1 - start))
        factor = (end * start / lam + kept * (1 - end) * (1 - start)) / variance(start)
        gain = gain * factor**2 + (1 - end) ** 2 * (1 - kept**2) / variance(end)
        share = u**2 / lam / variance(u)

    def work() -> bool:
        power = CASES[name][1] + 1
        signal.signal(signal.SIGALRM, _stop)
        signal.alarm(PATIENCE)
        try:
            term = sp.series(sp.log(gain) / 2, h, 0, power + 1).removeO().coeff(h, power)
            return not sp.integrate(sp.factor(term * share), (u, 0, 1)).has(sp.Integral)
        except _Stopped:
            return False
        finally:
            signal.alarm(0)

    return work


class _Stopped(BaseException):
    """sympy catches ordinary exceptions."""


def _stop(*_: object) -> None:
    raise _Stopped
