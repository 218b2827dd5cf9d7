"""Derive, verify and cancel the sampling error of Gaussian flow matching."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from condot.api.atlas.building import atlas as atlas
    from condot.api.atlas.result import Atlas as Atlas
    from condot.api.budget import budget as budget
    from condot.api.calibrate import NotExactError as NotExactError
    from condot.api.calibrate import calibrate as calibrate
    from condot.api.certify import certify as certify
    from condot.api.compare import compare as compare
    from condot.api.comparison import Comparison as Comparison
    from condot.api.derive import derive as derive
    from condot.api.noise_levels import noise_levels as noise_levels
    from condot.api.sampling_error import sampling_error as sampling_error
    from condot.api.threshold import threshold as threshold
    from condot.calibration import Calibration as Calibration
    from condot.errors import InputError as InputError
    from condot.guided import Guided as Guided
    from condot.models.diffusers import as_velocity as as_velocity
    from condot.models.diffusers import diffusers_scheduler as diffusers_scheduler
    from condot.models.diffusers import diffusers_velocity as diffusers_velocity
    from condot.models.flow_matching import flow_matching_scheduler as flow_matching_scheduler
    from condot.models.flow_matching import time_grid as time_grid
    from condot.models.sampler_file import load_sampler as load_sampler
    from condot.models.sampling import sample as sample
    from condot.models.tuning.report import TuningReport as TuningReport
    from condot.models.tuning.tuner import tune as tune
    from condot.numeric.certificate import Certificate as Certificate
    from condot.numeric.error import SamplingError as SamplingError
    from condot.numeric.grid import Grid as Grid
    from condot.numeric.mixture.error import MixtureError as MixtureError
    from condot.numeric.mixture.target import Mixture as Mixture
    from condot.numeric.real import Real as Real
    from condot.numeric.sampler import Sampler as Sampler
    from condot.numeric.schedule import Schedule as Schedule
    from condot.numeric.solvers.closed_form.budget import Budget as Budget
    from condot.numeric.target import Target as Target
    from condot.readers import load_mixture as load_mixture
    from condot.readers import load_target as load_target
    from condot.schedule_file import load_calibration as load_calibration
    from condot.symbolic.checking.extrapolation import ExpansionCheck as ExpansionCheck
    from condot.symbolic.derivations import Derivation as Derivation
    from condot.symbolic.tableau import Tableau as Tableau
    from condot.verify.checks import check_theorems as check_theorems
    from condot.verify.findings import Verification as Verification

__version__ = "0.4.0"

# Names load on first use, so that `condot --help` does not wait for sympy.
_HOMES = {
    "Target": "numeric.target",
    "load_target": "readers",
    "load_mixture": "readers",
    "Mixture": "numeric.mixture.target",
    "Guided": "guided",
    "MixtureError": "numeric.mixture.error",
    "calibrate": "api.calibrate",
    "Calibration": "calibration",
    "load_calibration": "schedule_file",
    "sampling_error": "api.sampling_error",
    "SamplingError": "numeric.error",
    "noise_levels": "api.noise_levels",
    "certify": "api.certify",
    "Certificate": "numeric.certificate",
    "threshold": "api.threshold",
    "derive": "api.derive",
    "ExpansionCheck": "symbolic.checking.extrapolation",
    "Derivation": "symbolic.derivations",
    "check_theorems": "verify.checks",
    "sample": "models.sampling",
    "flow_matching_scheduler": "models.flow_matching",
    "time_grid": "models.flow_matching",
    "InputError": "errors",
    "NotExactError": "api.calibrate",
    "Schedule": "numeric.schedule",
    "Grid": "numeric.grid",
    "Tableau": "symbolic.tableau",
    "Real": "numeric.real",
    "Verification": "verify.findings",
    "Sampler": "numeric.sampler",
    "load_sampler": "models.sampler_file",
    "as_velocity": "models.diffusers",
    "diffusers_scheduler": "models.diffusers",
    "diffusers_velocity": "models.diffusers",
    "budget": "api.budget",
    "Budget": "numeric.solvers.closed_form.budget",
    "compare": "api.compare",
    "Comparison": "api.comparison",
    "atlas": "api.atlas.building",
    "Atlas": "api.atlas.result",
    "tune": "models.tuning.tuner",
    "TuningReport": "models.tuning.report",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'condot' has no attribute {name!r}")
    return getattr(import_module(f"condot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
