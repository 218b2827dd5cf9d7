"""Users' formulas: the ordinary ones are evaluated rightly, and the rest are refused by name."""

import re
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from condot import InputError
from condot.numeric.arithmetic import FLOAT64, Mpmath, balls, to_fraction
from condot.numeric.schedule import CONDOT, PolynomialSchedule
from condot.numeric.schedule.typed.expressions import as_schedule

mp = mpmath.MPContext()
mp.dps = 60

NOISES = {
    "1-t^2": lambda t: 1 - t**2,
    "(1-t)**2": lambda t: (1 - t) ** 2,
    "cos(pi*t/2)": lambda t: mp.cospi(t / 2),
    "(1-t)*(1+0.1*t)": lambda t: (1 - t) * (1 + t / 10),
    "(1-t)(1+0.1t)": lambda t: (1 - t) * (1 + t / 10),
    " 1 − t² ": lambda t: 1 - t**2,
    "cos(πt/2)": lambda t: mp.cospi(t / 2),
    "1 - 3t^2 + 2t^3": lambda t: 1 - 3 * t**2 + 2 * t**3,
    "1 - t/3 - 2t(1+t)/6": lambda t: 1 - t / 3 - t * (1 + t) / 3,
    "-t^2+1": lambda t: 1 - t**2,
    "1-t^2^3": lambda t: 1 - t**8,
    "1-t/2/.5": lambda t: 1 - t,
    "1-t+2.5e-1*t*(1-t)": lambda t: (1 - t) * (1 + t / 4),
    "1-t^200": lambda t: 1 - t**200,
    "(1-t)/(1+2*t)": lambda t: (1 - t) / (1 + 2 * t),
    "(1-t)*e^-t": lambda t: (1 - t) * mp.exp(-t),
    "(1-t)/sqrt(t^2+(1-t)^2)": lambda t: (1 - t) / mp.hypot(t, 1 - t),
    "(exp(-3*t)-exp(-3))/(1-exp(-3))": lambda t: mp.expm1(3 - 3 * t) / mp.expm1(3),
    "1-ln(1+t)/log(2)": lambda t: 1 - mp.log(1 + t, 2),
    "2-2^t": lambda t: 2 - 2**t,
    "1-tanh(3*t)/tanh(3)": lambda t: 1 - mp.tanh(3 * t) / mp.tanh(3),
    "sinh(2-2*t)/sinh(2)": lambda t: mp.sinh(2 - 2 * t) / mp.sinh(2),
    "(1-t)/cosh(t)": lambda t: (1 - t) * mp.sech(t),
    "1-tan(pi*t/4)": lambda t: 1 - mp.tan(mp.pi * t / 4),
    "1-4*arctan(t)/pi": lambda t: 1 - 4 * mp.atan(t) / mp.pi,
    "1-asinh(t)/asinh(1)": lambda t: 1 - mp.asinh(t) / mp.asinh(1),
    "1-6*asin(t/2)/pi": lambda t: 1 - 6 * mp.asin(t / 2) / mp.pi,
    "2*acos(t)/pi": lambda t: 2 * mp.acos(t) / mp.pi,
    "1+2*asin(-t)/pi": lambda t: 2 * mp.acos(t) / mp.pi,
    "1-asin(t)/asin(1)": lambda t: 2 * mp.acos(t) / mp.pi,
    "(1-t)*(1+t*sin(log(1+1e-30)))": lambda t: (1 - t) * (1 + t * mp.log1p("1e-30")),
    "(0.1-0.1*t)^2*100*exp(t)": lambda t: (1 - t) ** 2 * mp.exp(t),
    "(1-t)*exp(t*(t-1/7)^3)": lambda t: (1 - t) * mp.exp(t * (t - mp.one / 7) ** 3),
    "1-t^1.5": lambda t: 1 - t**1.5,
    "(1-t)^pi": lambda t: (1 - t) ** mp.pi,
    "cos(pi*t/2)^1.5": lambda t: mp.cospi(t / 2) ** 1.5,
    "sqrt(1-t^2)": lambda t: mp.sqrt(1 - t**2),
    "sqrt(2-2*t)/sqrt(2)": lambda t: mp.sqrt(1 - t),
    "(1-t)^(1/3)": lambda t: mp.cbrt(1 - t),
    "(1+t*(0.1^(1/7)-1))^7-t/10": lambda t: (1 + t * (mp.root("0.1", 7) - 1)) ** 7 - t / 10,
}
TIMES = [Fraction(1, 7), Fraction(1, 2), Fraction(99, 100)]


def exact(values):
    return [to_fraction(value) for value in np.broadcast_to(values, len(TIMES))]


def assert_jet(schedule, first, function):
    """Entries `first` and the next are the function and its slope, in all three arithmetics."""
    points = [mp.fdiv(time.numerator, time.denominator) for time in TIMES]
    wanted = [exact([mp.diff(function, t, order) for t in points]) for order in (0, 1)]
    with balls(55) as on_balls:
        for arithmetic, tolerance in ((on_balls, 1e-48), (Mpmath(55), 1e-48), (FLOAT64, 1e-12)):
            jet = schedule.jet(arithmetic, arithmetic.array(TIMES))
            for found, right in zip(jet[first : first + 2], wanted, strict=True):
                assert max(abs(a - b) for a, b in zip(exact(found), right, strict=True)) < tolerance


@pytest.mark.parametrize("text", NOISES)
def test_ordinary_noise_is_evaluated_to_every_digit(text):
    schedule = as_schedule(text)
    assert schedule.has_linear_signal
    assert schedule([0, 1]).tolist() == [1, 0]
    assert_jet(schedule, 2, NOISES[text])


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("sin(pi*t/2)", lambda t: mp.sinpi(t / 2)),
        ("t^2", lambda t: t**2),
        ("t*sqrt(t)", lambda t: t**1.5),
        ("1-sqrt(1-t)", lambda t: 1 - mp.sqrt(1 - t)),
    ],
)
def test_ordinary_signal_is_evaluated_to_every_digit(text, function):
    schedule = as_schedule("cos(pi*t/2)", text)
    assert not schedule.has_linear_signal
    assert_jet(schedule, 0, function)


def test_a_small_constant_is_not_taken_for_zero():
    schedule = as_schedule("(1-t)*(1+t*asin(acos(tanh(12))))")
    assert schedule(0.5) == pytest.approx(0.5 + float(mp.asin(mp.asin(mp.sech(12)))) / 4, rel=1e-15)


def test_a_polynomial_is_recognised_with_exact_decimals():
    assert as_schedule() == CONDOT
    assert as_schedule("1 - 0.9*t - 0.1*t^2", "(t+1)-1") == PolynomialSchedule((Fraction(1, 10),))


@pytest.mark.parametrize("text", NOISES)
def test_a_schedule_reads_its_own_expressions_back(text):
    schedule = as_schedule(text)
    again = as_schedule(schedule.expressions()[1])
    assert again([0.3, 0.8]) == pytest.approx(schedule([0.3, 0.8]), rel=1e-15)


def test_a_sympy_expression_may_use_any_symbol_named_t():
    assert as_schedule(1 - sp.Symbol("t") ** 2) == as_schedule("1-t^2")


@pytest.mark.parametrize(
    ("beta", "alpha", "cause"),
    [
        ("2-2*t", "t", "β(0) = 1: it is 2"),
        ("exp(-t)", "t", "β(1) = 0: it is 0.367879"),
        ("cos(3.14159265358979*t/2)", "t", "β(1) = 0"),
        ("1-t+1e-500*(1-t)", "t", "β(0) = 1: it is 1 + 1.00e-500"),
        ("1-t", "(1+t)/2", "α(0) = 0"),
        ("1-t", "sin(t)", "α(1) = 1"),
        ("(1-t)*(1-3*t)", "t*(3*t-1)/2", "α² + β² is 0 near t=0.333"),
        ("(1-t)/(1-3*t)", "t", "has a pole near t=0.333"),
        ("(1-t)*(1+tan(2*t))", "t", "has a pole near t=0.785"),
        ("sin(pi*t)/(pi*t)", "t", "has a pole at t=0"),
        ("1-t+1/0", "t", "not real and finite"),
        ("1-t+t*(1-t)*sqrt(-1)", "t", "not real and finite"),
        ("(1-t)*sqrt(1-3*t)", "t", "not real or not C¹ near t=0.333"),
        ("1-t+t*log(t)", "t", "not real and finite at t=0"),
        ("sqrt(1-t)", "sqrt(t)", "α = 'sqrt(t)' is not C¹ at t=0"),
        ("(1-t)*sqrt((1-2*t)^2)", "t", "root of a square"),
        ("", "t", "not a formula"),
        ("1-t+", "t", "not a formula"),
        ("cos()", "t", "not a formula"),
        ("1-t//2", "t", "not a formula"),
        ("(1-t", "t", "unbalanced"),
        ("1)-(t", "t", "not a formula"),
        ("1-1/2t", "t", "no operator between '2' and 't'"),
        ("(1-t)*e^-2t", "t", "no operator"),
        ("1-t 2", "t", "no operator"),
        ("cos t", "t", "without brackets"),
        ("1-0,5*t", "t", "decimals with a point"),
        ("1-x", "t", "unknown name 'x'"),
        ("np.cos(t)", "t", "Did you mean cos?"),
        ("1-t if t else 1", "t", "unknown name 'if'"),
        ("lambda", "t", "unknown name"),
        ("t.__class__", "t", "unknown name"),
        ("[1-t][0]", "t", "character '['"),
        ("1-t\0", "t", "character"),
        (lambda t: 1 - t, "t", "not function"),
    ],
)
def test_a_refusal_names_its_cause(beta, alpha, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        as_schedule(beta, alpha)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "9^9^9^9^t",
        "(1-t)^1001",
        "((1-t)^1000)^1000",
        "((9^999)^999)^999",
        "(2+t)^1000",
        "1e999999999",
        "1e3000*1e3000",
        "exp(exp(exp(exp(9))))",
        "(1-t)*exp(-1e9*t)",
        "1-t" + "+0" * 3000,
        "1-t" + "+t-t" * 200,
        "-" * 250 + "t",
        "sin(" * 30 + "t" + ")" * 30,
        "(" * 1000 + "1-t" + ")" * 1000,
    ],
    ids=lambda text: text[:24],
)
def test_what_would_take_for_ever_is_past_a_limit(text):
    with pytest.raises(InputError, match="limit"):
        as_schedule(text)


def test_text_is_never_run(tmp_path):
    witness = tmp_path / "ran"
    with pytest.raises(InputError):
        as_schedule(f"open({str(witness)!r}, 'w') and 1-t")
    assert not witness.exists()


def test_the_callers_precision_is_left_alone():
    before = flint.ctx.prec, mpmath.mp.prec
    as_schedule("sqrt(cos(pi*t/2))")
    with pytest.raises(InputError):
        as_schedule("1/(1-3*t)")
    assert (flint.ctx.prec, mpmath.mp.prec) == before


PIECES = [*"ttt1290e+-*/^(()).,", "0.5", "1e3", "pi", "**", "sqrt(", "exp(", "log(", "acos("]


@settings(max_examples=400)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_a_schedule_or_an_input_error(text):
    try:
        schedule = as_schedule(text)
    except InputError as error:
        assert str(error).startswith(("β = ", "the path runs from data to noise"))
    else:
        assert schedule([0, 1]).tolist() == [1, 0]


FUNCTIONS = ["sqrt", "exp", "log", "asinh"]
FUNCTIONS += [form.format(name) for name in ("sin", "cos", "tan") for form in ("{}", "a{}", "{}h")]
OPERATORS = {"+": mp.fadd, "-": mp.fsub, "*": mp.fmul, "/": mp.fdiv, "^": mp.power}


def called(name, inner):
    return f"{name}({inner[0]})", lambda t: getattr(mp, name)(inner[1](t))


def joined(left, sign, right):
    return f"({left[0]}){sign}({right[0]})", lambda t: OPERATORS[sign](left[1](t), right[1](t))


# Each formula as text, and as a function built beside it.
formulas = st.recursive(
    st.sampled_from([("t", lambda t: t), ("1-t", lambda t: 1 - t), ("1+t", lambda t: 1 + t)])
    | st.sampled_from(["2", "3", "0.5", "-1", "1.5", "0.123"]).map(
        lambda text: (text, lambda _: mp.mpf(text))
    ),
    lambda inner: (
        st.builds(called, st.sampled_from(FUNCTIONS), inner)
        | st.builds(joined, inner, st.sampled_from(list(OPERATORS)), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=200)
@given(formulas)
def test_a_generated_formula_is_refused_or_right(formula):
    text, function = formula
    try:
        schedule = as_schedule(f"1-t+t*(1-t)*({text})")
    except InputError as error:
        assert str(error).startswith("β = ")
        return

    def noise(t):
        return 1 - t + t * (1 - t) * function(t)

    assert schedule([0, 1]).tolist() == [1, 0]
    assert np.isfinite(schedule.values([0, 0.5, 0.999])).all()
    wanted = [complex(mp.diff(noise, mp.mpf(0.3), order)) for order in (0, 1)]
    assert list(map(float, schedule.values(0.3)[2:])) == pytest.approx(wanted, rel=1e-13)
