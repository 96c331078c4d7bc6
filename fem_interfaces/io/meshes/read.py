"""Choose the reader for a mesh file, and turn whatever goes wrong into a message."""

import contextlib
import io
import os
from pathlib import Path

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes import abaqus, gmsh_files, xml_files
from fem_interfaces.io.meshes.data import MeshData
from fem_interfaces.io.meshes.tidy import tidy

_READERS = {
    ".msh": gmsh_files.read_msh,
    ".xdmf": xml_files.read_xdmf,
    ".xmf": xml_files.read_xdmf,
    ".xml": xml_files.read_dolfin,
    ".inp": abaqus.read_inp,
}


def read_mesh(path: str | os.PathLike[str], *, size: float | None = None) -> MeshData:
    """Read a mesh file, or mesh a Gmsh script with cells of this `size`."""
    path = Path(path)
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"there is no file {path}", key="mesh.file")
    if suffix != ".geo" and suffix not in _READERS:
        reason = f"{path} is of no known format. Known: .geo, {', '.join(_READERS)}"
        raise InputError(reason, key="mesh.file")
    if size is not None and suffix != ".geo":
        reason = f"applies to .geo scripts only, and {path.name} is meshed already"
        raise InputError(reason, key="mesh.size")
    if size is not None and not 0 < size < float("inf"):
        raise InputError(f"must be greater than 0 (got {size})", key="mesh.size")
    try:
        if not path.stat().st_size:
            raise InputError("it is empty")
        if suffix == ".geo":
            return gmsh_files.mesh_script(path, size)
        with contextlib.redirect_stderr(io.StringIO()):  # meshio prints its doubts
            return tidy(_READERS[suffix](path))
    except InputError as error:
        raise InputError(f"{path} cannot be used: {error.reason}", key="mesh.file") from None
    except Exception as error:  # A damaged file can trip a parser anywhere.
        reason = f"{path} cannot be read as a {suffix} file: {str(error) or 'it is damaged'}"
        raise InputError(reason, key="mesh.file") from error
