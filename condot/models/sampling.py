"""Run a sampler, or a calibration, on a model that was trained on CondOT."""

from typing import cast

from condot.calibration import Calibration
from condot.errors import InputError
from condot.models.arrays import Batch
from condot.models.model import Convention, Model, Velocity
from condot.numeric.sampler import Sampler


class _Default(str):
    """Tells the default convention from the same word when a caller gives it."""


_UNLESS_DECLARED = cast(Convention, _Default("condot"))


def sample(
    velocity: Velocity,
    x0: Batch,
    result: Sampler | Calibration,
    *,
    convention: Convention | None = _UNLESS_DECLARED,
) -> Batch:
    """Carry the noise `x0` to data.

    Gradients pass through, so under torch use `torch.no_grad()` unless you want them. The loop is
    unrolled under `jax.jit` or `torch.compile`. Join several tensors into one real array.

    The state is summed in float32 at least. With a 16-bit state the time stops at 1 − 2⁻⁸, so that
    it does not round to 1. A calibration with very few steps for a wide range of variances has
    large weights, so sample it in float64. Entries that a mask freezes stay fixed under a tuned
    sampler only if it was tuned with that mask.

    Args:
        velocity: A model `velocity(x, t)` of the path x = t·data + (1−t)·noise, which predicts
            data − noise. It is called once for each of the sampler's evaluations. With an array
            the time is a Python float. With a tensor it is a 0-dimensional tensor on the same
            device: float64 for a float64 state, float32 for any other.
        x0: Noise from N(0, I): a NumPy array, a JAX array or a torch tensor, of any shape.
        result: A sampler, or a calibration, whose schedule, method and grid are then used.
        convention: With "diffusers" the model is `velocity(x, sigma)`, where sigma = 1−t, and it
            predicts noise − data. A function from `diffusers_velocity` or `as_velocity` knows its
            own.

    Returns:
        The samples, in the model's own space. They, and the model's x, have the library, shape,
        dtype and device of `x0`.

    Raises:
        InputError: If the model returns NaN, infinity or another shape. The message names the
            time. Under `jax.jit` the values are not known, so only the shape is checked. Also if
            the sampler was tuned for another path than the model's.

    Examples:
        >>> import condot
        >>> import numpy as np
        >>> euler = condot.Sampler.stock("euler", evaluations=2)
        >>> condot.sample(lambda x, t: -x, np.array([1.0, 2.0]), euler)
        array([0.25, 0.5 ])
    """
    with Model(velocity, x0, None if convention is _UNLESS_DECLARED else convention) as model:
        return model.space.narrow(model.run(as_sampler(result), model.space.widen(x0)))


def as_sampler(result: Sampler | Calibration) -> Sampler:
    """`result` itself, or a calibration's sampler."""
    if isinstance(result, Sampler):
        return result
    if not isinstance(result, Calibration):
        raise InputError(
            f"give a sampler or a calibration, not {type(result).__name__}. Get one from "
            "condot.tune, condot.calibrate, condot.load_sampler or condot.load_calibration."
        )
    return result.sampler
