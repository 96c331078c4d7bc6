"""The coarse mesh, from which every mesh of a run is cut. Each rank has all of it.

A cell of it is a root. A part of a root, such as an edge, is known by a mask of its corners.
"""

import dataclasses
import functools
from typing import Any, Self

import basix
import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.marked_mesh import MarkedMesh

type Numbers = NDArray[np.int64]

SHAPES = {1: "interval", 2: "triangle", 3: "tetrahedron"}
MASKS = 16  # A part's code is its root times this, plus its mask.


@dataclasses.dataclass(frozen=True, eq=False)
class Forest:
    """The order of the roots, and of their corners, is that of their places and not of any ranks.

    Attributes:
        groups: For each kind of group in `MarkedMesh`, the codes of each group's parts.
        bulges: Those of the roots' edges, if the mesh has them and the run follows them.
    """

    points: Array
    roots: Numbers
    groups: dict[str, dict[str, Numbers]]
    warnings: tuple[str, ...]
    bulges: Array | None = None

    @classmethod
    def of(cls, coarse: MarkedMesh) -> Self:
        """Collective."""
        mesh, dim, rows = coarse.mesh, coarse.dim, coarse.cell_points
        if (shape := mesh.topology.cell_name()) != SHAPES[dim]:
            reason = f"needs triangles or tetrahedra, and the mesh is made of the {shape}"
            raise InputError(reason, key="mesh.adapt")

        def joined(mine: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate(mesh.comm.allgather(mine))

        numbers = mesh.geometry.index_map().local_to_global(rows.ravel()).reshape(rows.shape)
        x = joined(mesh.geometry.x[rows, :dim])
        turns = np.lexsort(np.moveaxis(x, 2, 0)[::-1])
        x = np.take_along_axis(x, turns[..., None], axis=1)
        order = np.lexsort(x.reshape(len(x), -1).T[::-1])
        numbers = np.take_along_axis(joined(numbers), turns, axis=1)[order]
        _, first, roots = np.unique(numbers, return_index=True, return_inverse=True)
        root_of, bits = order.argsort(), 1 << turns.argsort(axis=1)
        start = sum(mesh.comm.allgather(len(rows))[: mesh.comm.rank])

        def codes(members: NDArray[np.int32], of_dim: int) -> Numbers:
            cells, places = np.nonzero(np.isin(entities(coarse, of_dim), members))
            corners = (cells + start)[:, None], parts(dim, of_dim)[places]
            return joined(root_of[cells + start] * MASKS + bits[corners].sum(axis=1))

        groups = {
            kind: {name: codes(members, of_dim) for name, members in getattr(coarse, kind).items()}
            for kind, of_dim in kinds(dim).items()
        }
        groups["between"] = {n: codes(of, 0) for n, of in (coarse.between or coarse.points).items()}
        points = x[order].reshape(-1, dim)[first]
        bulges = None
        if coarse.bulges is not None:
            edges, between = parts(dim, 1), np.zeros((dim + 1, dim + 1), dtype=int)
            between[*edges.T] = between[*edges.T[::-1]] = np.arange(len(edges))
            turned = between[turns[:, edges[:, 0]], turns[:, edges[:, 1]]]
            bulges = np.take_along_axis(joined(coarse.bulges), turned[..., None], axis=1)[order]
        return cls(points, roots.reshape(numbers.shape), groups, coarse.warnings, bulges)

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @functools.cached_property
    def sizes(self) -> Array:
        return sizes_of(self.points[self.roots])

    @functools.cached_property
    def labels(self) -> Numbers:
        """A number that is the same for roots that are in the same regions."""
        labels = np.zeros(len(self.roots), dtype=np.int64)
        for codes in self.groups["regions"].values():
            labels *= 2
            labels[codes // MASKS] += 1
            labels = np.unique(labels, return_inverse=True)[1]
        return labels

    def shared_out(self, weights: Array, ranks: int) -> Numbers:
        """A rank for each root, by cutting the body across its longest side again and again."""
        centres, owners = self.points[self.roots].mean(axis=1), np.zeros(len(weights), dtype=int)
        pending = [(np.arange(len(weights)), 0, ranks)]
        while pending:
            roots, first, count = pending.pop()
            owners[roots] = first
            if count > 1 and roots.size > 1:
                axis, half = np.ptp(centres[roots], axis=0).argmax(), count // 2
                roots = roots[centres[roots, axis].argsort(kind="stable")]
                below = np.cumsum(weights[roots])
                cut = abs(below[:-1] - below[-1] * half / count).argmin() + 1
                pending += [(roots[:cut], first, half), (roots[cut:], first + half, count - half)]
        return owners


def kinds(dim: int) -> dict[str, int]:
    """The dimension of what each kind of group holds."""
    return {"regions": dim, "boundaries": dim - 1, "edges": 1, "points": 0}


@functools.cache
def parts(dim: int, of_dim: int) -> Numbers:
    """The corners of each vertex, edge or face of a simplex, in DOLFINx's order."""
    return np.array(basix.topology(basix.CellType[SHAPES[dim]])[of_dim])


def entities(marked: MarkedMesh, of_dim: int) -> NDArray[np.int32]:
    """The mesh's numbers for those `parts`, in each of this rank's cells. Collective."""
    topology, cells = marked.mesh.topology, len(marked.cell_points)
    if of_dim == marked.dim:
        return np.arange(cells, dtype=np.int32)[:, None]
    topology.create_connectivity(marked.dim, of_dim)
    found = topology.connectivity(marked.dim, of_dim).array
    return np.asarray(found.reshape(-1, marked.mesh.ufl_cell().num_sub_entities(of_dim))[:cells])


def sizes_of(corners: Array) -> Array:
    """The leg of the right-angled simplex that has each one's volume."""
    legs = corners[:, 1:] - corners[:, :1]
    return np.asarray(abs(determinants(legs)) ** (1 / legs.shape[1]))


def determinants(rows: Array) -> Array:
    """Of small matrices, for which LAPACK is slow."""
    if rows.shape[-1] == 1:
        return rows[..., 0, 0]
    if rows.shape[-1] == 2:
        return np.asarray(rows[..., 0, 0] * rows[..., 1, 1] - rows[..., 0, 1] * rows[..., 1, 0])
    return np.asarray((np.cross(rows[..., 0, :], rows[..., 1, :]) * rows[..., 2, :]).sum(axis=-1))
