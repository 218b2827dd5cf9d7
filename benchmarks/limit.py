"""The error against the number of steps, and its two limits: `python -m benchmarks.limit`.

It prints the table of docs/limit.md and draws docs/images/limit.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import condot
from condot.numeric.schedule.nodal.zolotarev import least_error
from condot.symbolic.limit.rational import most_exact_variances, most_exact_with_poles

FIGURE = Path(__file__).parents[1] / "docs" / "images" / "limit.png"
STEPS = (1, 2, 3, 4, 6, 8, 12, 16)
TABULATED = (2, 4, 8, 16)
STYLES = {
    "CondOT": {"color": "#777777", "marker": "s"},
    "auto": {"color": "#d1701c", "marker": "^"},
    "minimax": {"color": "#0b6fb8", "marker": "o", "linestyle": "none", "zorder": 3},
    "limit from t=0": {"color": "black", "linewidth": 1},
    "limit for any table": {"color": "black", "linewidth": 1, "linestyle": ":"},
}


def largest_log_error(error: condot.SamplingError) -> float:
    """The largest |log(D1/σ)|."""
    return float(np.abs(np.log1p(np.array(error.relative_scale_errors, dtype=float))).max())


def errors(steps: int) -> dict[str, float]:
    """Calibrated on 200 variances from 0.01 to 100, and measured on 1,001 in that range."""
    fitted, measured = (
        condot.Target.from_variances(np.geomspace(0.01, 100, count)) for count in (200, 1001)
    )
    found = {"CondOT": largest_log_error(condot.sampling_error(measured, steps=steps))}
    for solver in ("auto", "minimax"):
        result = condot.calibrate(fitted, steps, solver=solver)
        found[solver] = largest_log_error(condot.sampling_error(measured, result))
    points = {
        "limit from t=0": most_exact_variances(2 * steps),
        "limit for any table": most_exact_with_poles(2 * steps),
    }
    low, high = fitted.variance_range()
    return found | {name: float(least_error(low, high, count)) for name, count in points.items()}


def draw(rows: dict[int, dict[str, float]]) -> Figure:
    figure = Figure(figsize=(6.4, 4.0), layout="constrained")
    axes = figure.subplots()
    for name, style in STYLES.items():
        axes.semilogy(list(rows), [row[name] for row in rows.values()], label=name, **style)
    axes.set(
        title="Gaussian targets with variances from 0.01 to 100",
        xlabel="midpoint steps S (2S evaluations)",
        ylabel="largest error of a standard deviation, |log(D1/σ)|",
        xticks=STEPS,
    )
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left")
    return figure


def main() -> None:
    rows = {steps: errors(steps) for steps in STEPS}
    print("| Schedule |", " | ".join(f"S = {steps}" for steps in TABULATED), "|")
    print("| --- " * (len(TABULATED) + 1) + "|")
    for name in STYLES:
        print(f"| {name} |", " | ".join(f"{rows[steps][name]:.3e}" for steps in TABULATED), "|")
    draw(rows).savefig(FIGURE, dpi=130)


if __name__ == "__main__":
    main()
