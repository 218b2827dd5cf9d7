"""The values of parameters at which fractions vanish, as far as that needs only square roots."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp

from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Functions

Solution = dict[sp.Symbol, Element]
_MAX_SOLUTIONS = 12


def roots_of(functions: Functions, polynomial: Element, symbol: sp.Symbol) -> list[Element] | None:
    """The roots that may be real; None unless it is linear or quadratic in the symbol."""
    index = functions.index(symbol)
    if any(functions.atoms[i].has(symbol) for i in polynomial.indices() - {index}):
        return None
    match polynomial.coefficients(index):
        case [c, b]:
            return [(-c / b).reduced()]
        case [c, b, a]:
            discriminant = b * b - a * c * 4
            if functions.sign(discriminant) < 0:
                return []
            root = functions.power(discriminant, functions.number(Fraction(1, 2)))
            return [((root * sign - b) / a / 2).reduced() for sign in (-1, 1)]
    return None


def factors_in(
    functions: Functions, element: Element, symbols: Sequence[sp.Symbol]
) -> list[Element]:
    """The factors of the numerator that hold one of the symbols, and have no known sign."""
    found = (functions.factor(k) for k, n in element.reduced().factored()[1].items() if n > 0)
    return [factor for factor in found if factor.has(*symbols) and not functions.sign(factor)]


def common_zeros(
    functions: Functions, elements: Sequence[Element], symbols: Sequence[sp.Symbol]
) -> list[Solution]:
    """Values of some of the symbols at which all the elements are 0, whatever their other atoms."""
    found: list[Solution] = []
    for solution in _eliminated(functions, elements, symbols):
        if not any(_implies(functions, solution, other) for other in found):
            found = [other for other in found if not _implies(functions, other, solution)]
            found.append(solution)
        if len(found) == _MAX_SOLUTIONS:
            break
    return found


def _implies(functions: Functions, solution: Solution, other: Solution) -> bool:
    """Whether `solution` is a case of `other`."""
    gaps = [functions(symbol) - value for symbol, value in other.items()]
    try:
        for symbol, value in solution.items():
            gaps = [functions.at(gap, symbol, value) for gap in gaps]
    except ArithmeticError:
        return False
    return not any(gaps)


def _eliminated(
    functions: Functions, elements: Sequence[Element], symbols: Sequence[sp.Symbol]
) -> Iterator[Solution]:
    system = []
    for top in (element.reduced().numerator() for element in elements if element):
        atoms = {index: functions.atoms[index] for index in top.indices()}
        others = [i for i, atom in atoms.items() if atom not in symbols and not _is_surd(atom)]
        system += [part for _, part in top.monomials(others)]
    if not system:
        yield {}
        return
    simplest = min(system, key=lambda part: (part.top().total_degree(), len(part.polynomial)))
    for factor in factors_in(functions, simplest, symbols):
        choices = ((x, roots_of(functions, factor, x)) for x in reversed(symbols) if factor.has(x))
        solved = [(symbol, roots) for symbol, roots in choices if roots is not None]
        symbol, roots = min(solved, key=lambda pair: len(pair[1]), default=(None, []))
        for root in roots:
            try:
                rest = [functions.at(element, symbol, root) for element in elements]
                for solution in _eliminated(functions, rest, [x for x in symbols if x != symbol]):
                    value = root
                    for other, known in solution.items():
                        value = functions.at(value, other, known)
                    yield {symbol: value, **solution}
            except ArithmeticError:  # it is a pole too
                continue


def _is_surd(atom: sp.Expr) -> bool:
    return bool(atom.is_Pow and not atom.free_symbols)
