"""Public names."""

from ..simulation.band import measure_band
from ..theory.wavetrains.band import wavetrain_band
from ..theory.wavetrains.family import stability_boundary, wavetrain_family
from ..theory.wavetrains.find import selected_wavetrain, wavetrain

__all__ = [
    "measure_band",
    "selected_wavetrain",
    "stability_boundary",
    "wavetrain",
    "wavetrain_band",
    "wavetrain_family",
]
