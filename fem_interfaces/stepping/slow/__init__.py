"""Runs without inertia, in which time only orders the loads."""
