"""Public names."""

from ..simulation.region import measure_stabilised_region
from ..simulation.run import Run, load_run
from ..simulation.simulate import simulate
from ..simulation.speed import measure_front

__all__ = ["Run", "load_run", "measure_front", "measure_stabilised_region", "simulate"]
