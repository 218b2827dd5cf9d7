"""The error in float64, with no more digits than a measure of its rounding vouches for.

Each rounding acts as a small relative change of a weight or a state. So the run is repeated for
some of the variances with all of those shaken, and the output's response, scaled down to the size
of a rounding and given a margin, is taken as its error. That is an estimate, and no proof.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from itertools import starmap
from operator import truediv
from typing import Any, NamedTuple, TypeAlias, overload

import numpy as np

from condot.errors import InputError
from condot.numeric.arithmetic import FLOAT64, Array, FloatArray, Values
from condot.numeric.arithmetic.float64 import Float64
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.error.distance import relative_errors, scale_units
from condot.numeric.error.result import SamplingError
from condot.numeric.real import Real, real
from condot.numeric.target import Target
from condot.symbolic import law

DIGITS = 36  # of the balls that give the weights, so that each is rounded only once

_ROUNDING = 2.0**-53
_SHAKE = 2.0**-44
_MARGIN = 8
_COPIES = 6  # of each probe: half are shaken alike in every step, and half anew
_PERIOD = 31  # steps, after which the shakes repeat
_MOST_ROWS = 61  # numbers in one step, likewise
_ALL_PROBED = 32  # variances; of more, the least and the greatest within each power of 4
_MOST_DIGITS = 15
_REMEDY = "Use --arithmetic balls."


class Shaken(Float64):
    """float64 on copies of the probes, side by side, which it changes each in its own way."""

    def __init__(self, probes: int) -> None:
        self._probes = probes
        self._random = np.random.default_rng(0)
        sizes = self._random.uniform(-1.5, 1.5, (_PERIOD, _MOST_ROWS, 2 * _COPIES))
        sizes[:, :, :_COPIES] = sizes[0, :, :_COPIES]
        sizes[:, :, :2] = 1  # as when every small term is lost
        self._factors, self._done = 1 + _SHAKE * sizes, 0

    def steps(self, weights: FloatArray, states: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For each row of `weights`, their shaken copies, and factors that shake the states."""
        count = weights.shape[1]
        turns = (self._done + np.arange(min(len(weights), _PERIOD))) % _PERIOD
        factors = self._factors[np.ix_(turns, np.arange(count + states) % _MOST_ROWS)]
        factors = np.repeat(factors, self._probes // 2, axis=2)
        self._done += len(weights)
        for start in range(0, len(weights), _PERIOD):
            some = weights[start : start + _PERIOD, :, None]
            own = factors[: len(some)]
            yield from zip(some * own[:, :count], own[:, count:], strict=True)

    def shaken(self, values: Values) -> Any:
        """One number, or one for each copy, changed at random."""
        return values * self._random.choice([1 - _SHAKE, 1 + _SHAKE], _COPIES * self._probes)

    def apply(self, name: str, *arguments: Values) -> Any:
        return self.shaken(super().apply(name, *arguments))


# (variances, the arithmetic if it is shaken, whether D2 is wanted) ↦ D1 or the variance, and D2.
FloatRun: TypeAlias = Callable[[FloatArray, Shaken | None, bool], Sequence[FloatArray]]


class _Bounded(NamedTuple):
    values: FloatArray
    errors: FloatArray


def float_figures(
    target: Target, run: FloatRun, digits: int, *, gives_variance: bool = False
) -> SamplingError:
    """The errors of any linear sampler. InputError if float64 has no digit of them."""
    ratios = map(Fraction.as_integer_ratio, target.variances)
    variances, digits = np.fromiter(starmap(truediv, ratios), float), min(digits, _MOST_DIGITS)
    has_mean = target.mean is not None and any(target.mean)
    scales, *means = _bounded(run, variances, has_mean)
    with _in_range():
        if gives_variance:
            roots = np.sqrt(abs(scales.values))
            spare = np.maximum(np.maximum(roots, np.sqrt(scales.errors)), np.finfo(float).tiny)
            scales = _Bounded(roots, scales.errors / spare + _ROUNDING * roots)
        sizes, deviations = abs(scales.values), np.sqrt(variances)
        slack = scales.errors + _MARGIN * _ROUNDING * np.maximum(sizes, deviations)
        relative = _Bounded(
            relative_errors(FLOAT64, sizes, deviations), slack / scale_units(deviations)
        )
        (costs,) = kernel(law.scale_cost())(FLOAT64, sizes, deviations)
        whole, mean_part = _sum(costs, slack, np.array(target.multiplicities)), np.zeros(2)
        if means:
            (costs,) = kernel(law.mean_cost())(FLOAT64, means[0].values)
            mean_part = _sum(costs, means[0].errors, FLOAT64.array(target.mean_weights()))
        whole += mean_part
    sizes = abs(relative.values)
    largest = _figure(sizes.max(), (sizes + relative.errors).max() - sizes.max(), digits)
    total = _figure(whole[0], whole[1], digits)
    if not (total and largest):
        name, most = "W2²", whole.sum()
        if total:
            name, most = "the largest relative scale error", (sizes + relative.errors).max()
        raise InputError(
            f"float64's rounding hides this error: it vouches only that {name} is below "
            f"{2 * most:.1g}. {_REMEDY}"
        )

    def mean_factors() -> _Bounded:
        return means[0] if means else _bounded(run, variances, True)[1]

    return SamplingError(
        w2_squared=total,
        mean_error_squared=_figure(mean_part[0], mean_part[1], digits),
        max_relative_scale_error=largest,
        scales=_Figures(lambda: scales, len(variances), digits),  # type: ignore[arg-type]
        mean_factors=_Figures(mean_factors, len(variances), digits),  # type: ignore[arg-type]
        relative_scale_errors=_Figures(lambda: relative, len(variances), digits),  # type: ignore[arg-type]
        problem=None,
        schedule=None,
        target=target,
    )


def as_floats(balls: Array) -> FloatArray:
    """Weights, each rounded once."""
    floats = balls.astype(float)
    if not np.isfinite(floats).all() or any(x != 0 for x in balls[abs(floats) < 1e-290]):
        raise InputError(f"a weight is undefined or out of float64's range. {_REMEDY}")
    return floats


@contextmanager
def _in_range() -> Iterator[None]:
    try:
        with np.errstate(all="raise"):
            yield
    except FloatingPointError as error:
        raise InputError(
            f"a number is undefined or out of float64's range ({error}). {_REMEDY}"
        ) from None


def _bounded(run: FloatRun, variances: FloatArray, with_mean: bool) -> list[_Bounded]:
    """The run's results. Each variance takes its error from the two probes of its group."""
    groups = np.where(variances > 0, np.frexp(variances)[1] // 2, -1000)
    if len(variances) <= _ALL_PROBED:
        groups = np.arange(len(variances))
    _, first, group, counts = np.unique(
        groups, return_index=True, return_inverse=True, return_counts=True
    )
    probes = np.concatenate([first, first + counts - 1])
    arithmetic = Shaken(len(probes))
    with _in_range():
        results = run(variances, None, with_mean)
        copies = run(arithmetic.shaken(np.tile(variances[probes], _COPIES)), arithmetic, with_mean)
    bounded = []
    for values, shaken in zip(results, copies, strict=True):
        response = abs(shaken.reshape(_COPIES, -1) - values[probes]).reshape(2 * _COPIES, -1)
        size = abs(values[probes]).reshape(2, -1).max(axis=0)[group]
        # A variance between the probes may have a larger result than either, and so a larger error.
        growth = np.divide(abs(values), size, out=np.ones_like(size), where=size > 0).clip(1)
        errors = response.max(axis=0)[group] * growth / _SHAKE + abs(values)
        bounded.append(_Bounded(values, errors * (_MARGIN * _ROUNDING)))
    return bounded


def _sum(squares: FloatArray, errors: FloatArray, weights: Array) -> FloatArray:
    """Σ weight·square and a bound on its error, from the errors of the squares' roots."""
    slack = (2 * np.sqrt(squares) + errors) * errors + 64 * _ROUNDING * squares
    return np.array([(weights * squares).sum(), (weights * slack).sum()])


def _figure(value: Any, error: float, digits: int) -> Real:
    """To as many digits as `error` leaves. With none, it is 0."""
    if not abs(value) > 10 * error:
        return real(0, digits)
    known = int(math.log10(abs(value) / error)) if error else digits
    return real(float(value), min(digits, known))


class _Figures(Sequence[Real]):
    """A tuple of figures that is made when it is first read: that takes as long as the run."""

    def __init__(self, source: Callable[[], _Bounded], length: int, digits: int) -> None:
        self._source, self._length, self._digits = source, length, digits

    @cached_property
    def _all(self) -> tuple[Real, ...]:
        pairs: Iterable[tuple[float, float]] = zip(*self._source(), strict=True)
        return tuple(_figure(value, error, self._digits) for value, error in pairs)

    @overload
    def __getitem__(self, index: int) -> Real: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Real, ...]: ...
    def __getitem__(self, index: int | slice) -> Real | tuple[Real, ...]:
        return self._all[index]

    def __len__(self) -> int:
        return self._length

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._all == tuple(other)

    def __hash__(self) -> int:
        return hash(self._all)

    def __repr__(self) -> str:
        return repr(self._all)

    def __reduce__(self) -> tuple[type, tuple[tuple[Real, ...]]]:
        return tuple, (self._all,)
