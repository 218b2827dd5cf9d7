"""The paper's calibration theorem for any method: the proposition, and then its derivation."""

from contextlib import suppress

import sympy as sp

from condot.errors import InputError
from condot.symbolic import path
from condot.symbolic.algebra.fractions import work_limit
from condot.symbolic.derivations import symbols as s
from condot.symbolic.derivations.step_formulas import describe_defect, show_steps
from condot.symbolic.derivations.theorem_notation import GRID, Notation
from condot.symbolic.derivations.theorem_roots import show_root
from condot.symbolic.notation import Remainder, by_name, named, written
from condot.symbolic.path import h, lam, t
from condot.symbolic.sampler_error.assumptions import with_values
from condot.symbolic.sampler_error.defect import integrates_back
from condot.symbolic.sampler_error.family import polynomial_family, written_family
from condot.symbolic.sampler_error.theorem import Theorem, agrees, expanded, theorem_of
from condot.symbolic.scheme import FRACTION, Scheme
from condot.symbolic.typeset.page import Headed, Page

_MAX_SOLVED = 4  # parameters for which K is offered, by Cramer's rule
_CHECK_WORK = 30_000_000
_SAMPLE = sp.Rational(1, 7)  # the value of a user's other parameters in the check


def calibration(page: Page, scheme: Scheme, distinct: int | None) -> None:
    count = len(scheme.parameters)
    if count and distinct not in (None, count):
        raise InputError(
            f"the theorem has one parameter for each distinct precision, and there are {count} "
            "parameters. Leave out --distinct."
        )
    family = scheme if count else polynomial_family(scheme, distinct or 1)
    theorem, verdict = _checked(family, _SAMPLE if count else sp.S.Zero)
    notation = Notation(page, theorem, is_polynomial=not count)
    if (tableau := scheme.method.tableau) and tableau.is_rounded:
        page.digits = tableau.digits
        page.say(
            f"The method's entries are rounded, to about {tableau.digits} digits, so the last "
            "digits below are round-off. Powers of $h$ that are all round-off are left out."
        )
    _show_setting(page, theorem, notation)
    _show_conditions(page, theorem)
    _show_terms(page, theorem, notation, verdict)
    main = _show_conclusion(page, theorem, notation)
    for name, result in page.results.items():
        own = (x for x in page.conditions if set(x.arguments) <= set(result.arguments))
        page.restrict(name, tuple(own))
    show_root(page, theorem, notation)
    _show_proof(page, theorem, notation)
    page.results[main] = page.results.pop(main)  # the main result stands last
    again = (
        " The terms of the proposition agree with a second expansion, in which the schedules were "
        "written out"
        + " and all parameters but the first were numbers" * (notation.count > 1)
        + "."
    )
    page.say(
        "The series were computed in exact arithmetic, and the density was checked against the "
        f"defect.{again if verdict else ' The other terms have had no second computation.'} The "
        "arguments in words were not checked by machine."
    )


def _checked(scheme: Scheme, sample: sp.Expr) -> tuple[Theorem, bool | None]:
    """Derive the theorem, and compare it with a derivation that uses no names for the path."""
    theorem, values = theorem_of(scheme), dict.fromkeys(scheme.parameters[1:], sample)
    special = None
    if theorem.family.formulas:
        with suppress(InputError, ArithmeticError), work_limit(_CHECK_WORK):
            special = expanded(written_family(with_values(scheme, values)))
    if special and special.order > theorem.order:  # a general path's leading term vanishes here
        return expanded(written_family(scheme)), None
    return theorem, agrees(theorem, special, values) if special else None


def _show_setting(page: Page, theorem: Theorem, notation: Notation) -> None:
    scheme, count = theorem.family.scheme, notation.count
    precisions = (
        f"with {count} distinct precisions $λ_k$, the reciprocals of its covariance's eigenvalues"
        if count > 1
        else "with the same variance $1/λ_k$ in every direction $k$"
    )
    listed = ", ".join(page.names[x] for x in scheme.parameters)
    page.say(
        f"The target is Gaussian, {precisions}. At time $t$, the path is $α_t$ times the data plus "
        "$β_t$ times standard noise, and has the variance $v_k$ in direction $k$. "
        + (
            f"The parameters are $θ = ({listed})$:"
            if count > 1
            else f"The parameter is $θ = {listed}$:"
        )
    )
    notation.define(path.alpha, scheme.alpha)
    notation.define(path.beta, scheme.beta)
    notation.define(s.v, s.in_precision(path.variance()))
    first, last = scheme.span
    if scheme.is_uniform:
        page.say("The sampler follows the exact field in $S = 1/h$ steps. Step $n$ starts at")
        notation.define(named("t_n"), first + (last - first) * named("n") * h)
    else:
        page.say(
            "The sampler follows the exact field in $S = 1/h$ steps. Step $n$ starts at the time "
            f"$t_n = {GRID}$ that belongs to ${FRACTION} = n h$:"
        )
        notation.define(GRID, first + (last - first) * scheme.time_map)
    if scheme.start == "exact":
        start = "The first state has the path's own law."
    elif scheme.start is None:
        start = "The first state is noise with the standard deviation $β_t$ of the first time."
    else:
        start = ""
        page.say("The first state is noise with the standard deviation")
        notation.define(named("D_{1,k}(0)"), scheme.start)
    measure, error = "log scale error", sp.log(s.scale * sp.sqrt(lam))
    if theorem.expansion.is_stochastic:
        measure, error = (
            "error is half the relative error of the variance,",
            (lam * s.scale**2 - 1) / 2,
        )
    else:
        measure += " is"
    page.say(
        f"{start} If the output has the standard deviation ${s.scale}$ in direction $k$, its "
        f"{measure}".strip()
    )
    notation.define(s.log_error, error)
    time = t if scheme.is_uniform else GRID
    mover = "the $j$-th parameter $θ_j$" if count > 1 else "the parameter"
    page.say(
        "A prime is a derivative in time, and a function with no argument is taken at the time "
        f"${time}$."
        + f" At a fixed time, {mover} moves the path at the rate"
        * bool(theorem.family.formulas)
    )
    notation.define_changes()


def _show_conditions(page: Page, theorem: Theorem) -> None:
    """Show the inequalities that the series assumed, unless the proposition has them in words."""
    if theorem.conditions and not theorem.family.formulas:
        in_time = any(condition.interval for condition in theorem.conditions)
        page.say(f"Throughout{', and at all times of the run' * in_time}, we assume that")
        for condition in theorem.conditions:
            page.assume(condition)
    page.conditions = theorem.conditions


def _show_terms(page: Page, theorem: Theorem, notation: Notation, verdict: bool | None) -> None:
    """Open the proposition with the expansion of the error, and L."""
    scheme, order = theorem.family.scheme, theorem.order
    arguments = {"lam": lam, **by_name(scheme.parameters)}
    terms = {order: theorem.leading}
    if theorem.has_correction:
        terms[order + 1] = theorem.following
    conditions = ["the schedules are smooth and positive between the first and the last time"]
    conditions += ["$α_t/β_t$ rises"] * ("v" not in theorem.family.formulas)
    conditions += ["the times $t_n$ rise"] * sp.Tuple(scheme.time_map, *scheme.span).has(
        *scheme.parameters
    )
    page.say(
        Headed(
            f"Proposition. Let $θ$ range over an open set on which {', '.join(conditions)}, and "
            "the steps and the formulas below are finite. As $h → 0$,"
        )
    )
    series = (notation.term(n) * h**n for n in terms)
    remainder = Remainder(h**notation.remainder)
    page.stated(s.log_error, written(*series, remainder), checked=verdict)
    page.say(f"{'for some $o > 0$, ' * bool(notation.remainder.free_symbols)}where")
    for n, parts in terms.items():
        notation.define(notation.term(n), notation.total(parts))
        about = f"The coefficient of $h^{{{n}}}$ in the error."
        value = theorem.written_out(theorem.total(parts))
        page.result_as_it_stands(f"h^{n}", about, value, **arguments)
    page.say(
        f"The response matrix $L$ is the Jacobian of ${notation.term(order)}$, with a row for each "
        "precision and a column for each parameter:"
    )
    is_shared = len(set(theorem.responses.values())) == 1
    variable = {"t": t} if scheme.is_uniform else {"fraction": FRACTION}
    columns = zip(theorem.responses.items(), theorem.columns(), strict=True)
    for j, ((parameter, parts), entry) in enumerate(columns, start=1):
        index = "j" if is_shared and notation.count > 1 else j
        if j == 1 or not is_shared:
            notation.define(notation.entry(index), notation.total(parts, index))
        about = f"column {j} of $L$, in the row of the precision $λ_k$."
        integrand = theorem.written_out(parts.density, parameter)
        page.result_as_it_stands(
            f"integrand_{j}",
            f"The integrand of {about} The terms of the ends are not in it.",
            integrand,
            **variable,
            **arguments,
        )
        page.result_as_it_stands(f"L_{j}", f"The entry of {about}", entry, **arguments)


def _show_conclusion(page: Page, theorem: Theorem, notation: Notation) -> str:
    """Close the proposition, and return the name of the main result."""
    order, count = theorem.order, notation.count
    leading, following = notation.term(order), notation.term(order + 1)
    if theorem.obstacle:
        page.say(
            f"There is no $θ^*$ at which ${leading} = 0$ for every $k$ and $L$ is invertible. So "
            "the paper's calibration does not carry over to this sampler and this family."
        )
        return f"h^{order}"
    page.say(
        f"Suppose that ${leading} = 0$ for every $k$ at some $θ^*$ in that set, and that $L$ is "
        "invertible there. Then for every large enough $S$ there is one $θ_S$ near $θ^*$ at which "
        "the output has exactly the target's covariance, though not necessarily its mean."
        + (" It is" if theorem.has_correction else "")
    )
    if not theorem.has_correction:
        page.say(
            f"It tends to $θ^*$. The steps are not smooth at an end, so the error has no term in "
            f"$h^{{{order + 1}}}$, and $θ_S$ has no expansion $θ^* + K h$."
        )
        return f"h^{order}"
    slope, rest = named("K"), notation.remainder - order
    page.stated(named("θ_S"), written(named("θ^*"), slope * h, Remainder(h**rest)), checked=None)
    if count == 1:
        page.say("where, with both terms taken at $θ^*$,")
        notation.define(slope, -following / notation.entry(1))
    else:
        page.say("where $K$ solves the linear system whose row $k$, taken at $θ^*$, is")
        row = (notation.entry(j) * named(f"K_{j}") for j in range(1, count + 1))
        page.stated(written(*row), -following, checked=None)
    main = _offer_slopes(page, theorem)
    page.say("The first-order calibration $θ = θ^* + K h$ leaves the error")
    page.stated(s.log_error, Remainder(h**notation.remainder), checked=None)
    return main


def _offer_slopes(page: Page, theorem: Theorem) -> str:
    """Offer K, and return the name of the last result."""
    count, columns = len(theorem.parameters), theorem.columns()
    if count > _MAX_SOLVED:
        return f"L_{count}"
    precisions = [sp.Symbol(f"λ_{k}", positive=True) for k in range(1, count + 1)]
    precisions = precisions if count > 1 else [lam]
    system = sp.Matrix(count, count + 1, lambda *_: sp.Dummy())
    row = (*columns, theorem.written_out(theorem.total(theorem.following)))
    for k, precision in enumerate(precisions):
        page.let({system[k, j]: x.xreplace({lam: precision}) for j, x in enumerate(row)})
    keys = [f"lam{k}" for k in range(1, count + 1)] if count > 1 else ["lam"]
    arguments = dict(zip(keys, precisions, strict=True)) | by_name(theorem.parameters)
    determinant = system[:, :count].det(method="laplace")
    for j in range(count):
        replaced = system[:, :count]
        replaced[:, j] = -system[:, count]
        name = f"K_{j + 1}" if count > 1 else "K"
        about = f"The first-order correction ${name}$, if the parameters are given as $θ^*$."
        value = replaced.det(method="laplace") / determinant
        page.result_as_it_stands(name, about, value, **arguments)
    return name


def _show_proof(page: Page, theorem: Theorem, notation: Notation) -> None:
    scheme, expansion, order = theorem.family.scheme, theorem.expansion, theorem.order
    page.say(Headed("Derivation. In direction $k$, the exact velocity is linear, with the slope"))
    notation.define(s.A, s.variance_names(1)[0] / (2 * s.v))
    show_steps(page, scheme)
    defect = expansion.usual_defect.cut(order + 3)
    terms = (notation.shown(x.as_sum()) * h**n for n, x in defect.terms.items())
    page.say(
        f"{describe_defect(expansion.defect, scheme.method.pattern)} Expand the usual step in $h$, "
        "with every function taken at $t_n$:"
    )
    notation.define(
        s.local_defect, written(*terms, Remainder(h ** sp.S(defect.limit))), is_new=False
    )
    total = "The error $e_k$ is the sum of the defects"
    if expansion.is_stochastic:
        total = (
            "New noise replaces a part of the old state, and with it a part of the old error. The "
            "error $e_k$ is the sum of the steps' errors, each times the share that the later "
            "steps keep"
        )
    ends = any(part != 0 for part in (theorem.leading.first, theorem.leading.last))
    if theorem.has_correction:
        ends |= any(part != 0 for part in (theorem.following.first, theorem.following.last))
    page.say(
        f"{total}. The Euler–Maclaurin formula turns the sum over the usual steps into the "
        "integral of a density, which is a series in $h$. Its coefficients are the integrands in "
        "the proposition. The first state and the first and last steps are expanded separately, "
        "and "
        + (
            "give the terms outside the integrals."
            if ends
            else "add nothing to these powers of $h$."
        ),
        provided=integrates_back(expansion.scale.density, expansion.scale.step, expansion.course),
    )
    leading, following = notation.term(order), notation.term(order + 1)
    scaled = f"e_k/h^{{{order}}}" if order > 1 else "e_k/h" if order else "e_k"
    reasons = {
        "fixed": f"No parameter occurs in ${leading}$, so $L = 0$.",
        "signed": f"The integrand of ${leading}$ has one sign, whatever $θ$ is. So any zero of "
        f"${leading}$ is an extremum, at which $L = 0$.",
        "singular": "The entries of $L$ do not depend on $λ_k$, so all its rows are the same.",
    }
    if theorem.obstacle:
        page.say(reasons[theorem.obstacle])
        return
    page.say(
        "The expansion is uniform near $θ^*$, and so is that of its derivative in $θ$. Hence "
        f"${scaled}$ tends to ${leading}$ as $h → 0$, together with that derivative. The limit "
        "vanishes at $θ^*$, where its Jacobian is $L$, so the implicit function theorem gives "
        "$θ_S$."
        + (
            f" At $θ^* + K h$, the term in $h$ of ${scaled}$ is $(L K)_k + {following}$. Setting "
            "it to 0 gives $K$."
        )
        * theorem.has_correction
    )
