"""Runs in time: the initial state, the steppers and the loop."""
