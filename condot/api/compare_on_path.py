"""The rows of `compare` on a named path, or on given noise levels."""

from contextlib import suppress

from condot import progress
from condot.api.calibrate import calibrate
from condot.api.comparison_rows import Entry
from condot.errors import InputError
from condot.numeric.error import setting_error
from condot.numeric.guidance.pair import GuidedPair
from condot.numeric.paths.grids import GRIDS
from condot.numeric.paths.options import Levels
from condot.numeric.problem import Setting
from condot.numeric.settings import as_setting
from condot.numeric.steps import MethodSteps
from condot.numeric.target import Target
from condot.symbolic.metric import Metric

_METHODS = (
    "euler",
    "ddim",
    "deis",
    "dpmpp-2m",
    "dpmpp-3m",
    "unipc",
    "edm-heun",
    "ddpm",
    "dpmpp-2m-sde",
)


def listed_steps(levels: Levels, digits: int) -> int:
    """Count the steps that the sigmas or the timesteps make."""
    return _setting("euler", levels, None, None, digits).grid.steps


def rows_on_path(
    target: Target | GuidedPair, evaluations: int, levels: Levels, digits: int, metric: Metric
) -> list[Entry]:
    """Measure each method on each named grid, or on the listed levels. Then calibrate the best."""
    rows = _stock_rows(target, evaluations, levels, digits)
    best = min(rows, key=lambda row: row.metrics[metric.name])
    assert best.error.setting is not None
    if (steps := best.error.setting.grid.steps) > 1:
        options = {"method": best.method, "vary": "grid", "metric": metric.name}
        with progress.listening(None):
            found = calibrate(target, steps, **options, **levels._asdict())  # type: ignore[arg-type]
            error = setting_error(target, found.setting, digits)
        rows.append(Entry(f"best grid, {best.method}", "condot", None, error, found.status))
    return rows


def _stock_rows(
    target: Target | GuidedPair, evaluations: int, levels: Levels, digits: int
) -> list[Entry]:
    rows = []
    # One run is read with no refusal suppressed, so that a mistake in the options is reported.
    _setting("euler", levels, "uniform", evaluations, digits)
    for done, method in enumerate(_METHODS):
        progress.report("trying methods", done, len(_METHODS))
        steps = (evaluations + 1) // 2 if method == "edm-heun" else evaluations
        for grid in (None,) if levels.is_listed else ("uniform", *GRIDS):
            with suppress(InputError), progress.listening(None):  # not all are defined on each path
                setting = _setting(method, levels, grid, steps, digits)
                if MethodSteps(setting).evaluations == evaluations:
                    name = f"{method}, {grid or 'listed levels'}"
                    rows.append(Entry(name, "stock", None, setting_error(target, setting, digits)))
    return rows


def _setting(
    method: str, levels: Levels, grid: str | None, steps: int | None, digits: int
) -> Setting:
    return as_setting(method, (None, None), grid, steps, None, None, None, digits, levels=levels)
