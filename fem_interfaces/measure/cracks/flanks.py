"""The two flanks of a crack in 3-D: the isosurface of the damage at some level.

They are as jagged as the cells, and so have more area than the crack. But the sum of a patch's area
vectors depends only on its rim. That sum gives the normal, and the crack's area is the flanks'
projection along it.
"""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from fem_interfaces.geometry.domain import Array, Domain

type Indices = NDArray[np.intp]

_CELLS = 2  # Facets are summed in cubes of so many cells, or of a length ℓ if that is more.
_REACH = 2.5  # The radius over which a normal is averaged, in those cubes.
_FLAT = 0.25  # Flanks with more than this share facing another way belong to a fork or a patch.
# The edges that a tetrahedron's isosurface cuts, for 1, 2 or 3 sorted corners below the level.
_EDGES = np.array(
    [
        [(0, 1), (0, 2), (0, 3), (0, 3)],
        [(0, 2), (0, 3), (1, 3), (1, 2)],
        [(0, 3), (1, 3), (2, 3), (2, 3)],
    ]
)
# A tetrahedron, cut at the middles of its edges.
_EIGHTHS = np.array(
    [(0, 7, 8, 9), (1, 5, 6, 9), (2, 4, 6, 8), (3, 4, 5, 7)]
    + [(4, 9, *pair) for pair in itertools.pairwise((5, 6, 8, 7, 5))]
)


class Flanks:
    """The isosurface's facets, summed in a grid of cubes that every rank keeps. Collective."""

    def __init__(self, domain: Domain, damage: Array, level: float) -> None:
        self._domain = domain
        cells, outside, centres, facets = _facets(domain, damage, level)
        sizes = np.linalg.norm(facets, axis=1)
        self._pitch = _pitch(domain, cells, sizes)
        # The offset keeps the cells of a regular mesh off the cubes' sides.
        cubes = np.floor((centres - domain.box[0]) / self._pitch + 0.123).astype(np.int64)
        keys = cubes @ (int(domain.size / self._pitch) + 2) ** np.arange(3)
        known = np.unique(np.concatenate(domain.comm.allgather(np.unique(keys))))
        self._cubes, self._count = np.searchsorted(known, keys), len(known)
        self._sizes = self._summed(sizes[:, None])[:, 0]
        self._centres = self._summed(sizes[:, None] * centres) / self._sizes[:, None]
        self._near = self._weights(self._centres)
        rough, _ = _main_axes(self._near @ self._summed(_squares(facets)))
        # A steep facet may face either way, but the nodes outside it lie on one side of the crack.
        away = np.zeros(domain.x.shape)
        np.add.at(away, outside, facets[:, None])
        away = domain.accumulate(away.ravel(), 3).reshape(-1, 3)[outside].sum(axis=1)
        facets *= np.sign(np.einsum("fi,fi->f", away, rough[self._cubes]))[:, None]
        self._sums = self._summed(facets)

    @property
    def area(self) -> float:
        """The crack's area: the mean of the two flanks' projected areas."""
        normals, _ = _main_axes(self._near @ _squares(self._sums))
        return float(abs(np.einsum("ci,ci->c", self._sums, normals)).sum() / 2)

    def planes(self, points: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Near each point: a point between the flanks, their normal, and whether they are flat."""
        weights = self._weights(points)
        normals, flat = _main_axes(weights @ _squares(self._sums))
        totals = (weights @ self._sizes).clip(np.finfo(float).tiny)
        return weights @ (self._sizes[:, None] * self._centres) / totals[:, None], normals, flat

    def _summed(self, values: Array) -> Array:
        """The sum of these values over the facets in each cube, on all ranks."""
        sums = [np.bincount(self._cubes, column, self._count) for column in values.T]
        return self._domain.sum(np.column_stack(sums).astype(float))

    def _weights(self, points: Array) -> csr_array:
        """The weight of each cube at each point."""
        reach = _REACH * self._pitch
        pairs = KDTree(points).sparse_distance_matrix(
            KDTree(self._centres), reach, output_type="ndarray"
        )
        weights = 1 - (pairs["v"] / reach) ** 2
        return csr_array((weights, (pairs["i"], pairs["j"])), shape=(len(points), self._count))


def _facets(domain: Domain, damage: Array, level: float) -> tuple[Indices, Indices, Array, Array]:
    """Marching tetrahedra: each facet's cell, its nodes below the level, centre and area vector."""
    above = (damage >= level)[domain.cell_nodes.T]
    cells, pattern = np.flatnonzero(above.any(axis=0) & ~above.all(axis=0)), _tetrahedra(domain)
    corners, cells = domain.cell_nodes[cells][:, pattern].reshape(-1, 4), cells.repeat(len(pattern))
    corners = np.take_along_axis(corners, damage[corners].argsort(axis=1), axis=1)
    below = (damage[corners] < level).sum(axis=1)
    met = np.flatnonzero(below % 4)
    low, high = corners[met[:, None, None], _EDGES[below[met] - 1]].T
    shares = (level - damage[low]) / (damage[high] - damage[low])
    a, b, c, d = domain.x[low] + shares[..., None] * (domain.x[high] - domain.x[low])
    centres = np.where((below[met] == 2)[:, None], (a + b + c + d) / 4, (a + b + c) / 3)
    facets = np.cross(c - a, d - b) / 2
    facets *= np.sign(np.einsum("fi,fi->f", facets, domain.x[low[0]] - domain.x[high[0]]))[:, None]
    kept = facets.any(axis=1)
    return cells[met[kept]], low.T[kept], centres[kept], facets[kept]


def _tetrahedra(domain: Domain) -> Indices:
    """A cell's split into tetrahedra, by its local nodes. Each cube of nodes gives six."""
    if domain.mesh.ufl_cell().is_simplex:
        return np.arange(4)[None] if domain.degree == 1 else _EIGHTHS
    places = (domain.nodes.element.interpolation_points * domain.degree).round().astype(int)
    lattice = np.zeros((domain.degree + 1,) * 3, dtype=np.intp)
    lattice[*places.T] = np.arange(len(places))
    paths = [
        np.cumsum([corner, *steps], axis=0)
        for corner in np.ndindex((domain.degree,) * 3)
        for steps in itertools.permutations(np.eye(3, dtype=int))
    ]
    return np.array([lattice[*path.T] for path in paths])


def _pitch(domain: Domain, cells: Indices, sizes: Array) -> float:
    """The cubes' size. It is quantised, so that the cubes stay in place as a crack grows."""
    least = min(model.width for model in domain.parts.models)
    widths = domain.parts.each(lambda model: model.width)[domain.parts.of_cells[cells]]
    spacings = domain.mesh.h(3, cells.astype(np.int32)) / 3**0.5
    total, wanted = domain.sum(
        np.array([sizes.sum(), sizes @ np.maximum(widths, _CELLS * spacings)])
    )
    return float(
        least * 1.5 ** np.round(np.log(wanted / total / least) / np.log(1.5)) if total else least
    )


def _squares(vectors: Array) -> Array:
    """v ⊗ v / |v| in a row, which is the same for −v."""
    sizes = np.linalg.norm(vectors, axis=1).clip(np.finfo(float).tiny)
    return np.asarray((vectors[:, :, None] * (vectors / sizes[:, None])[:, None]).reshape(-1, 9))


def _main_axes(squares: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The main eigenvector of each sum of `_squares`, and whether it clearly dominates."""
    values, axes = np.linalg.eigh(squares.reshape(-1, 3, 3))
    return axes[:, :, 2], values[:, 1] < _FLAT * values[:, 2]
