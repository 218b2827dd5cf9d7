"""Deal the interpolant's zeros and poles to the steps, and solve each step for its schedule."""

import sympy as sp

from condot.symbolic import path
from condot.symbolic.derivations import any_table
from condot.symbolic.derivations.limit import NAMES
from condot.symbolic.limit import rational
from condot.symbolic.limit.rational import EULER, gain
from condot.symbolic.methods import step
from condot.symbolic.notation import named, written
from condot.symbolic.path import h, t, w
from condot.symbolic.tableau import MIDPOINT, Tableau
from condot.symbolic.typeset.page import Page

_g, _root = named("g"), named("w_*")


def step_split(page: Page) -> None:
    quadratic = rational.step_split(MIDPOINT, False).intermediates
    page.names = NAMES | {name: name.name.upper() for name, _ in quadratic}
    page.say(
        "From $t = 0$, $N$ calls can have Newman's $R$ for $2N − 1$ points as their $D_{1,k}$. The "
        "poles of $R$ lie at $w = −p$ and its zeros at $w = −z$, and they alternate. Deal them to "
        "the calls after the first, largest first, so that each call has a pair with $p > z ≥ 0$. "
        "A call's $p$ fixes $β_t$ there. Its slope's own zero $a$, which fixes $β̇_t$, is to be "
        "found. The poles fall, so $t/β_t$ rises from node to node. It rises at a node just when "
        "$p > a$, because"
    )
    values = dict(zip((path.beta, path.beta_rate), rational.node_values().results, strict=True))
    margin = path.margin().subs({path.alpha: t, path.alpha_rate: 1})
    difference = written(rational.pole, -rational.zero)
    page.equal(path.beta * margin, t**2 * difference, given=values)
    _euler(page)
    _later_midpoint(page)
    _first_midpoint(page)
    any_table.split(page)
    page.say(
        "Each step's equalities were checked with symbolic times, zeros and poles, so they hold "
        "for every grid and every number of steps. The signs follow from the order of the zeros "
        "and poles, as argued."
    )


def _show_factor(page: Page, method: Tableau, first: bool) -> None:
    """g from the method's step, and g − 1 as a product."""
    page.forget(*rational.split_unknowns(MIDPOINT, False), rational.initial_rate)
    page.let({_g: rational.factor_form(method, first)})
    factors = sp.Mul.make_args(sp.factor(rational.factor_form(method, first) - 1))
    product = sp.Mul(*(sp.collect(part, w) for part in factors))
    page.equal(written(_g, -1), product)


def _solve(page: Page, method: Tableau, first: bool) -> None:
    """The very formulas that the solver runs, and the check that they give the wanted factor."""
    split = rational.step_split(method, first)
    known = dict(split.intermediates) if method == MIDPOINT and not first else {}
    solutions = split.results if known else map(sp.factor, split.inlined())
    place = f"{'first' if first else 'later'}_{method.name}"
    for unknown, value in zip(rational.split_unknowns(method, first), solutions, strict=True):
        used = value.xreplace(known).free_symbols
        arguments = {x.name.replace("_", ""): x for x in split.arguments if x in used}
        for part in value.atoms(sp.Add) - {value}:
            if part.free_symbols == known.keys() and not part.is_polynomial():
                page.define(_root, part)
                value = sp.collect(value.xreplace({part: _root}).expand(), _root, sp.factor)
        page.define(unknown, value)
        about = f"${NAMES.get(unknown, unknown.name)}$ of a {place.replace('_', ' ')} step."
        page.result(f"{place}_{unknown.name}", about, **arguments)
    page.equal(_g, rational.wanted_factor(method, first))


def _euler(page: Page) -> None:
    page.say("Euler's step from $t > 0$ to $t + h$ has one call, and its factor $g$ has")
    _show_factor(page, EULER, first=False)
    page.say("It takes its zero $z_0$ by a linear equation, and $p_0 > a_0$ always:")
    _solve(page, EULER, first=False)
    p, a, z = (step.at_nodes(name, EULER)[0] for name in "paz")
    page.equal(written(p, -a), (t + h) * written(p, -z) / h)
    page.say(
        "At $w = ∞$ this factor is $(t + h)/t$, and so is midpoint's. The later steps' values "
        "multiply to $1/t_1$. The first step, with $h = t_1$, must therefore supply "
        "$G = t_1 R(∞) = t_1 Σ_k s_k$. Euler's first step does nothing else:",
        provided=all(rational.factor_gain(m).equals((t + h) / t) for m in rational.METHODS),
    )
    _show_factor(page, EULER, first=True)
    _solve(page, EULER, first=True)


def _later_midpoint(page: Page) -> None:
    page.say(
        "A midpoint step from $t > 0$ has two calls, with $p_0 > z_0 > p_1 > z_1$. Its $g − 1$ is "
        "a product, in which each unknown has a factor to itself:"
    )
    _show_factor(page, MIDPOINT, first=False)
    poles, zeros = (step.at_nodes(name, MIDPOINT) for name in "pz")
    coefficients = dict(rational.step_split(MIDPOINT, False).intermediates)
    page.say("The wanted $g − 1$ has the same denominator, and a quadratic $C$ for its numerator:")
    for name, value in coefficients.items():
        page.define(name, value)
    q = sp.Function("C")
    quadratic = written(*(c * w**k for k, c in enumerate(coefficients)))
    wanted = rational.wanted_factor(MIDPOINT, False)
    page.define(q(w), quadratic, written(wanted, -1) * sp.Mul(*(w + p for p in poles)))
    page.say("It changes sign between the step's zeros and poles:")
    signs = []
    for place in (zeros[0], poles[1], zeros[1]):
        value = sp.factor(sum(c * (-place) ** k for k, c in enumerate(coefficients.values())))
        page.equal(q(-place), value, given={q(-place): q(w), w: -place})
        signs.append(_sign_in_order(value, (zeros[1], poles[1], zeros[0], poles[0])))
    page.say(
        "These are positive, negative and negative, and $C_2 = h/t > 0$. So both roots are real: "
        "one, $w_*$, lies between $−z_0$ and $−p_1$, and the other above $−z_1$. Give $w_*$ to "
        "the earlier call:",
        provided=signs == [1, -1, -1] and [*coefficients.values()][-1] == h / t,
    )
    _solve(page, MIDPOINT, first=False)
    page.say(
        "Now $a_1 < z_1 < p_1$. And $−w_*$ is a weighted mean of $p_0$ and $a_0$ that is below "
        "$p_0$, so $a_0 < p_0$ as well."
    )


def _sign_in_order(product: sp.Expr, ascending: tuple[sp.Symbol, ...]) -> sp.Expr:
    """The sign of a product of differences, for t > 0 and symbols that are in this order."""
    gaps = sp.symbols(f"gap:{len(ascending)}", positive=True)
    values = {name: sp.Add(*gaps[: i + 1]) for i, name in enumerate(ascending)}
    return sp.sign(product.xreplace(values | {t: sp.Dummy(positive=True)}))


def _first_midpoint(page: Page) -> None:
    page.say("The first midpoint step has one pole and one zero, at its second call:")
    _show_factor(page, MIDPOINT, first=True)
    page.say("It also supplies $G$. Unless $G = 1$,")
    _solve(page, MIDPOINT, first=True)
    p, a, z = (step.at_nodes(name, MIDPOINT)[1] for name in "paz")
    page.equal(written(p, -a), gain * written(p, -z) / written(gain, -1))
    page.say(
        "So $t/β_t$ rises through all the nodes if $G > 1$. If $0 < G < 1$ the sampler is still "
        "exact, and that fails at this one node. With fewer than $4S − 1$ variances, a large spare "
        "point $s_k$ makes $G > 1$."
    )
    page.say(
        "The exception is $G = 1$ with no point to spare. The step's factor would have to be 1 at "
        "$w = ∞$, and then it is 1 for every $w$ and loses its pole. Only $R$ interpolates all the "
        "points, so no schedule gives $D_{1,k} = σ$ at each. Taking $−G$ for $G$ gives "
        "$D_{1,k} = −σ$, which is the same Gaussian law."
    )
