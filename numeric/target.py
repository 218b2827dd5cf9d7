"""Gaussian targets, reduced to what the sampler's error depends on: the spectrum."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from condot.numeric.arithmetic import Array, Mpmath, to_fraction
from condot.symbolic.errors import InputError, excerpt
from condot.symbolic.exact import decimal_text, exact_number, rounded
from condot.symbolic.limits import MAX_DIGITS, MAX_VARIANCES, VARIANCE_EXPONENT

# The paper's targets: the condition number, and the number of geometrically spaced variances.
_PAPER_TARGETS = {"A": (4, 2), "B": (4, 6), "C": (10**4, 2), "D": (10**4, 6)}
_PAPER_DIMENSION = 6
_LARGEST = Fraction(10**VARIANCE_EXPONENT)
_SMALLEST = 1 / _LARGEST


@dataclass(frozen=True, eq=False, repr=False)
class Target:
    """N(μ, Σ). Build one with a `from_…` constructor or `paper`.

    `variances` are Σ's distinct eigenvalues, exact and ascending; the paper's λ are their
    reciprocals. Eigendirection i has the variance `variances[directions[i]]`, and is column i of
    `basis`, or coordinate axis i if there is no basis. `mean` is None for a centred target. If
    the data was standardised, data = shift + scale · x.
    """

    variances: tuple[Fraction, ...]
    multiplicities: tuple[int, ...]
    directions: Array
    basis: Array | None = None
    mean: tuple[Fraction, ...] | None = None
    shift: Array | None = None
    scale: Array | None = None
    source: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def from_variances(cls, variances: Iterable[Any], mean: Any = None) -> "Target":
        """A diagonal covariance. Values are taken exactly, however close two of them are."""
        values = _exact_vector(variances, "variance")
        counts = Counter(values)
        distinct = sorted(counts)
        _check_range(distinct[0], distinct[-1], distinct[len(distinct) > 1 and not distinct[0]])
        index = {value: i for i, value in enumerate(distinct)}
        return cls(
            variances=tuple(distinct),
            multiplicities=tuple(counts[value] for value in distinct),
            directions=np.array([index[value] for value in values]),
            source=f"dimension {len(values)}",
        ).with_mean(mean)

    @classmethod
    def from_precisions(cls, precisions: Iterable[Any], mean: Any = None) -> "Target":
        """A diagonal covariance from the paper's λ = 1/variance."""
        values = _exact_vector(precisions, "precision")
        if min(values) <= 0:
            raise InputError(
                f"a precision is {decimal_text(min(values), 6)}, but precisions must be positive. "
                "Correct it."
            )
        return cls.from_variances([1 / value for value in values], mean)

    @classmethod
    def from_covariance(cls, covariance: Any, mean: Any = None) -> "Target":
        """A covariance matrix, diagonalised in float64."""
        variances, basis = np.linalg.eigh(np.asarray(covariance, dtype=float))
        size = len(variances)
        target = cls.from_variances(variances, mean)
        return replace(target, basis=basis, source=f"{size}×{size} covariance")

    @classmethod
    def paper(cls, name: str) -> "Target":
        """The paper's target A, B, C or D."""
        if str(name).upper() not in _PAPER_TARGETS:
            raise InputError(f"the paper has no target {excerpt(name)}. Choose A, B, C or D.")
        name = name.upper()
        return replace(cls.from_variances(_paper_variances(name)), source=f"paper target {name}")

    @property
    def dimension(self) -> int:
        return len(self.directions)

    def with_mean(self, mean: Any) -> "Target":
        """The same covariance about another mean."""
        if mean is None:
            return replace(self, mean=None)
        values = _exact_vector(mean, "mean")
        if len(values) != self.dimension:
            raise InputError(
                f"the mean has {len(values)} entries but the target has dimension "
                f"{self.dimension}. Give one entry for each coordinate."
            )
        return replace(self, mean=tuple(values))

    def mean_weights(self) -> list[Fraction]:
        """For each distinct variance, the squared length of μ's part in that eigenspace."""
        weights = [Fraction(0)] * len(self.variances)
        if self.mean is not None:
            parts: Iterable[Fraction] = self.mean
            if self.basis is not None:
                parts = map(Fraction, self.basis.T @ np.array(self.mean, dtype=float))
            for index, part in zip(self.directions, parts, strict=True):
                weights[index] += part * part
        return weights

    def in_decimals(self, digits: int) -> "Target":
        """With variances that a file can hold exactly: `digits` long, or enough to stay apart."""
        while True:
            variances = tuple(rounded(value, digits) for value in self.variances)
            if len(set(variances)) == len(variances):
                return replace(self, variances=variances)
            digits *= 2

    def describe(self) -> str:
        """One line, such as "95×95 covariance, variances 2.1e-6 to 4.0"."""
        low, high = (_two_digits(self.variances[i]) for i in (0, -1))
        spread = f"variances {low} to {high}" if len(self.variances) > 1 else f"variance {low}"
        return f"{self.source}, {spread}"

    def __repr__(self) -> str:
        return f"<Target: {self.describe()}>"


def _two_digits(value: Fraction) -> str:
    if value == 0:
        return "0"
    if 0.01 <= value < 9.95:
        return f"{float(value):#.2g}"
    mantissa, exponent = f"{float(value):.1e}".split("e")
    return f"{float(value):.0f}" if 1 < value < 1000 else f"{mantissa}e{int(exponent)}"


def _exact_vector(values: Any, name: str) -> list[Fraction]:
    if isinstance(values, str):
        values = values.split(",")
    if not isinstance(values, Iterable) or not 0 < len(values := list(values)) <= MAX_VARIANCES:
        raise InputError(f"give the {name} as a list of 1 to {MAX_VARIANCES:,} numbers.")
    return [exact_number(value, f"{name} {i + 1}") for i, value in enumerate(values)]


def _check_range(least: Fraction, greatest: Fraction, least_positive: Fraction) -> None:
    if least < 0:
        raise InputError(
            f"a variance is {decimal_text(least, 6)}, but variances cannot be negative. Correct it."
        )
    if greatest == 0:
        raise InputError("every variance is 0, so there is nothing to sample. Check the input.")
    if least_positive < _SMALLEST or greatest > _LARGEST:
        raise InputError(
            f"the variances run from {decimal_text(least_positive, 3)} to "
            f"{decimal_text(greatest, 3)}, past the limits 1e-{VARIANCE_EXPONENT} and "
            f"1e{VARIANCE_EXPONENT}. Rescale the data."
        )


@cache
def _paper_variances(name: str) -> tuple[Fraction, ...]:
    condition, count = _PAPER_TARGETS[name]
    # B and D are irrational, and are held to more digits than a user may ask for.
    root = Mpmath(MAX_DIGITS + 50).context.root
    weights = [to_fraction(root(condition**j, count - 1)) for j in range(count)]
    total = sum(weights)
    return tuple(w * count / total for w in weights for _ in range(_PAPER_DIMENSION // count))
