"""Travelling waves and kinetic relations."""
