"""`calls`, `batch_size`, `checkpoint` and `breaks`."""

import numpy as np
import pytest

import condot
from condot import InputError, tune
from condot.models.rivals import stock_samplers

VARIANCES = np.geomspace(0.05, 4, 12)
NOISE = np.random.default_rng(0).standard_normal((16, 12))


def gaussian(x, t, variances=VARIANCES):
    return x * (t * variances - (1 - t)) / (t**2 * variances + (1 - t) ** 2)


def wavy(x, t):
    return gaussian(x, t) + 0.3 * np.sin(2 * x + t)


def guided(x, t):
    return gaussian(x, t) + 2 * (0.1 <= t < 0.4) * (gaussian(x, t, VARIANCES / 4) - gaussian(x, t))


def guided_flow(noise):
    """Exact: over any interval, a Gaussian's field scales x as its deviation grows."""

    def growth(variances):
        before, after = (t**2 * variances + (1 - t) ** 2 for t in (0.1, 0.4))
        return np.sqrt(after / before)

    return noise * np.sqrt(VARIANCES) * (growth(VARIANCES / 4) / growth(VARIANCES)) ** 2


class Counted:
    def __init__(self, velocity, dies_at=None):
        self.velocity, self.dies_at, self.seen = velocity, dies_at, []

    def __call__(self, x, t):
        self.seen.append((x, t))
        if len(self.seen) == self.dies_at:
            raise KeyboardInterrupt
        return self.velocity(x, t)


@pytest.mark.parametrize("velocity", [wavy, guided, lambda x, t: -40 * x + np.sin(x)])
@pytest.mark.parametrize(("evaluations", "calls"), [(1, 22), (3, 30), (2, 130)])
def test_the_budget_is_kept(velocity, evaluations, calls):
    model = Counted(velocity)
    assert tune(model, NOISE, evaluations, calls=calls).report.calls == len(model.seen) <= calls
    assert max(t for _, t in model.seen) <= 1 - 2**-8


def test_a_small_budget_beats_the_stock_samplers_on_fresh_noise():
    fresh = np.random.default_rng(1).standard_normal((200, 12))
    truth = condot.sample(wavy, fresh, condot.Sampler.stock("rk4", 128))

    def error(sampler):
        return np.mean((condot.sample(wavy, fresh, sampler) - truth) ** 2)

    best = min(stock_samplers(4), key=error)
    assert error(tune(wavy, NOISE, 4, calls=98)) < error(best) / 2


@pytest.mark.parametrize(("noise", "is_drawn"), [(NOISE, True), (NOISE + 1, False)])
def test_more_noise_is_drawn_only_if_the_given_one_is_standard(noise, is_drawn):
    model = Counted(wavy)
    tune(model, noise, 2, calls=150)
    assert any(t == 0 and (x != noise).any() for x, t in model.seen) == is_drawn


def test_split_rows_give_the_same_sampler():
    labels, sizes = np.linspace(-1, 1, 16)[:, None], set()

    def velocity(x, t, rows):
        sizes.add(len(x))
        return labels[rows] + gaussian(x - t * labels[rows], t)

    split = tune(velocity, NOISE, 2, calls=120, batch_size=5)
    assert sizes == {5, 1}
    whole = tune(velocity, NOISE, 2, calls=120)
    assert (split, split.report) == (whole, whole.report)


def test_lack_of_memory_names_the_remedy():
    def greedy(x, t):
        raise MemoryError

    with pytest.raises(InputError, match=r"out of memory on 16 rows.*batch_size=8"):
        tune(greedy, NOISE, 2)


@pytest.mark.parametrize(("velocity", "calls"), [(wavy, 130), (guided, 150)])
def test_a_killed_run_resumes_to_the_same_sampler(velocity, calls, tmp_path):
    noise = np.concatenate([NOISE, NOISE[:, ::-1], -NOISE]).astype(np.float32)
    whole, model = tune(velocity, noise, 2, calls=calls), Counted(velocity)
    kills = [1, 9, 30, 55, 80, 105, 125]
    for model.dies_at in kills:
        with pytest.raises(KeyboardInterrupt):
            tune(model, noise, 2, calls=calls, checkpoint=tmp_path)
    resumed = tune(model, noise, 2, calls=calls, checkpoint=tmp_path)
    assert (resumed, resumed.report) == (whole, whole.report)
    assert len(model.seen) <= whole.report.calls + len(kills) * (4 + 2 * 2)


def test_a_checkpoint_of_long_rows_is_small(tmp_path):
    noise = np.random.default_rng(0).standard_normal((4, 30_000))
    tune(lambda x, t: t * np.abs(x), noise, 2, calls=60, checkpoint=tmp_path)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 15 * noise.nbytes


def test_a_checkpoint_of_another_tuning_is_refused_and_kept(tmp_path):
    arguments = {"velocity": gaussian, "noise": NOISE, "evaluations": 2, "calls": 50}
    first = tune(**arguments, checkpoint=tmp_path)
    for change, message in [
        ({"velocity": guided}, "another model"),
        ({"velocity": lambda x, t: 1.001 * gaussian(x, t)}, "another model"),
        ({"noise": NOISE[::-1]}, "another noise"),
        ({"evaluations": 3}, "evaluations: 2, not 3"),
        ({"breaks": [0.5]}, "breaks"),
    ]:
        with pytest.raises(InputError, match=message):
            tune(**arguments | change, checkpoint=tmp_path)
    assert tune(**arguments, checkpoint=tmp_path, batch_size=3) == first
    (tmp_path / "step-3.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"damaged step-3"):
        tune(**arguments, checkpoint=tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"breaks": [0.4, 0.1]}, {}, {"calls": 90}, {"calls": 60}, {"calls": 90, "breaks": [0.39]}],
)
def test_a_model_that_jumps_gets_no_gain_that_is_not_there(options):
    sampler = tune(guided, NOISE, 5, **options)
    report = sampler.report
    noise = NOISE[list(report.held_out)]
    (rival,) = (s for s in stock_samplers(5) if s.name == report.stock)
    stock, tuned = (
        np.mean((condot.sample(guided, noise, each) - guided_flow(noise)) ** 2)
        for each in (rival, sampler)
    )
    assert report.gain <= 1.5 * max(stock / tuned, 1)
    assert ("breaks" in str(report)) or options == {"breaks": [0.4, 0.1]}
    if "calls" not in options:
        assert report.gain > 20


def test_breaks_are_in_the_models_own_convention():
    def turned(x, sigma):
        return -guided(x, 1 - sigma)

    given = tune(turned, NOISE, 2, convention="diffusers", breaks=[0.9, 0.6], calls=90).report
    assert given.reference_error < 1e-5
    assert "breaks=[0.9, 0.6]" in str(tune(turned, NOISE, 2, convention="diffusers").report)


@pytest.mark.parametrize(("dtype", "is_capped"), [(np.float16, True), (np.float64, False)])
def test_a_dtype_that_caps_the_gain_is_warned_of(dtype, is_capped):
    report = tune(lambda x, t: gaussian(x, t).astype(dtype), NOISE, 7, calls=100).report
    assert ("rounding to float16" in str(report)) == is_capped


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"calls": 20}, "calls=34 at the very least"),
        ({"calls": 1.5}, "whole number"),
        ({"batch_size": 0}, "batch_size must be"),
        ({"breaks": [400]}, "from 0 to 1"),
        ({"breaks": 0.1}, "must list times"),
        ({"checkpoint": True}, "must name a folder"),
        ({"checkpoint": __file__}, "cannot make"),
    ],
)
def test_bad_arguments_are_refused_before_any_call(change, message):
    with pytest.raises(InputError, match=message):
        tune(lambda x, t: pytest.fail("the model was called"), NOISE, 4, **change)
