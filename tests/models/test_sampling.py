"""`condot.sample` on NumPy arrays. tests/integration has torch and flow_matching."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import condot
from condot import InputError, Sampler, Target
from condot.numeric.grid import Grid, as_grid
from condot.numeric.schedule import CONDOT, PolynomialSchedule
from condot.symbolic import path
from condot.symbolic.methods.reschedule import change_of_schedule
from condot.symbolic.tableau import CATALOGUE, as_tableau

VARIANCES = np.array([0.01, 0.5, 4.0])
MEAN = np.array([1.0, -2.0, 0.5])
NOISE = np.random.default_rng(0).standard_normal((5, 3))


def gaussian_model(variances=VARIANCES, mean=MEAN):
    """E[data − noise | x] on CondOT's path, written out by hand."""

    def velocity(x, t):
        return mean + (t * variances - (1 - t)) / (t * t * variances + (1 - t) ** 2) * (
            x - t * mean
        )

    return velocity


@cache
def calibrated():
    return condot.calibrate(Target.from_variances(VARIANCES), steps=8)


def sampler(steps=8, method="midpoint", grid="uniform", theta=(Fraction(1, 5), Fraction(-1, 3))):
    """A calibration with a schedule of our choosing."""
    problem = replace(calibrated().problem, grid=as_grid(grid, steps), method=as_tableau(method))
    return replace(calibrated(), problem=problem, schedule=PolynomialSchedule(theta))


def test_the_change_turns_condots_gaussian_field_into_any_schedules():
    field = path.velocity(path.field())
    change = change_of_schedule()
    model = path.along(field, *CONDOT.expressions()).subs(
        {path.t: change.model_time, path.x: path.x / change.scale}, simultaneous=True
    )
    assert sp.factor(change.state_weight * path.x + change.model_weight * model - field) == 0


def test_the_change_has_a_finite_limit_at_the_end():
    at_end = tuple(part.subs({path.alpha: 1, path.beta: 0}) for part in change_of_schedule())
    assert at_end == (1, 1, path.alpha_rate + path.beta_rate, -path.beta_rate)


@pytest.mark.parametrize("grid", ["uniform", "shift:3"])
@pytest.mark.parametrize("method", ["midpoint", "heun2", "rk4"])
def test_a_calibration_samples_a_rotated_gaussian_exactly(method, grid):
    rotation = np.linalg.qr(np.random.default_rng(1).standard_normal((3, 3)))[0]
    result = condot.calibrate(calibrated().target, steps=8, method=method, grid=grid, exact=True)
    model = gaussian_model()
    found = condot.sample(lambda x, t: model(x @ rotation, t) @ rotation.T, NOISE, result)
    wanted = (MEAN + np.sqrt(VARIANCES) * (NOISE @ rotation)) @ rotation.T
    assert np.abs(found - wanted).max() < 1e-12


def test_a_saved_calibration_samples_target_d(tmp_path):
    target = Target.paper("D")
    condot.calibrate(target, steps=8).save(tmp_path / "d.json")
    variances = np.array(target.variances, dtype=float)
    result = condot.load_calibration(tmp_path / "d.json")
    found = condot.sample(gaussian_model(variances, 0), np.ones(6), result)
    assert found == pytest.approx(np.sqrt(variances), rel=1e-11, abs=0)


@given(
    method=st.sampled_from([*CATALOGUE, {"A": [[], ["3/4"]], "b": ["1/3", "2/3"]}]),
    grid=st.sampled_from(["uniform", "shift:3", "shift:0.5", "0,0.1,0.5,1"]),
    theta=st.lists(st.fractions(-0.25, 0.25, max_denominator=100), max_size=3).map(tuple),
)
def test_sampling_agrees_with_the_exact_products(method, grid, theta):
    result = sampler(3, method, grid, theta)
    scales = np.array(condot.sampling_error(result.target, result).scales, dtype=float)
    found = condot.sample(gaussian_model(), NOISE, result)
    assert np.abs(found - MEAN - scales * NOISE).max() < 1e-12


@pytest.mark.parametrize("steps", [1, 49, 61])
@pytest.mark.parametrize("method", CATALOGUE)
def test_the_model_is_called_once_for_each_stage_of_each_step(method, steps):
    times = []
    condot.sample(lambda x, t: times.append(t) or x, NOISE, sampler(steps, method))
    assert len(times) == CATALOGUE[method].stages * steps
    assert times[0] == 0
    assert all(type(t) is float and 0 <= t <= 1 for t in times)
    assert (times[-1] == 1) == (CATALOGUE[method].c[-1] == 1)


def test_diffusers_convention_reverses_time_and_sign():
    model, result = gaussian_model(), sampler(method="heun2")
    found = condot.sample(lambda x, s: -model(x, 1 - s), NOISE, result, convention="diffusers")
    assert np.abs(found - condot.sample(model, NOISE, result)).max() < 1e-13


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_the_dtype_is_kept_and_does_not_touch_the_times(dtype):
    seen, wide = [], []
    model, noise = gaussian_model(), NOISE.astype(dtype)
    found = condot.sample(lambda x, t: seen.append((x.dtype, t)) or model(x, t), noise, sampler())
    wanted = condot.sample(lambda x, t: wide.append(t) or model(x, t), NOISE, sampler())
    assert found.dtype == dtype
    assert seen == [(dtype, t) for t in wide]
    assert np.abs(found - wanted).max() < 20 * np.finfo(dtype).eps


def test_a_model_may_overwrite_its_input_and_reuse_its_output():
    model, buffer, noise = gaussian_model(), np.empty_like(NOISE), NOISE.copy()

    def thrifty(x, t):
        buffer[:] = model(x, t)
        x[:] = np.nan
        return buffer

    result = sampler(method="rk4")
    assert (condot.sample(thrifty, noise, result) == condot.sample(model, NOISE, result)).all()
    assert (noise == NOISE).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"convention": "sigma"}, "unknown convention"),
        ({"velocity": NOISE}, "not callable"),
        ({"velocity": lambda x, t: x[:, :1]}, "returned shape"),
        ({"velocity": lambda x, t: None}, "returned NoneType"),
        ({"velocity": lambda x, t: (x, {})}, "returned tuple"),
        ({"x0": np.ones(3, dtype=int)}, "floating-point"),
        ({"x0": [[1.0], [1.0, 2.0]]}, "floating-point"),
        ({"result": "schedule.json"}, "load_calibration"),
    ],
)
def test_bad_input_is_refused_by_name(change, cause):
    arguments = {"velocity": gaussian_model(), "x0": NOISE, "result": sampler()} | change
    with pytest.raises(InputError, match=cause):
        condot.sample(**arguments)


@pytest.mark.parametrize("wrong", [np.nan, np.inf])
def test_a_model_that_fails_is_refused_with_the_time(wrong):
    euler = Sampler.stock("euler", 4)

    def model(x, t):
        return np.where(t == 0.25, wrong, x)

    with pytest.raises(InputError, match=r"at t=0\.25, .* NaN"):
        condot.sample(model, NOISE, euler)
    with pytest.raises(InputError, match=r"at sigma=0\.25 \(t=0\.75\), .* NaN"):
        condot.sample(model, NOISE, euler, convention="diffusers")
    with pytest.raises(InputError, match=r"at t=0\.5, .* shape"):
        condot.sample(lambda x, t: x if t < 0.5 else x[0], NOISE, euler)
    with pytest.raises(InputError, match="check the noise"):
        condot.sample(model, NOISE * wrong, euler)


@pytest.mark.parametrize("method", ["midpoint", "rk4"])
def test_a_long_run_is_right_across_blocks_and_holds_few_states(method):
    result, model = sampler(1100, method), gaussian_model()
    scales = np.array(condot.sampling_error(result.target, result).scales, dtype=float)
    assert np.abs(condot.sample(model, NOISE, result) - MEAN - scales * NOISE).max() < 1e-12
    noise = np.ones(10**5)
    tracemalloc.start()
    try:
        condot.sample(lambda x, t: -x, noise, sampler(40, method))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (2 * result.method.stages + 3) * noise.nbytes


def test_a_sampler_that_cannot_be_run_is_refused():
    with pytest.raises(InputError, match="negative"):
        condot.sample(gaussian_model(), NOISE, sampler(theta=(Fraction(-2),)))
    endless = replace(calibrated(), problem=replace(calibrated().problem, grid=Grid(10**9)))
    with pytest.raises(InputError, match="limit"):
        condot.sample(gaussian_model(), NOISE, endless)


@pytest.mark.parametrize(("method", "cause"), [("rk4", "3/8 rule"), ("ralston", "condot.sample")])
def test_flow_matching_is_not_handed_a_method_that_it_lacks(method, cause):
    with pytest.raises(InputError, match=cause):
        condot.time_grid(sampler(method=method))


def test_flow_matching_is_not_handed_a_table():
    with pytest.raises(InputError, match=r"condot\.sample"):
        condot.flow_matching_scheduler(Sampler.stock("ab2", 4))


def test_torch_is_never_imported_unasked():
    names = "condot.sample, condot.time_grid, condot.diffusers_velocity"
    code = f"import condot, sys; {names}; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("x0", "model", "remedy"),
    [
        ((np.ones(2), np.ones(2)), np.add, "tuple of arrays.* join them"),
        ([np.ones(2), np.ones(3)], np.add, "list of arrays.* join them"),
        ({"a": np.ones(2)}, np.add, "dict of arrays.* join them"),
        (np.ones(2, complex), np.add, "real and imaginary parts"),
        (np.ones(2), lambda x, t: 1j * x, "real and imaginary parts"),
        (np.ones((2, 3)), lambda x, t: (x[0], x[1]), "Return one array"),
    ],
)
def test_a_state_that_is_not_one_real_array_is_refused(x0, model, remedy):
    with pytest.raises(InputError, match=remedy):
        condot.sample(model, x0, Sampler.stock("euler", 2))


@pytest.mark.parametrize(("dtype", "latest"), [(np.float16, 1 - 2**-8), (np.float32, 1)])
def test_a_16_bit_model_is_not_asked_at_the_end(dtype, latest):
    times = []
    condot.sample(lambda x, t: times.append(t) or x, np.ones(2, dtype), Sampler.stock("heun2", 2))
    assert times == [0, latest]


def test_a_model_is_told_its_rows_only_if_it_needs_them():
    euler = Sampler.stock("euler", 1)
    assert condot.sample(lambda x, t, rows: np.arange(5)[rows], np.zeros(2), euler).tolist() == [
        0,
        1,
    ]
    assert condot.sample(lambda x, t, rows=3: x + rows, np.zeros(2), euler).tolist() == [3, 3]
