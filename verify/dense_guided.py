"""A plain sampler on dense matrices, with guidance and an imperfect model, for any step function.

It is typed from the definitions on purpose, and imports nothing from the engine. The exact flow is
integrated numerically, so it knows none of the closed forms.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from condot.verify.dense import DenseGaussian, Gaussian, Matrix, Scalar

_FUNCTIONS = "mpf pi e sqrt exp log sin cos tan sinh cosh tanh"


class DenseModel:
    """scale·conditional + (1 − scale)·unconditional, where both were trained on CondOT.

    Args:
        parts: The conditional and the unconditional Gaussian, with one rotation.
        scale: A formula in t.
        error: What each model adds to its slope, as a formula in t and w.
    """

    def __init__(self, parts: Sequence[DenseGaussian], scale: sp.Expr, error: sp.Expr) -> None:
        self.parts, self.context = parts, parts[0].context
        self._scale, self._error = self.function(scale, "t"), self.function(error, "t w")
        self._axes = axes = parts[0].rotation
        diagonals = (axes.T * part.covariance * axes for part in parts)
        self._variances = [[x[i, i] for i in range(x.rows)] for x in diagonals]

    def function(self, formula: sp.Expr, arguments: str) -> Callable[..., Scalar]:
        """A formula as a function of numbers, which computes in this model's precision."""
        names = {name: getattr(self.context, name) for name in _FUNCTIONS.split()}
        symbols = {symbol: sp.Symbol(symbol.name) for symbol in formula.free_symbols}
        plain = sp.lambdify(arguments.split(), formula.xreplace(symbols), [names, "mpmath"])
        return lambda *values: self.context.convert(plain(*map(self.context.convert, values)))

    def velocity(self, x: Matrix, t: Scalar) -> Matrix:
        """Of a random vector. Its first column is its mean, and the others multiply normals."""
        one, total = self.context.eye(x.rows), 0 * x
        weights = self._scale(t), 1 - self._scale(t)
        for weight, part, variances in zip(weights, self.parts, self._variances, strict=True):
            mean = self.context.zeros(x.rows, x.cols)
            mean[:, 0] = part.mean
            spread = t**2 * part.covariance + (1 - t) ** 2 * one
            slope = (t * part.covariance - (1 - t) * one) * self.context.inverse(spread)
            slope += part.rotated(self._error(t, w) for w in variances)
            total += weight * (mean + slope * (x - t * mean))
        return total

    def flow_end(self) -> Gaussian:
        """Where the flow of the models without their error ends, by mpmath's ODE solver."""
        means = [self._axes.T * part.mean for part in self.parts]

        def rates(axis: int, t: Scalar, law: Sequence[Scalar]) -> list[Scalar]:
            (mean, deviation), scale, total = law, self._scale(t), [0, 0]
            for weight, mu, w in zip((scale, 1 - scale), means, self._variances, strict=True):
                slope = (t * w[axis] - (1 - t)) / (t * t * w[axis] + (1 - t) ** 2)
                total[0] += weight * (mu[axis] + slope * (mean - t * mu[axis]))
                total[1] += weight * slope * deviation
            return total

        ends = [
            self.context.odefun(lambda t, law, axis=axis: rates(axis, t, law), 0, [0, 1])(1)
            for axis in range(self._axes.rows)
        ]
        mean = self._axes * self.context.matrix([mean for mean, _ in ends])
        return Gaussian(mean, self.parts[0].rotated(deviation**2 for _, deviation in ends))


class DenseFlow:
    """What a step function is handed, along the path with the formulas `signal` and `noise`.

    Times are fractions. A state is an array with the columns that `DenseModel.velocity` takes.
    """

    def __init__(self, model: DenseModel, signal: sp.Expr, noise: sp.Expr) -> None:
        self._model, context = model, model.context
        self.sqrt, self.exp, self.log = context.sqrt, context.exp, context.log
        self.alpha, self.beta = (model.function(x, "t") for x in (signal, noise))
        self.alpha_rate, self.beta_rate = (
            model.function(x.diff(*x.free_symbols), "t") for x in (signal, noise)
        )

    def sample(self, step: Callable[..., Any], times: Sequence[Fraction]) -> Gaussian:
        """Take the steps, each of which may draw once."""
        context, size = self._model.context, self._model.parts[0].mean.rows
        self._normals = np.split(np.eye(1 + size * len(times), dtype=object)[1:], len(times))
        x, memory = self.random() * self.beta(times[0]), None
        for t, t_next in pairwise(times):
            self.is_last = t_next == times[-1]
            x, memory = step(self, x, t, t_next, memory)
        output = context.matrix(x.tolist())
        return Gaussian(output[:, 0], output[:, 1:] * output[:, 1:].T)

    def random(self) -> Any:
        return self._normals.pop()

    def data(self, x: Any, t: Fraction) -> Any:
        return self._predictions(x, t)[0]

    def noise(self, x: Any, t: Fraction) -> Any:
        return self._predictions(x, t)[1]

    def score(self, x: Any, t: Fraction) -> Any:
        return -self.noise(x, t) / self.beta(t)

    def velocity(self, x: Any, t: Fraction) -> Any:
        data, noise = self._predictions(x, t)
        return data * self.alpha_rate(t) + noise * self.beta_rate(t)

    def _predictions(self, x: Any, t: Fraction) -> tuple[Any, Any]:
        """The data and the noise. The model sees x rescaled to CondOT, and answers their gap."""
        size = self.alpha(t) + self.beta(t)
        x, time = x / size, self.alpha(t) / size
        answer = self._model.velocity(self._model.context.matrix(x.tolist()), time)
        velocity = np.array(answer.tolist(), dtype=object)
        return x + velocity * (1 - time), x - velocity * time


def runge_kutta(a: Sequence[Sequence[str]], b: Sequence[str]) -> Callable[..., Any]:
    """The step function of an explicit tableau, whose rows hold only the entries that are used."""

    def step(flow: DenseFlow, x: Any, t: Fraction, t_next: Fraction, _: None) -> tuple[Any, None]:
        h, slopes = t_next - t, list[Any]()

        def advanced(row: Sequence[str]) -> Any:
            return x + sum(k * (h * Fraction(c)) for c, k in zip(row, slopes, strict=True))

        for row in a:
            slopes.append(flow.velocity(advanced(row), t + h * sum(map(Fraction, row))))
        return advanced(b), None

    return step
