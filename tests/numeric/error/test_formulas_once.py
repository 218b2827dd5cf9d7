"""An error planted in a formula of `symbolic` changes what is printed and what is computed."""

from dataclasses import replace
from fractions import Fraction

import pytest

import condot
from condot import Target
from condot.numeric.arithmetic import FLOAT64
from condot.numeric.asymptotics.corrections import correction_terms
from condot.numeric.error import tolerance
from condot.numeric.error.residuals import ResidualMap
from condot.numeric.grid import Grid
from condot.numeric.problem import Problem
from condot.numeric.solvers.paper import iterate
from condot.symbolic import law
from condot.symbolic.expansion import corrections, gamma
from condot.symbolic.typeset import page
from condot.symbolic.typeset.page import DerivationError

TARGET = Target.from_variances([2], mean=[3])
PROBLEM = Problem(TARGET, Grid(8))


def error(steps=4, **options):
    return condot.sampling_error(TARGET, steps=steps, **options)


def searched():
    return ResidualMap(PROBLEM, TARGET.variances, 1, FLOAT64)(FLOAT64.array([0])).values[0]


CASES = [
    (law, "recursion", 0, "midpoint-recursion", lambda: error().scales),
    (law, "recursion", 1, "midpoint-recursion", lambda: error(alpha="t^2").mean_factors),
    (law, "output_deviation", 0, "wasserstein", lambda: error().w2_squared),
    (law, "scale_cost", 0, "wasserstein", lambda: error().w2_squared),
    (law, "mean_cost", 0, "wasserstein", lambda: error(alpha="t^2").w2_squared),
    (law, "leading_cost", 0, "wasserstein", lambda: error().predicted_w2_squared),
    (law, "relative_error", 0, "wasserstein", lambda: error().max_relative_scale_error),
    (law, "relative_error", 0, "wasserstein", searched),
    (law, "log_scale_error", 0, "wasserstein", lambda: iterate(PROBLEM, 8).updates),
    (law, "tolerance", 0, "wasserstein", lambda: tolerance(30)),
    (gamma, "linear_product", 0, "gamma-product", lambda: error(10**6).scales),
    (
        gamma,
        "reversed_linear_product",
        0,
        "gamma-product",
        lambda: error(10**6, beta="(1-t)^2").scales,
    ),
    (
        corrections,
        "residual_numerator",
        0,
        "higher-order-corrections",
        lambda: correction_terms([Fraction(2)], 2, 10),
    ),
]
CONVENTIONS = ("tolerance",)  # nothing can show these to be wrong


@pytest.mark.parametrize(("module", "name", "index", "derivation", "compute"), CASES)
def test_a_planted_error_is_printed_run_and_caught(
    monkeypatch, module, name, index, derivation, compute
):
    options = {"order": 2} if module is corrections else {}
    text, number = str(condot.derive(derivation, **options)), compute()
    original = getattr(module, name)
    law.scale_of_log_error()  # cached before anything is planted

    def planted(*arguments):
        formula = original(*arguments)
        results = list(formula.results)
        # A constant would cancel between zeros and poles.
        results[index] *= formula.arguments[0] if module is gamma else 2
        return replace(formula, results=tuple(results))

    monkeypatch.setattr(module, name, planted)
    assert compute() != number
    if name not in CONVENTIONS:
        with pytest.raises(DerivationError):
            condot.derive(derivation, **options)
    monkeypatch.setattr(page, "are_equal", lambda *_: True)
    monkeypatch.setattr(page.Page, "say", lambda self, sentence, **_: self.steps.append(sentence))
    assert str(condot.derive(derivation, **options)) != text
