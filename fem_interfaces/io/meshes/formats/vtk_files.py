"""VTK's formats, as VTK itself reads them.

It runs in a process of its own: on a damaged file it prints and goes on with a part, or crashes.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import Group, Listing, Nodes
from fem_interfaces.io.meshes.parsing.pieces import Arrays, Cells, Piece, cells_of, listing_of

# VTK's numbers for each kind of cell, of any order.
_TYPES = {
    "polyvertex": (1, 2),
    "line": (3, 21, 35, 68, 75),
    "polyline": (4,),
    "triangle": (5, 22, 34, 69, 76),
    "strip": (6,),
    "polygon": (7,),
    "quadrilateral": (8, 9, 23, 28, 30, 70, 77),
    "tetrahedron": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "polyhedron": (41, 42),
}
_KINDS = {number: kind for kind, numbers in _TYPES.items() for number in numbers}
_WIDTHS = {3: 2, 5: 3, 8: 4, 9: 4, 10: 4, 11: 8, 12: 8}  # VTK does not check them.
_IN_ROWS = 8, 11  # A pixel and a voxel list their corners row by row, and not round each face.
_ROUND = [0, 1, 3, 2, 4, 5, 7, 6]
_HIDDEN = 32  # The bit of vtkGhostType that blanks a cell.
_PATIENCE = 600  # A timeout in seconds. VTK reads a gigabyte in far less.
_COMPLAINT = re.compile(r"(?:\b(?:ERR|WARN)\| |(?:ERROR|WARNING):root:)(?:\w+ \(\w+\): )?(.*)")


def read_vtk(path: Path) -> Listing:
    worker = Path(__file__).with_name("vtk_worker.py")
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "mesh.npz")
        try:
            done = subprocess.run(
                [sys.executable, "-P", str(worker), str(path.absolute()), str(answer)],
                capture_output=True,
                text=True,
                errors="replace",
                stdin=subprocess.DEVNULL,
                timeout=_PATIENCE,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"VTK had not read it after {_PATIENCE} s") from None
        if complaint := _COMPLAINT.search(re.sub(r"\x1b\[[\d;]*m", "", done.stderr)):
            raise InputError(f"VTK finds it damaged: {complaint[1].strip():.200}")
        if missing := re.search(r"(?:ModuleNotFound|Import)Error: (.*)", done.stderr):
            raise InputError(f"PyVista, which reads it, does not start: {missing[1]}")
        if done.returncode or not answer.exists():
            raise InputError("VTK failed on it; it is damaged, or holds no mesh")
        with np.load(answer) as stored:
            arrays, pieces = (stored[f"arr_{i}"] for i in range(len(stored))), []
            for names, keys in json.loads(str(stored["about"])):
                found: dict[str, Arrays] = defaultdict(dict)
                for where, name in keys:
                    found[where][name] = next(arrays)
                pieces.append(_piece(found, names))
    if not pieces:
        raise InputError("VTK finds no cells in it: it has none, or their list is damaged")
    return listing_of(pieces)


def _piece(found: dict[str, Arrays], names: list[str]) -> Piece:
    points, types, nodes, offsets = found["mesh"].values()
    on_cells, on_points = found["cell_data"], found["point_data"]
    for arrays, count, what in (on_cells, len(types), "cell"), (on_points, len(points), "point"):
        if wrong := [name for name, values in arrays.items() if len(values) != count]:
            raise InputError(f"its array '{wrong[0]}' does not have a value for each {what}")
    is_hidden = on_cells.get("vtkGhostType", 0 * types).astype(int) & _HIDDEN
    cells = list(_cells(np.where(is_hidden, 0, types), nodes.astype(np.int64), offsets))
    # Of several arrays, one whose name speaks of groups gives their numbers.
    groups = re.compile("(?i)tag|mark|region|domain|material|entity|block|attribute|ref|label")
    first = sorted(on_cells, key=lambda n: (not groups.search(n), on_cells[n].dtype.kind == "f"))
    piece = Piece(points.astype(np.float64), cells, {n: on_cells[n] for n in first}, on_points)
    piece.names = {  # This is how meshio stores Gmsh's names.
        (int(pair[0]), int(pair[1])): name
        for name, pair in found["field_data"].items()
        if pair.shape == (2,) and pair.dtype.kind in "iu"
    }
    piece.sets = [block for name in names if name for block in piece.blocks(Group(name))]
    return piece


def _cells(types: Nodes, nodes: Nodes, offsets: Nodes) -> Iterator[Cells]:
    widths = np.diff(offsets)
    if len(widths) != len(types) or widths.min() < 0 or offsets[0] or offsets[-1] > len(nodes):
        raise InputError("its lists of cells, offsets and types do not fit together")
    for number in filter(None, np.unique(types).tolist()):  # Type 0 is no cell.
        for width in np.unique(widths[types == number]).tolist():
            if width != _WIDTHS.get(number, width):
                raise InputError(f"a {_KINDS[number]} has {width} nodes")
            index = np.flatnonzero((types == number) & (widths == width))
            order = _ROUND[:width] if number in _IN_ROWS else np.arange(width)
            kind = _KINDS.get(number, f"VTK type {number}")
            yield cells_of(kind, nodes[offsets[index, None] + order], index)
