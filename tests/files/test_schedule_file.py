"""Saved schedules open whole, damaged ones get a message, and saving loses nothing."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import condot
from condot import InputError, Target, load_calibration

SAVED = sorted((Path(__file__).parents[1] / "saved").glob("format-*.json"))
SAMPLE = json.loads(SAVED[0].read_text())
NODAL = json.loads(SAVED[0].with_name("format-2-minimax.json").read_text())


@pytest.mark.parametrize("file", SAVED, ids=lambda file: file.stem)
def test_a_released_file_opens_whole(file):
    result, data = load_calibration(file), json.loads(file.read_text())
    assert result.to_json() == data
    again = condot.sampling_error(result.target, schedule=file)
    assert float(again.w2_squared) == pytest.approx(float(data["w2_squared"]), rel=1e-5, abs=0)
    assert condot.certify(file).proved == ("fitted" not in file.stem)
    assert pickle.loads(pickle.dumps(result)).to_json() == data


def test_standardised_data_keeps_its_units(tmp_path):
    samples = np.random.default_rng(0).normal([5, -300], [0.1, 80], (50, 2))
    condot.calibrate(Target.from_samples(samples, standardize=True), 8).save(tmp_path / "s.json")
    standard = (samples - samples.mean(0)) / samples.std(0, ddof=1)
    np.testing.assert_allclose(
        load_calibration(tmp_path / "s.json").unstandardize(standard), samples
    )


@pytest.mark.parametrize("solver", ["auto", "minimax"])
def test_the_eigensolvers_round_off_is_saved(solver, cli, tmp_path):
    target = Target.from_covariance([[2, 1, 0], [1, 3, 0], [0, 0, 0]])
    condot.calibrate(target, 4, solver=solver).save(tmp_path / "s.json")
    loaded = load_calibration(tmp_path / "s.json")
    assert loaded.target.round_off == target.round_off
    assert "16 digits" in condot.sampling_error(loaded.target, loaded).round_off
    assert "16 digits" in cli("certify", tmp_path / "s.json").err
    assert "16 digits" not in cli("certify", SAVED[0]).err


def test_advice_on_a_file_of_the_other_kind_suits_the_call(cli):
    sampler = SAVED[0].with_name("sampler-1-stock.json")
    for load, file in (load_calibration, sampler), (condot.load_sampler, SAVED[0]):
        with pytest.raises(InputError, match=r"Open it with condot\.load_\w+\.$"):
            load(file)
    with pytest.raises(InputError, match="give it as sampler=…"):
        condot.sampling_error([1], schedule=sampler)
    assert "give it as --schedule" in cli("error", "paper:A", "--sampler", SAVED[0]).err
    with pytest.raises(InputError, match="NoneType"):
        load_calibration(None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(SAMPLE)[:200], "truncated"),
        ("", "truncated"),
        ("[1, 2]", "schedule"),
        (json.dumps(SAMPLE | {"format": 4}), "newer"),
        (json.dumps(SAMPLE | {"theta": ["0.1", "x"]}), r"theta\[1\]"),
        (json.dumps(SAMPLE | {"theta": ["1e999999999"]}), "exponent"),
        (json.dumps(SAMPLE | {"method": "other.json"}), "method"),
        (json.dumps(SAMPLE | {"multiplicities": [1]}), "multiplicities"),
        (json.dumps({k: v for k, v in SAMPLE.items() if k != "steps"}), "steps"),
        (json.dumps(SAMPLE | {"kind": "sampler"}), "load_sampler"),
        (json.dumps(SAMPLE | {"variance_round_off": ["1e-16"]}), "variance_round_off"),
        (json.dumps(SAMPLE | {"variance_round_off": ["0"] * len(SAMPLE["variances"])}), "round"),
        (json.dumps(NODAL | {"family": "other"}), "family"),
        (json.dumps(NODAL | {"nodes": [["0", "1"]]}), r"nodes\[0\]"),
        (json.dumps(NODAL | {"nodes": [["0", "2", "1"]]}), "must be 1"),
        (json.dumps(NODAL | {"nodes": [["0", "1", "1"], ["0.5", "-1", "1"]]}), "positive"),
        (json.dumps(NODAL | {"nodes": NODAL["nodes"][::-1]}), "increase"),
        (json.dumps(NODAL | {"variance_range": ["0", "1"]}), "variance_range"),
    ],
    ids=range(18),
)
def test_a_damaged_file_is_refused_by_name(text, cause, tmp_path):
    (tmp_path / "file.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_calibration(tmp_path / "file.json")


@pytest.mark.parametrize("key", [*SAMPLE | NODAL, "spare_points", "variance_round_off"])
@pytest.mark.parametrize("value", [None, -1, "x", [], [[]], {}])
def test_no_value_gives_a_traceback(key, value, cli, tmp_path):
    (tmp_path / "file.json").write_text(
        json.dumps((SAMPLE if key in SAMPLE else NODAL) | {key: value})
    )
    run = cli("certify", tmp_path / "file.json")
    assert run.status in (0, 1) or (run.status, run.err[:7]) == (2, "error: ")


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_an_interrupted_save_leaves_the_old_file(failure, raised, tmp_path, monkeypatch):
    def fail(_):
        raise failure

    (tmp_path / "s.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        load_calibration(SAVED[0]).save(tmp_path / "s.json")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"s.json": "old"}
