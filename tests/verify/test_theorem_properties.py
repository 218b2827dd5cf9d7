"""The paper's theorems over random spectra, rotations, means, schedules and grids."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import condot
from condot.numeric.schedule.typed.expressions import as_schedule
from condot.verify.dense import DenseGaussian, square_root
from condot.verify.strategies import (
    grids,
    means,
    noise_schedules,
    rotations,
    signal_schedules,
    spectra,
    targets,
)

MILD = {"least": 0.05, "greatest": 20}


def few(count):
    return settings(max_examples=count, phases=[Phase.generate])


@st.composite
def gaussians(draw, **bounds):
    """One Gaussian as dense matrices, and as a target in its own eigenbasis."""
    variances = draw(spectra(3, **bounds))
    rotation, along = draw(rotations(len(variances))), draw(means(len(variances)))
    mean = np.array(rotation) @ np.array(along)
    target = condot.Target.from_variances(variances, along)
    return DenseGaussian(variances, rotation, mean, 80), target


def sample(dense, beta, alpha, times):
    return dense.sample(*as_schedule(beta, alpha).expressions(), times)


@few(12)
@given(gaussians(), noise_schedules(), signal_schedules() | st.just("t"), grids(5))
def test_the_output_law_and_its_distance_are_a_dense_samplers(gaussian, beta, alpha, times):
    dense, target = gaussian
    output = sample(dense, beta, alpha, times)
    error = condot.sampling_error(target, beta, alpha=alpha, grid=times, digits=30)
    scale, shift = (
        dense.rotated(factors[i] for i in target.directions)
        for factors in (error.scales, error.mean_factors)
    )
    assert dense.distance(output.scale, scale) < 1e-25 * (1 + dense.distance(scale, 0))
    assert dense.distance(output.mean, shift * dense.mean) < 1e-25 * (1 + dense.distance(shift, 0))
    assert abs(dense.law.w2_squared(output.law) - error.w2_squared) < 1e-25 * (1 + error.w2_squared)


@few(10)
@given(gaussians(), noise_schedules(), grids(5))
def test_a_linear_signal_keeps_the_mean_at_every_time(gaussian, beta, times):
    dense, _ = gaussian
    for time, mean in sample(dense, beta, "t", times).path:
        assert dense.distance(mean, time * dense.mean) < 1e-60


@few(12)
@given(spectra(3), signal_schedules(), noise_schedules(), grids())
def test_any_other_signal_misses_the_mean_on_some_grid(variances, alpha, beta, times):
    target = condot.Target.from_variances(variances, [1] * len(variances))
    errors = (
        condot.sampling_error(target, beta, alpha=alpha, grid=grid)
        for grid in (times, [0, "1/7", "3/5", 1])
    )
    assert any(error.mean_error_squared > 1e-20 for error in errors)


@given(spectra(), grids(max_ratio=1000))
def test_condot_never_overshoots_on_any_grid(variances, times):
    error = condot.sampling_error(condot.Target.from_variances(variances), "1-t", grid=times)
    assert max(error.relative_scale_errors) < 1e-30


@pytest.mark.parametrize(
    ("check", "examples"), [("local-defect", 5), ("generic-error", 4), ("superconvergence", 3)]
)
def test_the_rates_hold_for_any_schedule_and_grid(check, examples):
    @few(examples)
    @given(targets(2, **MILD), noise_schedules(), grids(4, max_ratio=4))
    def holds(target, beta, times):
        result = condot.check_theorems(target, beta, grid=times, checks=check)
        assert result[check].status == "passed", str(result)

    holds()


@pytest.mark.parametrize(
    "check", ["condot-bias", "invertibility", "error-estimates", "first-order", "higher-order"]
)
def test_the_expansions_hold_for_any_spectrum(check):
    @few(3)
    @given(spectra(3, least=1e-6, greatest=1e6))
    def holds(variances):
        result = condot.check_theorems(condot.Target.from_variances(variances), checks=check)
        assert result[check].status == "passed", str(result)

    holds()


@few(3)
@given(gaussians(least=0.2, greatest=5))
def test_the_papers_root_transports_each_noise_exactly(gaussian):
    dense, target = gaussian
    result = condot.calibrate(target, 48, solver="paper")
    output = dense.sample(*result.schedule.expressions(), result.grid.times())
    assert result.status == "exact"
    assert dense.distance(output.mean, dense.mean) < 1e-60
    assert dense.distance(output.scale, square_root(dense.covariance)) < 1e-25


@few(10)
@given(st.integers(1, 4).flatmap(rotations), grids(), spectra(least=0.123456, greatest=7))
def test_the_strategies_keep_their_promises(rotation, times, variances):
    assert sp.Matrix(rotation) * sp.Matrix(rotation).T == sp.eye(len(rotation))
    assert (times[0], times[-1]) == (0, 1)
    assert all(early < late for early, late in pairwise(times))
    assert all(Fraction("0.123456") <= variance <= 7 for variance in variances)
