"""Meshes as users bring them. Reading one needs no solver; only `load_mesh` starts DOLFINx."""

from fem_interfaces.io.meshes.data import MeshData
from fem_interfaces.io.meshes.distribute import load_mesh
from fem_interfaces.io.meshes.read import read_mesh

__all__ = ["MeshData", "load_mesh", "read_mesh"]
