"""What an invasion leaves behind, predicted and simulated for any reaction-dispersal model."""

# ruff: noqa: F401, F403
from .errors import ConvergenceError, ModelError, ModelWarning
from .exports.batch import *
from .exports.fronts import *
from .exports.hopf import *
from .exports.kernels import *
from .exports.simulator import *
from .exports.wavetrain import *
from .model import catalogue as models
from .model.dispersal import Gaussian, Laplace, Lattice
from .model.model import Model
from .model.state import SteadyState
from .theory.dispersion import dispersion_relation
from .theory.spectrum import absolute_spectrum
from .theory.spreading import spreading
from .theory.stabilised import hopf_speed, stabilisation_limits, stabilised_region

__version__ = "0.1.0"
