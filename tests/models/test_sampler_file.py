"""Saving and loading samplers."""

import json
from pathlib import Path

import numpy as np
import pytest

import condot
from condot import InputError, Sampler

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.parametrize(
    "sampler",
    [
        Sampler.stock("ab3", 7, "shift:3"),
        Sampler.stock("rk4", 12),
        Sampler.from_table([0.1, 1], [[0, 0], [1 / 3, 1e-300, -2]], name="β", input_scale=0.9),
    ],
)
def test_a_table_comes_back_exactly(sampler, tmp_path):
    sampler.save(tmp_path / "s.json")
    assert condot.load_sampler(tmp_path / "s.json") == sampler
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]


@pytest.mark.parametrize("solver", ["auto", "optimal"])
def test_a_calibrations_saved_sampler_is_still_exact(solver, tmp_path):
    condot.calibrate("paper:D", 8, digits=50, solver=solver).sampler.save(tmp_path / "s.json")
    found = condot.sampling_error("paper:D", sampler=tmp_path / "s.json")
    assert found.max_relative_scale_error < 1e-46


def test_format_1_opens_whole():
    sampler = condot.load_sampler(SAVED / "sampler-1-stock.json")
    assert sampler == Sampler.stock("ab3", 4, "shift:3")
    for path in SAVED.glob("sampler-1-*.json"):
        assert condot.load_sampler(path).to_json() == json.loads(path.read_text())


def test_a_tuned_sampler_keeps_its_report():
    sampler = condot.load_sampler(SAVED / "sampler-1-tuned.json")
    assert sampler.report is not None
    assert np.isfinite(condot.sample(lambda x, t: -x, np.ones(2), sampler)).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kind": "other"}, "not a sampler's file"),
        ({"format": 4}, "Upgrade condot"),
        ({"format": "1"}, "no format number"),
        ({"evaluations": 3}, "not its evaluations"),
        ({"name": 3}, "name"),
        ({"times": ["0"]}, "1 times and 2 rows"),
        ({"times": ["0", "soon"]}, "time 1"),
        ({"times": None}, "must be a list"),
        ({"weights": [{"x0": 1}, [1, 2]]}, "row 1"),
        ({"weights": [{"u1": 1}, {}]}, "names 'u1'"),
        ({"weights": [{"x0": float("nan")}, {}]}, "not a finite number"),
        ({"input_scale": []}, "scale"),
        ({"report": 3}, "report"),
        ({"report": {}}, "report"),
    ],
)
def test_a_damaged_file_gets_a_message(change, cause, tmp_path):
    path = tmp_path / "s.json"
    path.write_text(json.dumps(Sampler.stock("euler", 2).to_json() | change))
    with pytest.raises(InputError, match=cause) as refusal:
        condot.load_sampler(path)
    assert "s.json" in str(refusal.value)


def test_a_file_that_is_missing_cut_short_or_of_another_kind_gets_a_message(tmp_path):
    path, whole = tmp_path / "s.json", Sampler.stock("euler", 2).to_json()
    with pytest.raises(InputError, match="cannot read"):
        condot.load_sampler(path)
    for key in whole:
        path.write_text(json.dumps({k: v for k, v in whole.items() if k != key}))
        with pytest.raises(InputError, match=r"s\.json"):
            condot.load_sampler(path)
    for content in (json.dumps(whole).encode()[:-5], b"", b"\xff\xfe\x00", b"[" * 10**5):
        path.write_bytes(content)
        with pytest.raises(InputError, match="not valid JSON"):
            condot.load_sampler(path)
    with pytest.raises(InputError, match="load_calibration"):
        condot.load_sampler(SAVED / "format-1-exact.json")


def test_format_2_opens_whole_and_remembers_its_path():
    path = SAVED / "sampler-2-diffusion.json"
    sampler = condot.load_sampler(path)
    assert sampler.to_json() == json.loads(path.read_text())
    with pytest.raises(InputError, match="tuned for a diffusion path of 1000 timesteps"):
        condot.sample(lambda x, t: -x, np.ones(2), sampler)
    with pytest.raises(InputError, match="wrong on CondOT's path"):
        sampler.start(1.0)


@pytest.mark.parametrize("damage", [None, "1", [], [1], [float("nan"), 1], {"name": 1}, -1])
def test_a_damaged_record_of_the_path_gets_a_message(damage, tmp_path):
    whole = json.loads((SAVED / "sampler-2-diffusion.json").read_text())
    keys = set(whole["tuned_for"]) - {"strength" if damage is None else ""}
    for record in [damage, *(whole["tuned_for"] | {key: damage} for key in keys)]:
        (tmp_path / "s.json").write_text(json.dumps(whole | {"tuned_for": record}))
        with pytest.raises(InputError, match=r"s\.json"):
            condot.load_sampler(tmp_path / "s.json")


def test_a_handover_needs_format_3_since_older_releases_would_ignore_it():
    for name in ("sampler-2-diffusion.json", "sampler-3-handover.json"):
        data = condot.load_sampler(SAVED / name).to_json()
        assert data == json.loads((SAVED / name).read_text())
        assert data["format"] == 2 + ("denoising_end" in data["tuned_for"])
