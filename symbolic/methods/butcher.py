"""An explicit Runge–Kutta method as its Butcher tableau, and the methods that have names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

_State = TypeVar("_State")


@dataclass(frozen=True)
class Tableau:
    """An explicit Runge–Kutta method. Any `method=` argument makes one, and results hold it.

    Tableaux with the same entries and digits are equal whatever their names. The entries are
    fractions, except inside derivations about a family of methods, where they are sympy's.

    Attributes:
        a: The Butcher matrix. Row i holds the i entries left of the diagonal.
        b: The weights, which sum to 1.
        name: What reports call the method.
        digits: None if the entries are exact. Otherwise they are decimals or rounded roots, each
            right to 10^−digits (relatively, if it is above 1).
        notes: What was said to the user about how the entries were read.
        unrounded: If the entries hold one square root, the tableau with that root itself, in
            sympy's numbers. Derivations use it.

    Examples:
        >>> import condot
        >>> method = condot.derive("local-defect", method="ralston").method
        >>> method.b
        (Fraction(1, 4), Fraction(3, 4))
    """

    a: tuple[tuple[Fraction, ...], ...]
    b: tuple[Fraction, ...]
    name: str = field(default="custom", compare=False)
    digits: int | None = None
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    unrounded: "Tableau | None" = field(default=None, compare=False, repr=False)

    @property
    def stages(self) -> int:
        """Field evaluations in one step."""
        return len(self.b)

    @cached_property
    def c(self) -> tuple[Fraction, ...]:
        """Each stage's time, as a fraction of the step."""
        return tuple(sum(row, Fraction(0)) for row in self.a)

    @cached_property
    def nodes(self) -> tuple[Fraction, ...]:
        """The distinct values of `c`, in the order in which they first occur."""
        return tuple(dict.fromkeys(self.c))

    @property
    def entries(self) -> tuple[Fraction, ...]:
        """All the entries of `a`, row by row, and then those of `b`."""
        return tuple(x for row in (*self.a, self.b) for x in row)

    @property
    def symbols(self) -> tuple[str, ...]:
        """The names of the parameters in its entries. Only derivations take such a tableau."""
        return tuple(sorted({str(s) for x in self.entries for s in getattr(x, "free_symbols", ())}))

    @property
    def is_rounded(self) -> bool:
        """Whether derivations have only rounded entries to work with, and so show round-off."""
        return bool(self.digits) and self.unrounded is None

    def step(
        self,
        rate: Callable[[Fraction, _State], Any],
        state: _State,
        h: Any,
        number: Callable[[Fraction], Any],
    ) -> _State:
        """One step. This defines the method for symbols, series, polynomials and tensors alike.

        Args:
            rate: The right-hand side y′, from the stage's node c and its state.
            state: y at the step's start.
            h: The step's size.
            number: Turns an entry of the tableau into a scalar that can multiply `h`.

        Returns:
            y at the step's end.

        Examples:
            >>> import condot
            >>> midpoint = condot.calibrate([1, 4], steps=4).method
            >>> midpoint.step(lambda node, y: y, 1.0, 0.5, float)
            1.625
        """
        rates: list[Any] = []

        def advance(weights: Sequence[Fraction]) -> _State:
            terms = [(h * number(w)) * k for w, k in zip(weights, rates, strict=True) if w != 0]
            return state + sum(terms[1:], terms[0]) if terms else state

        for node, row in zip(self.c, self.a, strict=True):
            rates.append(rate(node, advance(row)))
        return advance(self.b)

    def to_json(self) -> str | dict[str, object]:
        """The method as a schedule file holds it.

        Returns:
            Its name if it has one, else its entries as exact fractions. `method=` takes either.

        Examples:
            >>> import condot
            >>> condot.calibrate([1, 4], steps=4).method.to_json()
            'midpoint'
        """
        for name, known in CATALOGUE.items():
            if known == self:
                return name
        rows = [[str(x) for x in row] + ["0"] * (self.stages - len(row)) for row in self.a]
        rounded = {} if self.digits is None else {"digits": self.digits}
        return {"A": rows, "b": [str(x) for x in self.b], **rounded}


def _known(name: str, rows: str, weights: str) -> Tableau:
    *a, b = (tuple(map(Fraction, row.split())) for row in (*rows.split(";"), weights))
    return Tableau(tuple(a), b, name)


CATALOGUE: Mapping[str, Tableau] = {
    method.name: method
    for method in (
        _known("euler", "", "1"),
        _known("midpoint", "; 1/2", "0 1"),
        _known("heun2", "; 1", "1/2 1/2"),
        _known("ralston", "; 2/3", "1/4 3/4"),
        _known("heun3", "; 1/3; 0 2/3", "1/4 0 3/4"),
        _known("rk4", "; 1/2; 0 1/2; 0 0 1", "1/6 1/3 1/3 1/6"),
        _known("rk38", "; 1/3; -1/3 1; 1 -1 1", "1/8 3/8 3/8 1/8"),
    )
}
MIDPOINT = CATALOGUE["midpoint"]
