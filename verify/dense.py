"""A plain sampler on dense matrices: the witness for the engine's products.

It is typed from the paper's definitions on purpose. It imports nothing from the engine, and its
sampler never diagonalises anything.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import mpmath
import sympy as sp

Matrix: TypeAlias = "mpmath.matrix"
Scalar: TypeAlias = "mpmath.mpf"
Jet: TypeAlias = Sequence[Scalar]  # α, α′, β, β′


class Gaussian(NamedTuple):
    """A law on the whole space, and its distances from another by the general formulas."""

    mean: Matrix
    covariance: Matrix

    def w2_squared(self, other: "Gaussian") -> Scalar:
        """The squared Wasserstein distance between the two."""
        half = square_root(self.covariance)
        gap = other.covariance + self.covariance - 2 * square_root(half * other.covariance * half)
        return gap.ctx.norm(other.mean - self.mean) ** 2 + _trace(gap)

    def divergence(self, other: "Gaussian") -> Scalar:
        """KL(self ‖ other)."""
        context, gap = self.mean.ctx, other.mean - self.mean
        inverse = context.inverse(other.covariance)
        ratio = inverse * self.covariance
        trace = _trace(ratio - context.eye(ratio.rows))
        return (trace + (gap.T * inverse * gap)[0] - context.log(context.det(ratio))) / 2

    def distances(self, output: "Gaussian") -> dict[str, Scalar]:
        """Each metric by its name, with this law as the target."""
        return {
            "w2": self.w2_squared(output),
            "kl": self.divergence(output),
            "kl-reverse": output.divergence(self),
        }


def square_root(matrix: Matrix) -> Matrix:
    """The positive square root of a symmetric matrix."""
    values, vectors = matrix.ctx.eigsy(matrix)
    return vectors * matrix.ctx.diag([abs(x) ** 0.5 for x in values]) * vectors.T


def _trace(matrix: Matrix) -> Scalar:
    return matrix.ctx.fsum(matrix[i, i] for i in range(matrix.rows))


@dataclass(frozen=True)
class Output:
    """Y = mean + scale · ε. `path` pairs each time and predicted midpoint with the mean there."""

    mean: Matrix
    scale: Matrix
    path: list[tuple[Scalar, Matrix]]

    @property
    def law(self) -> Gaussian:
        return Gaussian(self.mean, self.scale * self.scale.T)


@lru_cache(maxsize=16)
def context_with(digits: int) -> "mpmath.MPContext":
    """A private context, so that mpmath's global precision is neither read nor changed."""
    context = mpmath.MPContext()
    context.dps = digits
    return context


class DenseGaussian:
    """N(μ, Σ) with Σ = U diag(variances) Uᵀ, as mpmath matrices of `digits` digits."""

    def __init__(
        self,
        variances: Sequence[Fraction],
        rotation: Sequence[Sequence[Fraction]],
        mean: Sequence[Fraction],
        digits: int,
    ) -> None:
        self.context = context_with(digits)
        self.rotation = self.context.matrix([[self.number(x) for x in row] for row in rotation])
        self.mean = self.context.matrix([self.number(x) for x in mean])
        self.covariance = self.rotated(map(self.number, variances))
        self.law = Gaussian(self.mean, self.covariance)

    def number(self, value: Fraction) -> Scalar:
        return self.context.fdiv(value.numerator, value.denominator)

    def rotated(self, diagonal: Iterable[Scalar]) -> Matrix:
        """U diag(…) Uᵀ."""
        return self.rotation * self.context.diag(list(diagonal)) * self.rotation.T

    def sample(self, signal: sp.Expr, noise: sp.Expr, times: Sequence[Fraction]) -> Output:
        """Run the midpoint sampler. α and β are expressions in t, which may be piecewise."""

        def jet(time: Fraction) -> Jet:
            values = (*value_and_slope(signal, time), *value_and_slope(noise, time))
            return [self.context.mpf(value.evalf(self.context.dps)) for value in values]

        return self.run(jet, times)

    def run(
        self, jet: Callable[[Fraction], Jet], times: Sequence[Fraction], *, euler: bool = False
    ) -> Output:
        """Take midpoint or Euler steps between `times`, from ε = 0 and from each unit vector."""
        context, size = self.context, self.covariance.rows
        means = self.mean * context.ones(1, size + 1)

        def field(time: Fraction, points: Matrix) -> Matrix:
            alpha, alpha_rate, beta, beta_rate = jet(time)
            spread = beta**2 * context.eye(size) + alpha**2 * self.covariance
            cross = beta * beta_rate * context.eye(size) + alpha * alpha_rate * self.covariance
            return alpha_rate * means + cross * context.inverse(spread) * (points - alpha * means)

        points = context.zeros(size, size + 1)
        points[:, 1:] = context.eye(size)
        path = []
        for start, end in pairwise(times):
            middle, step = (start + end) / 2, self.number(end - start)
            velocity = field(start, points)
            predicted = points + step / 2 * velocity
            points = points + step * (velocity if euler else field(middle, predicted))
            path += [(self.number(middle), predicted[:, 0]), (self.number(end), points[:, 0])]
        mean = points[:, 0]
        return Output(mean, points[:, 1:] - mean * context.ones(1, size), path)

    def distance(self, first: Matrix, second: Matrix) -> Scalar:
        """Between two matrices or vectors, in the Frobenius norm."""
        return self.context.mnorm(first - second, "f")


def value_and_slope(formula: sp.Expr, time: Fraction) -> tuple[sp.Expr, sp.Expr]:
    """Of an expression in t, exactly. Where two pieces meet, the first that applies counts."""
    (symbol,) = formula.free_symbols
    at = {symbol: sp.Rational(time)}
    if isinstance(formula, sp.Piecewise):
        formula = next(piece for piece, applies in formula.args if applies.xreplace(at))
    return formula.subs(at), _derivative(formula, symbol).subs(at)


@lru_cache(maxsize=16)
def _derivative(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    return formula.diff(symbol)


def rotation_from(skew: Sequence[Fraction], size: int) -> list[list[Fraction]]:
    """An exactly orthogonal matrix: the Cayley transform of the skew matrix with these entries."""
    entries = iter(skew)
    upper = sp.Matrix(size, size, lambda i, j: sp.Rational(next(entries)) if i < j else 0)
    matrix = (sp.eye(size) - upper + upper.T).inv() * (sp.eye(size) + upper - upper.T)
    return [[Fraction(x.p, x.q) for x in row] for row in matrix.tolist()]
