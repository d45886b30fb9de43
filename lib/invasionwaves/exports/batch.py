"""Public names."""

from ..batch.grid import sweep

__all__ = ["sweep"]
