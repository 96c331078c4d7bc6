"""A distributed mesh with its named parts."""

import dataclasses
from collections.abc import Mapping

import basix.ufl
import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.errors import InputError, suggest

type Indices = NDArray[np.int32]

_SIDES = ("left", "right"), ("bottom", "top"), ("back", "front")


@dataclasses.dataclass(frozen=True)
class Domain:
    """A mesh, and the local entities of each group, ghosts included, under its name and number.

    Every rank knows every group, though it may hold none of it. The mesh has no ghost cells.

    Attributes:
        boundaries: Facets, outer or inner.
        regions: Cells.
        properties: For each parameter that varies in space, its value in each local cell.
            A run's are a `Parts`.
        points: Vertices. A file's node set is here, and in `boundaries` too if it covers facets.
            A group that the file names, but that holds nothing of the mesh, is here and empty.
        edges: The edges of the lines in a 3-D mesh.
        warnings: What the mesh's file gave cause to warn of.
    """

    mesh: dolfinx.mesh.Mesh
    boundaries: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    regions: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    properties: Mapping[str, NDArray[np.float64]] = dataclasses.field(default_factory=dict)
    points: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    edges: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        return int(self.mesh.topology.dim)

    @property
    def cells(self) -> int:
        """The number of cells on all ranks."""
        return int(self.mesh.topology.index_map(self.dim).size_global)

    @property
    def box(self) -> NDArray[np.float64]:
        """The lower and the upper corner of the bounding box. Collective."""
        x = self.mesh.geometry.x[:, : self.dim]
        corners = np.array([(-x).max(axis=0, initial=-np.inf), x.max(axis=0, initial=-np.inf)])
        self.mesh.comm.Allreduce(MPI.IN_PLACE, corners, op=MPI.MAX)
        return corners * [[-1], [1]]

    @property
    def cell_sizes(self) -> NDArray[np.float64]:
        """The edge of the cube, or of the right-angled simplex, with each cell's diameter."""
        cells = np.arange(self.mesh.topology.index_map(self.dim).size_local, dtype=np.int32)
        return np.asarray(self.mesh.h(self.dim, cells) / np.sqrt(self.dim))

    def is_group(self, name: str | int) -> bool:
        """Whether the mesh has a group of any kind by this name, which is then no side's name."""
        return any(
            str(name) in of for of in (self.boundaries, self.regions, self.points, self.edges)
        )

    def facets(self, name: str | int) -> Indices:
        """The facets of a group of facets, or else of a side of the bounding box. Collective."""
        if str(name) in self.boundaries:
            return self.boundaries[str(name)]
        sides = {side: (i, j) for i in range(self.dim) for j, side in enumerate(_SIDES[i])}
        if name not in sides:
            known = suggest(str(name), [*self.boundaries, *self.edges, *self.points, *sides])
            raise InputError(f"the mesh has no boundary '{name}'; {known}", key="boundary.on")
        (axis, end), box = sides[str(name)], self.box
        tolerance = 1e-8 * (box[1, axis] - box[0, axis])
        facets: Indices = dolfinx.mesh.locate_entities_boundary(
            self.mesh, self.dim - 1, lambda x: abs(x[axis] - box[end, axis]) <= tolerance
        )
        if not self.mesh.comm.allreduce(facets.size):
            reason = f"no facet of the mesh lies on the {name} side of its bounding box"
            raise InputError(reason, key="boundary.on")
        return facets


def interval(comm: MPI.Comm, ends: tuple[float, float], cells: int) -> Domain:
    """A bar of equal cells, of which each rank gets one stretch."""
    first, last = (cells * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    topology = np.arange(first, last)[:, None] + np.array([0, 1])
    nodes = np.arange(first, last + (comm.rank == comm.size - 1))
    x = ends[0] + (ends[1] - ends[0]) * nodes[:, None] / cells

    def stay(*_: object) -> object:
        ranks = np.full((last - first, 1), comm.rank, dtype=np.int32)
        return dolfinx.graph.adjacencylist(ranks)._cpp_object

    element = basix.ufl.element("Lagrange", "interval", 1, shape=(1,))
    return Domain(dolfinx.mesh.create_mesh(comm, topology, element, x, stay))
