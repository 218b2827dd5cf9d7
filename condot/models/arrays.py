"""The arrays that a model works on: NumPy, JAX or another library of the array API, or torch.

A sampler's sums are *wide*: in float32 at least, as bfloat16 has under three digits. The model's
input and the output are *narrow*: in the noise's own dtype.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from condot.errors import InputError

# The libraries share no base class, and none but NumPy need be installed.
Batch: TypeAlias = Any

LATEST_IN_16_BITS = 1 - 2**-8  # bfloat16's last number before 1
_AS_REALS = (
    "Stack the real and imaginary parts along a last axis, as torch.view_as_real does, in the "
    "noise and in the model's answer."
)


class Space(ABC):
    """The library, dtype and device of one noise."""

    _bits: int

    def before_end(self, time: float | Batch) -> float | Batch:
        """`time`, held back if a 16-bit model might round it to 1, where many are singular."""
        return min(time, LATEST_IN_16_BITS) if self._bits <= 16 else time

    @abstractmethod
    def widen(self, values: Batch) -> Batch:
        """A wide copy. A model may reuse the array that it returned."""

    @abstractmethod
    def narrow(self, state: Batch) -> Batch:
        """A narrow copy. A model may overwrite the array that it is given."""

    @abstractmethod
    def time(self, time: float | Batch) -> float | Batch:
        """A time in the form that the model gets it."""

    def whole(self, timestep: int) -> int | Batch:
        """A whole timestep in the form that the model gets it."""
        return timestep

    @abstractmethod
    def has_nonfinite(self, values: Batch) -> bool:
        """Whether an entry is NaN or infinite. False under a tracer, which hides the values."""


def space_of(noise: Batch) -> Space:
    """The space of `noise`, which must hold floating-point numbers."""
    if isinstance(noise, Mapping) or (
        isinstance(noise, tuple | list) and any(getattr(part, "ndim", 0) for part in noise)
    ):
        raise InputError(
            f"x0 is a {type(noise).__name__} of arrays, and the state must be one array. Flatten "
            "the parts and join them along the last axis, and split them again inside the model."
        )
    torch = sys.modules.get("torch")  # whoever holds a tensor has imported it
    return _Tensors(noise, torch) if torch and isinstance(noise, torch.Tensor) else _Arrays(noise)


def _not_floating(dtype: object) -> InputError:
    if "complex" in str(dtype):
        return InputError(f"x0 holds {dtype}. {_AS_REALS}")
    return InputError(f"x0 holds {dtype}. Give floating-point noise, drawn from N(0, I).")


def _require_one_real(values: object) -> None:
    if isinstance(values, tuple) and any(getattr(part, "ndim", 0) for part in values):
        raise InputError("the model returned tuple. Return one array: the velocity alone.")
    if "complex" in str(getattr(values, "dtype", "")):
        raise InputError(f"the model returned complex numbers. {_AS_REALS}")


class _Arrays(Space):
    def __init__(self, noise: Batch) -> None:
        xp = self._xp = getattr(noise, "__array_namespace__", lambda: np)()
        held = getattr(noise, "dtype", "no floats")
        noise = self._array(noise, "real floating", _not_floating(held))
        self._dtype, self._bits = noise.dtype, xp.finfo(noise.dtype).bits
        self._wide = noise.dtype if self._bits >= 32 else xp.float32

    def _array(self, values: object, kind: str | tuple[str, ...], refusal: InputError) -> Batch:
        try:
            array = self._xp.asarray(values)
            if self._xp.isdtype(array.dtype, kind):
                return array
        except (TypeError, ValueError):  # ragged, or not numbers
            pass
        raise refusal

    def widen(self, values: Batch) -> Batch:
        _require_one_real(values)
        refusal = InputError(
            f"the model returned {type(values).__name__}. It must return an array of reals."
        )
        array = self._array(values, ("real floating", "integral"), refusal)
        return self._xp.astype(array, self._wide, copy=True)

    def narrow(self, state: Batch) -> Batch:
        return self._xp.astype(self._xp.asarray(state), self._dtype, copy=True)

    def time(self, time: float | Batch) -> float | Batch:
        return time

    def has_nonfinite(self, values: Batch) -> bool:
        try:
            return not self._xp.all(self._xp.isfinite(values))
        except TypeError:  # what a lazy array raises, as under jax.jit
            return False


class _Tensors(Space):
    def __init__(self, noise: Batch, torch: Any) -> None:
        if not noise.is_floating_point():
            raise _not_floating(noise.dtype)
        self._torch, self._dtype, self._device = torch, noise.dtype, noise.device
        self._bits = 8 * noise.dtype.itemsize
        self._wide = torch.float64 if noise.dtype == torch.float64 else torch.float32

    def widen(self, values: Batch) -> Batch:
        if not isinstance(values, self._torch.Tensor):
            raise InputError(
                f"the model returned {type(values).__name__}. It must return a tensor, the "
                "velocity alone; from a diffusers model, take the output's .sample."
            )
        _require_one_real(values)
        return values.to(self._device, self._wide, copy=True)

    def narrow(self, state: Batch) -> Batch:
        return state.to(self._dtype, copy=True)

    def time(self, time: float | Batch) -> Batch:
        return self._torch.as_tensor(time, dtype=self._wide, device=self._device)

    def whole(self, timestep: int) -> Batch:
        return self._torch.tensor(timestep, device=self._device)

    def has_nonfinite(self, values: Batch) -> bool:
        if self._torch.compiler.is_compiling():
            return False
        finite = values.isfinite().all()
        try:
            return not finite
        except RuntimeError:  # under vmap, or on the meta device
            return False
