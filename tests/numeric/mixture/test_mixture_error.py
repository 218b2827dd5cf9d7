"""A sampler's error on a mixture."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import condot
from condot import InputError, Mixture, Sampler, sampling_error
from condot.numeric.arithmetic import FLOAT64
from condot.numeric.mixture import distance
from condot.numeric.mixture.quadrature import lobatto, refinements
from condot.numeric.mixture.rising import rises

TWO = Mixture([0.3, 0.7], [-1, 1], [0.25, 0.5])


def error(mixture=TWO, steps=4, digits=8, **options):
    return sampling_error(mixture, steps=steps, digits=digits, **options)


def test_known_figures_in_both_arithmetics():
    found = error(steps=8, digits=20)
    assert (str(found.w2_squared), found.is_upper_bound) == ("3.6124885175266420081e-6", False)
    assert float(found.predicted_w2_squared) * 8**4 == pytest.approx(0.01413, abs=5e-6)
    assert float(found.predicted_mean_error) * 8**2 == pytest.approx(0.0456, abs=5e-5)
    assert str(error(steps=2, digits=6, arithmetic="mpmath").w2_squared) == str(
        error(steps=2, digits=6).w2_squared
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "ab3", "grid": "t^2", "start": "0.9"},
        {"method": "dpmpp-2m", "span": "0.01,0.99"},
        {"method": "heun2", "beta": "sqrt(1-t^2)"},
        {"method": "ddim", "alpha": "sin(pi*t/2)", "beta": "cos(pi*t/2)"},
    ],
)
def test_a_single_component_is_a_gaussian(options):
    gaussian = error(condot.Target.from_variances([0.3], [2]), **options)
    single = error(Mixture([1], [2], [0.3]), **options)
    assert str(single.w2_squared) == str(gaussian.w2_squared)
    assert float(single.mean_error_squared) == pytest.approx(float(gaussian.mean_error_squared))
    if not options:
        assert single.predicted_w2_squared == gaussian.predicted_w2_squared


def test_an_exact_calibrations_tiny_error_keeps_its_digits_and_an_exact_map_has_none():
    result = condot.calibrate([0.3], 2)
    wanted = sampling_error([0.3], result, digits=6).w2_squared
    assert 0 < wanted < 1e-50
    assert str(sampling_error(Mixture([1], [0], [0.3]), result, digits=6).w2_squared) == str(wanted)
    still = Sampler.from_table([0], [[1, 0]])
    assert sampling_error(Mixture([1], [0], [1]), still, digits=6).w2_squared == 0


def test_a_table_agrees_with_its_step_function_and_its_calibration():
    result = condot.calibrate(TWO.gaussian(), 2)
    pairs = [
        (error(method="ab2"), error(steps=None, sampler=Sampler.stock("ab2", 4))),
        (error(steps=None, schedule=result), error(steps=None, sampler=result.sampler)),
    ]
    assert all(str(a.w2_squared) == str(b.w2_squared) for a, b in pairs)


def test_weights_that_cancel_lose_no_digits():
    big = 10**60
    plain = Sampler.from_table([0.5, 0.5], [[1, 0], [1, 1, 0]])
    cancelling = Sampler.from_table(
        [0.5, 0.5], [[1, 0], [1, Fraction(big, 3) + 1, Fraction(-big, 3)]]
    )
    first, second = (error(steps=None, sampler=x).w2_squared for x in (plain, cancelling))
    assert str(first) == str(second)


def test_far_modes_and_a_tiny_weight():
    # The first step sends all the noise to the heavier mode's side, and almost to one point.
    mixture = Mixture([0.3, 0.7], [-1e6, 1e6], 1)
    (point,) = condot.sample(mixture.velocity, np.zeros(1), Sampler.stock("euler", 4))
    wanted = 0.3 * (point + 1e6) ** 2 + 0.7 * (point - 1e6) ** 2
    assert float(error(mixture, method="euler", digits=6).w2_squared) == pytest.approx(wanted, 1e-5)
    # No step finds the far component, whose share is its weight times its squared distance.
    tiny = error(Mixture([1e-16, 1], [1e8, 0], 1), digits=6).w2_squared
    assert float(tiny) == pytest.approx(1 + float(error([1]).w2_squared), 1e-5)


def test_modes_that_the_sampler_splits_in_a_near_jump():
    mixture = Mixture([0.4, 0.6], [-8, 8], 1)
    noise = ndtri((np.arange(200_000) + 0.5) / 200_000)
    output = condot.sample(mixture.velocity, noise, Sampler.stock("midpoint", 8))
    level = ndtr(noise)
    exact = np.where(level < 0.4, ndtri(level / 0.4) - 8, ndtri((level - 0.4) / 0.6) + 8)
    found = error(mixture, digits=6)
    assert float(found.w2_squared) == pytest.approx(((output - exact) ** 2).mean(), 1e-3)


def test_a_jump_at_a_panels_very_end_is_found():
    def jump(x):
        return np.array([1.0 * (x < 1 - 1e-6)])

    *_, found = refinements(jump, np.array([0.0, 1]), lobatto(8, FLOAT64, 15), lambda x: x * 1e-11)
    assert found.values[0] == pytest.approx(1 - 1e-6, abs=1e-10)


def test_a_fall_between_the_nodes_is_found():
    x = np.linspace(-1, 1, 20) + 0.01
    for slope in (-1e-5, 1e-5):
        curve = lambda x, slope=slope: x**3 + slope * x  # noqa: E731
        assert rises(curve, x, curve(x), 1e-14, 1e-14) == (slope > 0)


def test_only_confirmed_digits_are_printed_when_the_work_runs_out(monkeypatch, caplog):
    mixture = Mixture([0.5, 0.5], [-12, 12], 1)
    full = error(mixture, digits=12).w2_squared
    monkeypatch.setattr(distance, "MAX_WORK", 60_000)
    short = error(mixture, digits=12).w2_squared
    assert short.digits < 12
    assert f"only {short.digits} digits" in caplog.text
    assert abs(short - full) < full * 10.0 ** (1 - short.digits)


@pytest.mark.parametrize(
    "options", [{"grid": "shift:3"}, {"method": "ralston", "beta": "cos(pi*t/2)"}]
)
def test_the_leading_term_nears_the_error(options):
    found = error(steps=32, digits=6, **options)
    assert float(found.predicted_w2_squared / found.w2_squared) == pytest.approx(1, abs=0.15)


def test_the_estimate_does_not_depend_on_a_rotation_and_says_when_it_is_blind(caplog):
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    matrices = [turn @ np.diag([w, 3]) @ turn.T for w in (0.25, 0.5)]
    plane = Mixture(TWO.weights, np.array([[-1, 0], [1, 0]]) @ turn.T, covariances=matrices)
    found = error(plane, method="ab2", samples=1000, seed=1)
    wanted = float(error(method="ab2").w2_squared + error([3], method="ab2").w2_squared)
    assert (found.is_upper_bound, found.samples, found.predicted_w2_squared) == (True, 1000, None)
    assert abs(float(found.w2_squared) - wanted) < 3 * float(found.standard_error) < wanted / 2
    assert not caplog.text
    error(Mixture([1e-6, 1], [[0, 0], [1, 1]], 1), samples=16)
    assert "rarely or never" in caplog.text
    sampling_error(Mixture([1], [[0, 0]], 2), condot.calibrate([2], 2), samples=16)
    assert "solver's own error" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ddpm"}, "draws new noise.*midpoint"),
        ({"model_error": "t/100"}, "Gaussian target"),
        ({"start": "exact"}, "Gaussian target"),
        ({"arithmetic": "float64"}, "balls"),
        ({"digits": 201}, "at most 200 digits"),
        ({"steps": 10**5}, "too long"),
        ({"samples": 100}, "needs no draws"),
        ({"mixture": [1], "seed": 1}, "needs no draws"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        error(**options)


def test_the_command_line(cli, tmp_path):
    path = tmp_path / "m.json"
    TWO.save(path)
    data = cli("error", path, "--steps", 8, "--digits", 9, "--json").json
    assert (data["w2_squared"], data["is_upper_bound"]) == ("3.61248852e-6", False)
    assert (data["w2_squared_predicted"], data["field_evaluations"]) == ("3.44926e-6", 16)
    assert cli("error", path, "--steps", 8, "--mean", 1).status == 2
    Mixture([0.5, 0.5], [0, 0], [1e-4, 1]).save(path)
    assert "upper bound" in cli("error", path, "--steps", 4, "--digits", 6).out
    Mixture([0.5, 0.5], np.eye(2), 1).save(path)
    out = cli("error", path, "--steps", 4, "--samples", 900).out
    assert all(words in out for words in ("upper bound", "standard error", "900 draws"))
    few = cli("error", path, "--steps", 4, "--samples", 50).out
    assert "estimate, not a bound" in few
    assert "upper bound" not in few
