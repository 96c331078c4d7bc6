"""The curves that the straight edges of a coarse mesh stand for, so that new nodes lie on them.

A mesh file keeps no geometry. So each edge of a boundary, or between two regions, becomes the
parabola that is square to the normals at its ends. An edge stays straight unless both ends say
that it bends, and the same way: corners and flat sides stay exactly as they are.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fem_interfaces.adaptivity.forest import Forest, Numbers, determinants, parts
from fem_interfaces.geometry.domain import Array

# By dimension, the turn in degrees above which two facets meet in a corner. Gmsh gives a circle
# seven edges at least. A solid's bound must spare a chamfer of 45°.
_CORNER = {2: 55, 3: 40}
_STRAIGHT = 1e-6  # A slope below this is round-off in the coordinates.
_FARTHEST = 0.2  # of a cell's least height; beyond a quarter, the cell would fold


def bulges(forest: Forest) -> Array:
    """For each edge of each root, how far its middle lies from that of the straight edge."""
    dim, x = forest.dim, forest.points
    keys, edge_of = np.unique(_keys(forest.roots[:, parts(dim, 1)], len(x)), return_inverse=True)
    facets, labels, normals, areas = _skin(forest)
    smooth, is_shared = _corner_normals(x, facets, labels, normals, areas)
    ends = parts(dim - 1, 1)
    edges = keys.searchsorted(_keys(facets[:, ends], len(x)))
    offers = _offers(x, facets[:, ends], smooth[:, ends], is_shared[:, ends]).reshape(-1, dim)
    order, found = np.linalg.norm(offers, axis=1).argsort(kind="stable"), np.zeros((keys.size, dim))
    found[edges.ravel()[order]] = offers[order]  # Along a crease, the side that bends more wins.
    if dim == 3:
        is_level = np.linalg.norm(smooth - normals[:, None], axis=2) < _STRAIGHT
        flat = (is_level & is_shared).any(axis=1)
        for _ in range(2):  # An edge may lie in two planes.
            out = np.einsum("fei,fi->fe", found[edges[flat]], normals[flat])
            rows, places = np.nonzero(out)
            found[edges[flat][rows, places]] -= out[rows, places, None] * normals[flat][rows]
    room = np.full(keys.size, np.inf)
    np.minimum.at(room, edge_of, _FARTHEST * _least_heights(forest)[:, None])
    found *= (room / np.maximum(np.linalg.norm(found, axis=1), room))[:, None]
    return np.asarray(found[edge_of])


def _keys(ends: Numbers, count: int) -> Numbers:
    return np.asarray(ends.min(axis=-1) * count + ends.max(axis=-1))


def _normals(corners: Array) -> Array:
    """Of facets, to either side, and as long as the parallelogram on their edges is large."""
    legs = corners[..., 1:, :] - corners[..., :1, :]
    if corners.shape[-1] == 2:
        return np.asarray(legs[..., 0, ::-1] * [1, -1])
    return np.cross(legs[..., 0, :], legs[..., 1, :])


def _least_heights(forest: Forest) -> Array:
    corners = forest.points[forest.roots]
    areas = np.linalg.norm(_normals(corners[:, parts(forest.dim, forest.dim - 1)]), axis=2)
    return np.asarray(abs(determinants(corners[:, 1:] - corners[:, :1])) / areas.max(axis=1))


def _skin(forest: Forest) -> tuple[Numbers, Numbers, Array, Array]:
    """The facets that bound a region: their vertices, its label, outward normals and areas."""
    dim, x = forest.dim, forest.points
    facets = forest.roots[:, parts(dim, dim - 1)].reshape(-1, dim)
    labels = np.repeat(forest.labels, dim + 1)
    order = np.lexsort((rows := np.c_[np.sort(facets), labels]).T)
    differs = np.r_[True, np.diff(rows[order], axis=0).any(axis=1), True]
    alone = np.sort(order[differs[1:] & differs[:-1]])
    normals = _normals(x[facets := facets[alone]])
    outward = x[facets[:, 0]] - x[forest.roots.ravel()[alone]]  # Facet i is opposite corner i.
    areas = np.linalg.norm(normals, axis=1)
    normals *= (np.sign((normals * outward).sum(axis=1)) / areas)[:, None]
    return facets, labels[alone], normals, areas


def _corner_normals(
    x: Array, facets: Numbers, labels: Numbers, normals: Array, areas: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """At each corner of each facet, the normal of the surface, and whether others had a say in it.

    The weights are Max's (1999), which are exact for a circle or a sphere.
    """
    dim, size = x.shape[1], facets.size
    legs = (x[facets] - x[np.roll(facets, turn, axis=1)] for turn in range(1, dim))
    weights = (areas[:, None] / np.prod([(leg**2).sum(axis=2) for leg in legs], axis=0)).ravel()
    _, vertices = np.unique(facets + len(x) * labels[:, None], return_inverse=True)
    meets = csr_array((np.ones(size), (np.arange(size), vertices.ravel())))
    ours, theirs = (meets @ meets.T).sorted_indices().nonzero()
    cosines = (normals[ours // dim] * normals[theirs // dim]).sum(axis=1)
    ours, theirs = (of[cosines > np.cos(np.radians(_CORNER[dim]))] for of in (ours, theirs))
    smooth = np.zeros((size, dim))
    np.add.at(smooth, ours, weights[theirs, None] * normals[theirs // dim])
    smooth /= np.linalg.norm(smooth, axis=1, keepdims=True)
    return smooth.reshape(-1, dim, dim), np.bincount(ours).reshape(-1, dim) > 1


def _offers(x: Array, ends: Numbers, normals: Array, is_known: NDArray[np.bool_]) -> Array:
    """The bulge of each edge of each facet, from the normals at the edge's two ends."""
    chords = x[ends[..., 1]] - x[ends[..., 0]]
    rises = np.einsum("fei,feki->fek", chords, normals) * [-1, 1]
    rises *= abs(rises) > _STRAIGHT * np.linalg.norm(chords, axis=2, keepdims=True)
    product = rises.prod(axis=2)
    rise = np.divide(2 * product, rises.sum(axis=2), out=0 * product, where=product > 0)
    # An arc that ends in a corner has one normal to go by. And one edge alone is a chamfer.
    bent = np.bincount(ends[rise != 0].ravel(), minlength=len(x))[ends]
    rise = np.where(is_known.all(axis=2), rise, (rises * (bent > 0)).sum(axis=2))
    rise *= (np.bincount(ends[rise != 0].ravel(), minlength=len(x))[ends] > 1).any(axis=2)
    outward = normals.sum(axis=2)
    outward /= np.linalg.norm(outward, axis=2, keepdims=True)
    return np.asarray(rise[..., None] / 4 * outward)
