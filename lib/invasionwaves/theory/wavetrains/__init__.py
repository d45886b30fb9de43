"""Periodic travelling waves of the full model: existence, stability, selection and band width."""
