"""A file is what it says: its status and bound, a sampler's digits, and the stream it goes to."""

import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import condot
from condot.atomic import write_atomically
from condot.symbolic.exact import exact_text, rounded
from condot.verify.dense import context_with

CUT_NODES = Path(__file__).with_name("cut_nodes.json")
needs_descriptors = pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs /proc")


@pytest.fixture
def certify(tmp_path):
    def run(data):
        (tmp_path / "s.json").write_text(json.dumps(data))
        return condot.certify(tmp_path / "s.json")

    return run


def test_cut_nodes_are_not_proved(cli):
    run = cli("certify", CUT_NODES)
    assert (run.status, "own error  max relative scale error 1," in run.out) == (1, True)
    found = cli("certify", CUT_NODES, "--json").json
    assert (found["proved"], found["max_relative_scale_error"]) == (False, "1")
    assert "radius" not in found


def test_a_cut_polynomial_is_proved_only_for_the_digits_that_it_keeps(certify):
    data = condot.calibrate([1, 4], 4).to_json()
    data["theta"] = [exact_text(rounded(Fraction(c), 20)) for c in data["theta"]]
    assert "status, exact, claims less than 1e-26" in certify(data).reason
    assert 1e-26 < certify(data | {"digits": 20}).max_relative_scale_error < 1e-16
    assert certify(data | {"digits": 20})


def test_a_fit_is_held_to_its_figures(certify):
    data = json.loads(CUT_NODES.read_text()) | {"status": "fitted"}
    assert "it claims 5e-45" in certify(data).reason
    data["max_relative_scale_error"] = "1"
    assert "W2²" in certify(data).reason
    assert certify(data | {"w2_squared": "1e-30"})


def test_a_proved_bound_does_not_make_a_file_exact(certify, caplog):
    data = condot.calibrate([1, 4], 1, solver="minimax").to_json()
    assert not certify(data | {"status": "exact"})
    assert certify(data | {"max_relative_scale_error": "1e-9"})
    assert "is below the schedule's own" in caplog.text


@pytest.mark.parametrize(
    ("variances", "steps", "options"),
    [
        (["1e-60", 1], 2, {"solver": "optimal"}),
        (["1e-100", "1e100"], 2, {"solver": "optimal"}),
        ([0, "1e-100", "1e100"], 3, {"solver": "optimal", "method": "euler", "digits": 200}),
        ([1, 2], 16, {"solver": "minimax"}),  # its bound is far below what `digits` shows
        ([1, 4], 4, {"method": "rk4"}),
    ],
)
def test_a_saved_sampler_has_its_calibrations_error(tmp_path, variances, steps, options):
    result = condot.calibrate(variances, steps, **options)
    result.sampler.save(tmp_path / "s.json")
    saved = condot.load_sampler(tmp_path / "s.json")
    error = condot.sampling_error(variances, sampler=saved, digits=result.digits)
    assert abs(error.max_relative_scale_error / result.max_relative_scale_error - 1) < 1e-3


@needs_descriptors
@pytest.mark.parametrize("mode", ["a", "w"])
def test_standard_output_is_continued(tmp_path, mode):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    save = "from condot.atomic import write_atomically as save"
    program = f"{save}; print('before'); save('/dev/stdout', 'saved\\n'); print('after')"
    with log.open(mode) as stream:
        subprocess.run([sys.executable, "-c", program], stdout=stream, check=True)
    assert log.read_text() == "earlier\n" * (mode == "a") + "before\nsaved\nafter\n"


@needs_descriptors
@pytest.mark.parametrize(
    "folder",
    ["/dev/fd", "/proc/self/fd", pytest.param(f"/proc/{os.getpid()}/fd", id="/proc/PID/fd")],
)
def test_an_open_file_is_never_replaced(tmp_path, folder):
    log = tmp_path / "log"
    log.write_text("earlier ")
    with log.open("a") as stream:
        (tmp_path / "link").symlink_to(f"{folder}/{stream.fileno()}")
        write_atomically(tmp_path / "link", "saved")
    with log.open() as stream, pytest.raises(condot.InputError, match="not open for writing"):
        write_atomically(f"{folder}/{stream.fileno()}", "lost")
    assert log.read_text() == "earlier saved"


@pytest.mark.parametrize("method", ["midpoint", "euler"])
@pytest.mark.parametrize("variances", [["0.01", 100], [1, 2], ["1e-30", "1e9"]])
def test_the_budget_turns_at_the_very_bound_that_is_proved(method, variances):
    bound = condot.calibrate(variances, 4, solver="minimax", method=method).schedule.bound.error
    steps = [
        condot.budget(variances, bound * x, method=method).steps
        for x in (1, Fraction("0.999999999"))
    ]
    assert steps == [4, 5]


def test_the_bound_is_the_limit_rounded_up():
    assert condot.budget([0.01, 100], "1.7238973e-5").steps == 4
    for steps in range(1, 7):
        result = condot.calibrate([0.01, 100], steps, solver="minimax")
        peak = condot.sampling_error([0.01], result, digits=40).relative_scale_errors[0]
        bound, context = result.schedule.bound.error, context_with(40)
        unit = Fraction(10) ** (int(context.floor(context.log10(float(bound)))) - 7)
        assert float(bound - unit) < abs(context.log1p(peak)) <= float(bound)
