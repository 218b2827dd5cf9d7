"""A deterministic sampler as a map from noise to output, on a mixture's exact field."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from condot.errors import InputError
from condot.numeric.arithmetic import (
    FLOAT64,
    Arithmetic,
    ArithmeticName,
    Array,
    Values,
    centres,
    enclosing,
    to_fraction,
)
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.mixture.field import MixtureField, float_odds
from condot.numeric.mixture.target import Mixture
from condot.numeric.steps.block import STATE, Block, CompiledSteps
from condot.symbolic import path
from condot.symbolic.methods.flow import Evaluation
from condot.symbolic.mixture import component_law, component_prediction

Map: TypeAlias = Callable[[Array], Array]  # from rows of noise to rows of output
_Predictions: TypeAlias = Callable[[Array], list[Array]]


class MixtureModel:
    """A mixture in one arithmetic. Any but float64 needs it to have one dimension.

    `name` and `digits` say how to compute a sampler's weights before they are rounded to it.
    """

    def __init__(
        self, mixture: Mixture, arithmetic: Arithmetic, name: ArithmeticName, digits: int
    ) -> None:
        self.arithmetic, self.name, self.digits, self._axes = arithmetic, name, digits, mixture.axes
        self._log = partial(arithmetic.apply, "log")
        parts: Sequence[Array]
        if arithmetic is FLOAT64:
            self._odds, parts = float_odds(np), (mixture.weights, mixture.means, mixture.variances)
        else:
            self._odds = partial(arithmetic.apply, "exp")
            parts = tuple(map(arithmetic.array, zip(*mixture.components, strict=True)))
        self._log_weights = self._log(parts[0])
        self.means, self.variances = (part.reshape(len(part), 1, -1) for part in parts[1:])

    def at(self, law: Sequence[Values], lines: Sequence[Sequence[Values]]) -> _Predictions:
        """The predictions as functions of the state, from those of the components."""
        field = MixtureField.of(self._log_weights, law, lines, self._axes, self._log)
        # A ball's radius would grow with each step, far faster than its centre's error.
        return lambda state: field.predictions(centres(state), self._odds)


class Transport:
    """A deterministic sampler's steps, as a map from noise to output.

    Attributes:
        evaluations: The number of model calls.
        cancelled_digits: How many digits its weights are known to lose.
    """

    def __init__(self, steps: CompiledSteps) -> None:
        if steps.is_stochastic:
            raise InputError(
                f"{steps.name} draws new noise, and a mixture's error needs a deterministic "
                "method, such as midpoint, ddim or ab2. A Gaussian target takes any method."
            )
        if steps.starts_exactly:
            raise InputError(
                "--start exact is for a Gaussian target. For a mixture, give the first state's "
                "standard deviation, or leave it out."
            )
        self._steps = steps
        self.evaluations, self.cancelled_digits = steps.evaluations, steps.cancelled_digits

    def on(self, model: MixtureModel) -> Map:
        """The map on this mixture's field, in the model's arithmetic."""

        def rounded(values: Array) -> Array:
            exact = model.arithmetic.array(map(to_fraction, values.flat))
            return centres(exact).reshape(values.shape)

        with enclosing(model.name, model.digits) as enclosures:
            start, blocks = (
                self._steps.start(enclosures),
                list(self._steps.blocks(enclosures, _needs)),
            )
        deviation, tables = rounded(start)[0], [rounded(block.table) for block in blocks]
        steps = [
            x.with_table(column)
            for x, table in zip(blocks, tables, strict=True)
            for column in table.T
        ]
        fields = [
            {call: _field(model, step, call) for call in step.step.evaluations} for step in steps
        ]

        def carry(noise: Array) -> Array:
            states = {STATE: noise * deviation}
            for step, calls in zip(steps, fields, strict=True):
                states = step.taken(states, (), partial(_sum, step, noise), partial(_ask, calls))
            return centres(states[STATE])

        return carry


def _needs(kinds: tuple[str, ...]) -> tuple[sp.Expr, ...]:
    """α, β, α′ and ββ′. Only the velocity needs the rates, which may be infinite at an end."""
    rates = (path.alpha_rate, path.noise_product) if "velocity" in kinds else (sp.S.Zero,) * 2
    return path.alpha, path.beta, *rates


def _field(model: MixtureModel, step: Block, call: Evaluation) -> _Predictions:
    jet, own = step.at_call(call, _needs(call.predictions)), (model.variances, model.means)
    law = kernel(component_law())(model.arithmetic, *jet[:2], *own)
    formulas = map(component_prediction, call.predictions)
    return model.at(law, [kernel(line)(model.arithmetic, *jet, *own) for line in formulas])


def _sum(step: Block, like: Array, terms: list[tuple[sp.Expr, Array]]) -> Array:
    parts = [state * step.values[w] if w in step.values else state for w, state in terms]
    return sum(parts[1:], parts[0]) if parts else like * 0


def _ask(fields: dict[Evaluation, _Predictions], call: Evaluation, state: Array) -> list[Array]:
    return fields[call](state)
