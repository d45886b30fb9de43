"""Public names."""

from ..model.kernel import Kernel
from ..simulation.wave import measure_wave
from ..theory.lambda_omega import lambda_omega_wave

__all__ = ["Kernel", "lambda_omega_wave", "measure_wave"]
