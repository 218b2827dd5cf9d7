"""`condot.sample` on the real JAX."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import condot

NOISE = np.random.default_rng(0).standard_normal((5, 3))
VARIANCES = np.array([0.1, 1.0, 4.0])


def velocity(x, t):
    return x * ((t * VARIANCES - (1 - t)) / (t * t * VARIANCES + (1 - t) ** 2))


@pytest.mark.parametrize("dtype", [jnp.float32, jnp.bfloat16, jnp.float16])
@pytest.mark.parametrize("transform", [lambda f: f, jax.jit, jax.vmap])
def test_jax_arrays_stay_jax_arrays(transform, dtype):
    def model(x, t):
        assert isinstance(x, jax.Array)
        assert x.dtype == dtype
        return velocity(x, t)

    for sampler in (condot.Sampler.stock("ab3", 6), condot.calibrate("paper:A", 4)):
        found = transform(lambda x, s=sampler: condot.sample(model, x, s))(jnp.array(NOISE, dtype))
        assert isinstance(found, jax.Array)
        assert found.dtype == dtype
        gap = np.abs(np.asarray(found, dtype=float) - condot.sample(velocity, NOISE, sampler))
        assert gap.max() < 20 * float(jnp.finfo(dtype).eps)


def test_gradients_pass():
    result = condot.calibrate(condot.Target.from_variances(VARIANCES), 4)
    gradient = jax.grad(lambda x: condot.sample(velocity, x, result).sum())(jnp.ones(3))
    assert np.asarray(gradient) == pytest.approx(np.sqrt(VARIANCES), rel=1e-5)


def test_a_bad_answer_names_the_time():
    euler, noise = condot.Sampler.stock("euler", 2), jnp.ones(3)
    with pytest.raises(condot.InputError, match=r"t=0\.5, .* NaN"):
        condot.sample(lambda x, t: x / (t - 0.5), noise, euler)
    with pytest.raises(condot.InputError, match=r"t=0, .* shape"):
        jax.jit(lambda x0: condot.sample(lambda x, t: x[:1], x0, euler))(noise)
    with pytest.raises(condot.InputError, match="NoneType"):
        condot.sample(lambda x, t: None, noise, euler)
    with pytest.raises(condot.InputError, match="floating-point"):
        condot.sample(velocity, jnp.arange(3), euler)


def test_a_model_that_donates_its_argument_leaves_the_noise_and_the_sums_alone():
    def field(x, t):
        return -x * t

    x0, ab3 = jnp.arange(4.0), condot.Sampler.stock("ab3", 5)
    found = condot.sample(jax.jit(field, donate_argnums=0), x0, ab3)
    assert np.allclose(found, condot.sample(field, x0, ab3))
    assert x0.tolist() == [0, 1, 2, 3]
