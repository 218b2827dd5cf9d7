"""A file is never read in part without a word: counts of variances, and JSON that is broken."""

import io
import json
import re

import numpy as np
import pytest

from condot import InputError, load_target

VARIANCES, COUNTS = [4, 1, 0.25, 0.0625], [1, 8, 16, 32]
WHOLE = np.repeat(VARIANCES, COUNTS).tolist()


def table(header, *columns):
    rows = [" ".join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows]).strip() + "\n"


def in_order(target):
    return [target.variances[i] for i in target.directions]


def advice(message):
    flags = {"columns": "columns", "as": "kind", "weights": "weights"}
    found = {name: re.search(rf"--{flag} ('[^']*'|\w+)", message) for flag, name in flags.items()}
    return {name: match[1].strip("'") for name, match in found.items() if match}


def npz(**arrays):
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        table("variance multiplicity", VARIANCES, COUNTS),
        table("Count Eigenvalue", COUNTS, VARIANCES),
        table("# k std degeneracy", [0.1, 0.2, 0.3, 0.4], np.sqrt(VARIANCES), COUNTS),
        "variance,4,1,0.25,0.0625\ncount,1,8,16,32\n",
        json.dumps({"spectrum": {"variances": VARIANCES, "counts": COUNTS}}),
        json.dumps([{"var": v, "count": n} for v, n in zip(VARIANCES, COUNTS, strict=True)]),
        npz(eigenvalues=VARIANCES, n_modes=COUNTS),
    ],
)
@pytest.mark.parametrize("kind", [None, "variances"])
def test_named_counts_repeat_each_variance_in_its_place(content, kind, load):
    target = load(content, kind=kind)
    assert in_order(target) == WHOLE
    assert "repeated" in target.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        table("# k P(k) Nmodes", [0.1, 0.2, 0.3, 0.4], VARIANCES, COUNTS),
        table("", [0.1, 0.2, 0.3, 0.4], VARIANCES, COUNTS),
        table("", [1, 2, 3, 4], VARIANCES, COUNTS),
        table("", VARIANCES, COUNTS),
        table("", COUNTS, VARIANCES),
        table("variance n", VARIANCES, COUNTS),
        table("variance weight", VARIANCES, COUNTS),
        table("Varianz Anzahl", VARIANCES, COUNTS),
        json.dumps({"variances": VARIANCES, "dims": COUNTS, "name": "blocks"}),
        table("power count", VARIANCES, COUNTS),
        json.dumps(list(zip(VARIANCES, COUNTS, strict=True))),
        json.dumps({"variances": VARIANCES, "anzahl": COUNTS}),
        npz(variances=VARIANCES, g=COUNTS),
        npz(k=[0.1, 0.2, 0.3, 0.4], spectrum=VARIANCES, n=COUNTS),
    ],
)
def test_other_counts_are_refused_with_advice_that_works(content, load, refusal):
    assert in_order(load(content, **advice(refusal(content)))) == WHOLE


def test_counts_that_are_symmetric_by_chance_or_stand_beside_means(load):
    assert in_order(load("variance,multiplicity\n4,1\n1,2\n")) == [4, 1, 1]
    target = load("mean,variance,multiplicity\n5,4,2\n7,1,1\n")
    assert (in_order(target), target.mean) == ([4, 4, 1], (5, 5, 7))


def test_counts_in_python_keep_the_order():
    target = load_target([1, 4, 9, 1], kind="variances", weights=[2, 1, 0, 1])
    assert in_order(target) == [1, 1, 4, 1]
    for counts in ([1, 2.5], [1, -1], [1], [0, 0], [1, 10**6]):
        with pytest.raises(InputError, match="one multiplicity for each variance"):
            load_target([1, 4], kind="variances", weights=counts)


def test_a_kind_alone_drops_no_counts_and_a_choice_gets_a_note(load, refusal):
    text = table("variance n", VARIANCES, COUNTS)
    assert "--weights 'n'" in refusal(text, kind="variances")
    for options in ({"kind": "variances"}, {}):
        target = load(text, columns="variance", **options)
        assert (in_order(target), "left out column 'n'" in target.notes[0]) == (VARIANCES, True)
    assert "--as variances" in load(text, weights="n").notes[1]


def test_correlations_are_not_read_without_their_scales():
    with pytest.raises(InputError, match="also holds 'std'"):
        load_target({"std": [2, 3], "corr": [[1, 0.5], [0.5, 1]]})


def test_a_count_of_observations_is_no_multiplicity(load):
    arrays = {"mean": [1, 2], "var": [3, 4], "count": [50, 50], "max": [7, 9]}
    for content in (json.dumps(arrays), table(" ".join(arrays), *arrays.values())):
        target = load(content, kind="variances")
        assert (in_order(target), target.notes) == ([3, 4], ("left out 'count' and 'max'.",))


def test_samples_with_a_column_of_whole_numbers_stay_samples(load):
    random = np.random.default_rng(0)
    sizes, ages = random.lognormal(size=60).round(2), random.integers(20, 60, 60)
    for text in (table("", sizes, ages), table("size age", np.sort(sizes)[::-1], ages)):
        assert load(text).source == "60 samples of dimension 2"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ('{"mean": [1, 2] "var": [3, 4]}', "a.json a.txt"),
        ("{'mean': [1, 2], 'var': [3, 4]}", "a.json a.txt"),
        ('"mean": [1, 2],\n"var": [3, 4]}', "a.json a.txt"),
        ('stats = {"mean": [1, 2],\n"var": [3, 4]}', "a.json a.txt"),
        ('[{"mean": 1, "var": 3}\n{"mean": 2, "var": 4}]', "a.json a.txt"),
        ('{"var": [3, 4]}}', "a.json a.txt"),
        ("[[2, 1],\n[1, 2]]\nand 3 more", "a.json a.txt"),
        ("mean: [1, 2]\nvar: [3, 4]", "a.json"),
        ("1, 2, 3]", "a.json"),
        ("[1, 2 3]", "a.json"),
    ],
)
def test_broken_json_is_not_tried_as_a_table(text, names, refusal):
    for name in names.split():
        assert "not valid JSON at line" in refusal(text, name)


def test_a_repeated_key_loses_no_value(refusal):
    assert "'var' occurs twice" in refusal('{"var": [1, 2], "var": [3, 4]}', "a.json")
