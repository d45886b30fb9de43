"""The public names, by subject."""
