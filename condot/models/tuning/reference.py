"""The model's flow, solved finely: the path that a sampler should follow."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from condot.models.arrays import Batch
from condot.models.model import Model
from condot.models.tuning.rows import Rows
from condot.numeric.arithmetic import FLOAT64, Array
from condot.numeric.arithmetic.kernels import kernel
from condot.symbolic.methods.multistep import adams_bashforth

_ORDER = 3  # of the predictor; 4 was less stable on a U-Net
_USUAL_SCALE = 4  # data within this factor of the noise needs no shift
_UNSTABLE = 0.1  # a correction of this share of the state shows that the steps are unstable
_STENCIL = 6  # states that an interpolant passes through


def fine_times(steps: int, latest: float, shift: float = 1) -> Array:
    """From 0 to 1, crowded toward both ends, where fields change fastest.

    The last but one, at which the model is last called, is at most `latest`. Data of deviation
    `shift` passes through the same signal-to-noise ratios as data of deviation 1 does unshifted.
    """
    last = min(np.pi / 2 * (1 - 1 / steps), np.arctan(np.sqrt(shift * latest / (1 - latest))))
    odds = np.tan(np.linspace(0, last, steps)) ** 2 / shift
    return np.append(np.minimum(odds / (1 + odds), latest), 1.0)


def flow(model: Model, noise: Batch, times: Array, is_stiff: bool) -> Iterator[tuple[Batch, Batch]]:
    """The predicted and the corrected state at each time, by Adams' methods.

    A step takes one model call. If `is_stiff` it takes another at the corrected state, and is then
    stable for a field several times as steep. The model is not called at t=1, where one that
    predicts the data is singular.
    """
    state = noise
    yield state, state
    past = deque([(0.0, model(state, 0.0))], maxlen=_ORDER)
    for time in times[1:-1].tolist():
        predicted = _adams_step(state, time, past)
        newest = time, model(predicted, time)
        state = _adams_step(state, time, [*past, newest])
        yield predicted, state
        past.appendleft((time, model(state, time)) if is_stiff else newest)
    state = _adams_step(state, 1.0, past)
    yield state, state


def _adams_step(state: Batch, end: float, known: Sequence[tuple[float, Batch]]) -> Batch:
    """Integrate the polynomial through the `known` velocities, from the first one's time."""
    start, *others = (time for time, _ in known)
    lags = (start - time for time in others)  # the corrector has a negative one
    weights = kernel(adams_bashforth(len(known)))(FLOAT64, end - start, *lags)
    return state + sum(float(w) * u for w, (_, u) in zip(weights, known, strict=True))


class Reference:
    """The fine solution from the noise. It takes 1.5 to 4.5 times `steps` model calls.

    Attributes:
        output: Its end, in every row.
        rough_output: The end of a solution with half the steps.
        is_stiff: Whether one call a step proved unstable.
        scale: The deviation of the output over that of the noise, roughly.
        states: The sketch of its state at each of `times`.
    """

    def __init__(self, model: Model, noise: Batch, rows: Rows, steps: int, latest: float) -> None:
        start, self.is_stiff = rows.sketch(noise), False

        def rough(shift: float) -> Batch:
            """Also finds whether the field is stiff, as strong guidance makes it."""
            times = fine_times(steps // 2, latest, shift)
            for predicted, state in flow(model, noise, times, self.is_stiff):
                size = max(np.linalg.norm(start), np.linalg.norm(rows.sketch(state)))
                correction = np.linalg.norm(rows.sketch(state - predicted))
                if correction > _UNSTABLE * size and not self.is_stiff:
                    self.is_stiff = True
                    return rough(shift)
            return state

        self.rough_output = rough(1)
        spread = rows.sketch(self.rough_output - self.rough_output[rows.fitted].mean(0))
        self.scale = float(np.clip(np.linalg.norm(spread) / np.linalg.norm(start), 1e-2, 1e4))
        # Shifting toward the data lengthens the early steps, which a stiff field does not allow.
        is_narrow = self.scale <= 1 / _USUAL_SCALE and not self.is_stiff
        shift = self.scale if is_narrow or self.scale >= _USUAL_SCALE else 1
        if shift != 1:
            self.rough_output = rough(shift)
        self.times = fine_times(steps, latest, shift)
        self.states = np.empty((len(self.times), len(start)))
        for k, (_, state) in enumerate(flow(model, noise, self.times, self.is_stiff)):
            self.states[k] = rows.sketch(state)
        self.output = state

    def at(self, time: float) -> tuple[Array, Array]:
        """The sketches of the state and of the velocity, by polynomial interpolation."""
        after = int(np.searchsorted(self.times, time))
        first = min(max(after - _STENCIL // 2, 0), len(self.times) - _STENCIL)
        near = slice(first, first + _STENCIL)
        width = np.ptp(self.times[near])
        taylor = np.linalg.inv(np.vander((self.times[near] - time) / width, increasing=True))
        state, slope = taylor[:2] @ self.states[near]
        return state, slope / width
