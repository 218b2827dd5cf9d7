"""From the entries that were given to the tableau that was meant. docs/methods.md has the rule."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from condot.errors import InputError, excerpt
from condot.symbolic import floats
from condot.symbolic.exact import decimal_text
from condot.symbolic.expansion import defect
from condot.symbolic.floats import Given
from condot.symbolic.methods import round_off
from condot.symbolic.methods.butcher import Tableau

Rows = Sequence[Sequence[Given]]  # those of A left of the diagonal, and then b

_SLACK = Fraction(5, 10**10)
_LONG_DENOMINATOR = 10**6
_FEW_DIGITS = 6


def meant(rows: Rows, name: str, digits: int | None) -> Tableau:
    """The simple fractions, or else the entries as they stand, or else those to their digits.

    Either of the first two will do if it meets exactly the conditions that it meets to its digits.
    """
    if digits is None:
        entries = [x for row in rows for x in row]
        simple = [[_simplest(x) for x in row] for row in rows]
        if _is_exact(simple):
            pairs = zip(entries, (x.value for row in simple for x in row), strict=True)
            changes = floats.recovered(pairs)
            notes = (f"read the tableau's {changes}.",) * bool(changes)
            return replace(_tableau(simple), name=name, notes=notes)
        if _is_exact(rows):
            return replace(_tableau(rows), name=name)
        inexact = [x for row in simple for x in row if x.error]
        has_roots_only = inexact and not any(x.decimal for x in inexact)
        rows = simple if has_roots_only else _doubted(rows)
    return _rounded(rows, name, digits)


def _simplest(x: Given) -> Given:
    fraction = x.simplest() if x.decimal else None
    return x if fraction is None else Given(fraction)


def _tableau(rows: Rows) -> Tableau:
    *a, b = (tuple(x.value for x in row) for row in rows)
    return Tableau(tuple(a), b)


def _is_exact(rows: Rows) -> bool:
    """Whether nothing is missed by mere round-off: a row's sum, or the defect's first term."""
    method, inexact = _tableau(rows), [x for row in rows for x in row if x.error]
    if sum(method.b) != 1 or not all(x.decimal for x in inexact):  # roots are never exact
        return False
    if not inexact:
        return True
    if _with_sums_mended(rows) != method:
        return False
    for condot, series in ((False, defect.defect_series), (True, defect.condot_series)):
        power, term = defect.leading_defect(method, condot=condot)
        others = (series(other, power).coeff_wrt(0, power) for other in _each_moved(rows))
        errors = round_off.spread(term, others)
        if all(abs(x) < errors[key] for key, x in term.items()):
            return False
    return True


def _each_moved(rows: Rows) -> Iterator[Tableau]:
    for x in (x for row in rows for x in row if x.error):
        yield _tableau([[Given(x.value + x.error) if y is x else y for y in row] for row in rows])


def _summing_to(row: Sequence[Given], totals: Iterable[Fraction]) -> tuple[Fraction, ...]:
    """The row, with its least certain entry moved so as to reach a total that is within reach."""
    values = [x.value for x in row]
    for total in totals:
        if abs(miss := total - sum(values)) < sum(x.error for x in row):
            values[max(range(len(row)), key=lambda j: (row[j].error, abs(values[j])))] += miss
            break
    return tuple(values)


def _with_sums_mended(rows: Rows) -> Tableau:
    """The weights must sum to 1, and a stage at the step's end must not fall just outside it."""
    a = tuple(_summing_to(row, (Fraction(0), Fraction(1))) for row in rows[:-1])
    return Tableau(a, _summing_to(rows[-1], (Fraction(1),)))


def _doubted(rows: Rows) -> Rows:
    """With larger errors, if long weights miss the sum 1 by very little but more than they say.

    Some published methods print more digits than hold, and some print fractions that approximate.
    """
    miss: Fraction = abs(sum((x.value for x in rows[-1]), Fraction(-1)))

    def is_long(x: Given) -> bool:
        return _simplest(x).value.denominator > _LONG_DENOMINATOR

    def doubted(x: Given) -> Given:
        return replace(x, error=max(x.error, 2 * miss, Fraction(1, x.value.denominator**2)))

    if not sum(x.error for x in rows[-1]) <= miss < _SLACK or sum(map(is_long, rows[-1])) < 2:
        return rows
    return [[doubted(x) if is_long(x) else x for x in row] for row in rows]


def _rounded(rows: Rows, name: str, digits: int | None) -> Tableau:
    method = _with_sums_mended(rows)
    if sum(method.b) != 1:
        total = sum(method.b, Fraction(0))
        shown = decimal_text(total, 20) if total.denominator > 1000 else total
        raise InputError(
            f"the tableau's weights b sum to {excerpt(shown)}, not 1, so the method is not "
            'consistent. Correct them, or write exact fractions such as "1/6". If they are good '
            'to fewer digits than they show, add that number, as in "digits": 8.'
        )
    if digits is None:
        entries = [x for row in rows for x in row]
        unknown = [x for x in entries if _simplest(x).error] or entries
        worst = max(x.error / x.scale for x in unknown)
        digits = max(1, math.floor(math.log10(2 * worst.denominator) - math.log10(worst.numerator)))
    unrounded = _with_its_root(rows)
    note = (
        f"the tableau's entries are rounded, to about {digits} digits. Order conditions that hold "
        "to those digits count as met; errors and proofs are for the rounded entries."
    )
    if unrounded:
        note = (
            f"errors and proofs take the tableau's square roots to {digits} digits; derivations "
            "take them exactly."
        )
    elif digits <= _FEW_DIGITS:
        note += " With so few digits, a small true term can pass for round-off: give more."
    return replace(method, name=name, digits=digits, notes=(note,), unrounded=unrounded)


def _with_its_root(rows: Rows) -> Tableau | None:
    """The exact tableau, if all that is irrational in it is one square root."""
    if any(x.error and x.surd is None for row in rows for x in row):
        return None
    *a, b = (tuple(sp.S(x.value) if x.surd is None else x.surd for x in row) for row in rows)
    has_one_root = len(sp.Tuple(*a, b).atoms(sp.Pow)) == 1
    return Tableau(tuple(a), b) if has_one_root and sum(b) == 1 else None
