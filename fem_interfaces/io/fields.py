"""Fields as a time series that ParaView and PyVista open: fields.pvd lists one file a frame.

Each rank writes its own piece, and the list is replaced only once a frame is whole. So no rank
holds the whole mesh, and a kill at any moment leaves a series that opens.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io import tensors
from fem_interfaces.io.files import on_first_rank, remove, replacing, together, write_text
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.materials.material import Material
from fem_interfaces.materials.two_phase import TwoPhase

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import Operator
    from fem_interfaces.geometry.domain import Domain

type Arrays = dict[str, NDArray[Any]]

INDEX, FOLDER = "fields.pvd", "fields"
_LINEAR_CELLS = {68: 3, 69: 5, 70: 9, 71: 10, 72: 12}  # VTK's Lagrange cells and their plain kin
_FRAME = re.compile(r"\.?\d{6,}(\.p?vtu)?(\.partial)?")
_TYPES = {"f4": "Float32", "f8": "Float64", "i4": "Int32", "u1": "UInt8"}
_HEAD = (
    '<?xml version="1.0"?>\n'
    '<VTKFile type="{}" version="{}" byte_order="LittleEndian" header_type="UInt64">\n'
)
# VTK reorders the nodes of higher-order hexahedra in older versions, and meshio refuses newer ones.
_VERSION, _HEXAHEDRA_VERSION = "1.0", "2.2"
_DAMAGE = OSError, ValueError, LookupError, ElementTree.ParseError
_DATA = '<AppendedData encoding="raw">_'


def nodal_fields(operator: "Operator") -> Arrays:
    """What a frame holds, at this rank's nodes."""
    solution, derived = operator.solution, operator.derived_fields()
    if derived["strain"].shape[1] == 1:
        del derived["strain_measure"]
    shape = len(operator.domain.x), operator.domain.components
    motion = {"displacement": solution.u.reshape(shape), "velocity": solution.v.reshape(shape)}
    fields = {**motion, **derived, **solution.primary_fields()}
    return {k: np.array(v[:, 0] if v.shape[1:] == (1,) else v) for k, v in fields.items()}


def _grid(operator: "Operator") -> dict[str, Arrays]:
    import dolfinx

    domain = operator.domain
    cells, types, points = dolfinx.plot.vtk_mesh(domain.nodes)
    size = domain.cell_nodes.shape[1]
    if domain.degree == 1 and types.size:
        types = np.full(types.size, _LINEAR_CELLS.get(types[0], types[0]))
    return {
        "Points": {"points": points},
        "Cells": {
            "connectivity": cells.reshape(-1, size + 1)[:, 1:].astype("i4").ravel(),
            "offsets": np.arange(1, types.size + 1, dtype="i4") * size,
            "types": types.astype("u1"),
        },
    }


class FieldWriter:
    """Appends frames. Those after `time` that an earlier run left are dropped."""

    def __init__(self, folder: Path, domain: "Domain", *, time: float) -> None:
        self._folder, self._tensors = folder, _tensor_names(domain)
        twisted = domain.degree > 1 and domain.dim == 3
        self._version = _HEXAHEDRA_VERSION if twisted else _VERSION
        self._is_plane = bool(self._tensors) and domain.dim == domain.components == 2
        self.frames = on_first_rank(domain.comm, lambda: self._trim(time))

    def _trim(self, time: float) -> list[tuple[float, Path]]:
        frames = [frame for frame in read_series(self._folder) if frame[0] <= time]
        self._write_index(frames)
        (self._folder / FOLDER).mkdir(exist_ok=True)
        kept = {path.stem for _, path in frames}
        for path in (self._folder / FOLDER).iterdir():
            if _FRAME.fullmatch(path.name) and path.stem not in kept:
                remove(path)
        return frames

    def write(self, operator: "Operator") -> None:
        comm, fields, grid = operator.domain.comm, nodal_fields(operator), operator.cached(_grid)
        zz = operator.across_plane() if self._is_plane else {}
        fields |= {name: tensors.whole(name, fields[name], zz.get(name)) for name in self._tensors}
        data = {name: _padded(values).astype("f4") for name, values in fields.items()}
        path = (
            self._folder / FOLDER / f"{len(self.frames):06d}.{'pvtu' if comm.size > 1 else 'vtu'}"
        )
        pieces = [f"{path.stem}/{rank}.vtu" for rank in range(comm.size)]
        mine = path.parent / pieces[comm.rank] if comm.size > 1 else path
        together(comm, lambda: self._write_piece(mine, {**grid, "PointData": data}))
        self.frames.append((operator.solution.time, path))

        def publish() -> None:
            if comm.size > 1:
                self._write_whole(path, pieces, data)
            self._write_index(self.frames)

        on_first_rank(comm, publish)

    def _write_index(self, frames: list[tuple[float, Path]]) -> None:
        rows = "".join(f'<DataSet timestep="{t!r}" file="{FOLDER}/{p.name}"/>\n' for t, p in frames)
        head = _HEAD.format("Collection", _VERSION)
        write_text(self._folder / INDEX, f"{head}<Collection>\n{rows}</Collection>\n</VTKFile>\n")

    def _attributes(self, name: str, array: NDArray[Any]) -> str:
        text = f'type="{_TYPES[array.dtype.str[1:]]}" Name="{name}"'
        text += f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 else ""
        names = tensors.COMPONENTS if name in self._tensors else ()
        return text + "".join(f' ComponentName{i}="{part}"' for i, part in enumerate(names))

    def _write_piece(self, path: Path, sections: dict[str, Arrays]) -> None:
        points, cells = len(sections["Points"]["points"]), len(sections["Cells"]["types"])
        lines = [f'<UnstructuredGrid><Piece NumberOfPoints="{points}" NumberOfCells="{cells}">']
        offset = 0
        for section, arrays in sections.items():
            lines.append(f"<{section}>")
            for name, array in arrays.items():
                attributes = self._attributes(name, array)
                lines.append(f'<DataArray {attributes} format="appended" offset="{offset}"/>')
                offset += 8 + array.nbytes
            lines.append(f"</{section}>")
        lines += ["</Piece></UnstructuredGrid>", _DATA]
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as file:
            file.write(
                (_HEAD.format("UnstructuredGrid", self._version) + "\n".join(lines)).encode()
            )
            for arrays in sections.values():
                for array in arrays.values():
                    file.write(array.nbytes.to_bytes(8, "little") + array.tobytes())
            file.write(b"\n</AppendedData>\n</VTKFile>\n")

    def _write_whole(self, path: Path, pieces: list[str], data: Arrays) -> None:
        lines = [
            '<PUnstructuredGrid GhostLevel="0">',
            '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints><PPointData>',
            *(f"<PDataArray {self._attributes(name, array)}/>" for name, array in data.items()),
            "</PPointData>",
            *(f'<Piece Source="{piece}"/>' for piece in pieces),
            "</PUnstructuredGrid></VTKFile>\n",
        ]
        write_text(path, _HEAD.format("PUnstructuredGrid", self._version) + "\n".join(lines))


def _tensor_names(domain: "Domain") -> tuple[str, ...]:
    """None in a bar, or where a user's solid has a strain of its own, whose meaning is unknown."""
    kind = type(domain.model.material)
    known = kind.strain in (Elastic.strain, Material.strain, TwoPhase.strain)
    return ("strain", "stress") if known and domain.dim > 1 else ()


def _padded(values: NDArray[Any]) -> NDArray[Any]:
    """ParaView warps and draws arrows by vectors of three components only."""
    return np.pad(values, ((0, 0), (0, 1))) if values.shape[1:] == (2,) else values


def read_series(folder: Path) -> list[tuple[float, Path]]:
    """The time and the file of each frame in a results folder."""
    if not (folder / INDEX).exists():
        return []
    try:
        entries = ElementTree.parse(folder / INDEX).iter("DataSet")
        return [(float(e.attrib["timestep"]), folder / e.attrib["file"]) for e in entries]
    except _DAMAGE as error:
        raise InputError(f"{folder / INDEX} is damaged: {error}") from None


def read_frame(path: Path) -> Arrays:
    """The "points" of a frame and its fields. A node that two pieces share comes twice.

    Tensors come as `Run.fields` has them, which is also how frames of format 1 store them.
    """
    try:
        pieces, whole = zip(*(_read_piece(file) for file in _piece_files(path)), strict=True)
        arrays = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        dim, antiplane = 3 if arrays["points"][:, 2].any() else 2, arrays["displacement"].ndim == 1
        return arrays | {
            n: tensors.compact(n, arrays[n], dim, antiplane=antiplane) for n in whole[0]
        }
    except _DAMAGE as error:
        raise InputError(f"the frame {path} is missing or damaged: {error}") from None


def read_cells(path: Path) -> list[tuple[int, NDArray[np.int32]]]:
    """For each piece of a frame, how many points it has, and its cells' points in VTK's order."""
    try:
        pieces = [_read_piece(file, ("Points", "Cells"))[0] for file in _piece_files(path)]
        size = max(int(piece["offsets"][:1].sum()) for piece in pieces)
        return [(len(piece["points"]), piece["connectivity"].reshape(-1, size)) for piece in pieces]
    except _DAMAGE as error:
        raise InputError(f"the frame {path} is missing or damaged: {error}") from None


def _piece_files(path: Path) -> list[Path]:
    if path.suffix != ".pvtu":
        return [path]
    return [path.parent / e.attrib["Source"] for e in ElementTree.parse(path).iter("Piece")]


def _read_piece(
    path: Path, sections: Sequence[str] = ("Points", "PointData")
) -> tuple[Arrays, list[str]]:
    """Its arrays, and the names of those that are whole tensors."""
    head, _, data = path.read_bytes().partition(_DATA.encode())
    root, arrays = ElementTree.fromstring(head + b"</VTKFile>"), {}
    dtypes = {name: dtype for dtype, name in _TYPES.items()}
    for entry in (entry for section in sections for entry in root.iterfind(f".//{section}/*")):
        start = int(entry.attrib["offset"]) + 8
        size = int.from_bytes(data[start - 8 : start], "little")
        values = np.frombuffer(data[start : start + size], dtypes[entry.attrib["type"]])
        components = entry.get("NumberOfComponents")
        arrays[entry.attrib["Name"]] = values.reshape(-1, int(components)) if components else values
    return arrays, [e.attrib["Name"] for e in root.iterfind(".//PointData/*[@ComponentName5]")]
