"""Shorten closed forms by naming the sums of logarithms and arctangents that they repeat."""

from collections import defaultdict

import sympy as sp

from condot.symbolic.notation import named
from condot.symbolic.typeset.page import Equation, Page

_STEM = "Λ_{k,"


def abbreviated(page: Page, total: sp.Expr) -> sp.Expr:
    """Collect the constants, logarithms and angles that share a coefficient, and name each sum.

    A name that is new is defined on the page. One that is there already is used again.
    """
    groups: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for term in sp.Add.make_args(total):
        number, rest = term.as_coeff_Mul()
        factors = sp.Mul.make_args(rest)
        special = [x for x in factors if _is_special(x)]
        groups[sp.Mul(*(x for x in factors if x not in special))].append(number * sp.Mul(*special))
    if all(len(group) == 1 or weight == 1 for weight, group in groups.items()):
        return total
    terms = []
    for weight, group in groups.items():
        number, value = sp.Add(*group).primitive()
        if value.could_extract_minus_sign():
            number, value = -number, -value
        is_named = weight != 1 and len(group) > 1
        factors = (*sp.Mul.make_args(weight), _name(page, value) if is_named else value)
        terms.append(sp.Mul(number, *factors))
    return sp.Add(*terms)


def _is_special(factor: sp.Expr) -> bool:
    base = factor.base if factor.is_Pow and factor.exp.is_Integer and factor.exp > 0 else factor
    return bool(base.is_number or isinstance(base, sp.log | sp.atan))


def _name(page: Page, value: sp.Expr) -> sp.Symbol:
    if not value.free_symbols and value.has(sp.log):  # as a power of log 2 + log 5
        value = min(value, sp.factor(value), key=sp.count_ops)
    lines = (step.sides for step in page.steps if isinstance(step, Equation) and step.defines)
    known = {sides[1]: sides[0] for sides in lines if str(sides[0]).startswith(_STEM)}
    if value not in known:
        known[value] = named(f"{_STEM}{len(known) + 1}}}")
        page.stated(known[value], value, checked=None, defines=True)
    return known[value]
