"""Binary files, JSON, and objects in memory."""

import bz2
import gzip
import io
import json
import pickle
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from condot import InputError, Target, load_target
from condot.cli.target import TargetOptions
from condot.readers import files
from condot.readers.text import documents

SAMPLES = np.random.default_rng(1).normal(size=(40, 4))
COVARIANCE, MEAN = np.cov(SAMPLES.T), SAMPLES.mean(axis=0)


def written(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def npy(array):
    return written(np.save, array)


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header)


def safetensors(arrays):
    header, data = {"__metadata__": {"format": "pt"}}, b""
    for name, array in arrays.items():
        raw = array.tobytes()
        header[name] = {
            "dtype": {"float64": "F64", "uint16": "BF16", "int8": "F8_E4M3"}[array.dtype.name],
            "shape": array.shape,
            "data_offsets": [len(data), len(data) + len(raw)],
        }
        data += raw
    text = json.dumps(header).encode()
    return struct.pack("<Q", len(text)) + text + data


WRITERS = {
    "a.npz": lambda arrays: written(np.savez, **arrays),
    "compressed.npz": lambda arrays: written(np.savez_compressed, **arrays),
    "a.mat": lambda arrays: written(scipy.io.savemat, arrays),
    "compressed.mat": lambda arrays: written(scipy.io.savemat, arrays, do_compression=True),
    "old.mat": lambda arrays: written(scipy.io.savemat, arrays, format="4"),
    "a.safetensors": safetensors,
    "a.json": lambda arrays: json.dumps({k: v.tolist() for k, v in arrays.items()}).encode(),
    "a.json.gz": lambda arrays: gzip.compress(WRITERS["a.json"](arrays)),
}
ARCHIVES = {
    "mu, sigma": {"mu": MEAN, "sigma": COVARIANCE},
    "mean, cov": {"cov": COVARIANCE, "mean": MEAN, "n": np.array([40.0])},
    "a window too": {"mu_param": MEAN[None], "cov_param": COVARIANCE, "window": np.ones((3, 3))},
    "samples too": {"Mean": MEAN, "covMatrix": COVARIANCE, "features": SAMPLES},
    "mean as an image": {"mean": MEAN.reshape(2, 2), "cov": COVARIANCE},
    "unnamed": {"mu": MEAN, "C": COVARIANCE},
    "precision": {"loc": MEAN, "sigma_inv": np.linalg.inv(COVARIANCE)},
    "samples, labels": {"x": SAMPLES, "y": np.arange(40.0), "onehot": np.ones((40, 3))},
}


@pytest.mark.parametrize("archive", ARCHIVES)
@pytest.mark.parametrize("name", WRITERS)
def test_the_names_tell_the_matrix_and_its_mean(name, archive, load, holds):
    holds(load(WRITERS[name](ARCHIVES[archive]), name), COVARIANCE, MEAN)


@pytest.mark.parametrize("name", WRITERS)
def test_two_matrices_need_a_key(name, load, refusal, holds):
    arrays = {"mu": MEAN, "sigma": COVARIANCE, "mu_s": 2 * MEAN, "sigma_s": 3 * COVARIANCE}
    content = WRITERS[name](arrays)
    assert refusal(content, name).endswith(
        "two square matrices, 'sigma' (4×4) and 'sigma_s' (4×4). Choose one with --key."
    )
    holds(load(content, name, key="sigma_s"), 3 * COVARIANCE, 2 * MEAN)
    assert "Choose --key from 'mu'" in refusal(content, name, key="cov")


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_anywhere_is_refused(name, refusal):
    content = WRITERS[name]({"cov": COVARIANCE})
    for length in range(0, len(content) - 1, 7):
        assert name in refusal(content[:length], name)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"mu": MEAN, "sigma": np.ones(4)}, 'kind="deviations"'),
        ({"scale_tril": np.linalg.cholesky(COVARIANCE)}, "multiply out"),
        ({"cov": COVARIANCE, "precision": COVARIANCE}, "key="),
        ({"X": SAMPLES, "C": COVARIANCE}, "key="),
        ({"mean": MEAN[:3], "cov": COVARIANCE}, "the mean has 3 entries"),
        ({"covariances": np.stack([COVARIANCE] * 2)}, "holds two matrices"),
        ({"title": "none"}, "no array"),
        ([[1, 2], [3, "x"], [4, 5]], "'x'"),
        (COVARIANCE * 1j, "real numbers"),
        (np.zeros((0, 3)), "no numbers"),
        (None, "cannot be read"),
        (io.StringIO("1,2"), "path"),
        ("no such file.csv", "cannot open"),
        (".", "cannot open"),
        ("paper:E", "A, B, C or D"),
    ],
)
def test_doubts_and_faults(source, words):
    with pytest.raises(InputError, match=words):
        load_target(source)


def test_a_kind_chooses_among_the_arrays(holds):
    arrays = {"cov": 2 * COVARIANCE, "precision": np.linalg.inv(COVARIANCE), "data": SAMPLES}
    holds(load_target(arrays, kind="covariance"), 2 * COVARIANCE)
    holds(load_target(arrays, kind="precision"), COVARIANCE)
    holds(load_target(arrays, kind="samples"), COVARIANCE, MEAN)


def test_a_mean_is_not_guessed():
    arrays = {"cov": COVARIANCE, "mean_a": MEAN, "mean_b": -MEAN}
    with pytest.raises(InputError, match=r"also holds 'mean_a' and 'mean_b'.*key='cov'"):
        load_target(arrays)
    target = load_target(arrays, key="cov")
    assert target.mean is None
    assert target.notes == ("left out 'mean_a' and 'mean_b'.",)


def test_lists_in_archives(load, holds):
    holds(load_target({"mean": [1, 2], "var": [3, 4]}), np.diag([3, 4]), [1, 2])
    holds(load_target({"mean": [1, 2], "eigenvalues": [3, 4]}), np.diag([3, 4]))
    saved = '{"variances": ["1/3", "2"], "multiplicities": [2, 1], "theta": ["0.1", "0.2"]}'
    target = load(saved, "schedule.json")
    assert (target.variances, target.multiplicities) == ((Fraction(1, 3), 2), (2, 1))


def test_a_mat_file_that_would_crash_scipy_is_refused(refusal):
    content = WRITERS["a.mat"]({"cov": COVARIANCE, "mean": MEAN})
    doubles = struct.pack("<II", 9, COVARIANCE.nbytes)
    assert "damaged" in refusal(content.replace(doubles, b"\xee" + doubles[1:]), "a.mat")


def test_groups_and_structs(load, holds):
    stats = {"mu": MEAN, "Sigma": COVARIANCE, "name": "run"}
    holds(load(written(scipy.io.savemat, {"stats": stats}), "a.mat"), COVARIANCE, MEAN)
    groups = {"train": stats, "test": {"mu": -MEAN, "Sigma": 2 * COVARIANCE}}
    holds(load_target(groups, key="test"), 2 * COVARIANCE, -MEAN)


def test_json_as_people_write_it(load, refusal, holds):
    text = '// stats\n{"name": "表", "mean": ["1", 2], "cov": [[2, 1], [1, 2],],}'
    for encoding in ("utf-8-sig", "utf-16", "cp932"):
        holds(load(text.encode(encoding), "a.json"), [[2, 1], [1, 2]], [1, 2])
    frame = pd.DataFrame(COVARIANCE, list("abcd"), list("abcd"))
    for orient in ("columns", "split", "records"):
        holds(load(f'{{"cov": {frame.to_json(orient=orient)}}}'), COVARIANCE, tolerance=1e-9)
    assert "row 1, column 2" in refusal(
        "[[1, null], [0.5, 1e999]]".replace("0.5", "null"), "a.json"
    )
    assert "nested too deeply" in refusal("[" * 100_000, "a.json")


class Tensor:
    """As much of torch's interface as the readers use."""

    def __init__(self, array):
        self._array, self.shape = array, array.shape

    def __getitem__(self, rows):
        return Tensor(self._array[rows])

    def __array__(self, *arguments, **options):
        raise RuntimeError("the tensor requires grad")

    def is_floating_point(self):
        return True

    def numpy(self):
        return self._array

    detach = cpu = double = lambda self: self


@pytest.mark.parametrize("wrap", [np.array, np.ndarray.tolist, pd.DataFrame, Tensor, iter])
def test_objects_in_memory(wrap, holds):
    holds(load_target(wrap(COVARIANCE)), COVARIANCE)
    holds(load_target(wrap(SAMPLES)), COVARIANCE, MEAN)
    holds(load_target([Tensor(row) for row in SAMPLES]), COVARIANCE, MEAN)
    holds(load_target(wrap(SAMPLES), columns="2-4", kind="samples"), COVARIANCE[1:, 1:], MEAN[1:])


def test_data_frames_and_records(load, holds):
    frame = pd.DataFrame(SAMPLES, columns=list("abcd"))
    mixed = frame.astype({"a": "Float64", "b": object}).assign(
        id=range(40), when=pd.Timestamp("2024"), group=pd.Categorical([1, 2] * 20)
    )
    holds(load_target(mixed), COVARIANCE, MEAN)
    holds(load_target(frame.cov()[list("dcba")]), COVARIANCE)
    holds(load_target(frame.var()), np.diag(COVARIANCE.diagonal()))
    holds(load(npy(frame.to_records()), "a.npy"), COVARIANCE, MEAN)
    holds(load_target(scipy.sparse.csr_array(COVARIANCE)), COVARIANCE)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray])
def test_images_are_flattened(pack, layout, load, holds):
    images = np.random.default_rng(2).integers(0, 256, (30, 3, 2, 2)).astype(">u2")
    target, rows = load(pack(npy(layout(images))), "images"), images.reshape(30, -1)
    holds(target, np.cov(rows.T), rows.mean(axis=0))
    assert target.source == "30 samples of dimension 12 (3×2×2)"


def test_bfloat16(load, refusal, holds):
    matrix = np.array([[2, -0.5], [-0.5, 1]], np.float32)
    halves = (matrix.view(np.uint32) >> 16).astype(np.uint16)
    holds(load(safetensors({"cov": halves}), "a.safetensors"), matrix)
    assert "real numbers" in refusal(
        safetensors({"cov": np.eye(2, dtype=np.int8)}), "a.safetensors"
    )


@pytest.mark.parametrize("order", "CF")
def test_memory_does_not_grow_with_the_number_of_samples(order, tmp_path, holds):
    peaks = []
    for count in (100_000, 400_000):
        rows = np.random.default_rng(3).random((count, 32), np.float32) + 1000
        np.save(path := tmp_path / "samples.npy", np.asarray(rows, order=order))
        tracemalloc.start()
        target = load_target(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
    holds(target, np.cov(rows.T), rows.mean(axis=0, dtype=float), 1e-10)


def test_nothing_is_unpickled(tmp_path, load, refusal):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    objects = np.array([Marker()])
    with zipfile.ZipFile(checkpoint := io.BytesIO(), "w") as archive:
        archive.writestr("archive/data.pkl", pickle.dumps(Marker()))
    assert "np.save" in refusal(pickle.dumps(Marker(), 0), "a.pkl")
    assert "pickle" in refusal(pickle.dumps(Marker()), "a.npy")
    assert "pickle" in refusal(gzip.compress(pickle.dumps(Marker())), "a.pkl.gz")
    assert "weights_only" in refusal(checkpoint.getvalue(), "a.bin")
    assert "pickled" in refusal(npy(objects), "a.npy")
    assert "pickled" in refusal(written(np.savez, stats=objects), "a.npz")
    assert load(written(np.savez, cov=COVARIANCE, extra=objects), "a.npz").dimension == 4
    assert not (tmp_path / "unpickled").exists()


def test_other_formats_say_how_to_convert(refusal):
    assert "-v7" in refusal(b"MATLAB 7.3 MAT-file" + bytes(200), "a.mat")
    assert "load_npz" in refusal(written(scipy.sparse.save_npz, scipy.sparse.eye_array(3)), "a.npz")
    assert "Save it as CSV" in refusal(bytes(range(256)), "a.png")


def test_sizes_are_refused_from_the_header(refusal):
    assert "limit of 4 GiB" in refusal(gzip.compress(npy_header((10**9, 10))), "a.npy.gz")
    assert "limit of 16,384" in refusal(gzip.compress(npy_header((20_000, 20_000))), "a.npy.gz")
    assert "limit of 1,000,000" in refusal(gzip.compress(npy_header((10**7,))), "a.npy.gz")
    assert "cut short" in refusal(npy_header((10**9, 10)), "a.npy")
    inner = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    variable = struct.pack("<II", 15, len(inner)) + inner
    assert "limit of 4 GiB" in refusal(written(scipy.io.savemat, {}) + 2 * variable, "a.mat")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_the_limit_on_unpacked_text(pack, refusal, monkeypatch):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 2**20)
    assert "limit of 1 MiB" in refusal(pack(b"1\n" * 2**20))


def test_the_limit_on_cells(refusal, monkeypatch):
    monkeypatch.setattr(documents, "MAX_CELLS", 10)
    assert "cells" in refusal("1,2,3\n" * 10)


@pytest.mark.parametrize(
    "options", [{"kind": "samples"}, {"key": "a"}, {"columns": "a"}, {"standardize": True}]
)
def test_options_that_cannot_apply_are_refused(options):
    for source in ("paper:A", Target.paper("A")):
        with pytest.raises(InputError, match="does not apply"):
            load_target(source, **options)


def test_typed_lists(capsys):
    for flag in ("kind", "key", "columns", "weights"):
        with pytest.raises(InputError, match="does not apply to --variances"):
            TargetOptions(variances="1,4", **{flag: "samples"}).read()
    assert TargetOptions(precisions="3,4").read().variances[1] == Fraction(1, 3)
    assert capsys.readouterr() == ("", "target: dimension 2, variances 0.25 to 0.33\n")
    assert TargetOptions(variances="4,9", standardize=True).read().scale.tolist() == [2, 3]


def test_a_paper_target_needs_no_reader():
    code = "import sys, condot; condot.load_target('paper:D'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "condot.readers" in loaded.split()
    assert not {"scipy", "sympy", "pandas", "condot.readers.files"} & set(loaded.split())
