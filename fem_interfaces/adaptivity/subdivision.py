"""Halve every edge of a mesh. Each rank cuts its own cells, and they stay with it.

The new vertices are the nodes of an element of degree 2, so DOLFINx numbers them across the ranks.
Its own `refine` takes simplices only, and cuts them in a way that changes with the ranks.
"""

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from typing import Any

import basix
import dolfinx
import numpy as np
from numpy.typing import NDArray

from fem_interfaces.adaptivity.forest import entities
from fem_interfaces.adaptivity.refinement import SHEAR
from fem_interfaces.geometry.construction import as_given, from_cells
from fem_interfaces.geometry.marked_mesh import Indices, MarkedMesh
from fem_interfaces.geometry.second_order import bulges_of, curved, nodes_of_cells, quadratic

type Table = NDArray[np.intp]

# The middles of a tetrahedron's opposite edges, among its nodes.
_DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])


def subdivided(coarse: MarkedMesh) -> MarkedMesh:
    """Each cell in 2, 4 or 8, with the groups. New vertices lie on curved edges. Collective."""
    if not (checked := curved(coarse)).is_curved:
        coarse = checked
    mesh, shape = coarse.mesh, coarse.mesh.basix_cell()
    nodes = nodes_of_cells(mesh, len(coarse.cell_points), coarse.bulges)
    dofmap = dolfinx.fem.functionspace(mesh, ("Lagrange", 2)).dofmap
    dofs, ways = dofmap.list[: len(nodes)], _ways(shape, nodes)
    children = _children(shape)[ways]
    numbers = dofmap.index_map.local_to_global(dofs.ravel()).reshape(dofs.shape)
    cells = numbers[np.arange(len(nodes))[:, None, None], children].reshape(-1, children.shape[2])
    fine = from_cells(mesh.comm, shape.name, cells, _places(dofmap.index_map, dofs, nodes))
    parents, which = np.divmod(as_given(fine), children.shape[1])
    family = _Family(coarse, MarkedMesh(fine), parents, children[parents, which])
    return dataclasses.replace(
        coarse,
        mesh=fine,
        regions={name: _where(np.isin(parents, of)) for name, of in coarse.regions.items()},
        boundaries=family.inherited(coarse.boundaries, coarse.dim - 1),
        edges=family.inherited(coarse.edges, 1),
        points=family.inherited(coarse.points, 0),
        between=family.spanned(coarse.between or coarse.points),
        is_numbered=False,
        bulges=None if coarse.bulges is None else _bulges(fine, nodes[parents], family.corners),
    )


def _where(chosen: NDArray[np.bool_]) -> Indices:
    return np.flatnonzero(chosen).astype(np.int32)


def _places(index_map: Any, dofs: Indices, nodes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of this rank's own nodes. Cells round a node's place differently, and the largest holds, so
    that its bits do not depend on the ranks.
    """
    from petsc4py import PETSc

    places = dolfinx.la.vector(index_map, nodes.shape[2])
    x = places.array.reshape(-1, nodes.shape[2])
    x[:] = -np.inf
    np.maximum.at(x, dofs, nodes)
    places.petsc_vec.ghostUpdate(PETSc.InsertMode.MAX_VALUES, PETSc.ScatterMode.REVERSE)
    return np.array(x[: index_map.size_local])


def _ways(shape: basix.CellType, nodes: NDArray[np.float64]) -> Table:
    """A tetrahedron is cut along its shortest diagonal, which keeps its descendants in shape."""
    if shape != basix.CellType.tetrahedron:
        return np.zeros(len(nodes), dtype=np.intp)
    diagonals = (nodes[:, _DIAGONALS[:, 0]] - nodes[:, _DIAGONALS[:, 1]]) @ (np.eye(3) + SHEAR)
    return np.asarray((diagonals**2).sum(axis=2).argmin(axis=1))


@functools.cache
def _children(shape: basix.CellType) -> Table:
    """For each way to cut a cell, the corners of each child among the cell's nodes."""
    corners, points = basix.geometry(shape), quadratic(shape).points
    shrunk = (corners[:, None] + corners) / 2  # towards each corner
    outer = np.linalg.norm(shrunk[:, :, None] - points, axis=3).argmin(axis=2).tolist()
    if shape == basix.CellType.triangle:
        return np.array([[*outer, [3, 4, 5]]])
    if shape != basix.CellType.tetrahedron:
        return np.array([outer])
    turns = (np.roll(_DIAGONALS, -way, axis=0) for way in range(3))
    return np.array(
        [[*outer, *([*axis, *pair] for pair in itertools.product(*ring))] for axis, *ring in turns]
    )


def _bulges(fine: Any, nodes: NDArray[np.float64], corners: Table) -> NDArray[np.float64] | None:
    """From the nodes of each cell's parent, and the cell's corners among them."""
    shape, element = fine.basix_cell(), quadratic(fine.basix_cell())
    linear = basix.create_element(basix.ElementFamily.P, shape, 1).tabulate(0, element.points)
    own = np.empty_like(nodes)
    for child in _children(shape).reshape(-1, corners.shape[1]):
        weights = element.tabulate(0, linear[0, :, :, 0] @ element.points[child])[0, :, :, 0]
        alike = (corners == child).all(axis=1)
        own[alike] = weights.round(12) @ nodes[alike]
    return bulges_of(fine, own, element)


@dataclasses.dataclass(frozen=True)
class _Family:
    """For each fine cell, its parent, and its corners among the parent's nodes.

    A part of a cell, or a node, is known by the mask of the parent's corners that it lies between.
    """

    coarse: MarkedMesh
    fine: MarkedMesh
    parents: NDArray[np.int64]
    corners: Table

    def inherited(self, groups: Mapping[str, Indices], dim: int) -> dict[str, Indices]:
        """The fine entities that lie in those of each group."""
        if not groups:
            return {}
        parts = basix.topology(self.fine.mesh.basix_cell())[dim]
        part_of = np.full(256, -1, dtype=np.int8)
        part_of[[sum(1 << corner for corner in part) for part in parts]] = range(len(parts))
        within = part_of[np.bitwise_or.reduce(self._masks[:, parts], axis=2)]
        cells, places = np.nonzero(within >= 0)
        theirs = entities(self.coarse, dim)[self.parents[cells], within[cells, places]]
        ours = entities(self.fine, dim)[cells, places]
        return {name: np.unique(ours[np.isin(theirs, of)]) for name, of in groups.items()}

    def spanned(self, groups: Mapping[str, Indices]) -> dict[str, Indices]:
        """The fine vertices that lie on or between those of each group."""
        theirs, ours, found = entities(self.coarse, 0), entities(self.fine, 0), {}
        for name, members in groups.items():
            held = (np.isin(theirs, members) @ (1 << np.arange(theirs.shape[1]))).astype(np.uint8)
            found[name] = np.unique(ours[self._masks & ~held[self.parents, None] == 0])
        return found

    @functools.cached_property
    def _masks(self) -> NDArray[np.uint8]:
        parts = itertools.chain(*basix.topology(self.fine.mesh.basix_cell()))  # Each has one node.
        return np.array([sum(1 << corner for corner in p) for p in parts], np.uint8)[self.corners]
