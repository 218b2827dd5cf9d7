"""The check of the calibration theorem for any method, and the errors that it catches."""

from fractions import Fraction

import mpmath

from condot import check_theorems
from condot.symbolic.sampler_error import theorem
from condot.verify.theorems.any_method import exact_root


def test_the_plain_samplers_root():
    (root,) = exact_root("ab2", [Fraction(1, 4)], 8, [Fraction(-1, 2)])
    assert mpmath.nstr(root, 15) == "-0.539231259679234"


def test_terms_that_are_off_by_a_thousandth_are_caught(plant):
    def wrong(right, expansion, power):
        return right(expansion, power).map(lambda part: part * Fraction(1000 + power, 1000))

    plant(theorem, "coefficient", wrong)
    findings = check_theorems(checks="any-method").checks[0].findings
    assert [finding.status for finding in findings] == ["failed"] * 3
