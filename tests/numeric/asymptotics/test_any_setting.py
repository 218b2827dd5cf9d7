"""The leading order for any signal, method, grid and span, against the exact error."""

import pytest

from condot import Guided, Target, sampling_error

TARGET = Target.from_variances([0.25, 0.25, 3], mean=[1, 0, 2])
CIRCLE = {"alpha": "sin(pi*t/2)", "beta": "cos(pi*t/2)"}


@pytest.mark.parametrize(
    "options",
    [
        CIRCLE,
        {"alpha": "t^2", "method": "euler", "grid": "shift:3"},
        {"method": "ab2", "grid": "t*(1+t)/2"},
        {"method": "ddpm"},
    ],
)
def test_it_becomes_the_exact_error(options):
    coarse, fine = (sampling_error(TARGET, steps=n, digits=8, **options) for n in (250, 1000))
    gaps = [abs(x.predicted_w2_squared / x.w2_squared - 1) for x in (coarse, fine)]
    assert gaps[1] < min(0.03, max(gaps[0] / 2.5, 1e-4))


@pytest.mark.parametrize(
    ("target", "options"),
    [
        (TARGET, {"model_error": "t/100", "method": "euler"}),
        (Guided(TARGET, Target.from_variances([1, 1, 3], mean=[0, 2, 1]), 2), {"method": "euler"}),
    ],
    ids=["model-error", "guided"],
)
def test_it_becomes_the_exact_error_of_any_field(target, options):
    found = sampling_error(target, steps=2000, digits=8, **options)
    assert found.predicted_w2_squared == pytest.approx(found.w2_squared, rel=2e-3)


def test_what_a_span_leaves_is_moved_by_the_first_term():
    options = {"method": "euler", "span": (0.1, 0.9), "start": 1, "digits": 8}
    coarse, fine = (sampling_error(TARGET, steps=n, **options) for n in (100, 2000))
    moved = coarse.w2_squared - fine.w2_squared
    assert abs(coarse.predicted_w2_squared - coarse.w2_squared) < abs(moved) / 20


def leapfrog(flow, x, t, t_next, memory):
    u = flow.velocity(x, t) * (t_next - t)
    return (x + u if memory is None else memory + 2 * u), x


@pytest.mark.parametrize(
    ("variances", "options"),
    [
        ([0, 1], CIRCLE),
        ([1], CIRCLE),
        ([2], {"method": leapfrog}),
        ([2], {"method": "ab2", "grid": "0,0.1,0.5,0.6,1"}),
        ([2], {"method": "ab4", **CIRCLE}),
        (range(1, 3000), {"alpha": "t^2"}),
    ],
    ids=[
        "null",
        "exact",
        "unsettled",
        "listed",
        "slow-to-derive",
        "slow-to-evaluate",
    ],
)
def test_there_is_none(variances, options):
    assert sampling_error(list(variances), steps=4, **options).predicted_w2_squared is None
