"""Fit a model's parameters to a kinetic relation."""
