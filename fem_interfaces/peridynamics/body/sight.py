"""A bond needs a line of sight: none crosses a slit, a notch, a hole or an initial crack."""

import itertools
from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from fem_interfaces.geometry.cuts import crosses
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import outer_simplices
from fem_interfaces.peridynamics.body.pairs import Indices, Pairs
from fem_interfaces.problems.flaws import Crack, distance

# Boundary points are moved inward by this share of the spacing, to tell a slit's faces apart.
_INSET = 1e-3
_AT_ONCE = 2**12  # The points in a batch.


def keep_within_body(pairs: Pairs, normals: Array, spacings: Array) -> None:
    """Remove the bonds that pass through the boundary. Collective.

    Args:
        normals, spacings: At each point: the boundary's area times its outward normal, and the
            distance to the neighbours.
    """
    cloud = pairs.cloud
    if not len(corners := (_obstacles(cloud.domain) - cloud.domain.box[0]) / cloud.unit):
        return
    # At the front of a slit the normals of its faces cancel, and a point stays where it is.
    sizes = np.linalg.norm(normals, axis=1) + 1e-6 * spacings ** (pairs.dim - 1)
    moved = cloud.x - normals * (_INSET * spacings / sizes)[:, None]
    frames, centres = _frames(corners), corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    levels = np.floor(np.log2(radii))
    for level, group in itertools.product(np.unique(levels), cloud.groups):
        facets = np.flatnonzero(levels == level)
        tree, reach = KDTree(centres[facets]), cloud.reach[group].max() + radii[facets].max()
        for start in group[::_AT_ONCE]:
            points = KDTree(cloud.x[start : min(start + _AT_ONCE, group.stop)])
            near = points.sparse_distance_matrix(tree, reach, output_type="ndarray")
            pairs.run(
                pairs.loops.cut, moved, len(near), near["i"] + start, facets[near["j"]], frames
            )


def _obstacles(domain: Domain) -> Array:
    """The corners of all ranks' exterior facets, except those on the bounding box."""
    corners = domain.x[outer_simplices(domain)]
    on_side = abs(corners[:, :, None] - domain.box) < 1e-6 * domain.spacing
    return np.vstack(domain.comm.allgather(corners[~on_side.all(axis=1).any(axis=(1, 2))]))


def _frames(corners: Array) -> Array:
    """Each simplex for `cut` in pairs.c: a corner, and the dual basis of its edges and normal."""
    edges = corners[:, 1:] - corners[:, :1]
    normals = np.linalg.svd(edges)[2][:, -1:]
    rows = np.linalg.inv(np.concatenate([edges, normals], axis=1)).swapaxes(1, 2)
    return np.ascontiguousarray(np.concatenate([corners[:, :1], rows], axis=1))


def cut_by(pairs: Pairs, cracks: Iterable[Crack]) -> Indices:
    """This rank's bonds that cross these cracks. Collective."""
    cloud, domain, found = pairs.cloud, pairs.cloud.domain, [np.zeros(0, dtype=np.intp)]
    x = domain.box[0] + cloud.unit * cloud.x
    for crack in cracks:
        near = np.flatnonzero((distance(crack, x) < cloud.unit * cloud.reach)[: cloud.owned])
        for side in 1, -1:  # The other side serves for a crack on the boundary.
            cut = []
            for rows in np.array_split(near, 1 + near.size // _AT_ONCE):
                first, second = pairs.ends(bonds := pairs.of_rows(rows))
                cut.append(bonds[crosses(domain, crack, x[first], x[second], side)])
            if domain.any(np.concatenate(cut) >= 0):
                found += cut
                break
    bonds = np.unique(np.concatenate(found))
    return bonds[pairs.weights[bonds] > 0]
