"""Public names."""

from ..simulation.plateau import measure_cgle_band
from ..theory.normal_form.hopf import hopf
from ..theory.normal_form.plane_wave import cgle_band, cgle_wave

__all__ = ["cgle_band", "cgle_wave", "hopf", "measure_cgle_band"]
