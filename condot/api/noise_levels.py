"""The call that gives a run's sigmas and timesteps."""

from condot.calibration import Calibration
from condot.errors import InputError
from condot.numeric.error import SamplingError
from condot.numeric.mixture.error import MixtureError
from condot.numeric.paths.levels import NoiseLevels, levels_of
from condot.numeric.paths.schedulers import PathLike, as_path

_DIGITS = 30


def noise_levels(
    result: Calibration | SamplingError | MixtureError, path: PathLike | None = None
) -> NoiseLevels:
    """List the noise levels of a run, as `sigmas=` and `timesteps=` take them.

    Args:
        result: A calibration, or what `sampling_error` returned for a method.
        path: The model's path or scheduler, which says what its timesteps are. Without one, a flow
            has 1,000 of them, and any other run has none.

    Returns:
        The S + 1 `sigmas`, from noise to data, and the `timesteps` of those above 0, or None.

    Raises:
        InputError: If the result is a table's, which has no noise levels.

    Examples:
        >>> import condot
        >>> error = condot.sampling_error([1, 4], steps=3, method="euler", grid="shift:3")
        >>> [round(timestep) for timestep in condot.noise_levels(error).timesteps]
        [1000, 857, 600]
    """
    if (setting := getattr(result, "setting", None)) is None:
        raise InputError(
            "only a method's run has noise levels. Give a calibration, or the result of "
            "sampling_error for a method. A Sampler has its own `times`."
        )
    digits = result.digits if isinstance(result, Calibration) else _DIGITS
    return levels_of(setting, digits, None if path is None else as_path(path))
