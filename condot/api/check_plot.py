"""The picture of a check: the exact error, and what each derived term leaves of it."""

import mpmath
from matplotlib.figure import Figure

from condot.symbolic.checking.extrapolation import ExpansionCheck

_FLOOR = 1e-13  # of the error, below which the derived terms' own rounding shows


def check_figure(check: ExpansionCheck, quantity: str, method: str) -> Figure:
    """Each remainder should fall faster than the one before."""
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    steps = sorted(check.exact)
    exact = [check.exact[n][quantity] for n in steps]
    axes.plot(steps, [float(abs(x)) for x in exact], "o", color="black", label="exact")
    left = list(exact)
    for row in (row for row in check.comparisons if row.quantity == quantity and row.derived):
        power, logarithms = row.term
        terms = [row.derived * (-mpmath.log(n)) ** logarithms / n**power for n in steps]
        left = [x - term for x, term in zip(left, terms, strict=True)]
        (line,) = axes.plot(
            steps, [float(abs(x)) for x in terms], label=f"derived term in {row.name}"
        )
        sizes = [
            float(abs(x)) if abs(x) > _FLOOR * abs(y) else None
            for x, y in zip(left, exact, strict=True)
        ]
        axes.plot(steps, sizes, "x", color=line.get_color(), label="what is left after it")  # type: ignore[arg-type]
    axes.set(yscale="log", xlabel="steps, 1/h", ylabel=f"size of the {quantity}")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:.0f}")
    place = ", ".join(f"{name} = {value}" for name, value in check.values.items() if name != "mu")
    axes.set_title(f"{method}, {place}: {'passed' if check else 'not passed'}", parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")
    return figure
