"""What a model whose slope is off leaves of the gains of more steps, and of calibration."""

from collections.abc import Sequence

import sympy as sp

from condot.symbolic import law, path
from condot.symbolic.checking.equality import are_equal
from condot.symbolic.derivations import symbols as s
from condot.symbolic.expansion import condot_error, defect
from condot.symbolic.expansion.integrals import along_condot
from condot.symbolic.field import error_gain
from condot.symbolic.methods.reschedule import change_of_schedule
from condot.symbolic.notation import by_name, named, written
from condot.symbolic.path import lam, t
from condot.symbolic.tableau import MIDPOINT
from condot.symbolic.typeset.page import Page

_ERRORS = tuple(named("ΔA_k" + "'" * n) for n in range(3))  # the error, and its derivatives
_FLOOR, _DRIFT = named("Φ_k"), named("Φ_{2,k}")
_STEPS = sp.Symbol("S", positive=True)


def imperfect_model(
    page: Page, error: sp.Expr | None = None, parameters: Sequence[sp.Symbol] = ()
) -> None:
    """For any error, or for `error`, a formula in t, w and the `parameters`."""
    own = None if error is None else s.in_precision(error)
    page.say(
        "A model is trained on CondOT, and the slope of its field is off by $ΔA_k$, a function of "
        "the time and of the variance" + ("." if own is None else ":")
    )
    if own is not None:
        page.define(_ERRORS[0], own)
    page.say(
        "The slope is taken about the path's mean, so the exact flow keeps that mean. It "
        "multiplies the scale by the exponential of the slope's integral, and so its log scale "
        "error is"
    )
    arguments = {"floor": _FLOOR, "lam": lam} if own is None else by_name((lam, *parameters))
    floor = _floor(page, own, arguments)
    _every_schedule(page)
    _drift(page, own, arguments)
    if floor == 0:
        page.say(
            "This error has no floor, so $Φ_{2,k}$ leads unless it is 0 too. A calibration to the "
            "perfect model removes only the later term in $d_k$."
        )
    else:
        _calibration(page, arguments)


def _floor(page: Page, error: sp.Expr | None, arguments: dict[str, sp.Expr]) -> sp.Expr:
    floor = integral = s.over_path(_ERRORS[0])
    if error is not None and error.is_polynomial(t):
        primitive = sp.Poly(error, t).integrate().as_expr()
        floor = sp.factor(primitive.subs(t, 1) - primitive.subs(t, 0))
        is_right = sp.cancel(primitive.diff(t) - error) == 0
        page.stated(_FLOOR, integral, floor, checked=is_right, defines=True)
        page.let({_FLOOR: floor})
    else:
        page.define(_FLOOR, integral)
    if error is not None:
        about = "The exact flow's log scale error."
        page.result_as_it_stands("floor", about, _FLOOR, **arguments)
    page.say(
        "Where this integral converges, every sampler that tends to the flow tends to this error; "
        "a stochastic one does not tend to the flow. So no number of steps removes the direction's "
        "share of $J_S$,"
    )
    deviation = 1 / sp.sqrt(lam)
    scale = law.scale_of_log_error().xreplace({law.log_error: _FLOOR, law.deviation: deviation})
    (cost,) = law.scale_cost().at(scale, deviation)
    share = named("J_∞")
    page.define(share, cost, sp.factor(cost), given={_FLOOR: named("floor")})
    about = "One direction's share of the squared Wasserstein error, at infinitely many steps."
    page.result_as_it_stands("J", about, share, **arguments)
    return floor


def _every_schedule(page: Page) -> None:
    change, time = change_of_schedule(), named("τ")
    alpha, beta = (sp.Function(name, real=True)(t) for name in ("f", "g"))
    any_path = {x: path.along(x, alpha, beta) for x in path.JET}
    page.say("Another schedule rescales the state, and calls the model at CondOT's time")
    page.define(time, change.model_time)
    condot = along_condot(path.field()).xreplace({t: change.model_time})
    seen = change.state_weight + change.model_weight / change.scale * condot
    page.say(
        "With a perfect model that gives the schedule's own field. In its slope, the model's slope "
        "at the time $τ$ has the weight",
        provided=are_equal(seen, s.in_precision(path.field()), {}),
    )
    page.equal(error_gain("velocity"), s.rate(time), given=any_path)
    ends = [change.model_time.subs({path.alpha: end, path.beta: 1 - end}) for end in (0, 1)]
    page.say(
        "So its slope is off by $ΔA_k(τ) dτ/dt$, and $τ$ runs from 0 to 1. With $τ$ as the "
        "variable the integral is $Φ_k$ again: the floor is the same under every schedule with "
        "$α_t + β_t > 0$.",
        provided=ends == [0, 1],
    )


def _drift(page: Page, error: sp.Expr | None, arguments: dict[str, sp.Expr]) -> None:
    slopes = defect.field_symbols(len(_ERRORS))
    density = defect.error_density(MIDPOINT, 2)[2].as_expr()
    changed = density.xreplace({x: x + more for x, more in zip(slopes, _ERRORS, strict=True)})
    page.let(s.condot_meanings(len(slopes)))
    page.say(
        "Midpoint's term in $h^2$ on the uniform grid is the integral of a polynomial in the "
        "slope. Under CondOT a perfect model makes that polynomial 0:"
    )
    page.equal(density, 0)
    page.say("A model error that is smooth from $t = 0$ to $1$ undoes this cancellation, and adds")
    page.define(_DRIFT, s.over_path(sp.expand(changed - density)))
    if error is not None:
        page.let({name: error.diff(t, n) for n, name in enumerate(_ERRORS)})
        about = "The coefficient of $h^2$ in midpoint's log scale error under CondOT."
        page.result_as_it_stands("h^2", about, _DRIFT, **arguments)
    page.say("CondOT's own bias has the coefficient")
    page.define(s.bias, condot_error.bias())
    page.say(
        "So $e_k = Φ_k + Φ_{2,k} h^2 + d_k h^3$, but for terms in $h^4$ and in $ΔA_k h^3$. A "
        "schedule within $O(h)$ of CondOT that is calibrated to the perfect model has the same "
        "error without the term in $d_k$. This paragraph is argued, and not checked by machine."
    )


def _calibration(page: Page, arguments: dict[str, sp.Expr]) -> None:
    free = {_FLOOR: named("floor"), s.bias: named("bias")}  # these identities hold for any values
    calibrated, plain = (
        law.leading_cost().at(e, 1 / lam)[0] for e in (_FLOOR, _FLOOR + s.bias / _STEPS**3)
    )
    ratio, equal, even = named("J_{CondOT}/J_{cal}"), named("S_{eq}"), named("S_{even}")
    page.say(
        "For a small model error and many steps, $Φ_{2,k} h^2$ is far below $Φ_k$. If $Φ_k ≠ 0$, "
        "the direction's share of $J_S$ under CondOT, over that under the calibration, is then "
        "about"
    )
    shown = written(1, s.bias / (_FLOOR * _STEPS**3)) ** 2
    page.define(ratio, plain / calibrated, shown, given=free)
    about = "About how many times calibration lowers one direction's share, for a small error."
    page.result_as_it_stands("gain", about, ratio, **arguments, S=_STEPS)
    page.say(
        "As $d_k < 0$, the bias is as large as the floor at",
        provided=bool(condot_error.bias().is_negative),
    )
    page.define(equal, (-s.bias / sp.Abs(_FLOOR)) ** sp.Rational(1, 3))
    gain = plain / calibrated
    cube = sp.Dummy(positive=True)
    (root,) = sp.solve(gain.subs(_STEPS**3, cube) - 1, cube)
    page.say(
        "Past $S_{eq}$ steps calibration buys less than a factor of 4, and soon nothing: the ratio "
        "tends to 1, with a gap of order $1/S^3$. If $Φ_k > 0$, the model spreads its samples too "
        "much, and CondOT's bias helps. The two cancel at $S_{eq}$ steps, and calibration does "
        "harm at every number of steps past",
        provided=[sp.cancel(gain.subs(_STEPS**3, x * s.bias / _FLOOR)) for x in (1, -1)] == [4, 0],
    )
    page.define(even, sp.Pow(root, sp.Rational(1, 3), evaluate=False))
    about = "For a positive floor, the number of steps past which calibration does harm."
    page.result_as_it_stands("break_even", about, even, **arguments)
    about = "The number of steps at which CondOT's bias is as large as the floor."
    page.result_as_it_stands("steps", about, equal, **arguments)
