"""Integrals of fractions: in closed form where no denominator is more than quadratic.

Hermite's reduction takes off one pole at a time, and leaves logarithms and arctangents. A change of
variable may come first: to the time, on an uneven grid; to an exponential, on a grid that is even
in the log-SNR; or to a tangent, on a trigonometric path or grid.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.functions import Functions
from condot.symbolic.path import lam, t

_Y = sp.Dummy("y", real=True)
_INNER = sp.Symbol("t\u0303", real=True)  # the variable of an integral inside another
_ROOT = sp.Symbol("u\u0303", real=True)  # and one that is a root of the noise level
_HALF = Fraction(1, 2)
_MAX_POLES = 60  # counted with their orders


@dataclass(frozen=True)
class _Antiderivative:
    """rational + Σ c·log f + Σ c·atan f, where each arctangent's argument rises."""

    rational: Element
    logarithms: list[tuple[Element, Element]]
    arctangents: list[tuple[Element, Element]]


class Integrator:
    """Integrates over `variable` between `ends`.

    Attributes:
        verdicts: For each closed form so far, whether its derivative is its integrand.
    """

    def __init__(
        self,
        functions: Functions,
        variable: sp.Symbol,
        ends: tuple[sp.Expr, sp.Expr],
        time: sp.Expr,
        span: tuple[sp.Expr, sp.Expr],
    ) -> None:
        """`time` is a function of the variable, and `span` has its limits at the ends."""
        self._functions, self._variable, self._ends = functions, variable, ends
        self._time, self._span = functions(time), span
        self._formula = time
        self.verdicts: list[bool] = []
        functions.bounded.add(_Y)

    def whole(self, integrand: Element) -> Element:
        """The integral between the ends."""
        for y_of_x, in_y in self._changes(integrand.reduced()):
            if (found := self._antiderivative(in_y)) is not None:
                return self._between(found, self._at_end(y_of_x, 0), self._at_end(y_of_x, 1))
        return self._unevaluated(*self._plainest(integrand))

    def tail(self, integrand: Element) -> Element:
        """The integral from the variable to the last end."""
        x = self._variable
        for y_of_x, in_y in self._changes(integrand.reduced()):
            if (found := self._antiderivative(in_y)) is not None:
                return self._between(found, y_of_x, self._at_end(y_of_x, 1), is_tail=True)
        return self._unevaluated(integrand, x, x, self._ends[1])

    def opaque_tail(self, integrand: Element) -> Element:
        """Return `tail` as one atom, so that a closed form is never multiplied out."""
        functions, found = self._functions, self.tail(integrand)
        if not (whole := found.as_sum()).is_Add:
            return found
        # One that is read again, as at an end, is an ordinary sum.
        atom = functions.new_atom(whole)
        functions.set_slope(atom, functions(self._variable), -integrand)
        return atom

    def _at_end(self, y_of_x: Element, side: int) -> Element:
        functions = self._functions
        if y_of_x is self._time:
            return functions(self._span[side])
        return functions.at(y_of_x, self._variable, functions(self._ends[side]))

    def shown(self, integrand: Element) -> sp.Expr:
        """The integral between the ends, not carried out."""
        integrand, *limits = self._plainest(integrand)
        constant, body = self._constant_part(integrand, limits[0])
        return constant.as_expr() * sp.Integral(body.as_expr(), limits)

    def in_time(self, element: Element) -> Element | None:
        """As a function of `path.t`, if that needs no inverse of the grid but a fraction."""
        if self._variable == t:
            return element
        found = self._in_time(element)
        return found and self._functions.at(found, _Y, self._functions(t))

    def _plainest(self, integrand: Element) -> tuple[Element, sp.Symbol, sp.Expr, sp.Expr]:
        functions, x = self._functions, self._variable
        if found := self.in_time((integrand / functions.derivative(self._time, x)).reduced()):
            return found, t, *self._span
        return self._by_root(integrand) or (integrand.reduced(), x, *self._ends)

    def _by_root(self, integrand: Element) -> tuple[Element, sp.Symbol, sp.Expr, sp.Expr] | None:
        """Integrate over a + (b + c)·x, if the time has its n-th power and cⁿ is rational.

        That is the root of the noise level on Karras' grid. In x, the surd c fills the integrand.
        """
        functions, x = self._functions, self._variable
        if self._moving(integrand) != [functions.index(x)]:
            return None
        for power in self._formula.atoms(sp.Pow):
            base, n = power.args
            if not (n.is_Integer and n > 1 and (slope := base.diff(x)).is_number):
                continue
            b, c = slope.as_coeff_Add()
            if c.is_Rational or not (c**n).is_Rational or c**n == (-b) ** n:
                continue
            inverse = sp.Add(*(c**k * (-b) ** (n - 1 - k) for k in range(n))) / (c**n - (-b) ** n)
            place = (functions(_ROOT) - functions(base.subs(x, 0))) * functions(inverse)
            body = (functions.at(integrand, x, place) * functions(inverse)).reduced()
            first, last = (base.subs(x, end) for end in self._ends)
            return (body, _ROOT, first, last) if slope > 0 else (-body, _ROOT, last, first)
        return None

    def _unevaluated(
        self, integrand: Element, x: sp.Symbol, start: sp.Expr, end: sp.Expr
    ) -> Element:
        """Constant factors stand outside, and so does a parameter that could be solved for."""
        functions = self._functions
        outside, integrand = self._constant_part(integrand.reduced(), x)
        atoms = {index: functions.atoms[index] for index in sorted(integrand.indices())}
        bound = [
            *integrand.divisors(),
            *(functions.variable(index) for index, a in atoms.items() if not a.is_Symbol),
        ]
        free = [
            index
            for index, atom in atoms.items()
            if atom.is_Symbol
            and atom not in (x, lam, *functions.spelled)
            and not any(part.has(atom) for part in bound)
        ]
        is_solvable = len(free) == 1 and len(integrand.coefficients(free[0])) <= 3
        terms = []
        for monomial, part in integrand.monomials(free if is_solvable else ()):
            constant, body = self._constant_part(part.reduced(), x)
            inner = _INNER if start == x else x
            has_sums = any(functions.atoms[index].is_Add for index in body.indices())
            shown = body.as_sum() if has_sums else body.as_expr()
            value = functions(sp.Integral(shown.xreplace({x: inner}), (inner, start, end)))
            if start == x:
                functions.set_slope(value, functions(x), -body)
            terms.append(monomial * constant * value)
        return outside * functions.sum(terms)

    def _constant_part(self, element: Element, x: sp.Symbol) -> tuple[Element, Element]:
        functions = self._functions
        content, powers = element.factored()
        parts = [functions.number(content), functions.one]
        for key, power in powers.items():
            parts[functions.factor(key).has(x)] *= functions.factor(key) ** power
            if key in functions.spellings:  # what its spelling brings with it
                number = self._constant_part(functions.spellings[key][1], x)[0] ** power
                parts = (
                    [parts[0] * number, parts[1] / number]
                    if functions.factor(key).has(x)
                    else parts
                )
        if parts[1].as_expr().could_extract_minus_sign():
            return -parts[0], -parts[1]
        return parts[0], parts[1]

    def _moving(self, element: Element) -> list[int]:
        atoms = self._functions.atoms
        return [i for i in element.indices() if self._variable in atoms[i].free_symbols]

    def _changes(self, integrand: Element) -> Iterator[tuple[Element, Element]]:
        """Variables y that rise with ours, each with the integrand as a fraction in y."""
        functions, x = self._functions, self._variable
        y, moving = functions(_Y), self._moving(integrand)
        rate = functions.derivative(self._time, x)
        if rate.has(x) and (in_time := self._in_time((integrand / rate).reduced())) is not None:
            atoms = (functions.atoms[index] for index in in_time.indices())
            if all(atom == _Y or not atom.has(_Y) for atom in atoms):
                yield self._time, in_time
        if all(functions.atoms[i] == x for i in moving):
            yield functions(x), functions.at(integrand, x, y)
            return
        yield from self._by_exponential(integrand, moving)
        yield from self._by_tangent(integrand, moving)

    def _by_exponential(
        self, integrand: Element, moving: list[int]
    ) -> Iterator[tuple[Element, Element]]:
        """Take y = exp(c·x), if the integrand depends on x through exponentials alone.

        The ring splits 40000^x into 2^x and 5^x, so y is read off two terms of a divisor.
        """
        functions, x = self._functions, self._variable
        if not all(isinstance(functions.atoms[i], sp.exp | sp.Pow) for i in moving):
            return
        atoms = {i: functions.variable(i) for i in moving}
        if any((functions.derivative(a, x) / a).reduced().has(x) for a in atoms.values()):
            return
        divisors = (divisor.monomials(moving) for divisor in integrand.divisors())
        terms = next((found for found in divisors if len(found) > 1), None)
        gaps = dict.fromkeys(moving, 1)
        if terms:
            first, second = (monomial.top().degrees() for monomial, _ in terms[:2])
            gaps = {i: int(first[i]) - int(second[i]) for i in moving if first[i] != second[i]}
        for divisor in (1, 2) if all(n % 2 == 0 for n in gaps.values()) else (1,):
            y_of_x = math.prod(
                (atoms[i] ** (n // divisor) for i, n in gaps.items()), start=functions.one
            )
            sign = functions.sign((functions.derivative(y_of_x, x) / y_of_x).reduced())
            if not sign:
                return
            y_of_x, index = y_of_x**sign, min(gaps, key=lambda i: abs(gaps[i]))
            root = functions.power(
                functions(_Y), functions.number(Fraction(sign * divisor, gaps[index]))
            )
            wanted = (integrand / functions.derivative(y_of_x, x)).reduced()
            images = dict.fromkeys(moving, functions.one) | {index: root}
            in_y = wanted.mapped(images.get).reduced()
            is_rational = all(
                a == _Y or not a.has(_Y) for a in (functions.atoms[i] for i in in_y.indices())
            )
            if is_rational and not functions.at(in_y, _Y, y_of_x) - wanted:
                yield y_of_x, in_y

    def _by_tangent(
        self, integrand: Element, moving: list[int]
    ) -> Iterator[tuple[Element, Element]]:
        """Take y/(1 − y) for the tangent of an acute angle that moves evenly, or its cotangent."""
        functions, x = self._functions, self._variable
        y = functions(_Y)
        angles = {functions.atoms[i].args[0] for i in moving if functions.atoms[i].args}
        is_trigonometric = all(isinstance(functions.atoms[i], sp.sin | sp.cos) for i in moving)
        if not is_trigonometric or len(angles) > 1:
            return
        (angle,) = angles
        sine, cosine = functions(sp.sin(angle)), functions(sp.cos(angle))
        rate = functions.derivative(functions(angle), x)
        ends = [angle.subs(x, end) for end in self._ends]
        is_acute = {functions.sign(sine), functions.sign(cosine)} == {1} or all(
            end.is_number and 0 <= sp.N(end / sp.pi) <= 0.5 for end in ends
        )
        if rate.has(x) or not is_acute or not (sign := functions.sign(rate)):
            return
        square = y * y + (y - 1) * (y - 1)
        radius = functions.power(square, functions.number(_HALF))
        rising, falling = (sp.sin(angle), sp.cos(angle))[::sign]
        images, rate = {rising: y / radius, falling: (-y + 1) / radius}, rate * sign
        in_y = (
            integrand.mapped(lambda i: images.get(functions.atoms[i])) / square / rate
        ).reduced()
        if not radius.indices() & in_y.indices():
            yield functions(rising) / (sine + cosine), in_y

    def _in_time(self, integrand: Element) -> Element | None:
        """As a function of the time y, if that needs no inverse of the grid but a fraction."""
        functions = self._functions
        equation, x = (self._time - functions(_Y)).numerator(), self._variable
        atoms = (functions.atoms[index] for index in integrand.indices())
        is_opaque = any(atom.is_Add or atom.has(sp.Integral) for atom in atoms)
        if self._moving(equation) == [functions.index(x)] and not is_opaque:
            constant, *others = equation.coefficients(functions.index(x))
            if len(others) == 1:  # as for a shift
                return functions.at(integrand, x, (-constant / others[0]).reduced())
        moving = {*self._moving(integrand), *self._moving(self._time)}
        if len(moving) > 1:
            return None
        (atom,) = moving
        result = functions.one
        rest = [
            functions.one,
            functions.one,
        ]  # above and below, the factors that are not in y alone
        parts = [(Element(functions, integrand.polynomial, {}), 1)]
        for part, power in parts + [(functions.factor(k), n) for k, n in integrand.powers.items()]:
            part = _remainder(part, equation, atom)
            if atom not in part.indices():
                result *= part**power
                continue
            for _ in range(abs(power)):
                rest[power < 0] = _remainder(rest[power < 0] * part, equation, atom)
        ratio = rest[0].coefficients(atom)[-1] / rest[1].coefficients(atom)[-1]
        return None if rest[0] - ratio * rest[1] else (result * ratio).reduced()

    def _antiderivative(self, integrand: Element) -> _Antiderivative | None:
        functions, rest = self._functions, integrand
        y, index = functions(_Y), functions.index(_Y)
        poles = {k: -n for k, n in rest.powers.items() if n < 0 and functions.factor(k).has(_Y)}
        shapes = {key: functions.factor(key).coefficients(index) for key in poles}
        if sum(poles.values()) > _MAX_POLES or any(len(shape) > 3 for shape in shapes.values()):
            return None
        rational, logarithms, arctangents = [], [], []
        for key, order in poles.items():
            factor = functions.factor(key)
            slope = factor.partial(index)
            inverse_slope = _inverse(slope, factor, index)
            for n in range(order - 1, 0, -1):
                top = _residue(rest * factor ** (n + 1), factor, index) * inverse_slope
                rational.append(_remainder(top, factor, index) * factor**-n / -n)
                rest = (rest - rational[-1].partial(index)).reduced()
            top = _residue(rest * factor**1, factor, index)
            rest = (rest - top / factor).reduced()
            lead = [*top.coefficients(index), functions.zero, functions.zero][len(shapes[key]) - 2]
            logarithms.append((lead / slope.coefficients(index)[-1], factor))
            if constant := (top - logarithms[-1][0] * slope).reduced():
                c, b, a = shapes[key]
                sign = functions.sign(a) or functions.sign(c)
                if not sign or functions.sign(discriminant := a * c * 4 - b * b) != 1:
                    return None
                width = functions.power(discriminant, functions.number(_HALF)) * sign
                arctangents.append((constant * 2 / width, slope / width))
        rational += [c * y ** (n + 1) / (n + 1) for n, c in enumerate(rest.coefficients(index))]
        found = _Antiderivative(functions.sum(rational).reduced(), logarithms, arctangents)
        slopes = [functions.derivative(found.rational, _Y), -integrand]
        slopes += [c * functions.derivative(f, _Y) / f for c, f in logarithms]
        slopes += [c * functions.derivative(f, _Y) / (f * f + 1) for c, f in arctangents]
        self.verdicts.append(not functions.sum(slopes))
        return found

    def _between(
        self, found: _Antiderivative, start: Element, end: Element, *, is_tail: bool = False
    ) -> Element:
        functions = self._functions

        def at_ends(part: Element) -> tuple[Element, Element]:
            return functions.at(part, _Y, start), functions.at(part, _Y, end)

        first, last = at_ends(found.rational)
        terms = [last, -first]
        for weight, argument in found.logarithms:
            if weight:
                first, last = at_ends(argument)
                terms.append(weight * functions.log((last / first).reduced()))
        for weight, argument in found.arctangents:
            first, last = at_ends(argument)
            if is_tail:
                angle = functions.apply(sp.atan, last) - functions.apply(sp.atan, first)
            else:  # one arctangent, which is 0 over the whole of CondOT
                cotangent = ((first * last + 1) / (last - first)).reduced()
                angle = functions(sp.pi / 2) - functions.apply(sp.atan, cotangent)
            terms.append(weight * angle)
        return functions.sum(terms).reduced()


def _remainder(polynomial: Element, divisor: Element, index: int) -> Element:
    """Of the division of two polynomials in one atom."""
    ring = polynomial.ring
    *lower, lead = divisor.coefficients(index)
    inverse = lead**-1
    lower = [-c * inverse for c in lower]
    terms = polynomial.coefficients(index)
    while len(terms) > len(lower):
        top = terms.pop()
        for n, c in enumerate(lower, start=len(terms) - len(lower)):
            terms[n] += top * c
    atom = ring.variable(index)
    return ring.sum(c * atom**n for n, c in enumerate(terms)).reduced()


def _inverse(polynomial: Element, divisor: Element, index: int) -> Element:
    """Modulo a divisor of degree 1 or 2: the conjugate over the norm."""
    plain = _remainder(polynomial, divisor, index)
    if len(terms := plain.coefficients(index)) == 1:
        return terms[0] ** -1
    _, b, a = divisor.coefficients(index)
    conjugate = terms[0] - terms[1] * (b / a + plain.ring.variable(index))
    return conjugate / _remainder(plain * conjugate, divisor, index)


def _residue(fraction: Element, divisor: Element, index: int) -> Element:
    """A fraction modulo a divisor of degree 1 or 2 that its denominator does not share."""
    ring = fraction.ring
    below = {
        k: n for k, n in fraction.powers.items() if n < 0 and index in ring.factor(k).indices()
    }
    rest = {key: power for key, power in fraction.powers.items() if key not in below}
    result = _remainder(Element(ring, fraction.polynomial, rest), divisor, index)
    for key, power in below.items():
        inverse = _inverse(ring.factor(key), divisor, index)
        for _ in range(-power):
            result = _remainder(result * inverse, divisor, index)
    return result
