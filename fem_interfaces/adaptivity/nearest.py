"""The points that are nearest to others. A bar's run does without SciPy, which is slow to load."""

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.geometry.domain import Array


def candidates(points: Array, queries: Array, count: int) -> NDArray[np.intp]:
    """For each query, a row of places in `points`, among which are the `count` nearest."""
    if points.shape[1] == 1:
        order = points[:, 0].argsort()
        after = points[order, 0].searchsorted(queries)
        return order[(after + np.arange(-count, count)).clip(0, len(points) - 1)]
    from scipy.spatial import KDTree

    ranks = range(1, min(count, len(points)) + 1)
    return np.asarray(KDTree(points, balanced_tree=False).query(queries, list(ranks))[1])


def distances(points: Array, queries: Array, *, limit: float) -> Array:
    """From each query to the nearest point. Beyond the limit it may be given as infinite."""
    if points.shape[1] == 1:
        return np.asarray(abs(points[candidates(points, queries, 1), 0] - queries).min(axis=1))
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(queries, distance_upper_bound=limit)[0])
