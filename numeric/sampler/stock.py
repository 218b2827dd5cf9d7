"""The table of any deterministic method on CondOT: its steps, taken on sums of x_n and u_n."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import TypeAlias

import sympy as sp

from condot.errors import InputError, excerpt
from condot.limits import whole_number
from condot.numeric.error.scalars import Stretch, as_fractions
from condot.numeric.grid import Grid, GridLike, is_listed
from condot.numeric.problem import Setting, as_any_grid
from condot.numeric.sampler.rows import Table, Value
from condot.numeric.schedule import CONDOT
from condot.symbolic import path
from condot.symbolic.methods.flow import SCHEDULES, Evaluation, Step
from condot.symbolic.methods.method import Method
from condot.symbolic.methods.operands import Source
from condot.symbolic.tableau import MethodLike, as_method

MAX_EVALUATIONS = 10**5  # of a table that is held as fractions

_Sum: TypeAlias = dict[Value, Fraction]
_ONE = Fraction(1)
_THE_STATE = ((Source("x"), 1),)


def stock_table(
    method: MethodLike, evaluations: int | None, grid: GridLike
) -> tuple[Table, str, Fraction]:
    """The table of a method on a grid, a name for it, and the scale of its first input."""
    setting = _setting(_method(method), evaluations, grid)
    stretches = [Stretch(step, count, _wanted(step)) for step, count in setting.runs()]
    if any(stretch.step.draws for stretch in stretches):
        raise InputError(
            f"{excerpt(setting.method.name)} draws random numbers, and a Sampler is a fixed table "
            "of weights. Use a deterministic method, such as ddim; the exact error takes both."
        )
    ages = (s.age for stretch in stretches for form in stretch.step.forms() for s, _ in form)
    writer = _Writer(max(ages))
    for stretch, values in as_fractions(setting, stretches):
        writer.take(stretch.step, dict(zip(stretch.wanted, values, strict=True)))
    times = setting.grid
    where = "listed times" if isinstance(times, Grid) and times.listed else times.to_json()
    table = Table.of(writer.times, [*writer.states[1:], writer.x])
    return table, f"{setting.method.name}, {where}", writer.states[0].get(Value("x", 0), 0 * _ONE)


def _method(given: MethodLike) -> Method:
    try:
        method = as_method(given)
    except InputError as refusal:
        if not str(refusal).startswith("unknown method"):
            raise
        raise InputError(f"{refusal} For UniPC, use Sampler.from_diffusers.") from None
    if method.tableau and method.tableau.unrounded:  # its rounded entries give fractions
        return Method.of_tableau(replace(method.tableau, unrounded=None))
    return method


def _setting(method: Method, evaluations: int | None, grid: GridLike) -> Setting:
    """The run that makes so many evaluations. Its steps need not all make as many."""

    @cache
    def run(steps: int | None) -> tuple[Setting, int]:
        setting = Setting(method, CONDOT, as_any_grid(grid, steps))
        return setting, sum(len(step.evaluations) * count for step, count in setting.runs())

    if evaluations is not None:
        evaluations = whole_number("evaluations", evaluations, 1, MAX_EVALUATIONS)
    if is_listed(grid):
        setting, needed = run(None)
        if evaluations not in (None, whole_number("evaluations", needed, 1, MAX_EVALUATIONS)):
            raise InputError(
                f"{method.name} takes {needed} evaluations on this grid, not {evaluations}. Make "
                "them agree, or leave the number out."
            )
        return setting
    if evaluations is None:
        raise InputError("the number of evaluations is missing. Give --evaluations.")
    each = max(1, run(1)[1])
    steps = max(1, evaluations // each)
    if run(steps)[1] != evaluations:
        if method.tableau:
            raise InputError(
                f"{method.name} takes {each} evaluations a step, so it cannot take {evaluations}. "
                f"Give a multiple of {each}."
            )
        steps = 1 + bisect_left(range(1, evaluations + 1), evaluations, key=lambda n: run(n)[1])
    setting, made = run(steps)
    if made != evaluations:
        raise InputError(
            f"no number of steps of {excerpt(method.name)} makes {evaluations} evaluations: "
            f"{steps} make {made}. Give a number that it can make."
        )
    return setting


@cache
def _from_velocity(kind: str) -> tuple[sp.Expr, sp.Expr]:
    """The weights of the state and of the velocity in a prediction, in `path.JET`."""
    velocity = sp.Dummy("u")
    prediction = path.prediction_from_velocity(kind, velocity)
    return prediction.diff(path.x), prediction.diff(velocity)


@cache
def _conversions(time: sp.Expr, kind: str) -> tuple[sp.Expr, ...]:
    jet = {symbol: f(time) for symbol, f in zip(path.JET, SCHEDULES, strict=True)}
    return tuple(weight.xreplace(jet) for weight in _from_velocity(kind))


def _wanted(step: Step) -> tuple[sp.Expr, ...]:
    def parts() -> Iterator[sp.Expr]:
        yield from (weight for form in step.forms() for _, weight in form)
        for time, _, kinds in step.evaluations:
            yield time
            yield from (weight for kind in kinds for weight in _conversions(time, kind))

    return tuple(dict.fromkeys(parts()))


class _Writer:
    """Takes steps, and records the time and the state of each evaluation."""

    def __init__(self, memory: int) -> None:
        self.x: _Sum = {Value("x", 0): _ONE}
        self.times: list[Fraction] = []
        self.states: list[_Sum] = []
        self._kept = deque[Sequence[_Sum]](maxlen=memory)

    def take(self, step: Step, values: dict[sp.Expr, Fraction]) -> None:
        def combine(terms: Sequence[tuple[sp.Expr, _Sum]]) -> _Sum:
            total: _Sum = {}
            for weight, state in terms:
                factor = values[weight]
                for value, own in state.items() if factor else ():
                    term = factor if own is _ONE else own if factor == 1 else factor * own
                    total[value] = total[value] + term if value in total else term
            return total

        def ask(call: Evaluation, state: _Sum) -> list[_Sum]:
            n = len(self.times)
            if not 0 <= (time := values[call.time]) <= 1:
                raise InputError(
                    f"a stage of this method lies outside its step, and would call the model at "
                    f"t={float(time):g}. Use a method that stays within the times 0 to 1."
                )
            self.times.append(time)
            self.states.append(state)
            # Later rows name this state, and so stay short. x_0 is the noise, before any scale.
            own, velocity = {Value("x", n): _ONE} if n else state, {Value("u", n): _ONE}
            if call.state == _THE_STATE:
                x.clear()
                x.update(own)
            return [
                velocity
                if kind == "velocity"
                else combine([*zip(_conversions(call.time, kind), (own, velocity), strict=True)])
                for kind in call.predictions
            ]

        x = dict(self.x)
        self.x, kept = step.take(x, self._kept, (), combine, ask)
        self._kept.append(kept)
