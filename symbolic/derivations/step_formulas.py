"""Show what a step function does to a Gaussian, and its local defect on any path."""

import math
from dataclasses import replace

import sympy as sp

from condot.symbolic import path
from condot.symbolic.algebra.fractions import Element
from condot.symbolic.derivations import symbols as s
from condot.symbolic.expansion.defect import field_symbols
from condot.symbolic.field import EXACT_FIELD
from condot.symbolic.methods.flow import SCHEDULES, SIZE, START, STEP_SHARE, Evaluation, Step
from condot.symbolic.methods.memory import KeptScalar
from condot.symbolic.methods.method import LONG_RUN, Pattern
from condot.symbolic.notation import Remainder, by_name, named, parameter_names, primed, written
from condot.symbolic.path import h, lam, t
from condot.symbolic.sampler_error.analysis import agrees_on, general_defect
from condot.symbolic.sampler_error.course import Jet
from condot.symbolic.sampler_error.defect import Defect, memory_size
from condot.symbolic.scheme import PathFormulas, Scheme
from condot.symbolic.typeset.page import Page

_START, _END, _SIZE = named("t_n"), named("t_{n+1}"), named("h_n")
_STATE, _NEXT = named("Y_n"), named("Y_{n+1}")
_SLOPE, _VARIANCE = sp.Function("A_k"), sp.Function("v_k")
_STEMS = {"alpha": "α_t", "beta": "β_t", "T": "t\u0304"}
_MAX_INLINED = 2  # evaluations
_CHECKED_ORDER, _TEST_NOISE = 4, (1 - t) * (1 + t / 2)

_Definitions = list[tuple[sp.Symbol, sp.Expr]]


def show_steps(page: Page, scheme: Scheme) -> None:
    """The usual step in a direction whose mean is 0, then the steps that differ from it."""
    pattern = scheme.method.pattern
    draws = " The $ξ_i$ are new standard normals." * any(step.draws for step in pattern)
    page.say(
        "Step $n$ runs from $t_n$ to $t_{n+1} = t_n + h_n$. With the mean left out, each of the "
        f"model's answers is a multiple of its input.{draws} The step takes the state $Y_n$ to"
    )
    usual, memory = _definitions(pattern.usual, scheme)
    _define(page, usual + memory)
    for n, step in enumerate(pattern.first):
        page.say(f"At $n = {n}$ it is instead")
        own, kept = _definitions(step, scheme)
        _define(page, own + [pair for pair in kept if pair not in memory])
    if pattern.last != pattern.usual:
        page.say("The last step is instead")
        _define(page, _definitions(pattern.last, scheme)[0])
    if not scheme.method.is_built_in:
        counters = ", and where a count in its memory was seen to pass a constant"
        page.say(
            f"The step function was checked to take these steps in a run of {LONG_RUN} steps"
            f"{counters * (not pattern.is_certain)}. It is assumed to take them in longer runs too."
        )


def _define(page: Page, definitions: _Definitions) -> None:
    for name, value in definitions:
        page.stated(name, value, checked=None, defines=True)
        page.forget(name)


def _definitions(step: Step, scheme: Scheme) -> tuple[_Definitions, _Definitions]:
    """Those of the next state, and those of what the step keeps."""
    pattern, stages = scheme.method.pattern, _Definitions()
    is_inlined, has_memory = len(step.evaluations) <= _MAX_INLINED, bool(memory_size(pattern))

    def combine(terms: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        return sp.Add(*(_scalar(weight, scheme) * state for weight, state in terms))

    def ask(call: Evaluation, state: sp.Expr) -> list[sp.Expr]:
        if not is_inlined and not state.is_Symbol:
            stages.append((named(f"Y_{{n,{len(stages) + 1}}}"), state))
            state = stages[-1][0]
        return [_slope(kind, call, scheme) * state for kind in call.predictions]

    count = max(len(other.kept_states) for other in pattern)
    ages = max((source.age for form in step.forms() for source, _ in form), default=0)
    kept = [[_kept("Y\u0303", n, age, count) for n in range(count)] for age in range(ages, 0, -1)]
    draws = [named(f"ξ_{{{n + 1}}}") for n in range(step.draws)]
    result, states = step.take(_STATE, kept, draws, combine, ask)
    if is_inlined and not has_memory:
        noise = (result.diff(draw) * draw for draw in draws)
        stages += [(_NEXT, written(s.g * _STATE, *noise)), (s.g, result.diff(_STATE))]
    else:
        stages.append((_NEXT, result))
    memory = [
        (_kept("Y\u0303", n, 0, count), state) for n, state in enumerate(states) if has_memory
    ]
    for n, scalar in enumerate(step.kept_scalars):
        if not _is_time(n, pattern):
            memory.append((_kept("Ξ", n, 0, 2), _scalar(scalar, scheme)))
    return stages, memory


def _kept(letter: str, number: int, age: int, count: int) -> sp.Symbol:
    index = "n" + f"-{age}" * bool(age) + f",{number + 1}" * (count > 1)
    return named(f"{letter}_{{{index}}}")


def _is_time(number: int, pattern: Pattern) -> bool:
    """Whether the kept scalar is always the time at which its step started."""
    kept = (step.kept_scalars[number : number + 1] for step in (*pattern.first, pattern.usual))
    return all(scalars == (START,) for scalars in kept)


def _scalar(expression: sp.Expr, scheme: Scheme) -> sp.Expr:
    names = {START + SIZE: _END, START: _START, SIZE: _SIZE, STEP_SHARE: 1 / named("S")}
    for scalar in expression.atoms(KeptScalar):
        _, number, age = scalar.source
        if not _is_time(number, scheme.method.pattern):
            names[scalar] = _kept("Ξ", number, age, 2)
        else:
            names[scalar] = _START - age * _SIZE if scheme.is_uniform else named(f"t_{{n-{age}}}")
    shown = expression.xreplace(names)
    for value, rate in (SCHEDULES[:2], SCHEDULES[2:]):
        shown = shown.replace(rate, lambda time, f=value: sp.Subs(f(t).diff(t), t, time))
    return shown


def _slope(kind: str, call: Evaluation, scheme: Scheme) -> sp.Expr:
    time, lift = _scalar(call.time, scheme), _scalar(call.lift, scheme)
    if kind == "velocity":
        return _SLOPE(time)
    if scheme.field != EXACT_FIELD and lift == 1:  # then write it by the velocity's slope
        slope = path.prediction_from_velocity(kind, s.A).xreplace({path.x: 1})
        jet = {symbol: f(call.time) for symbol, f in zip(path.JET, SCHEDULES, strict=True)}
        return _scalar(sp.factor(slope).xreplace(jet), scheme).xreplace({s.A: _SLOPE(time)})
    slope = sp.cancel(path.prediction(kind).diff(path.x) * path.variance())
    values = {symbol: function(time) for symbol, function in zip(path.JET, SCHEDULES, strict=True)}
    values |= {path.w: 1 / lam, path.beta: lift * values[path.beta]}
    if scheme.field != EXACT_FIELD:
        slope = scheme.field.prediction(kind).diff(path.x)
        return scheme.field.in_precisions(slope).xreplace(values)
    variance = _VARIANCE(time) if lift == 1 else path.variance().xreplace(values)
    return slope.xreplace(values) / variance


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
