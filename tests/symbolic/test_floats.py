"""Tableaux and grids that come as floats, as decimals or with square roots."""

import json
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import DOP853, RK23, RK45

import condot
from condot import InputError
from condot.numeric.grid import as_grid
from condot.symbolic.exact import decimal_text
from condot.symbolic.expansion import defect
from condot.symbolic.path import lam
from condot.symbolic.tableau import CATALOGUE, as_tableau

FILES = Path(__file__).parent / "tableaux"
ROOTS = FILES / "tableau_with_roots.json"
# Ralston's method of order 4 (1962), to 8 places and in √5.
RALSTON4 = {
    "A": [[], [0.4], [0.29697761, 0.15875964], [0.21810040, -3.05096516, 3.83286476]],
    "b": [0.17476028, -0.55148066, 1.20553560, 0.17118478],
}
RALSTON4_EXACT = {
    "A": [
        [],
        ["2/5"],
        ["(-2889 + 1428√5)/1024", "(3785 - 1620*sqrt(5))/1024"],
        ["(-3365+2094*5^(1/2))/6040", "(-975-3046*Sqrt[5])/2552", "(467040+203968√(5))/240845"],
    ],
    "b": [
        "(263+24*sqrt(5))/1812",
        "(125-1000*sqrt(5))/3828",
        "(3426304+1661952*sqrt(5))/5924787",
        "(30-4*sqrt(5))/123",
    ],
}


def order(method):
    return defect.leading_defect(as_tableau(method))[0] - 1


def two_stage(node):
    return {"A": [[], [node]], "b": [0, 1]}


@pytest.mark.parametrize(
    ("file", "w2_squared", "note"),
    [
        ("rk4_in_floats", "6.84521e-7", "0.16666666666666666 as 1/6"),
        ("tableau_with_roots", "1.23936e-3", "square roots to 100 digits"),
    ],
)
def test_the_error_of_a_published_file(cli, caplog, file, w2_squared, note):
    run = cli(
        "error", "--variances", "1,4", "--steps", 4, "--method", FILES / f"{file}.json", "--json"
    )
    assert float(run.json["w2_squared"]) == pytest.approx(float(w2_squared), rel=5e-6)
    assert caplog.text.count(note) == 1


def test_ralston_in_floats_starts_at_second_order():
    found = condot.derive("condot-expansion", method=FILES / "ralston_in_floats.json", order=2)
    assert found.coefficients == {1: 0, 2: (1 + lam) * (lam - 1) / (24 * lam)}
    assert "0.6666666666666666 as 2/3" in found.method.notes[0]


@pytest.mark.parametrize(
    "written",
    [
        float,
        np.float32,
        mpmath.mpf,
        sp.Float,
        *(form.format for form in ("{:.18e}", "{:g}", "{:.4f}")),
    ],
)
@pytest.mark.parametrize("name", ["ralston", "rk4", "rk38"])
def test_fractions_are_recovered_however_they_were_rounded(name, written):
    method = CATALOGUE[name]
    *a, b = ([written(float(x)) for x in row] for row in (*method.a, method.b))
    assert as_tableau((a, b)) == method


@pytest.mark.parametrize("node", ["0.7137", "0.5001", "0.5000001", "0.500000000001", "0.15625"])
def test_a_decimal_that_is_meant_stays_exact(caplog, node):
    method = as_tableau(two_stage(node))
    assert (method.c[1], method.digits, order(method)) == (Fraction(node), None, 1)
    assert not caplog.text


@pytest.mark.parametrize(("solver", "digits"), [(RK23, None), (RK45, None), (DOP853, 15)])
def test_scipys_methods_have_their_orders(solver, digits):
    method = as_tableau(solver)
    assert (method.name, method.digits, order(method)) == (solver.__name__, digits, solver.order)
    assert max(method.c) in (Fraction(3, 4), 1)
    arrays = {"A": solver.A.tolist(), "B": solver.B.tolist(), "C": solver.C.tolist()}
    assert as_tableau((solver.A, solver.B, solver.C)) == as_tableau(arrays) == method
    assert as_tableau(json.loads(json.dumps(method.to_json()))) == method


def test_dormand_and_princes_fractions_come_back():
    assert as_tableau(RK45).a[4][:2] == (Fraction(19372, 6561), Fraction(-25360, 2187))
    assert order((RK45.A.astype("f4"), RK45.B.astype("f4"), RK45.C.astype("f4"))) == 5


def test_an_object_with_sympys_numbers_as_nodepy_has():
    node = sp.sqrt(2) / 2
    a, b = np.array([[sp.S(0), sp.S(0)], [node, sp.S(0)]]), np.array([1 - node, node])
    assert as_tableau(SimpleNamespace(A=a, b=b, c=a.sum(1), name="x")) == as_tableau(ROOTS)
    assert as_tableau((sp.Matrix(a), sp.Matrix(b))) == as_tableau(ROOTS)


def test_fractions_that_only_approximate():
    node, weight = Fraction(15994428, 22619537), Fraction(38613965, 54608393)  # both near √2/2
    method = {"A": [[], [node]], "b": [1 - node, weight]}
    assert order(method) == 2


@pytest.mark.parametrize(("name", "first"), [("local-defect", 5), ("condot-expansion", 4)])
def test_decimals_give_the_exact_methods_terms_to_the_digits_shown(name, first):
    rounded, exact = (
        condot.derive(name, method=m, order=first) for m in (RALSTON4, RALSTON4_EXACT)
    )
    assert "≈" in rounded.text()
    assert "≈" not in exact.text()
    for power, term in exact.coefficients.items():
        assert (rounded.coefficients[power] == 0) == (term == 0) == (power < first)
        expected = sp.expand(term).evalf().as_coefficients_dict()
        found = rounded.coefficients[power].evalf().as_coefficients_dict()
        assert found.keys() == expected.keys()
        assert all(abs(found[key] - x) < 2e-6 for key, x in expected.items())
    assert exact.coefficients[first].has(sp.sqrt(5))


@pytest.mark.parametrize("options", [{}, {"grid": "shift:2"}, {"beta": "(1-t)*(1+t/3)"}])
def test_round_off_does_not_lead_a_prediction(options):
    rounded, exact = (
        condot.sampling_error([0.5, 4], steps=200, method=method, **options)
        for method in (RALSTON4, RALSTON4_EXACT)
    )
    assert float(rounded.predicted_w2_squared / exact.predicted_w2_squared) == pytest.approx(
        1, rel=1e-3
    )
    assert float(exact.predicted_w2_squared / exact.w2_squared) == pytest.approx(1, rel=0.1)


def test_a_true_miss_is_not_taken_for_round_off():
    moved = np.add(RALSTON4["b"], [1e-4, -1e-4, 0, 0])
    assert order(RALSTON4 | {"b": [f"{x:.8f}" for x in moved]}) == 1


def test_stated_digits_overrule_those_shown():
    padded = RALSTON4 | {"b": ["0.174760281234567", *RALSTON4["b"][1:]]}
    with pytest.raises(InputError, match='"digits": 8'):
        as_tableau(
            padded | {"A": [[], [0.4], *RALSTON4_EXACT["A"][2:]], "b": [*padded["b"][:3], 0.1712]}
        )
    assert order(padded | {"digits": 8}) == 4


def test_roots_follow_the_digits_asked_for():
    with mpmath.workdps(220):
        node, scale = mpmath.sqrt(2) / 2, 1

        def field(t):
            return (5 * t - 1) / ((1 - t) ** 2 + 4 * t**2)

        for t in (mpmath.mpf(0), mpmath.mpf(0.5)):
            late = field(t + node / 2) * (1 + node * field(t) / 2)
            scale *= 1 + ((1 - node) * field(t) + node * late) / 2
        found = condot.sampling_error([4], steps=2, method=ROOTS, digits=200).w2_squared
        assert abs(found / (scale - 2) ** 2 - 1) < mpmath.mpf(10) ** -198


@pytest.mark.parametrize("method", [ROOTS, RALSTON4], ids=["roots", "decimals"])
def test_calibrate_certify_save_load_and_sample(tmp_path, method):
    result = condot.calibrate([4], steps=4, method=method)
    result.save(tmp_path / "schedule.json")
    loaded = condot.load_calibration(tmp_path / "schedule.json")
    assert (loaded.status, loaded.method) == ("exact", result.method)
    assert condot.certify(loaded).proved

    def velocity(x, t):
        return (5 * t - 1) / ((1 - t) ** 2 + 4 * t**2) * x

    assert condot.sample(velocity, np.ones((1, 1)), loaded) == pytest.approx(2, rel=1e-12)


def test_what_a_released_file_holds_is_read_exactly(caplog):
    node = "3333333333333333/5000000000000000"
    method = as_tableau({"A": [["0", "0"], [node, "0"]], "b": ["1/4", "3/4"]})
    assert (method.c[1], method.digits) == (Fraction(node), None)
    times = ["0", "0.3333333333333333", "0.6666666666666666", "1"]
    assert as_grid(times, 3).to_json() == times
    assert not caplog.text


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("__import__('os').getpid()", "cannot be read"),
        ("9**9**9", "cannot be read"),
        ("1/2sqrt(3)", "cannot be read"),
        ("(" * 280 + "1" + ")" * 280, "cannot be read"),
        ("sqrt(-2)", "root of a negative"),
        ("1/(sqrt(2)*sqrt(2)-2)", "divides by 0"),
        ("1e999*1e999", "is huge"),
        (float("nan"), "not a finite number"),
    ],
)
def test_a_wrong_entry_is_refused(entry, cause):
    with pytest.raises(InputError, match=cause):
        as_tableau(two_stage(entry))


def test_a_formula_without_a_root_is_a_fraction():
    assert as_tableau(two_stage("1/3 + sqrt(1/36)")) == CATALOGUE["midpoint"]


def test_several_roots_are_taken_as_long_decimals():
    method = {
        "A": [[], ["(sqrt(2)+sqrt(3))/4"]],
        "b": ["1-2/(sqrt(2)+sqrt(3))", "2/(sqrt(2)+sqrt(3))"],
    }
    terms = condot.derive("local-defect", method=method, order=3).coefficients
    assert (terms[1], terms[2]) == (0, 0)
    expected = (sp.sqrt(2) + sp.sqrt(3)) / 16 - sp.Rational(1, 6)
    assert abs(terms[3].coeff(sp.Symbol("A2")) - expected.evalf(40)) < 1e-29


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("steps", [3, 10, 49, 1000])
def test_a_running_sum_is_the_uniform_grid(steps, dtype):
    times = np.cumsum(np.array([0] + [1 / steps] * steps, dtype))
    for form in (times, times.tolist(), ",".join(map(str, times))):
        assert as_grid(form, steps).is_uniform


@pytest.mark.parametrize("end", [0.9999999999999999, 1.0000000000000002, np.float32(0.99999994)])
def test_a_grid_that_nearly_ends_at_1_does(caplog, end):
    grid = as_grid([0, 0.1, 0.75, end], None)
    assert grid.times() == (0, Fraction(1, 10), Fraction(3, 4), 1)
    assert f"{end!s} as 1" in grid.notes[0]
    assert grid.notes[0] in caplog.text


def test_times_that_are_no_fractions_are_kept():
    times = 1 - np.cos(np.linspace(0, np.pi / 2, 5))
    assert times[-1] != 1
    assert [float(t) for t in as_grid(times, 4).times()] == [*times[:-1], 1]


@pytest.mark.parametrize("end", [0.999, 0.999999, 1 - 1e-12, 1.0001, Fraction(10**20 - 1, 10**20)])
def test_a_grid_that_ends_elsewhere_is_refused(end):
    with pytest.raises(InputError, match="end at 1"):
        as_grid([0, 0.5, end], None)


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(999962000000, 6, "9.99962e+11"), (999962, 6, "999962"), (999962000000, 30, "999962000000")],
)
def test_zeros_never_pass_for_digits(value, digits, text):
    assert decimal_text(Fraction(value), digits) == text
