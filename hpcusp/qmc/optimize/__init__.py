"""Optimisation of the trial function."""
