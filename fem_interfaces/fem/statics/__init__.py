"""Equilibrium under the loads of one time, with the fields held as they are."""
