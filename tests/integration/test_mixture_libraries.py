"""A mixture with the real torch, JAX and scikit-learn."""

import jax
import numpy as np
import pytest
import torch
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

import condot

PLANE = condot.Mixture([0.3, 0.7], [[-1, 0], [1, 1]], covariances=[[[2, 1], [1, 1]], np.eye(2) / 4])
X = np.random.default_rng(0).standard_normal((64, 2))


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_a_fitted_mixture_has_its_own_score(kind):
    data = np.vstack([X @ [[1, 0.5], [0, 1]], X / 2 + 3])
    model = GaussianMixture(2, covariance_type=kind, random_state=0).fit(data)
    # At t=1 the field is x + (1−t)·score, to first order.
    score = (condot.Mixture.from_sklearn(model).velocity(X, 1 - 1e-7) - X / (1 - 1e-7)) * 1e7
    slopes = [model.score_samples(X + e) - model.score_samples(X - e) for e in 1e-6 * np.eye(2)]
    assert score == pytest.approx(np.transpose(slopes) / 2e-6, rel=1e-4, abs=1e-4)
    assert condot.sampling_error(model, steps=2, samples=16).target.dimension == 2


def test_a_fit_in_one_dimension_and_in_float32():
    model = BayesianGaussianMixture(n_components=2, random_state=0).fit(X[:, :1].astype("float32"))
    assert condot.sampling_error(model, steps=2, digits=6).standard_error is None


def test_tensors_keep_their_dtype_and_gradients():
    wanted = PLANE.velocity(X, 0.5)
    for dtype, slack in ((torch.float64, 1e-13), (torch.float32, 1e-5), (torch.bfloat16, 0.05)):
        found = PLANE.velocity(torch.tensor(X).to(dtype), torch.tensor(0.5))
        assert (found.dtype, found.double().numpy()) == (dtype, pytest.approx(wanted, abs=slack))
    x, t = (torch.tensor(np.array(part), requires_grad=True) for part in (X[:3], 0.5))
    assert torch.autograd.gradcheck(PLANE.velocity, (x, t))
    assert np.array(jax.jit(PLANE.velocity)(X, 0.5)) == pytest.approx(wanted, abs=1e-5)


def test_a_tuned_samplers_exact_error_is_below_the_stock_ones():
    line = condot.Mixture([0.3, 0.7], [-1, 1], [0.25, 0.5])
    tuned = condot.tune(line.velocity, torch.tensor(X.reshape(-1, 1)), 4)
    errors = [
        condot.sampling_error(line, sampler, digits=6).w2_squared
        for sampler in (tuned, condot.Sampler.stock("midpoint", 4))
    ]
    assert errors[0] < errors[1]


def test_a_bayesian_fit_with_vanishing_weights(tmp_path):
    data = np.vstack([X - 3, X + 3])
    model = BayesianGaussianMixture(n_components=50, weight_concentration_prior=1e-6, max_iter=999)
    model.set_params(random_state=0).fit(data)
    assert model.weights_.min() < 1e-100
    np.savez(tmp_path / "m.npz", **{k: v for k, v in vars(model).items() if k.endswith("_")})
    errors = [condot.sampling_error(x, steps=2, samples=16) for x in (model, tmp_path / "m.npz")]
    assert errors[0].w2_squared == errors[1].w2_squared > 0


def test_a_float32_fit_that_is_asymmetric_by_rounding(tmp_path):
    data = np.random.default_rng(0).standard_normal((600, 6)) + np.arange(600)[:, None] % 3 * 4 + 50
    model = GaussianMixture(3, covariance_type="tied", random_state=0).fit(data.astype("float32"))
    assert np.abs(model.covariances_ - model.covariances_.T).max() > 1e-5
    np.savez(tmp_path / "m.npz", w=model.weights_, mu=model.means_, cov=model.covariances_)
    errors = [condot.sampling_error(x, steps=2, samples=16) for x in (model, tmp_path / "m.npz")]
    assert errors[0].w2_squared == errors[1].w2_squared > 0
