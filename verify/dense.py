"""A plain midpoint sampler on dense matrices: the witness for the engine's products.

It is typed from the paper's definitions on purpose. It imports nothing from the engine, and its
sampler never diagonalises anything.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import mpmath
import sympy as sp


@dataclass(frozen=True)
class Output:
    """Y = mean + scale · ε. `path` pairs each time and predicted midpoint with the mean there."""

    mean: Any
    scale: Any
    path: list[tuple[Any, Any]]


class DenseGaussian:
    """N(μ, Σ) with Σ = U diag(variances) Uᵀ, as mpmath matrices of `digits` digits."""

    def __init__(
        self,
        variances: Sequence[Fraction],
        rotation: Sequence[Sequence[Fraction]],
        mean: Sequence[Fraction],
        digits: int,
    ) -> None:
        self.context = mpmath.MPContext()
        self.context.dps = digits
        self.rotation = self.context.matrix([[self.number(x) for x in row] for row in rotation])
        self.mean = self.context.matrix([self.number(x) for x in mean])
        self.covariance = self.rotated(map(self.number, variances))

    def number(self, value: Fraction) -> Any:
        return self.context.fdiv(value.numerator, value.denominator)

    def rotated(self, diagonal: Any) -> Any:
        """U diag(…) Uᵀ."""
        return self.rotation * self.context.diag(list(diagonal)) * self.rotation.T

    def sample(self, signal: sp.Expr, noise: sp.Expr, times: Sequence[Fraction]) -> Output:
        """Run the sampler from ε = 0 and from each unit vector. α and β are expressions in t."""
        context, size = self.context, self.covariance.rows
        (symbol,) = signal.free_symbols | noise.free_symbols
        jet = (signal, signal.diff(symbol), noise, noise.diff(symbol))
        means = self.mean * context.ones(1, size + 1)

        def field(time: Fraction, points: Any) -> Any:
            alpha, alpha_rate, beta, beta_rate = (
                context.mpf(part.subs(symbol, sp.Rational(time)).evalf(context.dps)) for part in jet
            )
            spread = beta**2 * context.eye(size) + alpha**2 * self.covariance
            cross = beta * beta_rate * context.eye(size) + alpha * alpha_rate * self.covariance
            return alpha_rate * means + cross * context.inverse(spread) * (points - alpha * means)

        points = context.zeros(size, size + 1)
        points[:, 1:] = context.eye(size)
        path = []
        for start, end in pairwise(times):
            middle, step = (start + end) / 2, self.number(end - start)
            predicted = points + step / 2 * field(start, points)
            points = points + step * field(middle, predicted)
            path += [(self.number(middle), predicted[:, 0]), (self.number(end), points[:, 0])]
        mean = points[:, 0]
        return Output(mean, points[:, 1:] - mean * context.ones(1, size), path)

    def root(self, matrix: Any) -> Any:
        """The positive square root of a symmetric matrix."""
        values, vectors = self.context.eigsy(matrix)
        return vectors * self.context.diag([abs(x) ** 0.5 for x in values]) * vectors.T

    def w2_squared(self, output: Output) -> Any:
        """The squared Wasserstein distance between two Gaussians, by the general formula."""
        half, covariance = self.root(self.covariance), output.scale * output.scale.T
        gap = covariance + self.covariance - 2 * self.root(half * covariance * half)
        trace = self.context.fsum(gap[i, i] for i in range(gap.rows))
        return self.context.norm(output.mean - self.mean) ** 2 + trace

    def distance(self, first: Any, second: Any) -> Any:
        """Between two matrices or vectors, in the Frobenius norm."""
        return self.context.mnorm(first - second, "f")


def rotation_from(skew: Sequence[Fraction], size: int) -> list[list[Fraction]]:
    """An exactly orthogonal matrix: the Cayley transform of the skew matrix with these entries."""
    entries = iter(skew)
    upper = sp.Matrix(size, size, lambda i, j: sp.Rational(next(entries)) if i < j else 0)
    matrix = (sp.eye(size) - upper + upper.T).inv() * (sp.eye(size) + upper - upper.T)
    return [[Fraction(x.p, x.q) for x in row] for row in matrix.tolist()]
