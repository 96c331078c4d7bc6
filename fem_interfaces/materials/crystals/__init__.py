"""Anisotropic solids, their twins and their martensites."""
