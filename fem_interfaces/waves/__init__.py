"""Travelling waves: one wave at a time, continuation in the speed, and the verdict on each."""
