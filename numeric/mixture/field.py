"""A mixture's predictions at one time, on arrays of any kind.

Arrays here have three axes: the component, the point and the coordinate.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from condot.numeric.arithmetic.libraries import Batch as Batch


class MixtureField(NamedTuple):
    """The components' laws and predictions at one time.

    Attributes:
        centres: Their means.
        curvatures: −1/2 over their variances, along their axes.
        log_heights: The logarithms of their weighted densities at their means.
        lines: For each prediction, its values at the centres, and its slopes along the axes.
        axes: A matrix for each component, or None for the coordinate axes.
    """

    centres: Batch
    curvatures: Batch
    log_heights: Batch
    lines: Sequence[Sequence[Batch]]
    axes: Batch | None

    @classmethod
    def of(
        cls,
        weights: Batch,
        law: Sequence[Batch],
        lines: Sequence[Sequence[Batch]],
        axes: Batch | None,
        log: Callable[[Batch], Batch],
    ) -> "MixtureField":
        """`weights` are logarithms, and `law` holds the means and the variances."""
        centres, variances = law
        heights = weights[:, None] - log(variances).sum(-1) / 2
        return cls(centres, -1 / (2 * variances), heights, lines, axes)

    def offsets(self, points: Batch) -> Batch:
        """Return the rows of `points` relative to each component's mean, along its axes."""
        offsets = points - self.centres
        return offsets if self.axes is None else offsets @ self.axes

    def logits(self, offsets: Batch) -> Batch:
        """Return the logarithm of each component's weighted density, up to a shared constant."""
        return (offsets * offsets * self.curvatures).sum(-1) + self.log_heights

    def predictions(self, points: Batch, odds_of: Callable[[Batch], Batch]) -> list[Batch]:
        """Each prediction at rows of `points`. `odds_of` is exp, up to a factor for each point."""
        offsets = self.offsets(points)
        odds = odds_of(self.logits(offsets))[..., None]
        total, answers = odds.sum(0), []
        for values, slopes in self.lines:
            pulls = offsets * slopes if self.axes is None else (offsets * slopes) @ self.axes.mT
            answers.append(((pulls + values) * odds).sum(0) / total)
        return answers


def float_odds(xp: Any) -> Callable[[Batch], Batch]:
    """`odds_of` for the floats of the library `xp`, whose exponents have a limit."""
    return lambda logits: xp.exp(logits - xp.amax(logits, 0))
