"""A step function means what Python makes of it, or it is refused."""

import itertools
import math
import random
from collections import deque
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import condot
from condot.symbolic.methods import guard
from condot.symbolic.methods.method import LONG_RUN
from condot.symbolic.methods.named import METHODS
from condot.symbolic.tableau import as_method

VARIANCE = 0.25


def euler(flow, x, t, t_next):
    return x + (t_next - t) * flow.velocity(x, t)


def heun(flow, x, t, t_next):
    h, u = t_next - t, flow.velocity(x, t)
    return x + h / 2 * (u + flow.velocity(x + h * u, t_next))


def nudged(flow, x, t, t_next):
    return euler(flow, x, t, t_next) + x * (t_next - t) ** 3


def scale(step, steps, **options):
    found = condot.sampling_error([VARIANCE], steps=steps, method=step, digits=12, **options)
    return float(found.scales[0])


def in_python(step, times, x):
    """The witness: the function in a plain loop, with CondOT's exact field."""

    def velocity(x, t):
        return x * (t * VARIANCE - (1 - t)) / (t * t * VARIANCE + (1 - t) ** 2)

    flow, memory = SimpleNamespace(velocity=velocity), None
    for t, t_next in itertools.pairwise(times):
        flow.is_last = t_next == 1
        x, memory = step(flow, x, t, t_next, memory)
    return float(np.sum(x))


# Each of these makes a function of the memory that gives the step's index and the next memory.
def in_memory():
    return lambda memory: (memory or 0, (memory or 0) + 1)


def in_a_growing_list():
    def count(memory):
        memory = memory or []
        memory.append(None)
        return len(memory) - 1, memory

    return count


def in_post_init():
    @dataclass
    class Memory:
        taken: int
        doubled: int = field(init=False)

        def __post_init__(self):
            self.taken += 1
            self.doubled = self.tripled = self.taken

    return lambda memory: (n := memory.tripled if memory else 0, Memory(n))


def in_a_closure():
    calls = []
    return lambda _: (calls.append(1) or len(calls) - 1, None)


def in_a_closure_that_resets():
    calls = []

    def count(memory):
        calls[:] = [] if memory is None else [*calls, 1]
        return len(calls), (memory or 0) + 1

    return count


def in_a_global():
    globals()["TAKEN"] = -1

    def count(_):
        globals()["TAKEN"] += 1
        return globals()["TAKEN"], None

    return count


def in_an_attribute():
    def count(_):
        count.taken += 1
        return count.taken, None

    count.taken = -1
    return count


def in_a_generator():
    numbers = (n for n in itertools.count())
    return lambda _: (next(numbers), None)


def in_a_default_argument():
    return lambda _, calls=[]: (calls.append(1) or len(calls) - 1, None)


def in_a_list_subclass():
    class Memory(list):
        taken = 0

    def count(memory):
        memory = Memory() if memory is None else memory
        memory.taken += 1
        return memory.taken - 1, memory

    return count


def in_a_shared_list():
    def count(memory):
        first, second = memory or [[0]] * 2
        first[0] += 1
        return second[0] - 1, (first, second)

    return count


def at_random():
    source = random.Random(1)
    return lambda _: (source.randrange(12), None)


HONEST = [in_memory, in_a_growing_list, in_post_init]
HIDDEN = [
    in_a_closure, in_a_closure_that_resets, in_a_global, in_an_attribute, in_a_generator,
    in_a_default_argument, in_a_list_subclass, in_a_shared_list, at_random,
]  # fmt: skip


def swallowing(t):
    try:
        return 0.3 < t < 0.43
    except Exception:
        return False


def converting(t):
    try:
        return float(t) > 0.43
    except TypeError:
        return False


HONEST_TESTS = [lambda x, t: False, lambda x, t: t > 0.77, lambda x, t: swallowing(t)]
TYPE_TESTS = [
    lambda x, t: converting(t),
    lambda x, t: isinstance(t, float) and t > 0.43,
    lambda x, t: type(t) is float,
    lambda x, t: isinstance(x, np.ndarray),
]


def drawn(counter, rule, test, other):
    count = counter()

    def step(flow, x, t, t_next, memory):
        n, memory = count(memory)
        return (other if rule(n) or test(x, t) else euler)(flow, x, t, t_next), memory

    return step


@pytest.mark.parametrize("seed", range(72))
def test_a_drawn_function_gives_what_python_gives_or_is_refused(seed):
    source = random.Random(seed)
    counter = (HONEST * 3 + HIDDEN)[seed % 18]
    test = source.choice(HONEST_TESTS * 3 + TYPE_TESTS)
    steps = source.choice([3, 8, 16, 40, 90])
    k = source.randrange(1, steps)
    rule = source.choice([lambda n: n >= k, lambda n: n < k, lambda n: n == k, lambda n: n % 2])
    make = partial(drawn, counter, rule, test, source.choice([heun, nudged]))
    power = source.choice([1, 2])
    try:
        found = scale(make(), steps, grid=f"t^{power}")
    except condot.InputError as refusal:
        assert counter in HIDDEN or test in TYPE_TESTS
        assert "`memory`" in str(refusal)
    else:
        times = [(n / steps) ** power for n in range(steps + 1)]
        for x in 1.0, np.ones(1):
            assert found == pytest.approx(in_python(make(), times, x), rel=1e-10)


def late(counter, rule, other=heun):
    return drawn(counter, rule, HONEST_TESTS[0], other)


MIXTURE = condot.Mixture([0.3, 0.7], [[-1], [1]], 0.1)


@pytest.mark.parametrize(
    "use",
    [
        lambda step: scale(step, 200),
        lambda step: scale(step, 200, arithmetic="float64"),
        lambda step: condot.sampling_error(MIXTURE, steps=200, method=step),
        lambda step: condot.Sampler.stock(step, 200),
        lambda step: condot.derive("sampler-error", method=step),
        lambda step: condot.derive("local-defect", method=step),
    ],
)
def test_every_consumer_refuses_a_late_change_in_a_closure(use):
    with pytest.raises(condot.InputError, match="`memory`"):
        use(late(in_a_closure, lambda n: n >= 150, nudged))


def test_a_tiny_change_in_one_step_of_a_long_run_is_seen(monkeypatch):
    monkeypatch.setattr(guard, "_AHEAD", 100)  # so the run has several batches
    with pytest.raises(condot.InputError, match="differs from its formula"):
        list(as_method(late(in_a_closure, lambda n: n == 2900, nudged)).steps(3000))


@pytest.mark.parametrize("calls", range(30, 75, 3))
def test_calls_before_a_branch_on_the_time_is_found_are_not_lost(calls):
    step = drawn(in_a_closure, lambda n: n >= calls, lambda x, t: t > 2, heun)
    try:
        found = scale(step, 10)
    except condot.InputError as refusal:
        assert "`memory`" in str(refusal)
    else:
        assert found == scale("euler", 10)


@pytest.mark.parametrize("value", [lambda h: h, lambda h: 2 if h < 0.08 else 1])
def test_what_is_cached_in_the_first_call_does_not_come_from_a_check(value):
    cache = []

    def step(flow, x, t, t_next, _):
        cache[:] = cache or [value(t_next - t)]
        return x + flow.velocity(x, t) * cache[0], None

    with pytest.raises(condot.InputError, match="`memory`"):
        scale(step, 10)


def test_a_state_that_is_changed_in_place_under_two_names_is_refused():
    def step(flow, x, t, t_next, before):
        old = x
        x += (t_next - t) * flow.velocity(x if before is None else before, t)
        return x, old

    times = np.linspace(0, 1, 5)
    assert in_python(step, times, 1.0) != pytest.approx(in_python(step, times, np.ones(1)))
    with pytest.raises(condot.InputError, match=r"x = x \+ y"):
        scale(step, 4)


def test_a_swallowed_refusal_of_a_nonlinear_step_still_counts():
    def step(flow, x, t, t_next, _):
        try:
            return min(x, 50), None
        except Exception:
            return x, None

    with pytest.raises(condot.InputError, match="not linear"):
        scale(step, 4)


@pytest.mark.parametrize(
    "rule",
    [
        lambda n: n >= 100,
        lambda n: n > 10**30,
        lambda n: n == 123_456,
        lambda n: 5000 <= n < 5002,
        lambda n: n % 7000 == 6999,
        lambda n: n // 10**4 == 2,
        lambda n: n * 1e-6 > 3.5,
        lambda n: n % 10 == 0 and n > 10**5,
        lambda n: n * n > 10**9,
        lambda n: n in {700},  # no formula can follow it, but the long run does
    ],
)
def test_a_derivation_sees_a_counter_pass_any_constant(rule):
    with pytest.raises(condot.InputError, match=r"change at step|step 701 differs"):
        condot.derive("sampler-error", method=late(in_memory, rule))


def test_a_derivation_sees_a_flag_that_a_countdown_sets():
    def step(flow, x, t, t_next, memory):
        memory = memory or {"left": 10**6, "done": False}
        after = {"left": memory["left"] - 1, "done": memory["done"] or memory["left"] == 0}
        return (heun if memory["done"] else euler)(flow, x, t, t_next), after

    with pytest.raises(condot.InputError, match="change at step 1,000,002"):
        _ = as_method(step).pattern


@pytest.mark.parametrize("stride", [1, 0.001, Fraction(1, 3)])
def test_a_counter_is_followed_beside_a_number_that_is_none(stride):
    def step(flow, x, t, t_next, memory):
        n, odd = memory or (0, 0)
        return (heun if n < 10**5 else euler)(flow, x, t, t_next), (n + stride, 1 - odd)

    with pytest.raises(condot.InputError, match="change at step"):
        _ = as_method(step).pattern


def test_a_harmless_counter_is_derived_and_the_limit_is_stated():
    log = []
    step = late(in_memory, lambda n: n % 1000 == 0 and log.append(n))
    found = condot.derive("sampler-error", method=step, order=1)
    plain = condot.derive("sampler-error", method="euler", order=1)
    assert found.coefficients == plain.coefficients
    assert f"run of {LONG_RUN} steps" in " ".join(found.text().split())
    assert "was checked" not in plain.text()


def test_a_type_test_is_seen_beside_a_parameter():
    def step(flow, x, t, t_next, _):
        weight = sp.Symbol("c") * (2 if isinstance(t, float) else 1)
        return euler(flow, x, t, t_next) + x * weight * (t_next - t) ** 2, None

    with pytest.raises(condot.InputError, match="type of x or t"):
        _ = as_method(step).pattern


def in_place(flow, x, t, t_next, _):
    u = flow.velocity(x, t)
    u *= t_next - t
    x += u
    return x, None


def either_root(flow, x, t, t_next, _):
    root = (math.sqrt if isinstance(t, float) else flow.sqrt)(t_next - t)
    return x + root * root * flow.velocity(x, t), None


def with_a_table(flow, x, t, t_next, n):
    weight = [Decimal(1), Fraction(1), sp.S.One, np.float32(1), 1][n or 0]
    return x + (t_next - t) * weight * flow.velocity(x, t), (n or 0) + 1


def with_a_tie(flow, x, t, t_next, _):
    """On floats, 0.6 − 0.4 is not 0.2."""
    return (euler if t_next - t == 0.2 else heun)(flow, x, t, t_next), None


def with_a_log(flow, x, t, t_next, _):
    LOG.append(t)
    ROOTS[:] = ROOTS or [flow.sqrt(2)]
    return x + (t_next - t) * flow.velocity(x, t) * ROOTS[0] ** 2 / 2, None


LOG, ROOTS = deque(maxlen=5), []


@pytest.mark.parametrize("step", [in_place, either_root, with_a_table, with_a_tie, with_a_log])
def test_a_harmless_habit_is_not_refused(step):
    assert scale(step, 5) == scale("euler", 5)


@pytest.mark.parametrize("name", METHODS)
def test_a_built_in_method_needs_no_check_and_would_pass_it(name):
    own = METHODS[name]
    function = (own if own.tableau else own.for_steps(6)).function
    assert list(as_method(function).steps(6)) == list(own.steps(6))
    assert "_guard" not in vars(own)


@pytest.mark.parametrize("empty", [list, dict, SimpleNamespace])
def test_a_cyclic_memory_is_refused(empty):
    def step(flow, x, t, t_next, _):
        memory = empty()
        if empty is list:
            memory.append((memory,))
        else:
            getattr(memory, "__dict__", memory)["self"] = memory
        return x, memory

    with pytest.raises(condot.InputError, match="memory is cyclic"):
        scale(step, 3)


def test_a_memory_that_is_nested_too_deeply_is_refused():
    def step(flow, x, t, t_next, memory):
        for _ in range(5000):
            memory = [memory]
        return x, memory

    with pytest.raises(condot.InputError, match="nested too deeply"):
        scale(step, 3)
