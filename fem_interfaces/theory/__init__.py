"""Exact results for sharp interfaces and waves, in NumPy."""
