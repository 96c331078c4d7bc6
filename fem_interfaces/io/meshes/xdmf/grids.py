"""The grids of a file as pieces of a mesh."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Nodes, shape_named
from fem_interfaces.io.meshes.parsing.frames import Points
from fem_interfaces.io.meshes.parsing.pieces import Cells, Piece, cells_of
from fem_interfaces.io.meshes.parsing.words import real, whole
from fem_interfaces.io.meshes.xdmf.items import Node, array, indices, number_kind

# In a Mixed topology: the kind behind each code, and its number of nodes unless that follows.
_CODES = {
    **{1: ("polyvertex", 0), 2: ("polyline", 0), 3: ("polygon", 0), 4: ("triangle", 3)},
    **{5: ("quadrilateral", 4), 6: ("tetrahedron", 4), 7: ("pyramid", 5), 8: ("wedge", 6)},
    **{9: ("hexahedron", 8), 34: ("line", 3), 35: ("quadrilateral", 9), 36: ("triangle", 6)},
    **{37: ("quadrilateral", 8), 38: ("tetrahedron", 10), 39: ("pyramid", 13), 40: ("wedge", 15)},
    **{41: ("wedge", 18), 48: ("hexahedron", 20), 49: ("hexahedron", 24), 50: ("hexahedron", 27)},
}
_MOST_GRIDS = 10_000  # Includes of includes multiply.
# The most points of a structured grid. More suggests a mistake, and would fill the memory.
_MOST_GENERATED = 10**7


class Grids:
    """The uniform grids of a file, each with the names of the spatial collections that it is in."""

    def __init__(self, path: Path) -> None:
        self.notes, self.warnings = list[str](), list[str]()
        self.found: list[tuple[Node, tuple[str, ...]]] = []
        self._seen: set[Node] = set()
        self._visits = 0
        self._points: dict[Node, Points] = {}
        for domain in Node.of_file(path).child("Xdmf").children("Domain"):
            for grid in domain.children("Grid"):
                self._walk(grid, None)
        if not self.found:
            raise InputError("it has no <Grid> with a <Topology>")

    def _walk(self, grid: Node, names: tuple[str, ...] | None, *, in_time: bool = False) -> None:
        self._visits += 1
        if self._visits > _MOST_GRIDS:
            raise InputError(f"it has over {_MOST_GRIDS:,} grids")
        kind, inner = grid.get("GridType", default="Uniform"), grid.children("Grid")
        if kind.lower() not in ("uniform", "collection", "tree"):
            raise InputError(f"it has a <Grid> of GridType '{kind:.40}'; write its cells out")
        names = names if names is None else (*names, grid.get("Name"))
        if grid.get("CollectionType").lower() == "temporal":
            count = len(self.found)
            for step in inner[:1]:
                self._walk(step, None, in_time=True)
            if inner[1:] and self.found[count:]:
                self.notes.append(f"the mesh is that of the first of its {len(inner)} times")
        elif inner:
            for part in inner:
                self._walk(part, names or (() if inner[1:] else None), in_time=in_time)
        elif kind.lower() == "uniform" and (len(grid.element) or not self.found):
            topology = grid.child("Topology")
            if not (in_time and topology in self._seen):  # Else it only holds results.
                self._seen.add(topology)
                self.found.append((grid, names or ()))

    def dim(self) -> int:
        """The highest dimension of a cell, without reading the data."""
        shapes = (shape_named(_kind(grid.child("Topology"))) for grid, _ in self.found)
        return max(SHAPES[shape].dim if shape in SHAPES else 3 for shape in shapes)

    def pieces(self) -> list[Piece]:
        return [self._piece(grid, names) for grid, names in self.found]

    def _piece(self, grid: Node, names: tuple[str, ...]) -> Piece:
        topology = grid.child("Topology")
        geometry = (grid.children("Geometry") or [self.found[0][0].child("Geometry")])[0]
        if re.fullmatch("[23]d(s|rect|corect)mesh", _kind(topology)):
            points, cells = self._structured(topology, geometry)
        else:
            if geometry not in self._points:
                self._points[geometry] = _points(geometry)
            points, cells = self._points[geometry], list(_cells(topology))
        piece = Piece(points, cells)
        count = max((int(index.max()) + 1 for _, _, index in cells), default=0)
        for attribute in grid.children("Attribute"):
            self._add_attribute(piece, attribute, count)
        for group in grid.children("Set"):
            self._add_set(piece, group, count)
        piece.sets += [block for name in names if name for block in piece.blocks(Group(name))]
        return piece

    def _add_attribute(self, piece: Piece, attribute: Node, count: int) -> None:
        name, centre = attribute.get("Name"), attribute.get("Center", default="Node").lower()
        if not (items := attribute.children("DataItem")):
            return
        is_whole = number_kind(items[0]) in ("i", "u")
        if centre == "cell":
            if (values := array(items[0])).size == count:
                piece.on_cells[name] = values.ravel()
            elif not count or values.size % count:
                raise InputError(f"its Attribute '{name:.40}' does not have a value for each cell")
        elif centre == "node" and is_whole:
            if (values := indices(items[0])).size == len(piece.points):
                piece.on_points[name] = values.ravel()
        elif centre in ("face", "edge") and is_whole:
            self.warnings.append(f"its Attribute '{name}' on {centre}s is not read")

    def _add_set(self, piece: Piece, group: Node, count: int) -> None:
        name, kind = group.get("Name"), group.get("SetType", "Type").lower()
        if kind not in ("node", "cell") or not name:
            self.warnings.append(f"its Set '{name}' is not read: only named nodes and cells are")
            return
        members = indices(group.child("DataItem")).ravel()
        if ((members < 0) | (members >= (count if kind == "cell" else len(piece.points)))).any():
            raise InputError(f"its Set '{name:.40}' has a {kind} that the grid does not have")
        if kind == "node":
            piece.sets.append(Block("vertex", members[:, None], Group(name)))
        for shape, nodes, index in piece.cells if kind == "cell" else ():
            piece.sets.append(Block(shape, nodes[np.isin(index, members)], Group(name), False))

    def _structured(self, topology: Node, geometry: Node) -> tuple[Points, list[Cells]]:
        """The points and cells of a structured grid. Its Dimensions count points, with x last."""
        counts = topology.counts("Dimensions", "NumberOfElements")
        if len(counts) not in (2, 3) or not 0 < math.prod(counts) <= _MOST_GENERATED:
            raise InputError(f"its structured grid cannot have the Dimensions {counts}")
        kind = geometry.get("GeometryType", "Type").upper()
        if kind.startswith(("VXVY", "ORIGIN")):
            lines = [array(item).ravel() for item in geometry.children("DataItem")]
            if kind.startswith("ORIGIN"):
                lines = self._ticks(lines, counts)
            if [len(line) for line in lines[: len(counts)]] != counts[::-1]:
                raise InputError("its <Geometry> does not fit the Dimensions of its <Topology>")
            mesh = np.meshgrid(*lines[: len(counts)][::-1], indexing="ij")
            points = _padded(np.stack([axis.ravel() for axis in mesh[::-1]], axis=1))
        elif len(points := _points(geometry)) != math.prod(counts):
            raise InputError("its <Geometry> does not fit the Dimensions of its <Topology>")
        if (index := np.arange(len(points)).reshape(counts).squeeze()).ndim < 2:
            raise InputError("its structured grid is a line of points")
        low, high = slice(-1), slice(1, None)
        ring = [(low, low), (low, high), (high, high), (high, low)]
        corners = ring if index.ndim == 2 else [(z, *yx) for z in (low, high) for yx in ring]
        nodes = np.stack([index[corner].ravel() for corner in corners], axis=1)
        shape = "quadrilateral" if index.ndim == 2 else "hexahedron"
        return points, [Cells(shape, nodes, np.arange(len(nodes)))]

    def _ticks(self, items: list[Points], counts: list[int]) -> list[Points]:
        if [len(item) for item in items] != [len(counts)] * 2:
            raise InputError("its <Geometry> needs an origin and a spacing for each dimension")
        if any((item != item[::-1]).any() for item in items):
            self.warnings.append(
                "its origin and spacing are read with x last, like its Dimensions. Programs "
                "differ in this: check the box"
            )
        return [o + d * np.arange(n) for o, d, n in zip(*items, counts, strict=True)][::-1]


def _kind(topology: Node) -> str:
    return topology.get("TopologyType", "Type").lower()


def _points(geometry: Node) -> Points:
    kind = geometry.get("GeometryType", "Type", default="XYZ").upper()
    if kind in ("X_Y", "X_Y_Z"):
        columns = [array(item).ravel() for item in geometry.children("DataItem")]
        if len(columns) != len(kind.split("_")) or len(set(map(len, columns))) > 1:
            raise InputError(
                f"its <Geometry> {kind} needs a <DataItem> of one length for each axis"
            )
        return _padded(np.stack(columns, axis=1))
    if kind not in ("XY", "XYZ"):
        raise InputError(f"its GeometryType '{kind:.40}' does not go with its <Topology>")
    values = array(geometry.child("DataItem"))
    width = values.shape[-1] if values.ndim > 1 and values.shape[-1] in (2, 3) else len(kind)
    if values.size % width:
        raise InputError(f"its <Geometry> does not have {width} coordinates for each point")
    if any(real(word, "Origin") for word in geometry.get("Origin").split()):
        raise InputError("its <Geometry> has an Origin; add that to the coordinates")
    return _padded(values.reshape(-1, width))


def _padded(points: Points) -> Points:
    return np.pad(points.astype(np.float64), [(0, 0), (0, 3 - points.shape[1])])


def _cells(topology: Node) -> Iterator[Cells]:
    kind, stated = _kind(topology), topology.counts("NumberOfElements", "Dimensions")[:1]
    if stated == [0]:
        return
    table = indices(topology.child("DataItem"))
    offset = whole(topology.get("BaseOffset", "Offset", default="0"), "BaseOffset")
    parts = _mixed(table.ravel().tolist()) if kind == "mixed" else [_uniform(topology, table)]
    if (count := sum(len(index) for _, _, index in parts)) != (stated or [count])[0]:
        raise InputError(f"its <Topology> states {stated[0]} cells, and lists {count}")
    for shape, nodes, index in parts:
        if order := [whole(word, "Order") for word in topology.get("Order").split()]:
            # Only then does it not matter which way round the permutation is meant.
            if np.argsort(order).tolist() != order or len(order) != nodes.shape[1]:
                raise InputError("its <Topology> has an Order; list the nodes in the usual one")
            nodes = nodes[:, order]
        yield from [cells_of(shape, nodes - offset, index)] if len(index) else []


def _uniform(topology: Node, table: Nodes) -> Cells:
    kind = _kind(topology)
    shape = kind if kind.startswith("poly") else shape_named(kind)
    widths = topology.counts("NodesPerElement") or [int(n) for n in re.findall(r"\d{1,4}$", kind)]
    if not widths and table.ndim == 2 and table.shape[1] > 1:
        widths = [table.shape[1]]
    usual = SHAPES.get(shape_named(kind), SHAPES["vertex"]).corners
    width = (widths or [usual])[0]
    if not width or table.size % width or width > max(table.size, 8):
        raise InputError(f"its <Topology> does not have {width} nodes for each cell")
    if kind in SHAPES and width != usual and (kind, width) not in _CODES.values():
        raise InputError(f"its <Topology> has {width} nodes for each {kind}")
    return Cells(shape, table.reshape(-1, width), np.arange(table.size // width))


def _mixed(numbers: list[int]) -> list[Cells]:
    rows, at, count = defaultdict(list), 0, 0
    while at < len(numbers):
        if numbers[at] not in _CODES:
            raise InputError(f"its Mixed topology has a cell of the unknown type {numbers[at]}")
        kind, width = _CODES[numbers[at]]
        start = at + (1 if width else 2)
        width = width or sum(numbers[at + 1 : start])
        if width < 1 or (at := start + width) > len(numbers):
            raise InputError("its Mixed topology ends within a cell")
        rows[kind, width].append([count, *numbers[start:at]])
        count += 1
    tables = {kind: np.array(table) for kind, table in rows.items()}
    return [Cells(kind, table[:, 1:], table[:, 0]) for (kind, _), table in tables.items()]
