"""Decide in exact arithmetic whether two displayed expressions are equal."""

from collections.abc import Mapping

import sympy as sp
from sympy.polys.rings import ring

from condot import progress
from condot.symbolic.checking.integration import unit_integral
from condot.symbolic.checking.series import expanded
from condot.symbolic.expansion.integrals import root
from condot.symbolic.notation import NORMALS, Expectation, Remainder, Written
from condot.symbolic.path import lam, t

Meanings = Mapping[sp.Expr, sp.Expr]


def are_equal(left: sp.Expr, right: sp.Expr, meanings: Meanings) -> bool:
    """Whether the sides agree once each name is read as what it means.

    If one side has a remainder O(x^n) that the other lacks, they must agree below x^n. False means
    "not shown": nothing here is numerical, so nothing passes by being small.
    """
    left, right = meanings.get(left, left), meanings.get(right, right)  # these may have remainders
    remainders = left.atoms(Remainder) ^ right.atoms(Remainder)
    difference = (left - right).xreplace(dict.fromkeys((left - right).atoms(Remainder), sp.S.Zero))
    if not remainders:
        return _vanishes(_value(difference, meanings, {}))
    powers = (remainder.args[0].as_base_exp() for remainder in remainders)
    variable, count = min(powers, key=lambda power: int(power[1]))
    return not any(expanded(difference, variable, int(count), meanings))


def written_out(expression: sp.Expr, meanings: Meanings, *, integrate: bool = True) -> sp.Expr:
    """`expression` with each name replaced by what it means, and its operators carried out."""
    return _value(expression, meanings, {}, integrate)


def _value(
    part: sp.Expr, meanings: Meanings, known: dict[sp.Expr, sp.Expr], integrate: bool = True
) -> sp.Expr:
    if part in meanings:
        if part not in known:
            known[part] = _value(meanings[part], meanings, known, integrate)
        return known[part]
    if not part.args:
        return part
    arguments = []
    for done, argument in enumerate(part.args):
        if isinstance(argument, sp.Mul) and any(isinstance(x, sp.Integral) for x in argument.args):
            progress.report("checking integrals", done, len(part.args))
        arguments.append(_value(argument, meanings, known, integrate))
    if isinstance(part, Written):
        return sp.Add(*arguments)
    if isinstance(part, Expectation):
        terms = sp.Poly(arguments[0], *NORMALS).terms()
        return sp.Add(*(c * sp.Mul(*map(_normal_moment, powers)) for powers, c in terms))
    if isinstance(part, sp.Integral) and not integrate:
        return sp.Integral(*arguments)
    if isinstance(part, sp.Subs):
        return arguments[0].subs(list(zip(*arguments[1:], strict=True)), simultaneous=True)
    if isinstance(part, sp.Integral) and arguments[1:] == [(t, 0, 1)]:
        return unit_integral(arguments[0])
    rebuilt = part.func(*arguments)
    is_operator = isinstance(part, sp.Derivative | sp.Integral | sp.Sum | sp.Product)
    return rebuilt.doit(deep=integrate) if is_operator else rebuilt


def _normal_moment(n: int) -> sp.Expr:
    return sp.S.Zero if n % 2 else sp.factorial2(n - 1)


def _vanishes(expression: sp.Expr) -> bool:
    """First as a rational function of its functions and roots, which is quick; else `simplify`."""
    expression = expression.xreplace({lam: root**2})
    expression = expression.xreplace({sp.atan(1 / root): sp.pi / 2 - sp.atan(root)})
    expression = expression.xreplace({f: sp.expand_log(f) for f in expression.atoms(sp.log)})
    parts = expression.atoms(sp.Function, sp.Derivative, sp.NumberSymbol)
    powers = {power for power in expression.atoms(sp.Pow) if not power.exp.is_Integer}
    radicands = {power.base: sp.Dummy() for power in powers if (2 * power.exp).is_Integer}
    names = {part: sp.Dummy() for part in parts | powers}
    for power in powers:
        if (2 * power.exp).is_Integer:
            names[power] = radicands[power.base] ** (2 * power.exp)
    top = sp.numer(sp.together(expression.xreplace(names)))
    squares = [sp.numer(sp.together(x**2 - base.xreplace(names))) for base, x in radicands.items()]
    others = sp.Tuple(top, *squares).free_symbols - set(radicands.values())
    algebra = ring((*radicands.values(), *others), sp.QQ)[0]
    numerator = algebra(top)
    for index, square in enumerate(squares):  # division replaces each root's square
        numerator = numerator and numerator.prem(algebra(square), index)
    if not numerator:
        return True
    is_algebraic = all(part == sp.pi or isinstance(part, sp.log) for part in parts)
    is_algebraic &= all((2 * power.exp).is_Integer for power in powers)
    return not is_algebraic and sp.simplify(expression) == 0
