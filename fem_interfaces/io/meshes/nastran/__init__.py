"""Nastran's bulk data.

meshio disregards coordinate systems, includes and the entries that it does not know. So they are
read here: `entries` is the syntax, and `bulk_data` what the entries mean.
"""

from fem_interfaces.io.meshes.nastran.bulk_data import read_bulk_data

__all__ = ["read_bulk_data"]
