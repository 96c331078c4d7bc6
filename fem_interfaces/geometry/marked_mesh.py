"""A distributed mesh with its named parts."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import basix
import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.problems.boundaries import SIDES

type Indices = NDArray[np.int32]

_KEY_BITS = np.uint64(52)  # A float holds a key of this size exactly.


@dataclasses.dataclass(frozen=True, eq=False)
class MarkedMesh:
    """A mesh, and the local entities of each group, ghosts included, under its name and number.

    Every rank knows every group, though it may hold none of its entities.

    Attributes:
        boundaries: The groups of facets, exterior or interior.
        regions: The groups of cells, without ghosts.
        points: The groups of vertices. A file's node set is here, and in `boundaries` too if it
            covers facets. A group that the file names, but that has no entity in the mesh, is here
            and empty.
        edges: The groups of edges, in a 3-D mesh.
        warnings: The warnings from reading the mesh.
        is_numbered: Whether the cells' `original_cell_index` is known not to depend on the
            partition.
        between: For each group of points, the vertices that refinement has put between them.
        finest: The cell size at the front, if the mesh belongs to an adaptive run.
        bulges: If straight cells stand for curved ones: the offset of each edge's midpoint, in each
            of this rank's cells.
    """

    mesh: dolfinx.mesh.Mesh
    boundaries: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    regions: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    points: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    edges: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    is_numbered: bool = True
    between: Mapping[str, Indices] = dataclasses.field(default_factory=dict)
    finest: float | None = None
    bulges: NDArray[np.float64] | None = None

    @property
    def dim(self) -> int:
        return int(self.mesh.topology.dim)

    @property
    def cells(self) -> int:
        """The number of cells on all ranks."""
        return int(self.mesh.topology.index_map(self.dim).size_global)

    @property
    def cell_points(self) -> Indices:
        """For each cell that this rank owns, the rows of its corners in `mesh.geometry.x`."""
        owned = self.mesh.topology.index_map(self.dim).size_local
        return np.asarray(
            self.mesh.geometry.dofmaps[0][:owned, : self.mesh.ufl_cell().num_vertices]
        )

    @property
    def cell_geometry(self) -> NDArray[np.float64]:
        """The coordinates of each owned cell's geometry nodes, the corners first."""
        geometry = self.mesh.geometry
        return np.asarray(geometry.x[geometry.dofmaps[0][: len(self.cell_points)], : self.dim])

    @property
    def is_curved(self) -> bool:
        return bool(self.mesh.geometry.dofmaps[0].shape[1] > self.mesh.ufl_cell().num_vertices)

    @property
    def centres(self) -> NDArray[np.float64]:
        return np.asarray(self.mesh.geometry.x[self.cell_points, : self.dim].mean(axis=1))

    @functools.cached_property
    def box(self) -> NDArray[np.float64]:
        """The lower and the upper corner of the bounding box. Collective."""
        x = self.mesh.geometry.x[:, : self.dim]
        corners = np.array([(-x).max(axis=0, initial=-np.inf), x.max(axis=0, initial=-np.inf)])
        self.mesh.comm.Allreduce(MPI.IN_PLACE, corners, op=MPI.MAX)
        return corners * [[-1], [1]]

    @property
    def cell_sizes(self) -> NDArray[np.float64]:
        """The edge of the cube, or of the right-angled simplex, with each cell's diameter."""
        cells = np.arange(len(self.cell_points), dtype=np.int32)
        return np.asarray(self.mesh.h(self.dim, cells) / np.sqrt(self.dim))

    def cell_keys(self) -> NDArray[np.int64]:
        """A number for each cell that the partition does not change."""
        if self.is_numbered:
            return np.array(self.mesh.topology.original_cell_index[: len(self.cell_points)])
        return _key(self._point_hashes().sum(axis=1))

    def node_keys(self, nodes: dolfinx.fem.FunctionSpace, salt: int) -> NDArray[np.int64]:
        """A number for each node of each cell that the partition does not change.

        Args:
            salt: Added to each point's hash. With 0 the origin hashes to zero, so a corner and a
                midpoint may get the same key.
        """
        size = nodes.dofmap.list.shape[1]
        if self.is_numbered:
            return self.cell_keys()[:, None] * size + np.arange(size)
        element = basix.create_element(basix.ElementFamily.P, self.mesh.basix_cell(), 1)
        between = element.tabulate(0, nodes.element.interpolation_points)[0, :, :, 0] > 1e-9
        hashes = self._point_hashes() + np.uint64(salt)
        return _key(mixed(hashes.sum(axis=1))[:, None] + hashes @ between.T.astype(np.uint64))

    def _point_hashes(self) -> NDArray[Any]:
        x, y, z = (self.mesh.geometry.x + 0.0).view(np.uint64).T
        return mixed(x + mixed(y + mixed(z)))[self.cell_points]

    def is_group(self, name: str | int) -> bool:
        """Whether the mesh has a group of any kind by this name.

        A group hides a side of that name.
        """
        return any(
            str(name) in of for of in (self.boundaries, self.regions, self.points, self.edges)
        )

    def facets(self, name: str | int) -> Indices:
        """The facets of a group of facets, or else of a side of the bounding box. Collective."""
        if str(name) in self.boundaries:
            return self.boundaries[str(name)]
        sides = {side: divmod(i, 2) for i, side in enumerate(SIDES[: 2 * self.dim])}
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


def mixed(bits: NDArray[Any]) -> NDArray[Any]:
    """Scramble 64-bit integers with the finaliser of SplitMix64."""
    for shift, odd in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(odd)
    return bits


def _key(bits: NDArray[Any]) -> NDArray[np.int64]:
    return (mixed(bits) >> (np.uint64(64) - _KEY_BITS)).astype(np.int64)
