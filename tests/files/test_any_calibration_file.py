"""A calibration of any run is saved as data, and opens without the user's step function."""

import json
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest
import sympy as sp

import condot
from condot import InputError, Target, calibrate, load_calibration, sampling_error

V = [0.25, 4]
ETA = sp.Symbol("eta", positive=True)
SIGNAL = "exp(-(1-t)/20 - 199*(1-t)^2/40)"
VP = {"alpha": SIGNAL, "beta": f"sqrt(1-({SIGNAL})^2)", "span": "0,0.999", "start": 1}
CIRCLE = {"alpha": "sin(pi*t/2)", "beta": "cos(pi*t/2)"}
SAMPLE = json.loads((Path(__file__).parents[1] / "saved" / "format-3-exact.json").read_text())


def with_memory(flow, x, t, t_next, memory):
    h, u = t_next - t, flow.velocity(x, t)
    slope = u if memory is None else u + (u - memory[1]) * (h / (2 * memory[0]))
    return x + slope * h, (h, u)


def counting(flow, x, t, t_next, memory):
    n, h, u = memory or 0, t_next - t, flow.velocity(x, t)
    return x + (flow.velocity(x + u * h / 2, t + h / 2) if n % 2 else u) * h, n + 1


def branching(condition):
    def step(flow, x, t, t_next, memory):
        h, u = t_next - t, flow.velocity(x, t)
        return x + (u if condition(flow, t) else flow.velocity(x + u * h / 2, t + h / 2)) * h, None

    return step


def two_stage(flow, x, t, t_next, memory):
    h, u = t_next - t, flow.velocity(x, t)
    return x + (u + (flow.velocity(x + u * h * ETA, t + h * ETA) - u) / (2 * ETA)) * h, None


def noisy(flow, x, t, t_next, memory):
    h = t_next - t
    return x + flow.velocity(x, t) * h + flow.random() * (ETA * h**0.7), None


def guided(scale=3):
    return condot.Guided(Target.from_variances([1, 0.25], mean=[0, 1]), [2, 1], scale)


def rotated():
    return Target.from_covariance([[2, 1], [1, 3]], mean=[1, -2])


RUNS = {
    "memory": (V, {"method": with_memory}),
    "counter": (V, {"method": counting}),
    "time": (V, {"method": branching(lambda flow, t: t < 0.3), "grid": "sin(pi*t/2)"}),
    "path": ([4], {"method": branching(lambda flow, t: flow.beta(t) > 0.9), "degree": 1}),
    "parameter": ([4], {"method": two_stage, "vary": "eta", "bounds": {"eta": (None, 1)}}),
    "random": ([4], {"method": noisy, "vary": "eta"}),
    "vp": (V, {"method": "heun2", "model_error": "t*w/100", **VP}),
    "guided": (guided, {}),
    "mean": (rotated, {"method": "ab2", "vary": "grid", "metric": "kl", **CIRCLE}),
    "grid": (V, {"method": "euler", "vary": "grid", "metric": "kl-reverse"}),
    "shift": (V, {"method": "euler", "grid": "shift:s", "vary": "s", "beta": "1-t^2"}),
    "knob": ([4], {"method": "dpmpp-3m:weight", "vary": "weight", "bounds": "weight=1/3:1/2"}),
    "kl": (V, {"metric": "kl"}),
}


@cache
def calibrated(name):
    target, options = RUNS[name]
    return calibrate(target() if callable(target) else target, 6, **options)


def saved(data, tmp_path):
    (tmp_path / "file.json").write_text(json.dumps(data))
    return tmp_path / "file.json"


@pytest.mark.parametrize("name", RUNS)
def test_any_calibration_opens_with_the_same_error(name, tmp_path):
    found = calibrated(name)
    found.save(file := tmp_path / "file.json")
    loaded = load_calibration(file)
    assert loaded.to_json() == found.to_json()
    assert loaded.to_json()["format"] == (1 if name in ("grid", "shift", "kl") else 3)
    assert (loaded.vary, loaded.parameters, loaded.theta) == (
        found.vary,
        found.parameters,
        found.theta,
    )
    assert type(loaded.target) is type(found.target) and loaded.times == found.times
    for error in (loaded.error, sampling_error(schedule=file)):
        assert abs(error.metrics[found.metric] / found.loss - 1) < 1e-5
        assert list(map(str, error.scales)) == list(map(str, found.error.scales))
        assert str(error.mean_error_squared) == str(found.error.mean_error_squared)
    proof = condot.certify(file)
    assert proof == condot.certify(found)
    assert proof.proved == (found.status == "exact" and name != "path")
    assert proof.proved or proof.enclosure[0] < Fraction(str(found.w2_squared)) * 1.001
    if name != "random":
        assert loaded.sampler.to_json() == found.sampler.to_json()


@pytest.mark.parametrize("name", ["grid", "shift"])
def test_a_reader_of_format_1_gets_the_same_error(name, tmp_path):
    data = calibrated(name).to_json()
    known = json.loads((Path(__file__).parents[1] / "saved" / "format-1-exact.json").read_text())
    old = load_calibration(saved({key: data[key] for key in data.keys() & known}, tmp_path))
    assert old.problem and str(old.error.w2_squared) == str(calibrated(name).error.w2_squared)


def test_the_command_line_measures_a_saved_guided_run(cli, tmp_path):
    found = calibrated("guided")
    data = cli("error", "--schedule", saved(found.to_json(), tmp_path), "--json").json
    assert (data["guidance"], data["w2_squared"]) == ("3", str(found.error.w2_squared))


@pytest.mark.parametrize(
    ("name", "other"),
    [("counter", {"steps": 7}), ("time", {"grid": "uniform"}), ("time", {"span": "0,0.9"})],
)
def test_saved_steps_are_not_stretched_to_another_run(name, other, tmp_path):
    with pytest.raises(InputError, match="give the step function itself"):
        sampling_error(schedule=saved(calibrated(name).to_json(), tmp_path), **other)


def with_nodes(*more):
    return {"method": SAMPLE["method"] | {"nodes": [*SAMPLE["method"]["nodes"], *more]}}


def with_step(**keys):
    first, *rest = SAMPLE["method"]["steps"]
    return {"method": SAMPLE["method"] | {"steps": [first | keys, *rest]}}


END = len(SAMPLE["method"]["nodes"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_nodes("__import__('os')"), "not a finite number"),
        (with_nodes(["eval", 0]), "no known operation"),
        (with_nodes(["add", 0, END]), "index of a node"),
        (with_nodes("1e100", ["pow", END, END]), "limits"),
        (with_nodes(*(["mul", n, n] for n in range(END - 1, END + 40))), "limits"),
        (with_nodes(*(["exp", n] for n in range(END - 1, END + 200))), "limits"),
        (with_step(result=[["velocity", 5, 0, 0]]), "no known state"),
        (with_step(result=[["kept", 0, 1, 0]]), "no earlier step"),
        (with_step(kept_scalars=[]), "no earlier step"),
        (with_step(count=2), "add up"),
        ({"method": "other.json"}, "unknown"),
        ({"times": SAMPLE["times"][::-1]}, "times does not agree"),
        ({"format": 1}, "format does not agree"),
        ({"vary": ["s"]}, "vary"),
        (
            {"vary": ["a"], "parameters": {"a": "1e99"}, "given": {"grid": "t", "start": "2^a"}},
            "exponent",
        ),
    ],
    ids=range(15),
)
def test_a_damaged_file_is_refused_by_name(change, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load_calibration(saved(SAMPLE | change, tmp_path))


def changes(value):
    """Copies of a JSON value, each with one part of another type."""
    yield from (None, -1, "x", [], [[]], {})
    if isinstance(value, dict):
        yield from (value | {key: new} for key in value for new in changes(value[key]))
    elif isinstance(value, list) and value:
        yield from ([*value[:-1], new] for new in changes(value[-1]))


def test_no_value_gives_a_traceback(tmp_path):
    refused = 0
    for data in changes(SAMPLE):
        try:
            load_calibration(saved(data, tmp_path))
        except InputError:
            refused += 1
    assert refused > 250
