"""Rigorous integrals over 0 … 1 of compiled formulas, by Arb's integrator.

`mpmath.quad` can miss a narrow peak of 1/v and still report a small error.
"""

from collections.abc import Callable, Iterable
from typing import Any

import flint
import numpy as np

from condot.numeric.arithmetic import Arithmetic, Array, Ball, Exact

_MAX_EVALUATIONS = 20_000
_MEROMORPHIC = {"exp", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh"}


class ComplexBalls:
    """The integrator's error bound holds only if a ball that meets a branch cut gives NaN."""

    def __init__(self, analytic: bool) -> None:
        self._analytic = analytic

    def ratio(self, numerator: int, denominator: int) -> flint.acb:
        return flint.acb(numerator) / denominator

    def constant(self, name: str) -> flint.acb:
        return flint.acb(flint.arb.pi() if name == "pi" else flint.arb.const_e())

    def apply(self, name: str, *arguments: Any) -> Any:
        z = flint.acb(arguments[0])
        if name == "power":
            return z.pow(arguments[1], analytic=self._analytic)
        if name in ("sqrt", "log", "abs"):
            return getattr(z, "real_abs" if name == "abs" else name)(analytic=self._analytic)
        if name in ("atan", "asinh"):
            is_safe = abs(z.imag) < 1 or not z.real.contains(0)
        elif name in ("asin", "acos", "atanh"):
            is_safe = abs(z.real) < 1 or not z.imag.contains(0)
        else:
            is_safe = name in _MEROMORPHIC
        return getattr(z, name)() if is_safe else flint.acb("nan")

    def array(self, values: Iterable[Exact]) -> Array:
        return np.fromiter((self.ratio(v.numerator, v.denominator) for v in values), dtype=object)


def integrate(integrand: Callable[[Arithmetic, flint.acb], flint.acb]) -> Ball | None:
    """A ball that holds the integral of a real function, or None if that takes too long.

    Call it inside `balls`. It aims at two thirds of that precision.
    """
    calls = 0
    raised: list[BaseException] = []

    def function(time: flint.acb, analytic: bool) -> flint.acb:
        # Arb cannot unwind: it would call on with the exception set. Zeros make it finish at once.
        nonlocal calls
        try:
            calls += 1
            return flint.acb(0 if raised else integrand(ComplexBalls(analytic), time))
        except BaseException as error:
            raised.append(error)
            return flint.acb(0)

    tolerance = flint.arb(2) ** (-2 * flint.ctx.prec // 3)
    try:
        value = flint.acb.integral(
            function,
            0,
            1,
            rel_tol=tolerance,
            abs_tol=tolerance,
            eval_limit=_MAX_EVALUATIONS,
            depth_limit=1000,
        )
    except SystemError as error:  # Ctrl-C can arrive as `function` is entered, before its `try`
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        raise cause from None
    if raised:
        raise raised[0]
    return value.real if value.is_finite() and calls < _MAX_EVALUATIONS else None
