"""Chapters run without a reader: the command line, parameter files and sweeps."""
