"""Fronts: their speed, and where they stall."""

from ..theory.fronts.front import front
from ..theory.fronts.pinning import pinning_bound, pinning_threshold
from ..theory.fronts.stall import edge_solution, stall_point

__all__ = ["edge_solution", "front", "pinning_bound", "pinning_threshold", "stall_point"]
