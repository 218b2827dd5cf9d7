"""Methods and grids are read exactly, and wrong ones are refused by name."""

import json
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from condot import InputError
from condot.numeric.grid import as_grid
from condot.symbolic import path
from condot.symbolic.exact import exact_number, exact_text
from condot.symbolic.methods import step
from condot.symbolic.tableau import CATALOGUE, as_tableau

ORDERS = {"euler": 1, "midpoint": 2, "heun2": 2, "ralston": 2, "heun3": 3, "rk4": 4, "rk38": 4}
SSP3 = {"A": [[0, 0, 0], [1, 0, 0], [0.25, "1/4", 0]], "b": ["1/6", "1/6", "2/3"]}


@pytest.mark.parametrize("name", CATALOGUE)
def test_on_a_constant_field_the_factor_is_the_exponentials_taylor_polynomial(name):
    method = CATALOGUE[name]
    (factor,) = step.step_factor(method).inlined()
    constant = factor.subs(dict.fromkeys(step.at_nodes("A", method), 1))
    assert sp.expand(constant) == sp.exp(path.h).series(n=ORDERS[name] + 1).removeO()


@pytest.mark.parametrize("method", [*CATALOGUE, SSP3], ids=str)
def test_the_adjoint_gradient_is_the_factors_derivative(method):
    method = as_tableau(method)
    factor, *gradient = step.step_factor_gradient(method).inlined()
    for slope, found in zip(step.at_nodes("A", method), gradient, strict=True):
        assert sp.expand(factor.diff(slope) - found) == 0


def test_a_tableau_survives_its_file(tmp_path):
    method = as_tableau(SSP3)
    (tmp_path / "mine.json").write_text(json.dumps(method.to_json()), encoding="utf-8-sig")
    assert as_tableau(tmp_path / "mine.json") == method
    assert method.c == (0, 1, Fraction(1, 2))
    assert as_tableau({"A": [[0, 0], [0.5, 0]], "b": [0, 1]}).to_json() == "midpoint"


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("rk5", "unknown method"),
        ("missing.json", "cannot read"),
        ({"A": [[0]]}, 'needs the keys "A" and "b"'),
        ({"A": [["1/2"]], "b": [1]}, "implicit"),
        ({"A": [[0, 0], [1, 0]], "b": [0.5, 0.4]}, "sum to"),
        ({"A": [[0, 0]], "b": [0, 1]}, "needs 2 rows"),
        ({"A": [[0, 0], ["x", 0]], "b": [0, 1]}, r"A\[1\]\[0\]"),
        ({"A": [[0, 0], [1, 0]], "b": [0, 1], "c": [0, 0.5]}, "row sums"),
    ],
)
def test_a_wrong_method_is_refused(method, cause):
    with pytest.raises(InputError, match=cause):
        as_tableau(method)


def test_a_shift_acts_on_sigma():
    sigmas = [1 - Fraction(n, 4) for n in range(5)]
    assert as_grid("shift:3", 4).times() == tuple(1 - 3 * s / (1 + 2 * s) for s in sigmas)


@pytest.mark.parametrize("times", ["0,0.1,0.5,1", "[0, 1/10, .5, 1]", np.array([0, 0.1, 0.5, 1])])
def test_listed_times_are_decimals(times):
    grid = as_grid(times, None)
    assert grid.times() == (0, Fraction(1, 10), Fraction(1, 2), 1)
    assert as_grid(grid.to_json(), 3) == grid


def test_even_times_are_the_uniform_grid():
    assert as_grid("0,0.25,0.5,0.75,1", 4).is_uniform


@pytest.mark.parametrize(
    ("grid", "steps", "cause"),
    [
        ("1,0.5,0", None, "time convention"),
        ("0,0.5,0.5,1", None, "not increasing"),
        ("0,0.6,0.4,1", None, "not increasing"),
        ("0.1,0.5,1", None, "start at 0 and end at 1"),
        ("0,0.5,1", 3, "contradicts steps=3"),
        ("0,nan,1", None, "not a finite number"),
        ("shift:0", 4, "must be positive"),
        ("karras", 4, "unknown grid"),
        ("uniform", None, "steps is missing"),
        ("uniform", 0, "whole number"),
        ("uniform", 2.5, "whole number"),
    ],
)
def test_a_wrong_grid_is_refused(grid, steps, cause):
    with pytest.raises(InputError, match=cause):
        as_grid(grid, steps)


@given(st.fractions() | st.decimals(-(10**30), 10**30).map(Fraction))
def test_exact_text_reads_back(value):
    assert exact_number(exact_text(value), "it") == value
