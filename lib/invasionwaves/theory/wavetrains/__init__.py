"""Periodic travelling waves of the full model: their families, their stability and the width of a band."""

import sys

from . import band_width, wave_stability, wavetrain

# Version 0.1 documented these modules by other names, which programs and pickles may still use.
sys.modules[f"{__name__}.band"] = band_width
sys.modules[f"{__name__}.spectrum"] = wave_stability
sys.modules[f"{__name__}.wave"] = wavetrain
