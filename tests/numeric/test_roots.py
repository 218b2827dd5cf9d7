"""Enclosures of a polynomial's roots hold the true roots, whichever way they were found."""

from fractions import Fraction

import flint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from condot.numeric.arithmetic import balls, roots

PARTS = st.builds(
    lambda whole, digits: whole + Fraction(1, 10**digits), st.integers(-2, 2), st.integers(0, 14)
)


def with_roots(points):
    """The polynomial with the roots a ± bi, and a list of them. With b = 0, that is one root."""
    polynomial, known = flint.fmpq_poly(3), []
    for point in points:
        a, b = (flint.fmpq(*x.as_integer_ratio()) for x in point)
        polynomial *= flint.fmpq_poly([a * a + b * b, -2 * a, 1] if b else [-a, 1])
        known += [(a, b), (a, -b)] if b else [(a, b)]
    return polynomial, known


def assert_enclosed(points):
    polynomial, known = with_roots(points)
    with balls(100):
        found = roots.complex_roots(polynomial)
    with balls(400):
        boxes = [(x.value, x.multiplicity) for x in found]
        boxes += [(x.value.conjugate(), x.multiplicity) for x in found if x.is_pair]
        assert sum(count for _, count in boxes) == len(known)
        for box, count in boxes:
            assert sum(box.overlaps(flint.acb(a, b)) for a, b in known) == count
            assert box.rad() < 1e-80
    return found


@given(st.lists(st.tuples(PARTS, st.just(0) | PARTS), max_size=5))
def test_each_root_is_enclosed_with_its_multiplicity(points):
    assert_enclosed(points)


def test_simple_roots_come_in_conjugate_pairs():
    found = assert_enclosed([(1, 2), (Fraction(1, 3), 0), (-1, Fraction(1, 7))])
    assert sorted(root.is_pair for root in found) == [False, True, True]


@pytest.mark.parametrize("starts", [[1.1, 0.9, 3.1], [1.1, 3.1], [1.1, 2.1, 3 + 0.01j]])
def test_floats_that_miss_or_repeat_a_root_are_not_believed(monkeypatch, starts):
    monkeypatch.setattr(roots.np, "roots", lambda _: starts)
    assert len(assert_enclosed([(1, 0), (2, 0), (3, 0)])) == 3
