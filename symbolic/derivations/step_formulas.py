"""Show what a step function does to a Gaussian, and its local defect on any path."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import count, pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from condot.symbolic import path
from condot.symbolic.algebra.fractions import Element
from condot.symbolic.derivations import symbols as s
from condot.symbolic.derivations.step_names import Definitions, Shorthand, indexed, operations
from condot.symbolic.expansion.defect import field_symbols
from condot.symbolic.field import EXACT_FIELD, Field
from condot.symbolic.methods.flow import SCHEDULES, STEP_SHARE, Evaluation, Step
from condot.symbolic.methods.memory import KeptScalar
from condot.symbolic.methods.method import LONG_RUN, Pattern
from condot.symbolic.methods.operands import Source
from condot.symbolic.notation import (
    Remainder,
    Written,
    by_name,
    named,
    parameter_names,
    primed,
    written,
)
from condot.symbolic.path import h, lam, t
from condot.symbolic.sampler_error.analysis import agrees_on, general_defect
from condot.symbolic.sampler_error.course import Jet
from condot.symbolic.sampler_error.defect import Defect, memory_size
from condot.symbolic.scheme import PathFormulas, Scheme
from condot.symbolic.typeset.page import Headed, Page

_STATE, _NEXT = named("Y_n"), named("Y_{n+1}")
_SLOPE, _VARIANCE = sp.Function("A_k"), sp.Function("v_k")
_STEMS = {"alpha": "α_t", "beta": "β_t", "T": "t\u0304"}
_MAX_INLINED = 2  # evaluations
_CHECKED_ORDER, _TEST_NOISE = 4, (1 - t) * (1 + t / 2)


def show_steps(page: Page, scheme: Scheme, heading: str = "") -> None:
    """Show the usual step in a direction whose mean is 0, then the steps that differ from it."""
    pattern, writer = scheme.method.pattern, _StepWriter(scheme)
    usual = writer.definitions(pattern.usual)
    others: dict[tuple[tuple[sp.Symbol, sp.Expr], ...], list[str]] = {}
    places = [*(f"at $n = {n}$" for n in range(len(pattern.first))), "in the last step"]
    for place, step in zip(places, (*pattern.first, pattern.last), strict=True):
        own = [] if step == pattern.usual else writer.definitions(step, keeps=place != places[-1])
        if changed := tuple(pair for pair in own if pair not in usual):
            others.setdefault(changed, []).append(place)
    weights = writer.shorthand.weights()
    formulas = (value for part in (usual, weights, *others) for _, value in part)
    *most, last = writer.shorthand.sequences(formulas) or [""]
    sentences = [
        "Step $n$ takes the state $Y_n$ at $t_n$ to $Y_{n+1}$ at $t_{n+1} = t_n + h_n$.",
        "With the mean left out, each of the model's predictions is a multiple of its input.",
        "The $ξ_i$ are new standard normals." * any(step.draws for step in pattern),
        "Later steps remember each $Y\u0303$." * bool(memory_size(pattern)),
        last and f"Write {', '.join(most)}{', and ' * bool(most)}{last}.",
        "Where $ℓ_n$ is infinite, each weight is its limit."
        * (any("ℓ" in x for x in (*most, last)) and scheme.alpha.subs(t, scheme.span[0]) == 0),
    ]
    usual_is = f"{'Away from the ends, the' if others else 'The'} usual step is"
    text = " ".join(filter(None, [heading, *sentences, "Define" if weights else usual_is]))
    page.say(Headed(text) if heading else text)
    if weights:
        _define(page, weights)
        page.say(usual_is)
    _define(page, usual)
    for changed, where in others.items():
        page.say(f"Instead, {' and '.join(where)},")
        _define(page, list(changed))
    if not scheme.method.is_built_in:
        counters = ", and where a count in its memory was seen to pass a constant"
        page.say(
            f"The step function was checked to take these steps in a run of {LONG_RUN} steps"
            f"{counters * (not pattern.is_certain)}. It is assumed to take them in longer runs too."
        )


def _define(page: Page, definitions: Definitions) -> None:
    for name, value in definitions:
        times = (call.args[0] for call in value.atoms(AppliedUndef))
        start = indexed("t")
        in_order = {x: written(start, x - start) for x in times if start in x.args and x.is_Add}
        page.stated(name, value.xreplace(in_order), checked=None, defines=True)
        page.forget(name)


class _StepWriter:
    """Writes the steps of one method as definitions, which share the names of their weights."""

    def __init__(self, scheme: Scheme) -> None:
        self._pattern = pattern = scheme.method.pattern
        self._field = scheme.field
        sources = [source for step in pattern for form in step.forms() for source, _ in form]
        sources += [x.source for step in pattern for x in step.symbols if isinstance(x, KeptScalar)]
        self._depth = max((source.age for source in sources), default=0)
        self._count = max(len(step.kept_states) for step in pattern)
        self.shorthand = Shorthand(self._depth, is_uniform=scheme.is_uniform)

    def definitions(self, step: Step, *, keeps: bool = True) -> Definitions:
        """Define the stages, the next state and, if the step `keeps` it, the memory."""
        lines, has_memory = Definitions(), bool(memory_size(self._pattern))
        is_inlined = len(step.evaluations) <= _MAX_INLINED
        histories = [
            [_kept("Y\u0303", n, age, self._count) for age in range(self._depth + 1)]
            for n in range(self._count)
        ]
        stages, calls = count(1), count()
        # A prediction that the usual step remembers has that name from the start.
        remembered = dict(zip(self._pattern.usual.kept_states, histories, strict=False))
        own = list(zip(step.kept_states, histories, strict=False))

        def ask(call: Evaluation, state: sp.Expr) -> list[sp.Expr]:
            if not is_inlined and not state.is_Symbol:
                lines.append((named(f"Y_{{n,{next(stages)}}}"), state))
                state = lines[-1][0]
            time, lift, number = self._scalar(call.time), self._scalar(call.lift), next(calls)
            answers = []
            for kind in call.predictions:
                answers.append(
                    self.shorthand.shortest(_slope(kind, time, lift, self._field)) * state
                )
                history = remembered.get(form := ((Source(kind, number), sp.S.One),))
                if has_memory and history and (not keeps or (form, history) in own):
                    lines.append((history[0], answers[-1]))
                    answers[-1] = history[0]
            return answers

        kept = [[history[age] for history in histories] for age in range(self._depth, 0, -1)]
        draws = [named(f"ξ_{{{n + 1}}}") for n in range(step.draws)]
        result, states = step.take(_STATE, kept, draws, partial(self._combine, histories), ask)
        if is_inlined and not has_memory:
            result = result.replace(Written, sp.Add)
            noise = (result.diff(draw) * draw for draw in draws)
            lines += [(s.g, result.diff(_STATE)), (_NEXT, written(s.g * _STATE, *noise))]
        else:
            lines.append((_NEXT, result))
        if keeps:
            memory = zip(histories, states if has_memory else (), strict=False)
            lines += [(names[0], state) for names, state in memory if state != names[0]]
            for n, scalar in enumerate(step.kept_scalars):
                if self._formula_of_kept(n) is None:
                    lines.append(
                        (_kept("Ξ", n, 0, 2), self.shorthand.shortest(self._scalar(scalar)))
                    )
        return lines

    def _combine(
        self, histories: list[list[sp.Symbol]], terms: list[tuple[sp.Expr, sp.Expr]]
    ) -> sp.Expr:
        """Sum weighted states. A history is summed by its differences, if that is shorter."""
        shortest, weights = self.shorthand.shortest, dict[sp.Expr, sp.Expr]()
        for weight, state in terms:
            weights[state] = weights.get(state, 0) + self._scalar(weight)
        plain = {state: shortest(weight) for state, weight in weights.items()}
        by_history: dict[sp.Expr, sp.Expr] = {}
        for history in histories:
            states = [state for state in history if state in weights]
            own = {state: plain.pop(state) for state in states}
            if len(states) > 1:
                sums = [sp.Add(*(weights[x] for x in states[n:])) for n in range(len(states))]
                steps = {
                    a - b: shortest(-x)
                    for (a, b), x in zip(pairwise(states), sums[1:], strict=True)
                }
                summed = {states[0]: shortest(sums[0]), **steps}
                own = min(own, summed, key=lambda x: sum(map(operations, x.values())))
            by_history |= own
        ordered = sorted((plain | by_history).items(), key=lambda pair: pair[0] != _STATE)
        parts = [self.shorthand.name(weight) * state for state, weight in ordered]
        return written(*(x for part in parts for x in (part.args if part.is_Add else [part])))

    def _formula_of_kept(self, number: int) -> sp.Expr | None:
        """Return a kept scalar's formula in its own step's times, if all steps use the same."""
        steps = (*self._pattern.first, self._pattern.usual)
        formula, *others = {x for step in steps for x in step.kept_scalars[number : number + 1]}
        return None if others or formula.has(KeptScalar) else formula

    def _scalar(self, expression: sp.Expr) -> sp.Expr:
        names = {}
        for scalar in expression.atoms(KeptScalar):
            _, number, age = scalar.source
            formula = self._formula_of_kept(number)
            names[scalar] = (
                _kept("Ξ", number, age, 2)
                if formula is None
                else self.shorthand.at_step(formula, -age)
            )
        return self.shorthand.at_step(expression.xreplace(names), 0).xreplace(
            {STEP_SHARE: 1 / named("S")}
        )


def _kept(letter: str, number: int, age: int, count: int) -> sp.Symbol:
    index = "n" + f"-{age}" * bool(age) + f",{number + 1}" * (count > 1)
    return named(f"{letter}_{{{index}}}")


def _slope(kind: str, time: sp.Expr, lift: sp.Expr, field: Field) -> sp.Expr:
    """Return the factor by which a prediction multiplies its input."""
    if kind == "velocity":
        return _SLOPE(time)
    values = {symbol: function(time) for symbol, function in zip(path.JET, SCHEDULES, strict=True)}
    if field != EXACT_FIELD and lift == 1:  # then write it by the velocity's slope
        slope = path.prediction_from_velocity(kind, s.A).xreplace({path.x: 1})
        return sp.factor(slope).xreplace(values | {s.A: _SLOPE(time)})
    values |= {path.w: 1 / lam, path.beta: lift * values[path.beta]}
    if field != EXACT_FIELD:
        return field.in_precisions(field.prediction(kind).diff(path.x)).xreplace(values)
    variance = _VARIANCE(time) if lift == 1 else path.variance().xreplace(values)
    return _numerator(kind).xreplace(values) / variance


@cache
def _numerator(kind: str) -> sp.Expr:
    return sp.cancel(path.prediction(kind).diff(path.x) * path.variance())


def in_symbols(page: Page, element: Element) -> sp.Expr:
    """A coefficient of the general defect, with a named symbol for each derivative."""
    expression = element.as_expr()
    jets = expression.atoms(Jet)
    page.names = page.names | {
        jet.symbol: primed(_STEMS[jet.stem], jet.count) for jet in jets if jet.stem in _STEMS
    }
    return expression.xreplace({jet: jet.symbol for jet in jets})


def describe_defect(defect: Defect, pattern: Pattern) -> str:
    """What δ is, for this kind of method."""
    text = (
        "The local defect $δ_k(n)$ is the log scale error that the step makes from the path's own "
        "law: half the logarithm of the new variance over $v_k(t_{n+1})$."
        if defect.is_stochastic
        else "The local defect is $δ_k(n) = log(Y_{n+1}/Y_n) − ∫ A_k dt$, over the step."
    )
    if defect.is_stochastic and defect.lasting.terms:
        text += (
            " This field leaves that law even in the limit $h → 0$, so the integral of that "
            "limit's rate over the step is subtracted."
        )
    if memory_size(pattern):
        text += (
            f" Wherever the method starts, from step {defect.settling} on the terms below no "
            "longer depend on how it started."
        )
    return text


def local_defect(page: Page, scheme: Scheme, order: int) -> None:
    """The derivation `local-defect`, for a method that is no tableau of numbers."""
    page.names = parameter_names(scheme.parameters)
    defect = general_defect(scheme, order)
    show_steps(page, scheme)
    page.say(
        f"{describe_defect(defect, scheme.method.pattern)} For steps of one size $h$, with all "
        "taken at $t_n$,"
    )
    series = defect.log_scale_error.before_logarithms().cut(order + 1)
    powers = range(0 if series.first == 0 else 1, math.ceil(series.limit))
    page.coefficients = {n: in_symbols(page, series[n].reduced()) for n in powers}
    terms = (term * h**n for n, term in page.coefficients.items())
    page.stated(s.local_defect, written(*terms, Remainder(h ** sp.S(series.limit))), checked=None)
    whole = sp.Tuple(*page.coefficients.values())
    for n, term in page.coefficients.items():
        about = f"The coefficient of $h^{{{n}}}$ in the defect."
        page.result(f"h^{n}", about, term, **_arguments(term, whole, n, scheme))
    about = f"The local defect, up to $h^{{{order}}}$."
    page.result("defect", about, h=h, **_arguments(whole, whole, order, scheme))
    page.say(order_sentence(next(map(int, series.terms), None), order, scheme))
    page.say(
        "The series was computed in exact arithmetic. It has had no check in general; its terms up "
        f"to $h^{{{min(order, _CHECKED_ORDER)}}}$ agree with a second computation on one path.",
        provided=agrees_on(
            series,
            replace(scheme, schedule=PathFormulas(scheme.alpha, _TEST_NOISE)),
            min(order, _CHECKED_ORDER),
        ),
    )


def _arguments(term: sp.Basic, whole: sp.Basic, power: int, scheme: Scheme) -> dict[str, sp.Symbol]:
    """A0, A1, … as for a tableau, or else all that occurs in the `whole`; then the parameters."""
    found = whole.free_symbols - set(scheme.parameters)
    if all(x.name[0] == "A" for x in found) and term.free_symbols & found <= {
        *field_symbols(power)
    }:
        found = set(field_symbols(power))
    ordered = sorted(found, key=lambda x: (x.name.rstrip("0123456789"), len(x.name), x.name))
    return by_name([*ordered, *scheme.parameters])


def order_sentence(first: int | None, last: int, scheme: Scheme) -> str:
    """What the defect's first power says of the order."""
    if first is None:
        return f"No term up to $h^{{{last}}}$ occurs, so the usual steps have order {last} or more."
    if first < 2:
        return "A term below $h^2$ occurs, so the method is not consistent."
    special = ", but for special values of its parameters" * bool(scheme.method.parameters)
    return (
        f"The first term is in $h^{{{first}}}$, so the usual steps have order {first - 1}{special}."
    )
