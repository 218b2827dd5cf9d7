"""Work at a chosen precision in mpmath, and leave its global precision unchanged."""

import threading
from collections.abc import Callable, Sequence

import mpmath
import sympy as sp
from sympy.printing.pycode import MpmathPrinter


class _Private(threading.local):
    def __init__(self) -> None:
        self.context = mpmath.MPContext()


_PRIVATE = _Private()


def context() -> mpmath.MPContext:
    """Return this thread's context. Whoever uses it sets its precision first, with `workprec`."""
    return _PRIVATE.context


def public(value: mpmath.mpf) -> mpmath.mpf:
    """Convert a number of any context to one of `mpmath.mp`, without rounding it."""
    return mpmath.mp.convert(value)


def compiled(
    arguments: Sequence[sp.Symbol], expressions: Sequence[sp.Expr], *, cse: bool = False
) -> Callable[..., list[mpmath.mpf]]:
    """Lambdify expressions into this thread's context. No other thread may call the result."""
    mp = context()
    names = {name: getattr(mp, name) for name in vars(mpmath) if hasattr(mp, name)}
    printer = _Printer({"fully_qualified_modules": False, "order": "none"})
    function: Callable[..., list[mpmath.mpf]] = sp.lambdify(
        arguments, list(expressions), [names, "mpmath"], printer, cse=cse, docstring_limit=0
    )
    return function


class _Printer(MpmathPrinter):  # type: ignore[misc]
    def _print_Add(self, total: sp.Add, order: None = None) -> str:
        # Python cannot compile a + b + … with thousands of terms.
        return f"fsum([{', '.join(map(self._print, total.args))}])"

    def _print_RisingFactorial(self, product: sp.RisingFactorial) -> str:
        # sympy would write a ratio of Gamma functions, which have poles where this has none.
        return f"rf({', '.join(map(self._print, product.args))})"
