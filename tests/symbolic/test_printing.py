"""What is printed, as text and as LaTeX, reads back to the value that was checked."""

import random
import re

import pytest
import sympy as sp

import condot
from condot.symbolic.notation import Remainder, parameter_names, written
from condot.symbolic.path import h, lam, t
from condot.symbolic.typeset import printing
from condot.symbolic.typeset.markup import marked
from condot.symbolic.typeset.page import Equation, Page

NAMES = re.findall(
    r"\w+",
    "a theta c2 c_2 a_21 eta_max my_long_name A0 K1 S e d h t_n pi_ pi Gamma Omega3 beta beta_min "
    "h_max x_ _x log dn ab a_b a_log b_ij x_1_2 E O lam",
)
USERS = [sp.Symbol(name) if name == "a" else sp.Dummy(name) for name in NAMES]
a, u, x, S = sp.symbols("a u x S")
alpha, f = sp.Function("alpha"), sp.Function("f")
FUNCTIONS = [sp.sin, sp.cos, sp.tan, sp.exp, sp.log, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh]
FUNCTIONS += [sp.asin, sp.acos, sp.Abs, sp.Abs]
LONG = sp.Add(*(sp.Rational(n, 7) * a**n * t ** (n % 4) for n in range(1, 16)))


def shown(*expressions, names=()):
    page = Page()
    page.names = dict(names)
    for n, expression in enumerate(expressions):
        page.define(sp.Symbol(f"y_{{{n}}}"), expression)
    return condot.Derivation("test", "A test", tuple(page.steps))


def random_expression(draw, depth):
    if depth == 0:
        fraction = sp.Rational(draw.choice([-7, -3, -1, 2, 5, 12]), draw.choice([1, 1, 2, 3]))
        constant = draw.choice([sp.pi, sp.E, sp.Float("0.37"), sp.Float("-2.5e-7"), sp.sqrt(2)])
        return draw.choice([t, t, h, lam, u, draw.choice(USERS), fraction, fraction, constant])

    def part(most=depth):
        return random_expression(draw, draw.randrange(most // 2, most))

    def variable():
        return draw.choice([t, u])

    kinds = [
        lambda: sp.Add(*(part() for _ in range(draw.randint(2, 4)))),
        lambda: sp.Mul(*(part() for _ in range(draw.randint(2, 3)))),
        lambda: sp.Mul(part(), part(), part(1), evaluate=False),
        lambda: written(part(), -part()),
        lambda: part() / (part() + x),
        lambda: sp.Pow(
            part() + x, sp.Rational(draw.choice([-3, -1, 1, 4]), draw.choice([1, 2, 3]))
        ),
        lambda: sp.Pow(part(), part(1) * part(1) + draw.choice([0, x]), evaluate=False),
        lambda: sp.Pow(part(1), draw.choice([x, -x, lam, sp.sin(part() + x, evaluate=False)])),
        lambda: draw.choice(FUNCTIONS)(part() + x / 5, evaluate=False),
        lambda: sp.Integral(part(), (variable(), part(1), part(min(depth, 2)))),
        lambda: draw.choice([sp.Sum, sp.Product])(part() + x, (S, 1, h + 1)),
        lambda: sp.Derivative(part() + x, (variable(), draw.choice([1, 2, 4]))),
        lambda: sp.Subs(part() + u * x, u, part(1)),
        lambda: alpha(t).diff(t, draw.choice([0, 1, 4])).subs(t, part(1)),
    ]
    return draw.choices(kinds, [4, 5, 1, 1, 3, 2, 1, 1, 3, 2, 1, 1, 1, 1])[0]()


def random_derivation(seeds):
    expressions = (random_expression(random.Random(seed), 2 + seed % 4) for seed in seeds)
    return shown(*expressions, names=parameter_names(USERS))


@pytest.fixture(scope="module")
def random_formulas():
    return random_derivation(range(80))


def test_every_derivation_reads_back(document, reads_back):
    reads_back(document)


def test_random_expressions_read_back(random_formulas, reads_back):
    reads_back(random_formulas)
    assert sum(len(step.text) > 1 and len(step.latex) > 1 for step in random_formulas.steps) > 10


AWKWARD = [
    *((-1) ** S, (-2) ** (S + 1), sp.Rational(2, 3) ** x, 2 * 3**x, x * 2**a / 5, (x**a) ** u),
    *(
        x ** (a**u),
        h**a + h**2,
        sp.E * x,
        sp.I * x,
        sp.Float("1e-9") ** x,
        x / sp.Float("3e20") ** a,
    ),
    *(sp.log(x) * sp.log(a), sp.sqrt(lam) * (1 + x), abs(x) * a * abs(1 - abs(u)), f(x, t) ** 2),
    *(sp.Integral(t * u, (u, 0, t), (t, a, 1)), sp.Sum(x, (x, 0, S)) * sp.Sum(u, (u, 1, S))),
    *(x * sp.Derivative(u, a) * sp.Derivative(u, t), sp.Derivative(f(x, t), x, t, t) ** 2),
    *(1 / LONG, x / (LONG * (1 + LONG) ** 2), sp.sqrt(LONG), x**LONG, sp.exp(-LONG), abs(LONG)),
    *(sp.Integral(sp.sin(LONG) / LONG, (t, 0, 1)) / x, x * sp.Derivative(LONG, a), alpha(LONG)),
    *(sp.Sum(LONG, (a, 0, S)), sp.Subs(LONG, a, 2), written(h, Remainder(h**2))),
]


def test_awkward_and_long_expressions_read_back_and_fit(reads_back, pdflatex):
    derivation = shown(*AWKWARD, sp.Add(*USERS), sp.Mul(*USERS), names=parameter_names(USERS))
    reads_back(derivation)
    assert max(map(len, derivation.text().splitlines())) <= 88
    pdflatex(derivation.latex(standalone=True))


def test_random_expressions_compile(random_formulas, pdflatex):
    pdflatex(random_formulas.latex(standalone=True))


def test_the_parsers_functions_read_back(reads_back):
    from condot.numeric.schedule.typed import inert

    names = "log tan sinh cosh tanh asin acos asinh".split()  # noqa: SIM905
    reads_back(shown(*(getattr(inert, name)(t / 3) ** 2 * lam for name in names)))


@pytest.mark.parametrize(
    ("meant", "text", "latex"),
    [
        ((-1) ** S, "−1^S", "-1^{S}"),
        (2 * 3**x, "2 3^x", "2 3^{x}"),
        (x * (a + 1), "x (a + 1)", "x (a + 1)"),
        (x / (a * u), "x/a u", r"\frac{x}{a} u"),
        ((x**a) ** u, "x^a^u", "x^{a}^{u}"),
        (sp.asin(x), "asin(x)", "asin(x)"),
        (u * sp.Sum(x, (x, 0, S)), "Σ_{x=0}^S x u", r"\sum_{x=0}^{S} x u"),
    ],
)
def test_the_reader_notices_a_misprint(reads_back, meant, text, latex):
    right = shown(meant).steps[0]
    for lines in (((f"y_0 := {text}",), right.latex), (right.text, (f"y_{{0}} := {latex}",))):
        with pytest.raises(AssertionError):
            reads_back(Equation(right.sides, True, *lines))


def test_the_reader_notices_the_sign_that_0_2_0_misprinted(monkeypatch, reads_back):
    def power(printer, base, exponent):
        box = printer.box(base)
        return (box if base.is_Atom else printing.bracketed(box)) + printer.raised(exponent)

    monkeypatch.setattr(printing.Printer, "_power", power)
    derivation = condot.derive("gamma-product")
    assert "−1^S" in derivation.text()
    with pytest.raises(AssertionError, match="does not read as"):
        reads_back(derivation)


@pytest.mark.parametrize(
    "expression",
    [
        *(
            sp.Max(a, x),
            sp.floor(x),
            sp.rf(x, S),
            sp.atan2(a, x),
            sp.Piecewise((a, x > 0), (1, True)),
        ),
        *(sp.nan, sp.zoo * x, sp.EulerGamma, sp.Integral(x, x), sp.Derivative(f(x), (x, S))),
        *(sp.log(x, 3, evaluate=False), sp.O(x), sp.Limit(1 / x, x, 1)),
    ],
)
def test_what_cannot_be_printed_is_refused(expression):
    with pytest.raises(condot.InputError, match="cannot be typeset"):
        shown(expression)


def test_two_symbols_with_one_name_are_refused():
    with pytest.raises(condot.InputError, match="two symbols"):
        shown(a + sp.Symbol("a", positive=True))


def test_users_names():
    names = {symbol.name: marked(name) for symbol, name in parameter_names(USERS).items()}
    for form in ("text", "latex"):
        assert len({getattr(box, form) for box in names.values()}) == len(NAMES)
    expected = {"a": "a", "theta": "θ", "a_21": "a_21", "eta_max": "η_max", "beta_min": "β_min"}
    expected |= {name: f"`{name}`" for name in ("my_long_name", "A0", "K1", "S", "e", "pi_", "c2")}
    assert {name: names[name].text for name in expected} == expected
    assert names["my_long_name"].latex == r"\mathtt{my\_long\_name}"
    assert list(parameter_names([sp.Symbol("c2")]).values()) == ["c_2"]


def test_no_sentence_has_a_product_that_reads_as_a_call(document):
    sentences = [step for part in document.parts for step in part.steps if isinstance(step, str)]
    for formula in re.findall(r"\$(.*?)\$", " ".join(sentences)):
        assert not re.search(r"(?<![\^a-z])[^\W\d] \(", re.sub(r"[Σ∏∫]_\w", "", formula)), formula
