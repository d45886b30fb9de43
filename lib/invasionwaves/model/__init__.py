"""Models: expressions, dispersal operators and steady states."""
