"""The exact error of step functions, against running them on NumPy's floats."""

import math
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp

import condot
from condot import InputError, Sampler, Target, sampling_error
from condot.numeric.steps import MethodSteps
from condot.symbolic.methods.named import METHODS
from condot.symbolic.tableau import as_method

TARGET = Target.from_variances(["1/4"], mean=[2])
SIGNAL = "exp(-(1-t)/20 - 199*(1-t)^2/40)"
PATHS = {
    "condot": ("t", "1-t"),
    "circle": ("sin(pi*t/2)", "cos(pi*t/2)"),
    "vp": (SIGNAL, f"sqrt(1 - ({SIGNAL})^2)"),
}


class PlainFlow:
    """States are vectors: the factor of μ, then that of each standard normal."""

    sqrt, exp, log = np.sqrt, np.exp, np.log

    def __init__(self, path, w, error="0"):
        t = sp.Symbol("t")
        alpha, beta = map(sp.sympify, PATHS[path])
        jet = [sp.lambdify(t, f) for f in (alpha, alpha.diff(t), beta, beta.diff(t))]
        self.alpha, self.alpha_rate, self.beta, self.beta_rate = (
            lambda t, f=f: np.float64(f(t)) * (abs(f(t)) > 1e-15) for f in jet
        )
        self.w, self.error = w, sp.lambdify(sp.symbols("t w"), sp.sympify(error))
        self.mean, *self.normals = np.eye(40)

    def random(self):
        return self.normals.pop()

    def data(self, x, t):
        """From a CondOT model, whose velocity is data − noise."""
        scale = self.alpha(t) + self.beta(t)
        x, t, w = x / scale, self.alpha(t) / scale, self.w
        slope = (t * w - (1 - t)) / (t * t * w + (1 - t) ** 2) + self.error(t, w)
        return x + (1 - t) * (self.mean + slope * (x - t * self.mean))

    def noise(self, x, t):
        return (x - self.alpha(t) * self.data(x, t)) / self.beta(t)

    def score(self, x, t):
        return -self.noise(x, t) / self.beta(t)

    def velocity(self, x, t):
        return self.alpha_rate(t) * self.data(x, t) + self.beta_rate(t) * self.noise(x, t)


def assert_runs_so(found, function, path, times, start=None, error="0"):
    flow, memory, first = PlainFlow(path, 0.25, error), None, np.float64(times[0])
    x = flow.random() * (flow.beta(first) if start in (None, "exact") else start)
    if start == "exact":
        x = x + flow.alpha(first) * (flow.mean + flow.random() / 2)
    with np.errstate(divide="ignore"):
        for t, t_next in pairwise(np.array(times, dtype=float)):
            flow.is_last = t_next == times[-1]
            x, memory = function(flow, x, t, t_next, memory)
    deviation = np.linalg.norm(x[1:])
    assert abs(float(found.scales[0])) == pytest.approx(deviation, rel=1e-9)
    assert float(found.mean_factors[0]) == pytest.approx(x[0], rel=1e-9)
    wanted = (deviation - 0.5) ** 2 + 4 * (x[0] - 1) ** 2
    assert float(found.w2_squared) == pytest.approx(wanted, rel=1e-6)


def log_snr_2m(flow, x, t, t_next, memory):
    """DPM-Solver++(2M) as its paper writes it, with an infinite scalar in its memory."""
    now, after = (flow.log(flow.alpha(s)) - flow.log(flow.beta(s)) for s in (t, t_next))
    h, data = after - now, flow.data(x, t)
    estimate = data
    if memory is not None and not flow.is_last:
        r = memory[0] / h
        estimate = data * (1 + 1 / (2 * r)) - memory[1] / (2 * r)
    shrink = flow.beta(t_next) / flow.beta(t)
    return x * shrink - estimate * flow.alpha(t_next) * (flow.exp(-h) - 1), (h, data)


def ddim_with_all_noise(flow, x, t, t_next, memory):
    """Where α = 0 the second root is of exactly 0."""
    kept = flow.alpha(t) * flow.beta(t_next) / (flow.alpha(t_next) * flow.beta(t))
    fresh = flow.beta(t_next) * flow.sqrt(1 - kept**2)
    noise = flow.noise(x, t) * flow.sqrt(flow.beta(t_next) ** 2 - fresh**2)
    return flow.data(x, t) * flow.alpha(t_next) + noise + flow.random() * fresh, None


def noisy_multistep(flow, x, t, t_next, memory):
    """It remembers a draw for two steps, a velocity, and a scalar that builds on itself."""
    u, draw, h = flow.velocity(x, t), flow.random(), t_next - t
    if memory is None:
        return x + u * h, (u, [draw], h)
    old, draws, weight = memory
    x = x + (u * 3 - old) * h / 2 + (draw - draws[-1]) * weight + flow.score(x, t) * h * h / 9
    return x, (u, [draw, draws[0]], weight / 2 + h / 3)


def whole_history(flow, x, t, t_next, memory):
    """Its weights depend on all earlier times, and three of its terms have the weight 1."""
    draw = flow.random()
    past = (*(memory or ()), (t, flow.velocity(x, t), draw))
    weights = [flow.exp(3 * (time - t)) for time, _, _ in past]
    mean = sum(u * weight for weight, (_, u, _) in zip(weights, past, strict=True)) / sum(weights)
    return x + mean * (t_next - t) + draw + past[0][2] * (len(past) == 3), past


def by_halves(flow, x, t, t_next, memory):
    h, u = t_next - t, flow.velocity(x, t)
    return x + (u if t < 0.45 else flow.velocity(x + u * h / 2, t + h / 2)) * h, None


def until_no_noise(flow, x, t, t_next, memory):
    """Heun's step, but Euler's where β falls to 0 or the signal is still weak."""
    h, u = t_next - t, flow.velocity(x, t)
    if flow.beta(t_next) == 0 or flow.alpha(t) / flow.beta(t) < 0.4:
        return x + u * h, None
    return x + (u + flow.velocity(x + u * h, t_next)) * h / 2, None


def counting(flow, x, t, t_next, memory):
    n = (memory or 0) + 1
    return x + flow.velocity(x, t + (t_next - t) * (n % 2) / n / 2) * (t_next - t), n


def nested_time(flow, x, t, t_next, memory):
    middle = flow.alpha((t + t_next) / 2) / 2 + t / 2
    return x + flow.velocity(x, middle) * (t_next - t), None


@pytest.mark.parametrize("arithmetic", ["balls", "mpmath", "float64"])
@pytest.mark.parametrize(
    ("function", "path"),
    [
        (log_snr_2m, "condot"),
        (log_snr_2m, "circle"),
        (ddim_with_all_noise, "circle"),
        (noisy_multistep, "circle"),
        (whole_history, "circle"),
        (by_halves, "condot"),
        (counting, "circle"),
        (until_no_noise, "circle"),
        (nested_time, "circle"),
        (METHODS["dpmpp-2m"].function, "condot"),
    ],
)
def test_a_step_function_has_the_law_that_running_it_gives(function, path, arithmetic):
    alpha, beta = PATHS[path]
    found = sampling_error(TARGET, beta, 6, alpha=alpha, method=function, arithmetic=arithmetic)
    assert_runs_so(found, function, path, np.arange(7) / 6)


@pytest.mark.parametrize(
    ("name", "path", "span", "start", "error"),
    [
        ("euler-maruyama", "vp", (0, "0.999"), 1, "0"),
        ("euler-maruyama", "condot", "0.1, 0.9", "exact", "t/10 - w/7"),
        ("ddpm", "vp", (0, 1), None, "sin(t*w)"),
        ("dpmpp-2m", "vp", [0.25, 1], "exact", "1/20"),
        ("ddim", "circle", "(1/3, 0.9)", 0.5, "t^2/(1+w)"),
    ],
)
def test_span_start_grid_and_model_error_together(name, path, span, start, error):
    alpha, beta = PATHS[path]
    options = {"span": span, "start": start, "model_error": error, "grid": "sin(pi*u/2)"}
    found = sampling_error(TARGET, beta, 5, alpha=alpha, method=name, **options)
    first, last = map(float, found.setting.span)
    times = first + (last - first) * np.sin(np.pi * np.arange(6) / 10)
    assert_runs_so(found, METHODS[name].function, path, times, start, error)
    assert (found.setting.method.name, found.field_evaluations) == (name, 5)


def log_error(found):
    return float(mpmath.log1p(found.relative_scale_errors[0]))


def test_known_values():
    found = sampling_error(TARGET, steps=8, method="ddpm")
    assert log_error(found) == pytest.approx(-0.30780004330661845, rel=1e-14)
    for run in ({"steps": 8}, {"sampler": Sampler.stock("midpoint", 16)}):
        for arithmetic in ("balls", "mpmath", "float64"):
            found = sampling_error(TARGET, model_error="t/100", arithmetic=arithmetic, **run)
            assert log_error(found) == pytest.approx(4.4892046447e-3, rel=1e-9)
            assert found.mean_error_squared == 0


def test_a_calibration_and_its_table_see_a_model_error_alike():
    made, error = condot.calibrate([0.5, 3], 4), "exp(-t)/(20+w)"
    along, table = (
        sampling_error(**{key: made}, model_error=error, digits=20)
        for key in ("schedule", "sampler")
    )
    assert str(along.w2_squared) == str(table.w2_squared)
    assert along.w2_squared > 1e-4


@pytest.mark.parametrize(("method", "beta"), [("rk4", "1-t^2"), ("heun2", "sqrt(1-t^2)")])
def test_a_tableau_as_a_step_function_prints_what_its_fast_path_does(method, beta):
    variances = [0, "1e-30", 4] if method == "rk4" else ["1e-30", 4]
    quick, stepped = (
        sampling_error(variances, beta, 5, method=how, grid="shift:3")
        for how in (method, METHODS[method].function)
    )
    assert quick.problem and not stepped.problem
    assert (repr(quick), repr(quick.scales)) == (repr(stepped), repr(stepped.scales))


def test_what_cancels_within_a_step_does_not_build_up():
    def roundabout(flow, x, t, t_next, memory):
        nothing = flow.data(x, t) * flow.alpha(t) + flow.noise(x, t) * flow.beta(t) - x
        return x + flow.velocity(x, t) * (t_next - t) + nothing * 10**9, None

    plain, found = (sampling_error(TARGET, steps=200, method=m) for m in ("euler", roundabout))
    assert repr(found) == repr(plain)


def test_a_tiny_mean_factor_is_not_taken_for_0():
    found = sampling_error(["1e100"], steps=3, method="ddim", span=(0.1, 0.9))
    assert 0 < found.mean_factors[0] < 1e-97


def test_a_table_for_another_path_is_refused():
    with pytest.raises(InputError, match="CondOT"):
        sampling_error(TARGET, sampler=Path(__file__).parents[2] / "saved/sampler-2-diffusion.json")


def test_long_runs_cross_blocks_with_a_few_formulas():
    found = sampling_error([0.25], steps=2100, method="ab3", digits=12)
    table = sampling_error([0.25], sampler=Sampler.stock("ab3", 2100), digits=12)
    assert str(found.w2_squared) == str(table.w2_squared)
    noisy = sampling_error(TARGET, steps=4, method=noisy_multistep).setting
    longer = type(noisy)(noisy.method, noisy.schedule, condot.Grid(10**4))
    assert len(MethodSteps(longer)._stretches) < 8


def test_listed_times_run_over_the_span_or_from_0_to_1():
    def error(grid, **options):
        return str(
            sampling_error(TARGET, method="ab2", grid=grid, span="0.2,0.7", **options).scales
        )

    assert error("0.2,0.325,0.7") == error([0, 0.25, 1]) == error("x^2", steps=2)
    assert error(np.linspace(0.2, 0.7, 3, dtype=np.float32)) == error("uniform", steps=2)


def test_a_method_takes_numbers_for_its_symbols():
    a = sp.Symbol("a")

    def two_stage(flow, x, t, t_next, memory):
        h, u = t_next - t, flow.velocity(x, t)
        return x + (u + (flow.velocity(x + u * h * a, t + h * a) - u) / (2 * a)) * h, None

    with pytest.raises(InputError, match="has the parameter a"):
        sampling_error(TARGET, steps=3, method=two_stage)
    method = as_method(two_stage).with_values({a: sp.Rational(2, 3)})
    assert repr(sampling_error(TARGET, steps=3, method=method)) == repr(
        sampling_error(TARGET, steps=3, method="ralston")
    )


def looking_ahead(flow, x, t, t_next, memory):
    return x + flow.velocity(x, 2 * t_next - t) * (t_next - t), None


def last_score(flow, x, t, t_next, memory):
    return x + flow.score(x, t_next) * (t_next - t), None


def imaginary(flow, x, t, t_next, memory):
    return x * flow.sqrt(t - t_next), None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "euler-maruyama"}, "from t=0 to t=0.25.*span="),
        ({"method": "euler-maruyama", "arithmetic": "mpmath"}, "span="),
        ({"method": imaginary}, "infinite or undefined"),
        ({"method": looking_ahead}, "t=1.25, outside"),
        ({"method": last_score}, "variance 0"),
        ({"beta": PATHS["vp"][1], "alpha": SIGNAL}, "endpoint condition.*span"),
        ({"beta": "sqrt(0.5-t)", "span": "0,0.6"}, "not real.*t=0.5"),
        ({"span": (0.5, 0.5)}, "must run upward"),
        ({"span": "0,2"}, "within 0 to 1"),
        ({"span": 1}, "two times"),
        ({"span": "0,t"}, "cannot depend on t"),
        ({"start": -1}, "standard deviation"),
        ({"start": "exakt"}, 'start="exact"'),
        ({"grid": "t^2/2"}, "1 at t=1"),
        ({"grid": "t + sin(2*pi*t)"}, "does not increase in step 2"),
        ({"grid": "t*u"}, "one variable"),
        ({"grid": "0.1,0.5,0.8", "span": "0.1,0.9", "steps": None}, "from 0.1 to 0.9"),
        ({"model_error": "1/t"}, "model error"),
        ({"model_error": "1/w"}, "model error"),
        ({"model_error": "exp(exp(exp(exp(9+w))))", "arithmetic": "mpmath"}, "model error"),
        ({"model_error": "exp(exp(20+w))"}, "too large"),
        ({"model_error": "__import__(t)"}, "unknown name"),
        ({"method": "ab2", "steps": 10**7}, "past the limit"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        sampling_error([0, 1], **{"steps": 4, **options})


def test_what_needs_exact_times_refuses_a_formula():
    with pytest.raises(InputError, match="formula for a grid"):
        condot.calibrate([1, 4], 4, grid="t^2", solver="optimal")


def heun_then_ab2(flow, x, t, t_next, memory):
    h, u = t_next - t, flow.velocity(x, t)
    slope = (u + flow.velocity(x + u * h, t_next)) / 2 if memory is None else (u * 3 - memory) / 2
    return x + slope * h, u


def extrapolating(flow, x, t, t_next, memory):
    """It never evaluates the model at x itself."""
    return x + flow.noise(x * math.pi / 3, t) * (t - t_next), None


@pytest.mark.parametrize(
    ("method", "evaluations", "grid"),
    [
        ("ddim", 6, "t^2"),
        ("dpmpp-2m", 6, "shift:3"),
        ("ab4", 6, "sin(pi*t/2)"),
        (log_snr_2m, 6, "uniform"),
        (heun_then_ab2, 7, "uniform"),
        (by_halves, 9, "uniform"),
        (extrapolating, 6, "uniform"),
    ],
)
def test_a_stock_sampler_is_its_method(method, evaluations, grid):
    sampler = Sampler.stock(method, evaluations, grid)
    by_table = sampling_error(TARGET, sampler=sampler)
    by_steps = sampling_error(TARGET, steps=6, method=method, grid=grid)
    assert sampler.evaluations == by_steps.field_evaluations == evaluations
    assert (repr(by_table), repr(by_table.scales)) == (repr(by_steps), repr(by_steps.scales))


def test_a_stock_table_is_exact_where_it_can_be():
    assert Sampler.stock("ddim", 7, "shift:3").rule == Sampler.stock("euler", 7, "shift:3").rule
    assert Sampler.stock("dpmpp-2m", 7).rule.table().exact[3].time == Fraction(3, 7)


@pytest.mark.parametrize(
    ("method", "evaluations", "words"),
    [("ddpm", 4, "'ddpm' draws random"), (heun_then_ab2, 1, "no number of steps")],
)
def test_stock_refusals(method, evaluations, words):
    with pytest.raises(InputError, match=words):
        Sampler.stock(method, evaluations)


def test_the_command_says_what_it_ran(cli):
    words = "error --variances 4 -s 3 --method ddpm --span 0,0.9 --start 1 --grid t^2 --json"
    data = cli(*words.split(), "--model-error", "t/w").json
    wanted = {"span": ["0", "0.9"], "start": "1", "grid": "t^2", "model_error": "t/w"}
    assert wanted.items() <= data.items()
    assert (data["method"], data["w2_squared_predicted"]) == ("ddpm", None)


def test_a_schedule_file_brings_its_own_target(cli, tmp_path):
    file = str(tmp_path / "schedule.json")
    condot.calibrate([0.5, 3], 2).save(file)
    own, given, other = (
        cli("error", "--schedule", file, *words).out
        for words in ((), ("--variances", "0.5,3"), ("--variances", "0.5,4"))
    )
    assert own == given != other
