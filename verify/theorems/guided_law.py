"""Classifier-free guidance: the engine's law and metrics against a dense sampler.

The check has its own pair of Gaussians, since the user's target is only one.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy as sp

from condot.numeric.arithmetic import FloatArray
from condot.numeric.error import SamplingError, setting_error
from condot.numeric.grid import Grid
from condot.numeric.guidance.pair import GuidedPair
from condot.numeric.problem import Setting
from condot.numeric.schedule.typed.expressions import as_schedule
from condot.numeric.target import Target
from condot.symbolic.field import Field
from condot.symbolic.methods.named import METHODS
from condot.symbolic.path import t, w
from condot.verify.dense import DenseGaussian, Matrix, rotation_from
from condot.verify.dense_guided import DenseFlow, DenseModel, runge_kutta
from condot.verify.findings import Finding, Number, worst_of
from condot.verify.subject import Subject

_Pair: TypeAlias = tuple[Number, Number]

_DIGITS = 22
_STEPS = 4
_ROTATION = rotation_from([Fraction(1, 2)], 2)
# Each Gaussian's variances, and its mean along the same axes.
_PARTS = (
    ([Fraction(1, 4), Fraction(3)], [Fraction(1), Fraction(-2)]),
    ([Fraction(1), Fraction(2)], [Fraction(1, 2), Fraction(1)]),
)
_PATH = t * (3 - t) / 2, 1 - t**2
_ERROR = t / (10 + w)
_STEP_FUNCTIONS = {
    "midpoint": runge_kutta([[], ["1/2"]], ["0", "1"]),
    "ddpm": METHODS["ddpm"].function,
}


def guided_law(subject: Subject) -> Iterator[Finding]:
    dense = [
        DenseGaussian(ws, _ROTATION, list(np.array(_ROTATION) @ np.array(mean)), _DIGITS)
        for ws, mean in _PARTS
    ]
    listed = [Target.from_variances(*part) for part in _PARTS]
    rotated = [Target.from_covariance(_floats(x.covariance), _floats(x.mean)[:, 0]) for x in dense]
    schedule, times = as_schedule(*_PATH[::-1]), [Fraction(n, _STEPS) for n in range(_STEPS + 1)]

    def measured(parts: list[Target], scale: sp.Expr, method: str) -> SamplingError:
        setting = Setting(METHODS[method], schedule, Grid(_STEPS), field=Field(_ERROR))
        guided = GuidedPair(parts[0], parts[1], scale)
        return setting_error(guided, setting, _DIGITS, subject.arithmetic)

    for scale in (sp.Rational(5, 2), 1 + 6 * t * (1 - t)):
        model = DenseModel(dense, scale, _ERROR)
        end, laws, figures = model.flow_end(), list[_Pair](), list[_Pair]()
        for method, step in _STEP_FUNCTIONS.items():
            output = DenseFlow(model, *_PATH).sample(step, times)
            found = measured(rotated, scale, method)
            laws += zip(found.mean(), output.mean, strict=True)
            laws += zip(found.covariance().flat, output.covariance, strict=True)
            metrics = measured(listed, scale, method).metrics
            figures += [(metrics[name], x) for name, x in end.distances(output).items()]
        where = f"at the guidance scale {scale}"
        yield worst_of(f"the output's mean and covariance {where}", laws, Fraction(1, 10**11))
        yield worst_of(f"W2² and KL from the flow's end {where}", figures, Fraction(1, 10**17))


def _floats(matrix: Matrix) -> FloatArray:
    return np.array(matrix.tolist(), dtype=float)
