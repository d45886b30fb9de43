"""What an invasion leaves behind, predicted and simulated for any reaction-dispersal model."""

import importlib
import typing

from .errors import ConvergenceError, ModelError, ModelWarning
from .model import catalogue as models
from .model.dispersal import Gaussian, Laplace, Lattice
from .model.kernel import Kernel
from .model.model import Model
from .model.state import SteadyState

__version__ = "0.2.0"

# The solvers load on first use, since SciPy takes as long to import as all the rest.
_SOLVERS = {
    ".batch.folder": ["load_sweep"],
    ".batch.grid": ["sweep"],
    ".model.files": ["load_model"],
    ".simulation.band": ["measure_band"],
    ".simulation.plateau": ["measure_cgle_band"],
    ".simulation.region": ["measure_stabilised_region"],
    ".simulation.run": ["Run", "load_run"],
    ".simulation.simulate": ["simulate"],
    ".simulation.speed": ["measure_front"],
    ".simulation.wake": ["measure_wake"],
    ".simulation.wave": ["measure_wave"],
    ".theory.dispersion": ["dispersion_relation"],
    ".theory.fronts.front": ["front"],
    ".theory.fronts.pinning": ["pinning_bound", "pinning_threshold"],
    ".theory.fronts.stall": ["edge_solution", "stall_point"],
    ".theory.lambda_omega": ["lambda_omega_wave"],
    ".theory.normal_form.hopf": ["hopf"],
    ".theory.normal_form.plane_wave": ["cgle_band", "cgle_wave"],
    ".theory.selection.prediction": ["predict_wake"],
    ".theory.selection.trigger": ["triggered_frequency"],
    ".theory.spectrum": ["absolute_spectrum"],
    ".theory.spreading": ["spreading"],
    ".theory.stabilised": ["hopf_speed", "stabilisation_limits", "stabilised_region"],
    ".theory.wavetrains.band_width": ["wavetrain_band"],
    ".theory.wavetrains.family": ["stability_boundary", "wavetrain_family"],
    ".theory.wavetrains.find": ["selected_wavetrain", "wavetrain"],
    ".wake.invasion": ["invasion"],
    ".wake.pacemaker": ["paced_wake", "pacemaker_frequency"],
}
_HOMES = {name: module for module, names in _SOLVERS.items() for name in names}

__all__ = [
    "ConvergenceError",
    "Gaussian",
    "Kernel",
    "Laplace",
    "Lattice",
    "Model",
    "ModelError",
    "ModelWarning",
    "SteadyState",
    "models",
]
__all__ += _HOMES

if typing.TYPE_CHECKING:
    from .batch.folder import load_sweep
    from .batch.grid import sweep
    from .model.files import load_model
    from .simulation.band import measure_band
    from .simulation.plateau import measure_cgle_band
    from .simulation.region import measure_stabilised_region
    from .simulation.run import Run, load_run
    from .simulation.simulate import simulate
    from .simulation.speed import measure_front
    from .simulation.wake import measure_wake
    from .simulation.wave import measure_wave
    from .theory.dispersion import dispersion_relation
    from .theory.fronts.front import front
    from .theory.fronts.pinning import pinning_bound, pinning_threshold
    from .theory.fronts.stall import edge_solution, stall_point
    from .theory.lambda_omega import lambda_omega_wave
    from .theory.normal_form.hopf import hopf
    from .theory.normal_form.plane_wave import cgle_band, cgle_wave
    from .theory.selection.prediction import predict_wake
    from .theory.selection.trigger import triggered_frequency
    from .theory.spectrum import absolute_spectrum
    from .theory.spreading import spreading
    from .theory.stabilised import hopf_speed, stabilisation_limits, stabilised_region
    from .theory.wavetrains.band_width import wavetrain_band
    from .theory.wavetrains.family import stability_boundary, wavetrain_family
    from .theory.wavetrains.find import selected_wavetrain, wavetrain
    from .wake.invasion import invasion
    from .wake.pacemaker import paced_wake, pacemaker_frequency
else:

    def __getattr__(name: str) -> typing.Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}", name=name)
        return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
