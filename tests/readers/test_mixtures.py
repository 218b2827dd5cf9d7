"""Mixtures as programs save them are read whole, or refused."""

import io
import json
import struct
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.io

import condot
from condot import InputError, Mixture, load_mixture, load_target

W, M, V, S = [0.3, 0.7], [-3, 3], [0.25, 0.49], [0.5, 0.7]
LINE = Mixture(W, M, V)
RECORDS = [{"weight": w, "mean": m, "std": s} for w, m, s in zip(W, M, S, strict=True)]


def listed(value):
    return value.tolist()


SAVERS = {
    "m.json": lambda path, arrays: path.write_text(json.dumps(arrays, default=listed)),
    "m.npz": lambda path, arrays: np.savez(path, **arrays),
    "m.mat": scipy.io.savemat,
}


@pytest.fixture
def saved(tmp_path):
    def save(arrays, name="m.json"):
        SAVERS[name](tmp_path / name, arrays)
        return tmp_path / name

    return save


def matrices_of(mixture):
    axes = np.eye(mixture.dimension) if mixture.axes is None else mixture.axes
    return (axes * mixture.variances[:, None]) @ np.swapaxes(axes, -1, -2)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    "arrays",
    [
        {"weights": W, "means": M, "variances": V},
        {"priors": W, "means": M, "covariances": [[[0.25]], [[0.49]]]},
        {"weights_": W, "means_": [[-3], [3]], "covariances_": [[[0.25]], [[0.49]]]},
        {"weights": W, "means": M, "stds": S},
        {"probs": W, "loc": M, "scale": S},
        {"pi": W, "mu": M, "sigma2": V},
        {"mixing_weights": W, "centers": M, "StdDev": S},
        {"ubm_w": W, "ubm_mu": M, "ubm_var": V, "labels": [0, 1]},
        {"ComponentProportion": W, "mu": [[-3], [3]], "Sigma": [[V]]},
    ],
)
def test_the_usual_names_in_one_dimension(arrays, name, saved):
    assert load_mixture(saved(arrays, name)).components == LINE.components


@pytest.mark.parametrize(
    "data",
    [
        {"mixture": {"weights": W, "means": M, "variances": V}},
        {"run": {"seed": 1, "fit": [{"w": W, "mu": M, "var": V}]}},
        RECORDS,
        {"name": "two", "components": RECORDS},
        dict(zip(("left", "right"), RECORDS, strict=True)),
        {"weights": W, "components": [{"mean": -3, "var": 0.25}, {"mean": 3, "var": 0.49}]},
        [{"p": x["weight"], "normal": {"loc": x["mean"], "scale": x["std"]}} for x in RECORDS],
        {"parameters": {"pro": W, "mean": M, "variance": {"modelName": "V", "sigmasq": V}}},
        {"weights": W, "means": M, "precisions": [4, "100/49"]},
    ],
)
def test_nestings_and_lists_of_components(data, saved):
    for mixture in (load_mixture(data), load_mixture(saved(data)), Mixture.from_json(saved(data))):
        assert mixture.components == LINE.components


def test_tables_and_structs(saved, tmp_path):
    frame, path = pd.DataFrame(RECORDS), tmp_path / "m.csv"
    frame.to_csv(path)
    structs = saved({"gm": np.array(RECORDS, object)}, "m.mat")
    for source in (frame, path, structs, frame.to_dict(), frame.to_records(index=False)):
        assert load_mixture(source).components == LINE.components
    assert load_target(path, kind="samples").dimension == 3


def fit(count, size, form):
    """The weights, means and matrices of a mixture, and its covariances in scikit-learn's form."""
    random = np.random.default_rng(count + 10 * size)
    roots = random.normal(size=(count, size, size + 3))
    full, diagonals = roots @ roots.mT, random.uniform(1, 2, (count, size))
    given, matrices = {
        "full": (full, full),
        "tied": (full[0], full[[0] * count]),
        "diag": (diagonals, diagonals[:, None] * np.eye(size)),
        "spherical": (diagonals[:, 0], diagonals[:, :1, None] * np.eye(size)),
    }[form]
    return random.dirichlet(np.ones(count)), random.normal(size=(count, size)), matrices, given


def assert_is(mixture, weights, means, matrices):
    assert mixture.weights == pytest.approx(weights)
    assert mixture.means == pytest.approx(means)
    assert matrices_of(mixture) == pytest.approx(matrices)


SIZES = [(2, 3), (3, 2), (2, 2), (3, 1)]


@pytest.mark.parametrize(("count", "size"), SIZES)
@pytest.mark.parametrize("form", ["full", "tied", "diag", "spherical"])
@pytest.mark.parametrize("name", SAVERS)
def test_scikit_learn_s_arrays(name, form, count, size, saved):
    *law, given = fit(count, size, form)
    precisions, factors = 1 / given, given**-0.5 if form in ("diag", "spherical") else None
    if factors is None:
        precisions, factors = np.linalg.inv(given), np.linalg.inv(np.linalg.cholesky(given)).mT
    spreads = {"covariances_": given, "precisions_": precisions, "precisions_cholesky_": factors}
    for chosen in (spreads, *({key: value} for key, value in spreads.items())):
        arrays = {"weights_": law[0], "means_": law[1], **chosen}
        assert_is(load_mixture(saved(arrays | {"covariance_type": form}, name)), *law)
        try:
            assert_is(load_mixture(saved(arrays, name)), *law)
        except InputError as refusal:
            assert (count, form, "covariance_type" in str(refusal)) == (size, "tied", True)


@pytest.mark.parametrize(("count", "size"), SIZES)
def test_components_along_the_last_axis(count, size, saved):
    for form, shape in (("full", (size, size, count)), ("diag", (1, size, count))):
        weights, means, matrices, given = fit(count, size, form)
        own = {"mu": means, "Sigma": given.T.reshape(shape), "ComponentProportion": weights}
        assert_is(load_mixture(saved({"gm": own}, "m.mat")), weights, means, matrices)
        path = saved({"priors": weights, "means": means.T, "covariances": given.T}, "m.mat")
        if count == size:
            with pytest.raises(InputError, match="a row of 'means' or, as in VLFeat, a column"):
                load_mixture(path)
        else:
            assert_is(load_mixture(path), weights, means, matrices)


def test_the_command_line_and_python_choose_alike(saved, cli):
    one = {"lambda": W, "mu": M, "sigma": S}
    path = saved({"a": one, "b": one | {"sigma": V, "loglik": [1.5, 2.5]}})
    for options, words in (({}, "2 mixtures: 'a', 'b'"), ({"key": "a"}, 'kind="deviations"')):
        with pytest.raises(InputError, match=words):
            load_mixture(path, **options)
    with pytest.raises(InputError, match=r"Give that keyword to condot\.load_mixture"):
        condot.sampling_error(path, steps=2)
    assert load_mixture(path, key="a", kind="deviations").components == LINE.components
    run = cli("error", path, "--key", "b", "--as", "variances", "--steps", 8, "--digits", 6)
    assert "0.00910514" in run.out
    assert "without 'b/loglik'" in run.err


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    "arrays",
    [
        {"weights": W, "means": M, "log_var": V},
        {"weights": W, "means": M, "widths": V},
        {"logits": [0.2, 1.1], "means": M, "variances": V},
        {"log_pi": np.log(W), "means": M, "variances": V},
        {"counts": [30, 70], "means": M, "variances": V},
        {"mass": [0.6, 1.4], "means": M, "variances": V},
        {"percent": [30, 70], "means": M, "variances": V},
        {"p": 0.3, "means": M, "variances": V},
        {"centers": [[0, 1], [3, -4], [5, 2], [1, 1]], "std": 0.5},
        {"rows": [W, M, V]},
        {"gewichte": W, "means": M, "variances": V},
        {"gewichte": W, "orte": M, "variance": 0.25},
        {"a": W, "b": M, "c": V},
        {"weights": W, "centers": [[0, 1, 2], [3, 4, 6]], "bandwidth": 0.5},
        {"class_means": [[0, 1], [2, 3], [4, 6]], "cov": [[2, 1], [1, 2]]},
        {"weights": W, "means": M, "scales": S, "df": [3, 4]},
        {"weights": W, "means": M, "variances": V, "stds": V, "covariances": S},
        {"weights": W, "means": [1, 2, 3], "variances": V},
        {"components": [[0.3, -3, 0.25], [0.7, 3, 0.49]]},
    ],
)
def test_what_is_not_understood_is_not_read_as_one_gaussian(arrays, name, saved):
    with pytest.raises(InputError, match=r"mixture|key=|in doubt"):
        condot.sampling_error(saved(arrays, name), steps=2)


def test_weights_of_other_kinds_make_no_mixture(saved, holds):
    portfolio = {"weights": W, "mu": M, "cov": [[2, 1], [1, 2]]}
    holds(load_target(portfolio), portfolio["cov"], M)
    layer = {"bn.weight": S, "bn.bias": M, "bn.running_mean": M, "bn.running_var": V}
    layer = saved(layer, "m.npz")
    holds(load_target(layer), np.diag(V), M)
    assert load_target(layer).notes == ("left out 'bn.weight' and 'bn.bias'.",)
    with pytest.raises(InputError, match="holds one Gaussian"):
        load_mixture(layer)


def test_a_matlab_object_is_not_read_as_its_handle(load, refusal):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    def mat(**arrays):
        scipy.io.savemat(stream := io.BytesIO(), arrays)
        return stream.getvalue()

    handle = mat(x=np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4").T)[128:]
    names = b"".join(element(1, name) for name in (b"fit", b"MCOS", b"gmdistribution"))
    variable = element(14, element(6, struct.pack("<II", 17, 0)) + names + handle)
    for content in (mat() + variable, mat(cov=np.eye(2)) + variable):
        assert "Save the object's arrays" in refusal(content, "m.mat")
    assert load(content, "m.mat", key="cov").dimension == 2


def test_weights_that_underflow():
    mixture = Mixture([0.3, 1e-250, 0, 0.7], [-3, 0, 1, 3], [0.25, 1, 1, 0.49])
    assert [c.mean for c in mixture.components] == [-3, 0, 3]
    assert 0 < mixture.components[1].weight < Fraction(1, 10**249)
    assert str(condot.sampling_error(mixture, steps=8, digits=6).w2_squared) == "0.00910514"


def test_asymmetry_is_judged_against_the_means():
    matrices = [[[1.0000001, 0.5012345], [0.5002346, 1.0000002]]]
    assert Mixture([1], [[100, 100]], matrices).variances[0] == pytest.approx([0.5, 1.5], abs=1e-3)
    with pytest.raises(InputError, match="not symmetric"):
        Mixture([1], [[1, 1]], matrices)
