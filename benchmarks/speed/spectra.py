"""The float64 error of a long spectrum, and the loops that one would write for it by hand."""

import numpy as np

from benchmarks.speed.jobs import Work

STEPS = 1000
_H = 1 / STEPS
_W = 100 * np.arange(1, 3073) ** -1.5


def _slope(t: float) -> np.ndarray:
    return (t * _W - (1 - t)) / (t * t * _W + (1 - t) ** 2)


def _euler() -> np.ndarray:
    x = np.ones_like(_W)
    for n in range(STEPS):
        x = x + _H * _slope(n * _H) * x
    return x


def _midpoint() -> np.ndarray:
    x = np.ones_like(_W)
    for n in range(STEPS):
        x = x + _H * _slope((n + 0.5) * _H) * (x + _H / 2 * _slope(n * _H) * x)
    return x


def _ab2() -> np.ndarray:
    x, old = np.ones_like(_W), _slope(0)
    for n in range(STEPS):
        u = _slope(n * _H) * x
        x, old = x + 1.5 * _H * u - 0.5 * _H * old, u
    return x


def _ddpm() -> np.ndarray:
    variance = np.ones_like(_W)
    for n in range(STEPS):
        t, after = n * _H, (n + 1) * _H
        kept = t * (1 - after) / (after * (1 - t))
        factor = (after * t * _W + (1 - after) * kept * (1 - t)) / (t * t * _W + (1 - t) ** 2)
        variance = factor**2 * variance + (1 - after) ** 2 * (1 - kept**2)
    return np.sqrt(variance)


LOOPS = {"euler": _euler, "midpoint": _midpoint, "ab2": _ab2, "ddpm": _ddpm}


def plain(name: str) -> Work:
    return lambda: float(((LOOPS[name]() - np.sqrt(_W)) ** 2).sum())


def condot(name: str, is_compiled: bool) -> Work:
    """A process's first call derives and compiles the method's formulas. A tiny one can do that."""
    from condot import Target, sampling_error

    def error(target: Target, steps: int) -> float:
        found = sampling_error(target, steps=steps, method=name, arithmetic="float64")
        return float(found.w2_squared)

    if is_compiled:
        error(Target.from_variances([1]), 4)
    target = Target.from_variances(_W)
    return lambda: error(target, STEPS)
