"""A user's model, called in CondOT's convention, with its answers checked."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Literal, Self, TypeAlias

from condot.errors import InputError, excerpt
from condot.models.arrays import Batch, Space, space_of
from condot.models.network import NetworkVelocity, rows_keyword
from condot.models.path import ModelPath
from condot.models.tuned_for import path_for, record
from condot.numeric.arithmetic import FLOAT64
from condot.numeric.sampler import Run, Sampler

Convention: TypeAlias = Literal["condot", "diffusers"]
Velocity: TypeAlias = Callable[..., Batch]


class Model:
    """`velocity` as a function of a wide state and a time: the noise is at 0, the output at 1.

    That holds for a diffusion network too, whose path is straightened and rescaled here. Under
    torch, gradients pass through, to the state and to a time that is a tensor. Use it in a `with`
    block, at whose end a pipeline is put to rest.

    Args:
        velocity: The user's function.
        noise: The whole batch, which fixes the library, dtype and device.
        convention: How `velocity` reads its time, and the sign of its answer. None is the one that
            it declares, or else "condot".

    Attributes:
        space: Converts between the sampler's wide arrays and the model's narrow ones.
        path: The times at which the model can be asked, and those at which it jumps.
        calls: How often it has been called.
    """

    def __init__(
        self, velocity: Velocity, noise: Batch, convention: Convention | None = None
    ) -> None:
        if convention is None:
            convention = "diffusers" if _speaks_diffusers(velocity) else "condot"
        if convention not in ("condot", "diffusers"):
            raise InputError(
                f'unknown convention {excerpt(convention)}. Use "condot" (t=0 is noise) or '
                '"diffusers" (sigma=1 is noise).'
            )
        if convention == "condot" and _speaks_diffusers(velocity):
            raise InputError(
                'this model takes sigma and predicts noise − data. Give convention="diffusers".'
            )
        if not callable(velocity):
            raise InputError("the model is not callable. Give a function velocity(x, t) first.")
        self._velocity, self._is_reversed = velocity, convention == "diffusers"
        self._network = velocity if isinstance(velocity, NetworkVelocity) else None
        self._rows_keyword = rows_keyword(velocity)
        self._exits = ExitStack()
        self.space = space_of(noise)
        self._count = len(noise) if getattr(noise, "ndim", 0) else 1
        self.path = self._network.path if self._network else ModelPath()
        self.calls = 0

    def __enter__(self) -> Self:
        if self._network:
            self._exits.enter_context(self._network.in_use(self._count))
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def __call__(self, state: Batch, time: float | Batch, rows: slice | None = None) -> Batch:
        """The wide velocity, data − noise. InputError if it is not finite, or has another shape.

        If `state` is only the `rows` of the batch, a model with such a parameter is told so.
        """
        self.calls += 1
        time = self.space.before_end(time)
        if self._network:
            query = self.path.query(time)
            answer = self._network.output(self.space, state, query, rows)
        else:
            own_time = self.space.time(1 - time if self._is_reversed else time)
            told = self._rows_keyword(rows, self._count)
            answer = self._velocity(self.space.narrow(state), own_time, **told)
        try:
            output = self.space.widen(answer)
        except InputError as error:
            raise InputError(f"at {_moment(time, self._is_reversed)}, {error}") from None
        check_answer(output, state, self.space, time, is_reversed=self._is_reversed)
        if self._network:
            return query.velocity(state, output)
        return -output if self._is_reversed else output

    def time_of(self, own_time: float) -> float:
        """The sampler's time for one in the convention of the user's function."""
        return float(self.path.time_of(1 - own_time if self._is_reversed else own_time))

    def own_samplers(self, evaluations: int) -> list[Sampler]:
        """The tables of the schedulers that the model's users have, beyond the stock samplers."""
        return self._network.own_samplers(evaluations) if self._network else []

    def labelled(self, sampler: Sampler) -> Sampler:
        """`sampler`, with the record that it was tuned for this model's path."""
        return replace(sampler, tuned_for=record(self.path))

    def start(self, sampler: Sampler, noise: Batch) -> Run[Batch]:
        """`sampler.start`, with the first input that this path gives the network."""
        first = next(sampler.rule.rows(FLOAT64)).time if self.path.levels else 0.0
        scale = float(sampler.input_scale) * self.path.first_scale(first)
        return Run(sampler.rule.rows(FLOAT64), noise, scale)

    def run(self, sampler: Sampler, noise: Batch) -> Batch:
        """The sampler's wide output from the wide `noise`, unless it is tuned for another path."""
        self.path = path_for(sampler, self.path)
        run = self.start(sampler, noise)
        del noise  # so that it is freed after the last row that needs it
        while not run.is_finished:
            run.advance(self(run.state, run.time))
        return run.state


def check_answer(
    velocity: Batch, state: Batch, space: Space, time: float | Batch, *, is_reversed: bool
) -> None:
    """Refuse a velocity that is not finite, or not of the state's shape, and name the time."""
    if velocity.shape != state.shape:
        raise InputError(
            f"at {_moment(time, is_reversed)}, the model returned shape {tuple(velocity.shape)} "
            f"for a state of shape {tuple(state.shape)}. It must return one velocity for each "
            "entry."
        )
    if space.has_nonfinite(velocity):
        raise InputError(
            f"at {_moment(time, is_reversed)}, the model returned NaN or infinity. "
            + (
                "So was its input: check the noise, and use a wider dtype if it overflowed."
                if space.has_nonfinite(space.narrow(state))
                else "Check its convention, bound any division by t or 1 − t, and use a wider "
                "dtype if it overflowed."
            )
        )


def _moment(time: float | Batch, is_reversed: bool) -> str:
    t = time.item() if hasattr(time, "item") else time
    return f"sigma={1 - t:.6g} (t={t:.6g})" if is_reversed else f"t={t:.6g}"


def _speaks_diffusers(velocity: Velocity) -> bool:
    convention = getattr(velocity, "convention", None)
    return isinstance(convention, str) and convention == "diffusers"
