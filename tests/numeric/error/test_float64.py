"""float64 prints no digit that balls contradict."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import condot
from condot import InputError, Sampler, Target, sampling_error
from condot.numeric.arithmetic import to_fraction

NAMES = ("w2_squared", "mean_error_squared", "max_relative_scale_error")
LISTS = ("scales", "mean_factors", "relative_scale_errors")
WIDE = Target.from_variances([0, *np.geomspace(1e-14, 1e8, 40)], mean=np.arange(41))
CIRCLE = {"alpha": "sin(pi*t/2)", "beta": "cos(pi*t/2)"}


def cancelling(flow, x, t, t_next, memory):
    """Euler's step, as a small difference of large terms."""
    pair = flow.data(x, t) * flow.alpha(t) + flow.noise(x, t) * flow.beta(t)
    return x + flow.velocity(x, t) * (t_next - t) + (pair - x) * 10**6, None


def leapfrog(flow, x, t, t_next, memory):
    u = flow.velocity(x, t) * (t_next - t)
    return (x + u if memory is None else memory + 2 * u), x


def assert_vouched(target, **options):
    quick = sampling_error(target, arithmetic="float64", **options)
    true = sampling_error(target, digits=20, **options)
    pairs = [(getattr(quick, name), getattr(true, name)) for name in NAMES]
    for name in LISTS:
        pairs += zip(getattr(quick, name), getattr(true, name), strict=True)
    for ours, right in pairs:
        if ours:
            miss = abs(to_fraction(ours) - to_fraction(right))
            assert miss <= abs(to_fraction(right)) * Fraction(10) ** -ours.digits, (ours, right)
    return quick


@pytest.mark.parametrize(
    ("target", "options", "least"),
    [
        (WIDE, {"method": "rk4", "steps": 20, **CIRCLE}, 7),
        (WIDE, {"method": "ab4", "steps": 60, "grid": "shift:1e-4"}, 7),
        (WIDE, {"method": "ddpm", "steps": 60, "grid": "1-(1-t)^9"}, 7),
        (WIDE, {"method": "euler-maruyama", "steps": 40, "span": ("1e-9", "1-1e-12")}, 7),
        (WIDE, {"method": leapfrog, "steps": 50}, 5),
        (WIDE, {"method": cancelling, "steps": 9}, 2),
        (WIDE, {"sampler": Sampler.stock("dpmpp-2m", 30, "shift:1e-6")}, 7),
        (["1e-100", "1e100"], {"method": "ddim", "steps": 7}, 10),
        (["1e-9", 2], {"steps": 9, "model_error": "(sqrt(1+w)-1)/w - 1/2"}, 4),
        (["1.0000000000002", 9], {"method": "euler", "steps": 1500, **CIRCLE}, 6),
        (["1e-3", 9], {"steps": 300}, 2),
    ],
)
def test_every_digit_is_right(target, options, least):
    assert assert_vouched(target, **options).w2_squared.digits >= least


def test_a_fit_whose_coefficients_cancel():
    made = condot.calibrate("paper:D", 4, solver="minimax")
    for run in ({"schedule": made}, {"sampler": made}):
        assert assert_vouched("paper:D", **run).w2_squared.digits >= 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "rk4", "steps": 3000}, "hides this error"),
        ({"alpha": "exp(-900*(1-t))", "span": (0, 1), "steps": 3}, "out of float64's range"),
    ],
)
def test_what_it_cannot_vouch_for_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        sampling_error([4], arithmetic="float64", **options)


def test_its_lists_act_as_tuples():
    found = sampling_error([1, 4], steps=4, arithmetic="float64", digits=6, **CIRCLE)
    assert list(map(str, found.mean_factors)) == list(
        map(str, sampling_error([1, 4], steps=4, digits=6, **CIRCLE).mean_factors)
    )
    assert pickle.loads(pickle.dumps(found.scales)) == found.scales == found.scales[:]
    assert found.covariance().shape == (2, 2)


def test_only_the_error_takes_it():
    with pytest.raises(InputError, match="exact error alone"):
        condot.calibrate([1, 4], 4, solver="paper", arithmetic="float64")
