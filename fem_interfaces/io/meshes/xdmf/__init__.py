"""XDMF.

meshio takes a file of one grid only, where DOLFINx writes a grid for each set of tags, and VTK
crashes on DOLFINx's includes. So the XML is walked here: `items` follows includes and references
to the data, `grids` makes pieces of the grids, and `companions` adds the files of tags.
`slabs` reads a large file on all ranks, and `converted` is the layout that we write.
"""

from fem_interfaces.io.meshes.xdmf.companions import read_xdmf

__all__ = ["read_xdmf"]
