"""Abaqus input files.

meshio knows few of the element names, ignores surfaces and instances, and keeps only the last
*NODE block. So they are read here: `cards` is the syntax, `model` the mesh that the cards build,
and `instances` places the parts and names the groups.
"""

from fem_interfaces.io.meshes.abaqus.instances import read_inp

__all__ = ["read_inp"]
