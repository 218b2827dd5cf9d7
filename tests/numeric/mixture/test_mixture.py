"""A `Mixture`: its forms, its refusals and its field."""

import json
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import condot
from condot import InputError, Mixture

WEIGHTS, MEANS = [0.3, 0.7], [[0, 1, 2], [-1, 0, 0.5]]
MATRIX = np.array([[2, 1, 0], [1, 2, 0.5], [0, 0.5, 1]])
FORMS = {  # scikit-learn's type: its covariances, and the matrices that they mean
    "full": ([MATRIX, MATRIX @ MATRIX], [MATRIX, MATRIX @ MATRIX]),
    "tied": (MATRIX, [MATRIX, MATRIX]),
    "diag": ([[1, 2, 3], [4, 5, 6]], [np.diag([1, 2, 3]), np.diag([4, 5, 6])]),
    "spherical": ([2, 3], [2 * np.eye(3), 3 * np.eye(3)]),
}


def velocity_by_bayes(matrices, x, t):
    parts = []
    for weight, mean, matrix in zip(WEIGHTS, np.array(MEANS), matrices, strict=True):
        spread = t**2 * matrix + (1 - t) ** 2 * np.eye(3)
        data = mean + t * np.linalg.solve(spread, (x - t * mean).T).T @ matrix
        parts.append((weight * multivariate_normal(t * mean, spread).pdf(x)[:, None], data))
    return (sum(odds * data for odds, data in parts) / sum(odds for odds, _ in parts) - x) / (1 - t)


@pytest.mark.parametrize("kind", FORMS)
def test_the_field_of_each_covariance_type_before_and_after_saving(kind, tmp_path):
    given, matrices = FORMS[kind]
    fitted = SimpleNamespace(
        covariance_type=kind, weights_=WEIGHTS, means_=MEANS, covariances_=np.array(given)
    )
    mixture = Mixture.from_sklearn(fitted)
    mixture.save(tmp_path / "m.json")
    x = np.random.default_rng(0).standard_normal((5, 3))
    for each in (mixture, Mixture.from_json(tmp_path / "m.json")):
        assert each.velocity(x, 0.6) == pytest.approx(velocity_by_bayes(matrices, x, 0.6), 1e-12)
    gap = np.subtract(*MEANS)
    covariance = np.tensordot(WEIGHTS, matrices, 1) + 0.21 * np.outer(gap, gap)
    gaussian = mixture.gaussian()
    variances = np.repeat(np.array(gaussian.variances, dtype=float), gaussian.multiplicities)
    assert variances == pytest.approx(np.linalg.eigvalsh(covariance))


def test_the_field_keeps_shape_and_dtype_and_takes_a_time_for_each_point():
    mixture, x = Mixture(WEIGHTS, [[0] * 4, [1] * 4], 1), np.arange(12.0).reshape(3, 4)
    rows = [mixture.velocity(row, t) for row, t in zip(x, (0, 0.5, 1), strict=True)]
    assert mixture.velocity(x, np.array([0, 0.5, 1])) == pytest.approx(np.array(rows))
    images = mixture.velocity(x.astype(np.float16).reshape(3, 2, 2), 0.5)
    assert (images.shape, images.dtype) == ((3, 2, 2), np.float16)
    assert np.isfinite(Mixture(WEIGHTS, [-1e4, 1e4], 1e-6).velocity([0, 3], 0.999)).all()
    with pytest.raises(InputError, match="rows of 4 entries"):
        mixture.velocity(x.T, 0.5)


def test_one_dimension_is_held_exactly(tmp_path):
    path = tmp_path / "m.json"
    path.write_text(
        '{"weights": ["1/3", "2/3"], "means": [0.1, 1.00000000000000000001], "covariances": [1, 2]}'
    )
    wanted = (Fraction(1, 3), Fraction(1, 10), 1), (Fraction(2, 3), 1 + Fraction(1, 10**20), 2)
    assert Mixture.from_json(path).components == wanted
    Mixture.from_json(path).save(path)
    assert Mixture.from_json(path).components == wanted
    assert sum(c.weight for c in Mixture([1 / 3] * 3, [0, 1, 2], 1).components) == 1


def test_a_saved_file_keeps_opening():
    mixture = Mixture.from_json(Path(__file__).parents[2] / "saved" / "mixture.json")
    assert mixture.components[0] == (Fraction(1, 3), -1, Fraction(1, 4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [0.3, 0.6]}, "sum to 0.9"),
        ({"weights": [-0.5, 1.5]}, "weight 1 is not between"),
        ({"weights": [float("nan"), 1]}, "not a finite number"),
        ({"weights": []}, "list of 1 to"),
        ({"weights": [Fraction(1, 1001)] * 1001}, "past the limit of 1,000"),
        ({"means": [0, 1, 2]}, "means' shape is 3"),
        ({"means": [[0, 1], [2]]}, "all equally long"),
        ({"means": [0, float("inf")]}, "mean of component 2"),
        ({"means": [0, "x"]}, "not a finite number"),
        ({"means": np.zeros((2, 4097))}, "past the limit of 4,096"),
        ({"variances": [1, 0]}, "component 2 has the variance 0"),
        ({"variances": [-1, 1]}, "component 1 has the variance -1"),
        ({"variances": [1, None]}, "variance of component 2"),
        ({"variances": [1, 1, 1]}, "variances' shape is 3"),
        ({"variances": None}, "either variances or covariances"),
        ({"covariances": [1, 1]}, "either variances or covariances"),
        ({"means": np.eye(2), "variances": [[[1, 2], [2, 1]]] * 2}, "not positive definite"),
        ({"means": np.eye(2), "variances": [[[1, 0.5], [0, 1]]] * 2}, "not symmetric"),
        ({"means": np.eye(2), "variances": None, "covariances": np.eye(2)}, "may be one shared"),
        ({"means": MEANS, "variances": None, "covariances": MEANS}, "Give diagonals as variances"),
    ],
)
def test_bad_numbers(arguments, message):
    with pytest.raises(InputError, match=message):
        Mixture(**{"weights": WEIGHTS, "means": [0, 1], "variances": [1, 1]} | arguments)


def test_bad_sources(tmp_path):
    for text, message in (("{", "not valid JSON"), ("[1]", "needs the keys")):
        (tmp_path / "m.json").write_text(text)
        with pytest.raises(InputError, match=message):
            Mixture.from_json(tmp_path / "m.json")
    with pytest.raises(InputError, match="cannot read"):
        Mixture.from_json(tmp_path / "absent.json")
    with pytest.raises(InputError, match="Call its fit"):
        condot.sampling_error(type("GaussianMixture", (), {"covariance_type": "full"})(), steps=2)


def test_what_takes_one_gaussian_says_what_takes_a_mixture(tmp_path, cli):
    data, path = {"weights": WEIGHTS, "means": [0, 1], "variances": [1, 2]}, tmp_path / "m.json"
    path.write_text(json.dumps(data))
    calls = (
        lambda target: condot.calibrate(target, 4),
        lambda target: condot.compare(target, 4),
        condot.budget,
        condot.threshold,
        condot.certify,
        condot.check_theorems,
        condot.load_target,
    )
    for call in calls:
        for target in (Mixture(**data), data, path):
            with pytest.raises(InputError, match=r"is a mixture.*sampling_error"):
                call(target)
    for command in (
        "calibrate --steps 4",
        "compare --evaluations 4",
        "budget",
        "certify",
        "verify",
    ):
        run = cli(*command.split(), path)
        assert (run.status, "`condot error`" in run.err) == (2, True)
    assert condot.load_target(path, key="variances").variances == (1, 2)
