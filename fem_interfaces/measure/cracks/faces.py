"""The normal of a crack in each of its broken cells.

The damage gradient cannot give it: it vanishes in a broken cell, follows the mesh's edges next to
one, and turns where a crack meets the boundary. So an initial crack keeps its given normal. A grown
crack gets that of a line fitted to the broken nodes nearby, or in 3-D that of its `Flanks`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.connected import nodes_of
from fem_interfaces.geometry.cuts import Segment, segments
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.measure.cracks.flanks import Flanks

type Indices = NDArray[np.intp]

BROKEN = 0.9  # The damage above which a node is part of a crack.
# A fit's radius in lengths ℓ, or in cells if that is more. It must exceed a thick crack's width.
_LENGTHS, _CELLS = 4, 8
# Broken nodes form a line if their spread across it is below this share of their spread along it,
# and of the spread of the intact nodes beside them. Otherwise they are a patch, or a crossing.
_THIN = 0.75
_PARALLEL = 1e-3  # The sine below which two directions are the same.
# For each corner of a cell, in DOLFINx's order, those that share an edge with it.
_NEIGHBOURS = {
    "triangle": [[1, 2], [2, 0], [0, 1]],
    "quadrilateral": [[1, 2], [0, 3], [0, 3], [1, 2]],
    "tetrahedron": [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]],
    "hexahedron": [[corner ^ 1, corner ^ 2, corner ^ 4] for corner in range(8)],
}


def damage_of(operator: Operator) -> Array:
    """The field that the model keeps between bounds."""
    (name,) = operator.bounds
    return operator.solution.z[name]


def broken_cells(operator: Operator) -> NDArray[np.bool_]:
    """The cells through which a crack can open. In a quadrilateral or brick it may cut a corner."""
    domain = operator.domain
    marks = (damage_of(operator) >= BROKEN)[domain.cell_nodes.T]
    count = marks.sum(axis=0, dtype=np.int8)
    broken = count > max(domain.dim, len(marks) // 2)
    if len(marks) == 8:  # A corner and its neighbours are only half of a hexahedron.
        half = marks[:, count == 4]
        broken[count == 4] = (half & half[_neighbours(domain)].all(axis=1)).any(axis=0)
    return np.asarray(broken)


def _neighbours(domain: Domain) -> Indices:
    return np.array(_NEIGHBOURS[domain.mesh.topology.cell_name()])


class Faces:
    """The cracks' normals, cell by cell.

    They depend only on the initial cracks and on which nodes are broken, and not on the history. In
    2-D every rank gets the nodes of all cracks, which lie along lines and so are few.

    Attributes:
        facing: Whether the faces can press on each other in a cell. They cannot where cracks cross,
            nor where an obtuse corner overhangs, which an opening would squeeze.
        slopes: A jump [u] strains a cell by sym([u] ⊗ slope). Unlike the normal, it follows the
            jagged row of cells.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator, self._domain = operator, operator.domain
        domain, self._cells = self._domain, self._domain.cell_nodes
        self._nodes, self._count = np.zeros(len(domain.x), dtype=bool), 0
        self._sizes = domain.groups.cell_sizes
        lengths = domain.parts.each(lambda model: model.width)[domain.parts.of_cells]
        self._radii = np.maximum(_LENGTHS * lengths, _CELLS * self._sizes)
        self._broken, self._given = np.zeros((2, len(self._cells)), dtype=bool)
        self.facing = np.ones(len(self._cells), dtype=bool)
        self._normals, self.slopes = np.zeros((2, len(self._cells), domain.dim))
        for crack in operator.problem.cracks:
            self._lay(segments(domain, crack))

    def lined(self) -> tuple[Indices, Array]:
        """The broken cells that are part of a line or a surface, and its unit normal in each."""
        cells = np.flatnonzero(self._broken)
        cells = cells[self._normals[cells].any(axis=1)]
        return cells, self._normals[cells]

    def _lay(self, line: Sequence[Segment]) -> None:
        """Set the normals of an initial crack. A cell at a bend has the mean of its segments'."""
        sums = np.zeros_like(self._normals)
        for segment in line:
            sums[segment.cells] += segment.normal
        cells = np.flatnonzero(np.linalg.norm(sums, axis=1) > _PARALLEL)
        sums[cells] /= np.linalg.norm(sums[cells], axis=1, keepdims=True)
        before = self._normals[cells]
        along = np.einsum("ci,ci->c", before, sums[cells])[:, None] * sums[cells]
        self.facing[cells] &= np.linalg.norm(before - along, axis=1) < _PARALLEL
        self._normals[cells], self._given[cells] = sums[cells], True
        for segment in line:
            self._part(segment.cells, segment.point, segment.normal)

    def update(self) -> int:
        """Update the normals from the damage.

        Returns the number of all broken nodes. Collective.
        """
        domain = self._domain
        nodes = damage_of(self._operator) >= BROKEN
        if not domain.any(changed := nodes != self._nodes):
            return self._count
        self._nodes, self._broken = nodes, broken_cells(self._operator)
        self._count = int(domain.sum(nodes[: domain.owned].sum(keepdims=True, dtype=float))[0])
        cells = np.flatnonzero(self._broken & ~self._given)
        centres = domain.x[self._cells[cells]].mean(axis=1)
        if domain.dim == 3:
            self._turn(cells, *Flanks(domain, nodes.astype(float), 0.5).planes(centres))
            return self._count
        beside = nodes_of(domain, nodes[self._cells.T].any(axis=0)) & ~nodes
        crack, flanks, news = map(self._gather, (nodes, beside, changed))
        # A node changes the flanks up to a cell away, which is less than a radius.
        stale = KDTree(news[:, :2]).query(centres)[0] < 1.5 * self._radii[cells]
        if stale.any():
            self._fit(cells[stale], centres[stale], crack, flanks)
        return self._count

    def _gather(self, nodes: NDArray[np.bool_]) -> Array:
        """x, y and the volume of these nodes of every rank."""
        domain = self._domain
        own = np.flatnonzero(nodes[: domain.owned])
        return np.vstack(domain.comm.allgather(np.c_[domain.x[own], self._operator.volume[own]]))

    def _fit(self, cells: Indices, centres: Array, crack: Array, flanks: Array) -> None:
        mean, moments = _moments(crack, centres, self._radii[cells])
        spreads, axes = np.linalg.eigh(moments - mean[:, :, None] * mean[:, None])
        normals = axes[:, :, 0]
        offset = np.einsum("ci,ci->c", mean, normals)
        flank_mean, flank_moments = _moments(flanks, centres, self._radii[cells])
        width = np.einsum("ci,cij,cj->c", normals, flank_moments, normals)
        width += offset * (offset - 2 * np.einsum("ci,ci->c", flank_mean, normals))
        width *= flank_moments.any(axis=(1, 2))
        thin = spreads[:, 0] < _THIN**2 * np.minimum(spreads[:, 1], width)
        self._turn(cells, centres + mean, normals, thin)

    def _turn(self, cells: Indices, points: Array, normals: Array, thin: NDArray[np.bool_]) -> None:
        self._normals[cells] = normals * thin[:, None]
        self.facing[cells] = True
        self._part(cells, points, normals)

    def _part(self, cells: Indices, point: Array, across: Array) -> None:
        """Set `slopes` and `facing` from the gradient of a unit jump across the crack's plane."""
        others = _neighbours(self._domain)
        x = self._domain.x[self._cells[cells, : len(others)]]
        moved = (((x - point[..., None, :]) * across[..., None, :]).sum(axis=2) > 0).astype(float)
        edges, rises = x[:, others] - x[:, :, None], moved[:, others] - moved[:, :, None]
        slopes = np.linalg.solve(edges, rises[..., None])[..., 0]
        self.slopes[cells] = slopes.mean(axis=1)
        openings = np.einsum("cki,ci,c->ck", slopes, self._normals[cells], self._sizes[cells])
        self.facing[cells] &= (openings > -_PARALLEL).all(axis=1)


def _moments(nodes: Array, centres: Array, radii: Array) -> tuple[Array, Array]:
    """The first and second moments of the nodes about each centre, weighted down to its radius."""
    lists = KDTree(nodes[:, :2]).query_ball_point(centres, radii)
    counts = np.array([len(near) for near in lists])
    rows, near = np.repeat(np.arange(len(centres)), counts), np.concatenate(lists).astype(int)
    arms = nodes[near, :2] - centres[rows]
    weights = nodes[near, 2] * (1 - (arms**2).sum(axis=1) / radii[rows] ** 2)
    weights /= np.bincount(rows, weights, len(centres))[rows]
    mean = csr_array((weights, (rows, np.arange(rows.size))), shape=(len(centres), rows.size))
    squares = (arms[:, :, None] * arms[:, None]).reshape(-1, 4)
    return mean @ arms, (mean @ squares).reshape(-1, 2, 2)
