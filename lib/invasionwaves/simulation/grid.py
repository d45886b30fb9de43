"""Moved to `spacing`."""

from .spacing import on_lattice

__all__ = ["on_lattice"]
