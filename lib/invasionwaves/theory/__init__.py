"""Predictions from a model. Nothing here imports `simulation`, so each checks the other."""
