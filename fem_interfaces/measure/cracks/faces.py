"""The normal of a crack in each of its broken cells.

The damage cannot give it. Its gradient vanishes in a broken cell, follows the mesh's edges next to
one, and turns where a crack meets the boundary. So an initial crack has the normal of its line, and
one that has grown has that of the line which fits the broken nodes nearby.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.connected import nodes_of
from fem_interfaces.geometry.cuts import Segment, segments
from fem_interfaces.geometry.domain import Array

type Indices = NDArray[np.intp]

_BROKEN = 0.9  # The damage above which a node is part of a crack.
# A fit reaches this many lengths ℓ, or cells if that is more: past a thick crack's width.
_LENGTHS, _CELLS = 4, 8
# Broken nodes form a line if they spread across it by less than this share of their spread along
# it, and of that of the whole nodes beside them. Otherwise they are a patch, or a crossing.
_THIN = 0.75
_PARALLEL = 1e-3  # The sine below which two directions are the same.
# For each corner of a triangle, or of a quadrilateral in DOLFINx's order, its two neighbours.
_NEIGHBOURS = {3: [[1, 2], [2, 0], [0, 1]], 4: [[1, 2], [0, 3], [0, 3], [1, 2]]}


def damage_of(operator: Operator) -> Array:
    """The field that the model keeps between bounds."""
    (name,) = operator.bounds
    return operator.solution.z[name]


def broken_cells(operator: Operator) -> NDArray[np.bool_]:
    """The cells through which a crack can open. It may cut a corner off a quadrilateral."""
    cells = operator.domain.cell_nodes
    count = (damage_of(operator) >= _BROKEN)[cells.T].sum(axis=0, dtype=np.int8)
    return np.asarray(count > max(2, cells.shape[1] // 2))


class Faces:
    """It depends on the initial cracks and on which nodes are broken, not on how they came to be.

    Every rank is given the nodes of all cracks: they lie along lines, and so are few.

    Attributes:
        facing: Whether the faces can press on each other in a cell. They cannot where cracks
            cross, nor where an obtuse corner overhangs, which an opening would squeeze.
        slopes: A jump [u] strains a cell by sym([u] ⊗ slope). It is jagged where the normal is not.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator, self._domain = operator, operator.domain
        domain, self._cells = self._domain, self._domain.cell_nodes
        self._nodes, self._count = np.zeros(len(domain.x), dtype=bool), 0
        self._corners = domain.mesh.ufl_cell().num_vertices
        self._sizes = domain.groups.cell_sizes
        lengths = domain.parts.each(lambda model: model.width)[domain.parts.of_cells]
        self._radii = np.maximum(_LENGTHS * lengths, _CELLS * self._sizes)
        self._broken, self._given = np.zeros((2, len(self._cells)), dtype=bool)
        self.facing = np.ones(len(self._cells), dtype=bool)
        self._normals, self.slopes = np.zeros((2, len(self._cells), 2))
        for line in operator.problem.cracks:
            self._lay(segments(domain, np.array(line)))

    def lined(self) -> tuple[Indices, Array]:
        """The broken cells that are part of a line, and its unit normal in each."""
        cells = np.flatnonzero(self._broken)
        cells = cells[self._normals[cells].any(axis=1)]
        return cells, self._normals[cells]

    def _lay(self, line: Sequence[Segment]) -> None:
        """A cell at a bend has the mean of its segments' normals."""
        sums = np.zeros_like(self._normals)
        for segment in line:
            sums[segment.cells] += segment.normal
        cells = np.flatnonzero(np.linalg.norm(sums, axis=1) > _PARALLEL)
        sums[cells] /= np.linalg.norm(sums[cells], axis=1, keepdims=True)
        self.facing[cells] &= abs(_cross(self._normals[cells], sums[cells])) < _PARALLEL
        self._normals[cells], self._given[cells] = sums[cells], True
        for segment in line:
            self._part(segment.cells, segment.point, segment.normal)

    def update(self) -> int:
        """Follow the damage. Returns how many nodes are broken on all ranks. Collective."""
        domain = self._domain
        nodes = damage_of(self._operator) >= _BROKEN
        if not domain.any(changed := nodes != self._nodes):
            return self._count
        self._nodes, self._broken = nodes, broken_cells(self._operator)
        beside = nodes_of(domain, nodes[self._cells.T].any(axis=0)) & ~nodes
        crack, flanks, news = map(self._gather, (nodes, beside, changed))
        cells = np.flatnonzero(self._broken & ~self._given)
        centres = domain.x[self._cells[cells]].mean(axis=1)
        # A node changes the flanks up to a cell away, which is less than a radius.
        stale = KDTree(news[:, :2]).query(centres)[0] < 1.5 * self._radii[cells]
        if stale.any():
            self._fit(cells[stale], centres[stale], crack, flanks)
        self._count = len(crack)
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
        self._normals[cells] = normals * thin[:, None]
        self.facing[cells] = True
        self._part(cells, centres + mean, normals)

    def _part(self, cells: Indices, point: Array, across: Array) -> None:
        """Move the nodes beyond a line by 1, and take the gradient at each corner of each cell."""
        x = self._domain.x[self._cells[cells, : self._corners]]
        moved = ((x - point[..., None, :]) * across[..., None, :]).sum(axis=2) > 0
        first, second = np.transpose(_NEIGHBOURS[self._corners])
        a, b = x[:, first] - x, x[:, second] - x
        rise_a, rise_b = (moved[:, other] - moved.astype(float) for other in (first, second))
        turned = (rise_a[..., None] * b - rise_b[..., None] * a) / _cross(a, b)[..., None]
        slopes = turned[..., ::-1] * [1, -1]
        self.slopes[cells] = slopes.mean(axis=1)
        openings = np.einsum("cki,ci,c->ck", slopes, self._normals[cells], self._sizes[cells])
        self.facing[cells] &= (openings > -_PARALLEL).all(axis=1)


def _moments(nodes: Array, centres: Array, radii: Array) -> tuple[Array, Array]:
    """The first and second moments of the nodes about each centre, fading out at its radius."""
    lists = KDTree(nodes[:, :2]).query_ball_point(centres, radii)
    counts = np.array([len(near) for near in lists])
    rows, near = np.repeat(np.arange(len(centres)), counts), np.concatenate(lists).astype(int)
    arms = nodes[near, :2] - centres[rows]
    weights = nodes[near, 2] * (1 - (arms**2).sum(axis=1) / radii[rows] ** 2)
    weights /= np.bincount(rows, weights, len(centres))[rows]
    mean = csr_array((weights, (rows, np.arange(rows.size))), shape=(len(centres), rows.size))
    squares = (arms[:, :, None] * arms[:, None]).reshape(-1, 4)
    return mean @ arms, (mean @ squares).reshape(-1, 2, 2)


def _cross(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])
