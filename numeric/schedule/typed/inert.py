"""Real functions that sympy differentiates but does not reason about, for expressions from users.

sympy's own can run for hours on a short input. To learn whether cosh(x) is real it expands x into
real and imaginary parts, and it turns exp(0.123456789·log 12) into a root of a 10⁸-digit number.
Printers and kernels know a function by its class's name, so these have the usual ones.
"""

import sympy as sp

from condot.symbolic.path import t


class _Inert(sp.Function):  # type: ignore[misc]
    is_real = True
    is_number = False  # or sympy would decide from two digits that log(1 + 1e-30) is 0

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        x = sp.Dummy("x")
        derivative = getattr(sp, type(self).__name__)(x).diff(x)
        for function in _Inert.__subclasses__():
            derivative = derivative.replace(getattr(sp, function.__name__), function)
        return derivative.xreplace({x: self.args[0]})


class log(_Inert): ...


class tan(_Inert): ...


class sinh(_Inert): ...


class cosh(_Inert): ...


class tanh(_Inert): ...


class asin(_Inert): ...


class acos(_Inert): ...


class asinh(_Inert): ...


def ordinary(expression: sp.Expr) -> sp.Expr:
    """With sympy's own functions, for a user's further work or for work that bounds its time."""
    for function in _Inert.__subclasses__():
        expression = expression.replace(function, getattr(sp, function.__name__))
    return expression


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A constant power that is not whole, through `log` wherever sympy would look inside."""
    number, rest = base.as_independent(t, *base.free_symbols, as_Add=False)
    if number.is_negative:
        number, rest = -number, -rest
    is_plain = number in (0, 1) or (number.is_Rational and (2 * exponent).is_Integer)
    is_nested = any(part.is_Pow and not part.base.is_real for part in sp.Mul.make_args(rest))
    first = number**exponent if is_plain else sp.exp(exponent * log(number))
    return first * (sp.exp(exponent * log(rest)) if is_nested else rest**exponent)
