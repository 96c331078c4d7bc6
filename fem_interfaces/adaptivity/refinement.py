"""Cut a mesh from the coarse one, afresh each time: that refines and coarsens alike."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.adaptivity.forest import (
    MASKS,
    SHAPES,
    Forest,
    Numbers,
    entities,
    kinds,
    parts,
    sizes_of,
)
from fem_interfaces.adaptivity.size_field import SizeField
from fem_interfaces.geometry.construction import as_given, from_cells
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.geometry.second_order import with_bulges

type Corners = NDArray[np.int32]

WHOLE = 2**24  # Barycentric coordinates are whole numbers that add up to this.
# DOLFINx splits a cell's longest edge, and decides a tie by numbers that change with the ranks and
# with every other cell. In a body that is sheared by this little there are no ties, so a cell is
# always cut in the same way.
SHEAR = 1e-4 * np.sqrt(np.array([[2, 3, 5], [7, 0, 13], [17, 19, 43]]))


@dataclasses.dataclass(frozen=True, eq=False)
class Leaves:
    """A mesh that was cut from a forest.

    Attributes:
        owners: For each root, the rank that has all its cells.
        roots: That of each of this rank's cells.
        corners: The barycentric coordinates, in that root, of each corner of each cell.
    """

    marked: MarkedMesh
    owners: Numbers
    roots: Numbers
    corners: Corners


class Cutter:
    """Collective.

    Args:
        afford: Raises if a mesh of so many cells is too large.
    """

    def __init__(self, forest: Forest, comm: MPI.Comm, afford: Callable[[int], None]) -> None:
        self.forest, self._comm, self._afford, dim = forest, comm, afford, forest.dim
        self._shear = np.eye(dim) + SHEAR[:dim, :dim]

    def cut(self, sizes: SizeField, owners: Numbers) -> Leaves:
        roots = np.flatnonzero(owners == self._comm.rank)
        mesh, roots, corners = (self._halved if self.forest.dim == 1 else self._split)(sizes, roots)
        marked = MarkedMesh(mesh, is_numbered=False, finest=sizes.finest)
        mesh.geometry.x[marked.cell_points, : self.forest.dim] = self._places(roots, corners)
        if self.forest.bulges is not None:
            ends, x = (
                corners[:, parts(marked.dim, 1)],
                marked.cell_geometry[:, parts(marked.dim, 1)],
            )
            bulges = self._places(roots, ends.sum(axis=2, dtype="i4") // 2) - x.mean(axis=2)
            marked = dataclasses.replace(marked, mesh=with_bulges(mesh, bulges))
        return Leaves(self._with_groups(marked, roots, corners), owners, roots, corners)

    def _split(
        self, sizes: SizeField, roots: Numbers
    ) -> tuple[dolfinx.mesh.Mesh, Numbers, Corners]:
        forest, dim, low = self.forest, self.forest.dim, sizes.corner
        sheared = (forest.points - low) @ self._shear
        mine = np.array_split(sheared, self._comm.size)[self._comm.rank]
        mesh, parents = from_cells(self._comm, SHAPES[dim], forest.roots[roots], mine), roots
        asked = np.ones(len(roots), dtype=bool)  # Only the children of cells that were too coarse.
        while True:
            roots, split = parents[as_given(mesh)], asked[as_given(mesh)]
            x = mesh.geometry.x[mesh.geometry.dofmaps[0][split], :dim]
            centres = np.einsum("cki,ij->cj", x, np.linalg.inv(self._shear) / (dim + 1)) + low
            split[split] = sizes.is_too_coarse(centres, sizes_of(x))
            if not (count := self._comm.allreduce(int(split.sum()))):
                break
            self._afford(mesh.topology.index_map(dim).size_global + count * (2**dim - 1))
            edges = np.unique(entities(MarkedMesh(mesh), 1)[split])
            mesh, cells, _ = dolfinx.mesh.refine(mesh, edges, partitioner=None)
            parents, asked = roots[cells], split[cells]
        x = mesh.geometry.x[mesh.geometry.dofmaps[0], :dim]
        origins = sheared[forest.roots[:, :1]]
        inverses = np.linalg.inv(sheared[forest.roots[:, 1:]] - origins)
        along = np.rint((x - origins[roots]) @ inverses[roots] * WHOLE).astype(np.int32)
        return mesh, roots, np.dstack([WHOLE - along.sum(axis=2, dtype=np.int32), along])

    def _halved(
        self, sizes: SizeField, roots: Numbers
    ) -> tuple[dolfinx.mesh.Mesh, Numbers, Corners]:
        """A bar's cells need no regard for their neighbours."""
        forest, comm = self.forest, self._comm
        corners = np.tile(WHOLE * np.eye(2, dtype=np.int32), (len(roots), 1, 1))
        while True:
            x = self._places(roots, corners)
            if not (split := sizes.is_too_coarse(x.mean(axis=1), sizes_of(x))).any():
                break
            middles = corners[split].sum(axis=1) // 2
            first = np.flatnonzero(split) + np.arange(len(middles))
            roots, corners = np.repeat(roots, 1 + split), np.repeat(corners, 1 + split, axis=0)
            corners[first, 1] = corners[first + 1, 0] = middles
        # The forest's points keep their numbers, and each rank's new ones follow them.
        is_new = corners[:, 1, 0] > 0
        added = comm.allgather(x[is_new, 1])
        start = len(forest.points) + sum(map(len, added[: comm.rank]))
        right = np.where(is_new, start + np.cumsum(is_new) - 1, forest.roots[roots, 1])
        left = np.where(corners[:, 0, 1] > 0, np.roll(right, 1), forest.roots[roots, 0])
        points = np.array_split(np.vstack([forest.points, *added]), comm.size)[comm.rank]
        mesh = from_cells(comm, "interval", np.c_[left, right], points)
        return mesh, roots[as_given(mesh)], corners[as_given(mesh)]

    def _places(self, roots: Numbers, corners: Corners) -> Array:
        """Term by term in a fixed order, so that a node has the same bits in each of its roots."""
        forest, shares = self.forest, corners / WHOLE
        points = forest.points[forest.roots[roots]]
        x: Any = sum(shares[:, :, i, None] * points[:, None, i] for i in range(forest.dim + 1))
        if self._bulges is not None:
            cells = np.flatnonzero(self._bulges.any(axis=(1, 2))[roots])
            for edge, (i, j) in enumerate(parts(forest.dim, 1)):
                bubble = 4 * shares[cells, :, i] * shares[cells, :, j]
                x[cells] += bubble[..., None] * self._bulges[roots[cells], None, edge]
        return np.asarray(x)

    @functools.cached_property
    def _bulges(self) -> Array | None:
        if self.forest.dim == 1 or self.forest.bulges is not None:
            return self.forest.bulges
        from fem_interfaces.adaptivity.curving import bulges  # It loads SciPy.

        return bulges(self.forest)

    def _with_groups(self, marked: MarkedMesh, roots: Numbers, corners: Corners) -> MarkedMesh:
        """A facet, say, is in a group if it lies in a root's facet that is."""
        forest, dim = self.forest, self.forest.dim
        masks, found = (corners > 0) @ (1 << np.arange(dim + 1)), dict[str, Any]()
        for kind, of_dim in kinds(dim).items():
            if groups := forest.groups[kind]:
                ours = entities(marked, of_dim)
                within = np.bitwise_or.reduce(masks[:, parts(dim, of_dim)], axis=2)
                codes = roots[:, None] * MASKS + within
                found[kind] = {n: np.unique(ours[np.isin(codes, groups[n])]) for n in groups}
        between = {}
        for name, codes in forest.groups["between"].items():
            held = np.bincount(codes // MASKS, codes % MASKS, len(forest.roots)).astype(int)
            between[name] = np.unique(entities(marked, 0)[masks & ~held[roots, None] == 0])
        return dataclasses.replace(marked, **found, between=between, warnings=forest.warnings)
