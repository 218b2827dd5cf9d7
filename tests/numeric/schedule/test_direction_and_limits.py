"""Paths in which time runs backward, and grids that reach their ends only as limits."""

import ast

import pytest

import condot
from condot.numeric.schedule.typed.expressions import as_schedule, path_formulas
from condot.numeric.schedule.typed.formulas import as_span, grid_formula
from condot.symbolic.parameters import as_parameters

VP = "exp(-t/20-199t^2/40)"
FORWARD_VP = "exp(-(1-t)/20-199*(1-t)^2/40)"
NAMES = as_parameters("a,b")


def error(**options):
    return condot.sampling_error([0.25, 4], steps=20, method="euler", digits=6, **options)


def advice(call, **options):
    """The keywords that the refusal recommends, read as Python would read them."""
    with pytest.raises(condot.InputError, match="from data to noise") as refusal:
        call(**options)
    pasted = ast.parse(f"f({str(refusal.value).split('in place of t: ')[1]})", mode="eval")
    return {keyword.arg: keyword.value.value for keyword in pasted.body.keywords}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ({"alpha": "1-t", "beta": "t"}, {}),
        ({"alpha": "1-t", "beta": "t", "span": (0.001, 0.9)}, {"span": "0.1,0.999"}),
        ({"alpha": "1-t", "beta": "t", "span": "0.1,1/3"}, {"span": "2/3,0.9"}),
        ({"beta": "t"}, {}),
        ({"alpha": "1-t", "span": "0,0.9"}, {"span": "0.1,1"}),
        ({"beta": "sin(πt/2)", "span": "0.1,1"}, {"beta": "cos(pi*t/2)", "span": "0,0.9"}),
        ({"alpha": "cos(pi*t/2)", "span": "0.1,1"}, {"alpha": "sin(pi*t/2)", "span": "0,0.9"}),
        ({"alpha": "1-t", "beta": "sqrt(t)"}, {"beta": "sqrt(1-t)"}),
        ({"alpha": "1", "beta": "80t"}, {"alpha": "1", "beta": "80-80*t", "span": "0,1"}),
        (
            {"alpha": "1+t", "beta": "t/4", "span": "0,1"},
            {"alpha": "2-t", "beta": "(1-t)/4", "span": "0,1"},
        ),
        (
            {"alpha": VP, "beta": f"sqrt(1-{VP}^2)"},
            {"alpha": FORWARD_VP, "beta": f"sqrt(1-{FORWARD_VP}^2)", "span": "0,1"},
        ),
    ],
)
def test_a_reversed_path_is_refused_with_options_that_give_the_path_meant(typed, meant):
    assert error(**advice(error, **typed)).w2_squared == error(**meant).w2_squared


def test_the_mended_path_has_the_known_error():
    mended = advice(error, alpha="1-t", beta="t", span=("0.001", "0.999"))
    assert str(error(**mended).w2_squared) == "0.0221536"


@pytest.mark.parametrize(
    ("typed", "mended"),
    [
        ({"alpha": "1-t", "beta": "a*t", "span": "b,1"}, ("t", "a*(1-t)", "0,1 - b")),
        ({"alpha": "(1-t)^a", "beta": "t^a"}, ("(1-(1-t))^a", "(1-t)^a")),
        (
            {"alpha": "exp(-a*t)", "beta": "sqrt(1-exp(-2*a*t))", "span": "0.1,1"},
            ("exp(-a*(1-t))", "sqrt(1-exp(-2*a*(1-t)))", "0,0.9"),
        ),
    ],
)
def test_a_derivation_refuses_a_path_that_is_reversed_for_all_parameters(typed, mended):
    found = advice(condot.derive, name="sampler-error", parameters="a,b", **typed)
    assert tuple(found.values()) == mended


@pytest.mark.parametrize(
    ("alpha", "beta", "span"),
    [
        ("t", "sqrt(t*(1-t))", "0.01,0.9"),  # β rises, but the signal rises faster
        ("2-t", "1-t", "0,1"),
        ("t", "(1-t)*(1+90*t^3)", "0.3,0.5"),  # a stretch of a forward path on which α/β falls
        ("1", "(1-t)/t", "0.01,1"),
        ("1", "exp(a*t)", "0,1"),
        ("t", "a*(1-t)", "0,1"),
    ],
)
def test_an_unusual_path_toward_the_data_is_accepted(alpha, beta, span):
    signal, _ = path_formulas(beta, alpha, as_span(span), NAMES)
    assert signal == as_schedule("1-t", alpha, as_span(span)).expressions()[0]


@pytest.mark.parametrize(
    ("limit", "plain"),
    [
        ("tan(pi*t/2)/(1+tan(pi*t/2))", "sin(pi*t/2)/(sin(pi*t/2)+cos(pi*t/2))"),
        ("(t/(1-t))^2/(1+(t/(1-t))^2)", "t^2/(t^2+(1-t)^2)"),
        ("(1-cos(t))/t/(1-cos(1))*t^2", "(1-cos(t))*t/(1-cos(1))"),
        ("2*atan(tan(pi*t/2))/pi", "uniform"),
        ("log(1-t)/(log(1-t)-1)", "1-1/(1-log(1-t))"),
        ("2*asin(sqrt(t))/pi", "acos(1-2*t)/pi"),
        ("t-t*log(t)", "t*(1-log(t))"),
    ],
)
def test_a_grid_may_reach_its_ends_as_limits(limit, plain):
    assert error(grid=limit).scales == error(grid=plain).scales


@pytest.mark.parametrize(
    "grid",
    [
        "(80 - (80^(1/a) + t*((1/500)^(1/a) - 80^(1/a)))^a)/(80 - 1/500)",
        "(b^(1/a) + t*(1 - b^(1/a)))^a/(1-b) - b/(1-b)",
        "(a^t-1)/(a-1)",
        "t^(a-b)",
        "tan(pi*t/2)^a/(1+tan(pi*t/2)^a)",
    ],
)
def test_a_grid_may_have_a_parameter_in_an_exponent(grid):
    assert NAMES["a"] in grid_formula(grid, NAMES).free_symbols


@pytest.mark.parametrize(
    "grid",
    [
        "tan(pi*t/2)/(1+1.000001*tan(pi*t/2))",
        "t/(1-t)",
        "sin(t)/t",
        "t*sin(1/(1-t))",
        "a*t",
        "(1+t)^a-1",
        "a*tan(pi*t/2)/(1+tan(pi*t/2))",
    ],
)
def test_a_grid_with_another_limit_or_none_is_refused(grid):
    with pytest.raises(condot.InputError, match="must be 0 at t=0 and 1 at t=1"):
        grid_formula(grid, NAMES)
