"""Quasistatic runs: there is no inertia, and time only orders the loads."""
