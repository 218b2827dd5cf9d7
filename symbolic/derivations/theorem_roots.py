"""What can be said of the calibration theorem's θ* in closed form."""

import sympy as sp

from condot.symbolic.algebra.fractions import Element
from condot.symbolic.algebra.integration import Integrator
from condot.symbolic.derivations.theorem_notation import Notation
from condot.symbolic.notation import named
from condot.symbolic.path import lam
from condot.symbolic.sampler_error.assumptions import with_values
from condot.symbolic.sampler_error.course import own_course
from condot.symbolic.sampler_error.theorem import Coefficient, Theorem
from condot.symbolic.typeset.page import Headed, Page


def show_root(page: Page, theorem: Theorem, notation: Notation) -> None:
    """Give θ* if it is CondOT or the root of a linear equation, or else say that it is open."""
    if theorem.obstacle or _show_condot(page, theorem, notation):
        return
    leading, (parameter, *others) = notation.term(theorem.order), theorem.parameters
    equation = theorem.written_out(theorem.total(theorem.leading))
    is_plain = not others and not equation.has(sp.Integral) and equation.is_polynomial(parameter)
    if is_plain and (line := sp.Poly(equation, parameter)).degree() == 1:
        page.say(Headed(f"The root. ${leading}$ is linear in $θ$, so the only candidate is"))
        root = sp.factor(-line.nth(0) / line.nth(1))
        page.stated(named("θ^*"), root, checked=sp.cancel(equation.subs(parameter, root)) == 0)
        page.result_as_it_stands("root", f"The zero $θ^*$ of ${leading}$.", root, lam=lam)
        page.restrict("root", theorem.conditions, solves=parameter.name)
    else:
        page.say(
            Headed(
                f"The root. No solution of ${leading} = 0$ was found in closed form. Whether $θ^*$ "
                "exists depends on the precisions, and has to be settled numerically."
            )
        )


def _show_condot(page: Page, theorem: Theorem, notation: Notation) -> bool:
    """Give the terms at θ = 0, if that is CondOT and cancels the leading term for every target."""
    scheme, order = theorem.family.scheme, theorem.order
    zeros = dict.fromkeys(theorem.parameters, sp.S.Zero)
    others = sp.Tuple(scheme.time_map, *scheme.span, *scheme.method.parameters)
    if others.has(*zeros) or not (base := with_values(scheme, zeros)).is_condot:
        return False
    course = own_course(base)
    functions = course.functions
    integrator = Integrator(functions, course.variable, course.ends, course.time, base.span)

    def value(parts: Coefficient[sp.Expr], parameter: sp.Symbol | None = None) -> Element:
        first, density, last = (
            functions(theorem.written_out(part, parameter).xreplace(zeros)) for part in parts
        )
        return (first + last + (density and integrator.whole(density))).reduced()

    def show(name: sp.Symbol, element: Element, result: str, about: str) -> None:
        checked = all(integrator.verdicts) if integrator.verdicts else None
        page.stated(name, element.as_sum(), checked=checked)
        page.result_as_it_stands(f"condot {result}", f"{about} at CondOT.", lam=lam)

    if theorem.expansion.is_stochastic or order == 0 or value(theorem.leading):
        return False
    page.say(
        Headed(
            f"The root. At $θ = 0$, which is CondOT, ${notation.term(order)}$ vanishes for "
            "every $λ_k$. So $θ^* = 0$ serves every target for which $L$ is invertible. There the "
            "terms are"
        )
    )
    entries = [value(parts, x) for x, parts in theorem.responses.items()]
    for j, entry in enumerate(entries, start=1):
        show(notation.entry(j), entry, f"L_{j}", f"Column {j} of $L$")
    if theorem.has_correction:
        following, power = value(theorem.following), order + 1
        about = f"The coefficient of $h^{{{power}}}$"
        show(notation.term(power), following, f"h^{power}", about)
        if len(entries) == 1 and entries[0]:
            show(named("K"), (-following / entries[0]).reduced(), "K", "The correction $K$")
    return True
