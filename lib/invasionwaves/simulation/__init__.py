"""Simulation of a model and measurements of a run. Nothing here imports `theory`."""
