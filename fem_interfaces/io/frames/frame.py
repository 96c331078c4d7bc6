"""The fields at one time, with the mesh that they are on."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io import tensors

type Arrays = dict[str, NDArray[Any]]

# VTK's numbers for each shape of cell: the plain one, and the Lagrange cell of any degree.
CELL_TYPES = {
    "interval": (3, 68),
    "triangle": (5, 69),
    "quadrilateral": (9, 70),
    "tetrahedron": (10, 71),
    "hexahedron": (12, 72),
}
_BUBBLES = {("triangle", 7): [6], ("tetrahedron", 15): [12, 13, 11, 10, 14]}
_DIMENSIONS = dict(zip(CELL_TYPES.values(), (1, 2, 2, 3, 3), strict=True))


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """A frame as VTK has it, or one rank's piece of it.

    Attributes:
        points: Three coordinates a node. A piece has the rank's own nodes.
        cells: Each cell's nodes in VTK's order, by their numbers in the whole frame.
        data: Each field at the nodes.
        whole: The names of the fields that are whole tensors.
        numbers: For a piece that was read, whose cells count its own nodes: theirs in the frame.
    """

    time: float
    cell_type: int
    points: NDArray[np.float64]
    cells: NDArray[np.integer]
    data: Arrays
    whole: tuple[str, ...]
    numbers: NDArray[np.integer] | None = None

    @property
    def dim(self) -> int:
        return next(dim for types, dim in _DIMENSIONS.items() if self.cell_type in types)

    def fields(self) -> Arrays:
        """The nodes "x" and the fields, as `Run.fields` has them."""
        return {"x": self.points[:, : self.dim], **{name: self.field(name) for name in self.data}}

    def field(self, name: str) -> NDArray[Any]:
        values, antiplane = self.data[name], self.data["displacement"].ndim == 1
        if name in self.whole:
            return tensors.compact(name, values, self.dim, antiplane=antiplane)
        return values[:, :2] if self.dim == 2 and values.shape[1:] == (3,) else values

    def numbered(self, nodes: NDArray[np.integer]) -> NDArray[np.integer]:
        """The numbers that these nodes have in the whole frame."""
        return nodes if self.numbers is None else self.numbers[nodes]

    def check(self) -> None:
        """Raise a ValueError if what was read does not fit together."""
        nodes = len(self.points)
        if not any(self.cell_type in types for types in _DIMENSIONS):
            raise ValueError("its cells are of no known type")
        if not 0 <= self.cells.min() <= self.cells.max() < nodes:
            raise ValueError("its cells have nodes that it lacks")
        if "displacement" not in self.data or any(len(v) != nodes for v in self.data.values()):
            raise ValueError("its fields do not fit its nodes")

    def without_mesh(self) -> "Frame":
        """What is stored of a frame that is on the mesh of the one before."""
        return dataclasses.replace(self, points=self.points[:0], cells=self.cells[:0])


def from_vtk(shape: str, size: int) -> NDArray[np.intp]:
    """For each node of a cell in DOLFINx's order, its place in VTK's."""
    import dolfinx

    inner = _BUBBLES.get((shape, size), [])
    usual = dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.to_type(shape), size - len(inner))
    return np.array([*usual, *inner], dtype=np.intp)


def digest(*arrays: NDArray[Any]) -> int:
    """A number by which a mesh is known again."""
    found = hashlib.sha256()
    for array in arrays:
        found.update(np.ascontiguousarray(array).data)
    return int.from_bytes(found.digest()[:8], "little", signed=True)
