"""A step function is traced into formulas, and what cannot be traced is refused with its reason."""

import math
import random
from collections import deque, namedtuple
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import condot
from condot.symbolic.methods.flow import SIZE, START
from condot.symbolic.methods.operands import BranchError, Source
from condot.symbolic.parameters import as_parameters
from condot.symbolic.tableau import as_method

X, U, PAST = Source("x"), Source("velocity"), Source("kept", 0, 1)


def ab2(flow, x, t, t_next, memory):
    u = flow.velocity(x, t)
    slope = u if memory is None else (3 * u - memory) / 2
    return x + (t_next - t) * slope, u


def test_the_weights_of_a_multistep_function():
    pattern = as_method(ab2).pattern
    assert [dict(step.result) for step in pattern.first] == [{X: 1, U: SIZE}]
    assert dict(pattern.usual.result) == {X: 1, U: 3 * SIZE / 2, PAST: -SIZE / 2}
    assert pattern.last == pattern.usual and pattern.is_certain


Pair = namedtuple("Pair", "count u")


@dataclass
class Record:
    u: object


@pytest.mark.parametrize(
    ("keep", "recall", "is_certain"),
    [
        (lambda old, u: [*(old or []), u], lambda old: old[-1], False),
        (lambda old, u: Pair(old.count + 1 if old else 1, u), lambda old: old.u, False),
        (lambda old, u: {"u": u, "name": "x"}, lambda old: old["u"], True),
        (lambda old, u: Record(u), lambda old: old.u, True),
        (lambda old, u: deque([*(old or []), u], 3), lambda old: old.pop(), True),
    ],
)
def test_the_memorys_container_does_not_matter(keep, recall, is_certain):
    def step(flow, x, t, t_next, memory):
        u = flow.velocity(x, t)
        after = keep(memory, u)
        slope = u if memory is None else 1.5 * u - 0.5 * recall(memory)
        return x + (t_next - t) * slope, after

    pattern, plain = as_method(step).pattern, as_method(ab2).pattern
    assert (pattern.first, pattern.usual) == (plain.first, plain.usual)
    assert pattern.is_certain == is_certain


@pytest.mark.parametrize(
    "weight",
    [
        23 / 12,
        Fraction(23, 12),
        sp.Rational(23, 12),
        np.float64(23 / 12),
        2 - 1 / 12,
        sp.S(23 / 12),
    ],
)
def test_every_kind_of_number_is_exact(weight):
    def step(flow, x, t, t_next, _):
        return x + weight * (t_next - t) * flow.velocity(x, t) + weight * x, None

    exact = sp.Rational(23, 12)
    assert dict(as_method(step).pattern.usual.result) == {X: 1 + exact, U: exact * SIZE}


def test_predictions_at_one_point_are_one_evaluation():
    (call,) = as_method("ddim").pattern.usual.evaluations
    assert call == (START, ((X, 1),), ("data", "noise"), 1)
    assert as_method("ddpm").pattern.usual.draws == 1


LEAKED = []


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (lambda f, x, t: (x * f.velocity(x, t), None), "not linear: it multiplies"),
        (lambda f, x, t: (x + 1, None), "not linear: it adds a number"),
        (lambda f, x, t: (x**2, None), "not linear"),
        (lambda f, x, t: (1 / x, None), "not linear"),
        (lambda f, x, t: (f.exp(x), None), "not linear"),
        (lambda f, x, t: (np.tanh(x), None), "not linear"),
        (lambda f, x, t: (math.tanh(x), None), "not linear"),
        (lambda f, x, t: (x.clip(-1, 1), None), "not linear"),
        (lambda f, x, t: (max(x, 0), None), "not linear: it branches"),
        (lambda f, x, t: (x if t < 0.5 else -x, None), "branches on a symbol"),
        (lambda f, x, t: (x if t == 0 else -x, None), "branches on a symbol"),
        (lambda f, x, t: (x if f.beta(t) else -x, None), "branches on a symbol"),
        (lambda f, x, t: (x if sp.Symbol("c") > 0 else -x, None), "branches on a symbol"),
        (lambda f, x, t: (x * math.sqrt(t), None), "flow.sqrt"),
        (lambda f, x, t: (x * sp.exp(t), None), "flow.exp"),
        (lambda f, x, t: (x * random.random(), None), "two calls"),
        (lambda f, x, t: (LEAKED.append(x) or x + LEAKED[0], None), "through `memory`"),
        (lambda f, x, t: x, "return two things"),
        (lambda f, x, t: (x, object()), "memory holds"),
        (lambda f, x, t: (f.velocity(t, x), None), "without a state"),
        (lambda f, x, t: (f.drift(x, t), None), "AttributeError"),
    ],
)
def test_a_refusal_says_what_the_function_did(body, reason):
    with pytest.raises(condot.InputError, match=reason):
        _ = as_method(lambda flow, x, t, t_next, memory: body(flow, x, t)).pattern


def test_a_branch_on_the_time_can_be_followed_on_a_grid():
    method = as_method(lambda flow, x, t, t_next, _: (x * (2 if t < 0.5 else 3), None))
    with pytest.raises(BranchError):
        next(method.steps(2))
    steps = method.steps_at([sp.S(0), sp.S.Half, sp.S(1)])
    assert [dict(step.result)[X] for step in steps] == [2, 3]


def test_steps_that_take_turns_have_no_pattern():
    method = as_method(lambda flow, x, t, t_next, odd: (x * (2 if odd else 3), not odd))
    assert [dict(step.result)[X] for step in method.steps(3)] == [3, 2, 3]
    with pytest.raises(condot.InputError, match="never become alike"):
        _ = method.pattern


def test_a_tableau_may_hold_parameters():
    c = sp.Symbol("c")
    typed = {"A": [[0, 0], ["c", 0]], "b": ["1-1/(2*c)", "c^-1/2"], "c": [0, "c"]}
    built = [[0, 0], [c, 0]], [1 - 1 / (2 * c), 0.5 / c]
    for method in as_method(typed, parameters=as_parameters("c")), as_method(built):
        assert method.parameters == (c,)
        usual = method.with_values({c: sp.S.Half}).pattern.usual
        assert dict(usual.result)[Source("velocity", 1)] == SIZE
    with pytest.raises(condot.InputError, match="If 'c' is a parameter"):
        as_method(typed)
    with pytest.raises(condot.InputError, match="not consistent"):
        as_method(([[0, 0], [c, 0]], [c, c]))
    with pytest.raises(condot.InputError, match="has the parameter c"):
        condot.calibrate([1, 4], steps=4, method=built)


@pytest.mark.parametrize("method", ["ab2", "ddpm", ab2])
def test_a_tableaus_solver_refuses_other_methods(method):
    with pytest.raises(condot.InputError, match="needs a Runge–Kutta tableau"):
        condot.calibrate([1, 4], steps=4, method=method, solver="optimal")


@pytest.mark.parametrize("names", ["t", "lam", "2a", "a;b", "lambda", "A0", "sin", [3]])
def test_a_name_that_cannot_be_a_parameter(names):
    with pytest.raises(condot.InputError, match="parameter"):
        as_parameters(names)
