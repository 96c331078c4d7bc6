"""Meshes as users bring them. Reading one needs no solver; only `load_domain` starts DOLFINx."""

from fem_interfaces.io.meshes.data import MeshData
from fem_interfaces.io.meshes.distribute import load_domain
from fem_interfaces.io.meshes.read import read_mesh

__all__ = ["MeshData", "load_domain", "read_mesh"]
