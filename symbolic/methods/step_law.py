"""What one step of any method does to the law of its states, in one eigendirection.

A deterministic method's states are D1·ε + D2·μ. A stochastic one's are known by their D2 and their
covariances, so the cost of a step does not grow with the number of draws before it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula
from condot.symbolic.methods.flow import SCHEDULES, START, Evaluation, Step
from condot.symbolic.methods.model_error import slope_error
from condot.symbolic.methods.operands import Source

# ββ′ as a function of the time. The field holds β′ only so, and this may be finite where β′ is not.
NOISE_PRODUCT = sp.Function("noise_product", real=True)

Live: TypeAlias = tuple[Source, ...]  # the kept states that this step or a later one reads
_Linear: TypeAlias = tuple[sp.Expr, ...]  # a state's factors of some inputs, and last that of μ


@dataclass(frozen=True)
class StepLaw:
    """(w, a w for each evaluation, *scalars, *law before) ↦ the law after.

    A law lists the D1 of x and of each live state, or else the upper triangle of their covariance,
    and then their D2. An evaluation has a w of its own so that it can take a limit in it.

    Attributes:
        formula: That map. Steps of one shape share it.
        scalars: Its arguments that do not depend on w, in the symbols of a `Step`.
    """

    formula: Formula
    scalars: tuple[sp.Expr, ...]


def live_before(step: Step, after: Live) -> Live:
    """The kept states that are needed before `step`, if `after` are needed after it."""
    read = {source for form in _pruned(step, after).forms() for source, _ in form if source.age}
    return tuple(sorted(read | {s._replace(age=s.age - 1) for s in after if s.age > 1}))


def _pruned(step: Step, after: Live) -> Step:
    kept = (x if Source("kept", n, 1) in after else () for n, x in enumerate(step.kept_states))
    return replace(step, kept_states=tuple(kept))


@lru_cache(maxsize=256)
def step_law(step: Step, after: Live, is_stochastic: bool, model_error: sp.Expr) -> StepLaw:
    """The law of x and of the states `after`, from that of x and of those `live_before`."""
    before = live_before(step, after)
    count = 1 + len(before)
    pairs = list(combinations_with_replacement(range(count), 2))
    spreads = sp.symbols(f"spread_:{len(pairs) if is_stochastic else count}")
    means = sp.symbols(f"mean_:{count}")
    # The step's own matrix comes first, so that what cancels in it does not widen the law's balls.
    inputs = [tuple(row) for row in sp.eye(count + step.draws, count + step.draws + 1).tolist()]
    kept: list[defaultdict[int, _Linear]] = [
        defaultdict() for _ in range(max((s.age for s in before), default=0))
    ]
    for source, state in zip(before, inputs[1:count], strict=True):
        kept[-source.age][source.number] = state

    writer = _Writer(len(inputs[0]), model_error)
    x, new = _pruned(step, after).take(inputs[0], kept, inputs[count:], writer.combine, writer.ask)  # type: ignore[arg-type]
    states: list[Any] = [
        x,
        *(kept[1 - s.age][s.number] if s.age > 1 else new[s.number] for s in after),
    ]
    rows = sp.Matrix([state[:-1] for state in states])
    if is_stochastic:
        covariance = sp.eye(len(inputs))  # the draws are independent of all before them
        for (i, j), entry in zip(pairs, spreads, strict=True):
            covariance[i, j] = covariance[j, i] = entry
        half = (rows * covariance).applyfunc(writer.named) if after else rows * covariance
        upper = combinations_with_replacement(range(len(states)), 2)
        results = [half[i, :].dot(rows[j, :]) for i, j in upper]
    else:
        results = list(rows * sp.Matrix(spreads))
    results += list(rows[:, :count] * sp.Matrix(means) + sp.Matrix([x[-1] for x in states]))
    arguments = (path.w, *writer.variances, *writer.scalars.values(), *spreads, *means)
    formula = Formula(
        arguments, tuple(results), tuple((x, line) for line, x in writer.lines.items())
    )
    return StepLaw(formula, tuple(writer.scalars))


@lru_cache(maxsize=256)
def without_means(formula: Formula, states: int) -> Formula:
    """A `StepLaw`'s formula, less all that serves only the D2 of its so many `states`."""
    results = formula.results[:-states]
    needed, lines = sp.Tuple(*results).free_symbols, []
    for name, value in reversed(formula.intermediates):
        if name in needed:
            needed |= value.free_symbols
            lines.append((name, value))
    arguments = tuple(x for x in formula.arguments if not x.name.startswith("mean_"))
    return Formula(arguments, results, tuple(reversed(lines)))


@lru_cache(maxsize=64)
def condot_velocity(model_error: sp.Expr = sp.S.Zero) -> tuple[Formula, Formula]:
    """t ↦ scalars, and (w, w, *scalars, D1, D2) ↦ the D1 and D2 of CondOT's velocity there."""
    call = Evaluation(START, ((Source("x"), sp.S.One),), ("velocity",))
    found = step_law(Step((call,), ((Source("velocity"), sp.S.One),)), (), False, model_error)
    jet = path.along(sp.Tuple(*path.JET), path.t, path.corrected_noise(sp.S.Zero))
    values = {f(START): value for f, value in zip(SCHEDULES, jet, strict=True)}
    values[NOISE_PRODUCT(START)] = jet[2] * jet[3]
    return Formula((path.t,), tuple(x.xreplace(values) for x in found.scalars)), found.formula


@cache
def _line(kind: str) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The centre, offset and top of a prediction's `_Answer`. Only the top has w, linearly."""
    prediction, slope = path.prediction(kind).xreplace({path.mu: sp.S.One}), sp.Dummy("A")
    centre = (path.x - path.velocity(slope).diff(slope)).xreplace({path.mu: sp.S.One})
    top = sp.factor_terms(prediction.diff(path.x)) * path.variance()
    return centre, prediction.xreplace({path.x: centre}), top


class _Answer(NamedTuple):
    """A prediction at a state, or a sum of predictions: offset·μ + slope·(state − centre·μ).

    The slope is top/variance + error. It is not yet written down, so that predictions at one state
    can be added up first, which is work on scalars alone.
    """

    state: _Linear
    variance: sp.Expr
    centre: sp.Expr
    offset: sp.Expr
    top: sp.Expr
    error: sp.Expr


class _Writer:
    """Writes a step down line by line, and sets apart all that does not depend on w."""

    def __init__(self, width: int, model_error: sp.Expr) -> None:
        self._width = width
        self._model_error = model_error
        self.variances: list[sp.Symbol] = []
        self.scalars: dict[sp.Expr, sp.Symbol] = {}
        self.lines: dict[sp.Expr, sp.Symbol] = {}
        self._own: dict[sp.Expr, sp.Symbol] = {}  # the w of each variance

    def named(self, value: sp.Expr) -> sp.Expr:
        if value.is_Atom:
            return value
        return self.lines.setdefault(value, sp.Symbol(f"line_{len(self.lines)}"))

    def combine(self, terms: list[tuple[sp.Expr, _Linear | _Answer]]) -> _Linear:
        weighted, groups = [], defaultdict(list)
        for weight, value in terms:
            if isinstance(value, _Answer):
                groups[value[:3]].append((weight, value))
            else:
                weighted.append((weight, value))
        for shared, group in groups.items():
            weight, answer = group[0]
            if len(group) > 1:
                sums = (sp.Add(*(w * x[part] for w, x in group)) for part in (3, 4, 5))
                weight, answer = sp.S.One, _Answer(*shared, *sums)
            weighted.append((weight, self._written(answer)))
        rows = [[self._scalar(weight) * x for x in state] for weight, state in weighted]
        return tuple(self.named(sp.Add(*(x[i] for x in rows))) for i in range(self._width))

    def ask(self, call: Evaluation, state: _Linear | _Answer) -> Iterator[_Answer]:
        assert not isinstance(state, _Answer)
        self.variances.append(sp.Symbol(f"w_{len(self.variances)}"))
        jet = {symbol: f(call.time) for symbol, f in zip(path.JET, SCHEDULES, strict=True)}
        variance = path.variance().xreplace(jet)
        self._own.setdefault(variance, self.variances[-1])  # stages at one time share their slope
        for kind in call.predictions:
            centre, offset, top = _line(kind)
            top = top.xreplace({path.beta * path.beta_rate: NOISE_PRODUCT(call.time)})
            error = slope_error(kind, self._model_error) if self._model_error != 0 else sp.S.Zero
            yield _Answer(state, variance, *(x.xreplace(jet) for x in (centre, offset, top, error)))

    def _written(self, answer: _Answer) -> _Linear:
        (*spreads, mean), variance, centre, offset, top, error = answer
        line = top.xreplace({path.w: sp.S.Zero}) + top.diff(path.w) * path.w
        top, bottom = (
            self._split(x).xreplace({path.w: self._own[variance]}) for x in (line, variance)
        )
        slope = self.named(top / self.named(bottom) + self._split(error))
        mean = self._scalar(offset) + slope * (mean - self._scalar(centre))
        return tuple(map(self.named, (*(slope * x for x in spreads), mean)))

    def _split(self, part: sp.Expr) -> sp.Expr:
        """`part`, with a scalar for each of its largest parts without w."""
        if not part.has(path.w):
            return self._scalar(part)
        if part.is_Add or part.is_Mul:
            free = part.func(*(x for x in part.args if not x.has(path.w)))
            rest = (self._split(x) for x in part.args if x.has(path.w))
            # Even the 1 in 1 + w is a scalar, so that float64 can see whether the sum cancels.
            return part.func(
                self._named_scalar(free) if part.is_Add and free != 0 else self._scalar(free), *rest
            )
        if part.is_Pow and part.exp.is_Rational:
            return self._split(part.base) ** part.exp
        return part.func(*map(self._split, part.args)) if part.args else part

    def _scalar(self, value: sp.Expr) -> sp.Expr:
        return value if value in (0, 1, -1) else self._named_scalar(value)

    def _named_scalar(self, value: sp.Expr) -> sp.Expr:
        return self.scalars.setdefault(value, sp.Symbol(f"scalar_{len(self.scalars)}"))
