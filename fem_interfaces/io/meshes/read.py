"""Choose the reader for a mesh file, and turn whatever goes wrong into a message."""

import contextlib
import io
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes import abaqus, nastran, xdmf
from fem_interfaces.io.meshes.checks.tidy import tidy
from fem_interfaces.io.meshes.data import Listing, MeshData
from fem_interfaces.io.meshes.formats import dolfin, exodus, gmsh_files, med, medit, vtk_files
from fem_interfaces.io.meshes.xdmf.converted import Converted

_FORMATS: dict[str, tuple[str, Callable[[Path], Listing]]] = {
    "Gmsh": (".msh", gmsh_files.read_msh),
    "XDMF": (".xdmf .xmf", xdmf.read_xdmf),
    "DOLFIN XML": (".xml .xml.gz", dolfin.read_dolfin),
    "Abaqus": (".inp", abaqus.read_inp),
    "VTK": (".vtk .vtu .pvtu .vtp .vts .vtr .vti .vtm .vtkhdf", vtk_files.read_vtk),
    "Exodus": (".e .exo .ex2 .exii .g .gen", exodus.read_exodus),
    "MED": (".med .mmed .rmed", med.read_med),
    "Medit": (".mesh .meshb", medit.read_medit),
    "Nastran": (".bdf .nas .nastran .fem .dat .blk", nastran.read_bulk_data),
}
_NAMES = {".geo": "Gmsh"} | {
    suffix: name for name, (suffixes, _) in _FORMATS.items() for suffix in suffixes.split()
}


def read_mesh(path: str | os.PathLike[str], *, size: float | None = None) -> MeshData:
    """Read a mesh file, or mesh a Gmsh script with cells of this `size`."""
    path = Path(path)
    suffix = next((suffix for suffix in _NAMES if path.name.lower().endswith(suffix)), None)
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}", key="mesh.file")
    if not suffix:
        known = "; ".join(f"{name} {suffixes}" for name, (suffixes, _) in _FORMATS.items())
        reason = f"{path} is of no known format. Known: Gmsh scripts .geo; {known}"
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
        # meshio prints its doubts, and NumPy warns of numbers that are refused afterwards.
        with contextlib.redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
            if _NAMES[suffix] == "XDMF" and (converted := Converted.at(path)):
                return converted.whole()
            return tidy(_FORMATS[_NAMES[suffix]][1](path))
    except InputError as error:
        reason = f"{path} cannot be used: {error.reason}"
        raise InputError(reason, key=error.key or "mesh.file") from None
    except (Exception, SystemExit) as error:  # A damaged file can trip a library anywhere.
        reason = f"{path} cannot be read: {_cause(error, _NAMES[suffix])}"
        raise InputError(reason, key="mesh.file") from error


def is_xdmf(path: Path) -> bool:
    return _NAMES.get(path.suffix.lower()) == "XDMF"


def _cause(error: BaseException, name: str) -> str:
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower() + (f" ({error.filename})" if error.filename else "")
    if isinstance(error, MemoryError):
        return "it is too large for this machine's memory, or states a wrong size"
    return f"it is damaged, or is not laid out as {name} files are"
