"""The field: what the model answers when a sampler calls it, in one eigendirection.

Every field here is affine in the state and in the target's means, so a sampler's output stays
Gaussian. The exact law, the series in h and the calibration all read the same `prediction`.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import ClassVar

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula
from condot.symbolic.methods.reschedule import change_of_schedule


@dataclass(frozen=True)
class Field:
    """The field of a model that was trained on one Gaussian, along CondOT.

    A field that is made of several Gaussians is a subclass. It names their `variances`,
    `precisions` and `means`, and says in `combined` how their answers add up.

    Attributes:
        model_error: What the model adds to the slope of its velocity. It is a formula in the
            variance `path.w` and in `path.t`, which stands for the model's own time, α/(α+β).
    """

    model_error: sp.Expr = sp.S.Zero

    variances: ClassVar[tuple[sp.Symbol, ...]] = (path.w,)
    precisions: ClassVar[tuple[sp.Symbol, ...]] = (path.lam,)
    means: ClassVar[tuple[sp.Symbol, ...]] = (path.mu,)

    def in_precisions(self, expression: sp.Expr) -> sp.Expr:
        """Rewrite an expression in the `variances` as one in their reciprocals."""
        pairs = zip(self.variances, self.precisions, strict=True)
        return expression.xreplace({variance: 1 / precision for variance, precision in pairs})

    def combined(self, answer: sp.Expr) -> sp.Expr:
        """The field's answer, given the `answer` of one Gaussian in `path.w` and `path.mu`."""
        return answer

    def prediction(self, kind: str) -> sp.Expr:
        """The model's "velocity", "data", "noise" or "score" at `path.x`, in `path.JET`."""
        return self.exact_prediction(kind) + self.prediction_error(kind)

    def exact_prediction(self, kind: str) -> sp.Expr:
        """What a model without error predicts. A sampler's error is measured from its flow."""
        return self.combined(path.prediction(kind))

    def prediction_error(self, kind: str) -> sp.Expr:
        """What the model's error adds to that. It vanishes at the mean of the path."""
        if self.model_error == 0:
            return sp.S.Zero
        slope = error_gain(kind) * at_model_time(self.model_error)
        return self.combined(slope * (path.x - path.alpha * path.mu))


EXACT_FIELD = Field()


def at_model_time(formula: sp.Expr) -> sp.Expr:
    """Rewrite a formula in the model's own time `path.t` as one in the path's α and β."""
    return (
        formula.xreplace({path.t: change_of_schedule().model_time})
        if formula.has(path.t)
        else formula
    )


@cache
def error_gain(kind: str) -> sp.Expr:
    """What a model error of 1 adds to the slope of the prediction `kind`, in `path.JET`."""
    change, velocity = change_of_schedule(), sp.Dummy("u")
    of_velocity = change.model_weight / change.scale  # the model is called at x / scale
    return sp.factor(path.prediction_from_velocity(kind, velocity).diff(velocity) * of_velocity)


@lru_cache(maxsize=128)
def coefficients(
    field: Field, kinds: tuple[str, ...], *, with_means: bool
) -> tuple[Formula, tuple[sp.Expr, ...]]:
    """Write the predictions' coefficients as one formula, for evaluating on many variances.

    The parts that depend on the time alone are taken out as *scalars*, since they are computed once
    for all variances, and with more care.

    Returns:
        The formula, and the scalars as expressions in `path.JET` and `path.noise_product`. The
        formula takes the variances, the variances again for the model's error, and the scalars. For
        each kind it gives the factor of the state and, `with_means`, that of each mean.
    """
    again = {variance: sp.Symbol(f"{variance}_again") for variance in field.variances}
    variances = (*again, *again.values())
    scalars: dict[sp.Expr, sp.Symbol] = {}
    sums: dict[sp.Expr, sp.Symbol] = {}

    def split(part: sp.Expr) -> sp.Expr:
        if not part.has(*variances):
            return scalars.setdefault(part, sp.Symbol(f"scalar_{len(scalars)}"))
        if not (part.is_Add or part.is_Mul):
            if part.is_Pow and part.exp.is_Rational:
                return split(part.base) ** part.exp
            return part.func(*map(split, part.args)) if part.args else part
        scalar, rest = part.as_independent(*variances, as_Add=part.is_Add)
        # Even the 1 in 1 + w is a scalar, so that float64 can see whether the sum cancels.
        first = scalar if scalar == part.identity else split(scalar)
        whole = part.func(first, *map(split, part.func.make_args(rest)))
        return sums.setdefault(whole, sp.Symbol(f"sum_{len(sums)}")) if part.is_Add else whole

    results = []
    for kind in kinds:
        exact = field.exact_prediction(kind).xreplace(
            {path.beta * path.beta_rate: path.noise_product}
        )
        answer = exact + field.prediction_error(kind).xreplace(again)
        results += [split(answer.diff(x)) for x in (path.x, *field.means * with_means)]
    lines = tuple((name, value) for value, name in sums.items())
    return Formula((*variances, *scalars.values()), tuple(results), lines), tuple(scalars)
