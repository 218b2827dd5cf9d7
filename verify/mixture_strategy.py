"""The Hypothesis strategy for mixtures, which `strategies` exports."""

from fractions import Fraction

from hypothesis import strategies as st

from condot.numeric.mixture.target import Mixture


def mixtures(
    max_size: int = 3, *, reach: float = 2, least: float = 0.1, greatest: float = 4
) -> st.SearchStrategy[Mixture]:
    """One-dimensional mixtures of two or more different components, in exact fractions.

    Args:
        max_size: The most components.
        reach: No mean is further from 0.
        least: No variance is smaller.
        greatest: No variance is larger.
    """
    hundredths = st.integers(0, 100).map(lambda n: Fraction(n, 100))
    low, high, width = (Fraction(str(x)) for x in (least, greatest, reach))
    component = st.tuples(
        st.integers(1, 20),
        hundredths.map(lambda share: width * (2 * share - 1)),
        hundredths.map(lambda share: low + (high - low) * share**2),
    )

    def built(components: list[tuple[int, Fraction, Fraction]]) -> Mixture:
        counts, means, variances = zip(*components, strict=True)
        return Mixture([Fraction(count, sum(counts)) for count in counts], means, variances)

    return st.lists(component, min_size=2, max_size=max_size, unique_by=lambda c: c[1:]).map(built)
