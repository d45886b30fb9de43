"""Fronts between two steady states: how fast they move, and where they stand still."""
