"""Public names."""

from ..simulation.plateau import measure_cgle_band
from ..theory.hopf import hopf
from ..theory.plane_wave import cgle_band, cgle_wave

__all__ = ["cgle_band", "cgle_wave", "hopf", "measure_cgle_band"]
