"""Stress-strain laws, in arithmetic that serves floats, arrays and UFL alike."""
