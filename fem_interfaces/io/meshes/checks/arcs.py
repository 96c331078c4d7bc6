"""The curved edges of cells of second order.

Each format has its own order for the nodes beyond the corners, and none is assumed. Each column of
a block's nodes is assigned to the edge whose midpoint is nearest, over a sample of its cells.
"""

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io.meshes.data import SHAPES, Arcs, Block

# A bulge below this share of its edge's length is round-off in a file's coordinates.
_STRAIGHT = 2e-4
_SAMPLE = 1000  # The cells from which the order of the nodes is found.
# The nodes that a cell of second order may have.
_COUNTS = {"triangle": (6, 7), "quadrilateral": (8, 9), "tetrahedron": (10, 15)}
_COUNTS["hexahedron"] = 20, 27


def arcs_of(bulk: list[Block], points: NDArray[np.float64]) -> Arcs | None:
    """The curved edges, with their ends as rows of `points`. None if every edge is straight."""
    found = [_arcs(b, points) for b in bulk if b.nodes.shape[1] in _COUNTS[b.shape]]
    if not any(len(arcs.ends) for arcs in found):
        return None
    ends, first = np.unique(np.vstack([a.ends for a in found]), axis=0, return_index=True)
    return Arcs(ends, np.vstack([a.bulges for a in found])[first])


def _arcs(block: Block, points: NDArray[np.float64]) -> Arcs:
    from scipy.optimize import linear_sum_assignment

    shape, nodes = SHAPES[block.shape], block.nodes.astype(np.int64)
    rounds = (zip(facet, np.roll(facet, 1), strict=True) for facet in shape.facets)
    edges = np.unique(np.sort([pair for pairs in rounds for pair in pairs]), axis=0)
    ends, others = np.sort(nodes[:, edges]), nodes[:, shape.corners :]
    middles, some = points[ends].mean(axis=2), slice(None, None, 1 + len(nodes) // _SAMPLE)
    gaps = np.linalg.norm(middles[some, :, None] - points[others[some]][:, None], axis=3)
    _, columns = linear_sum_assignment((np.nan_to_num(gaps, posinf=0) ** 2).sum(axis=0))
    bulges, chords = points[others[:, columns]] - middles, np.diff(points[ends], axis=2)[:, :, 0]
    squares = (chords**2).sum(axis=2)
    # A node that has only slid along its edge, as to a quarter point, does not curve it.
    bulges -= chords * ((bulges * chords).sum(axis=2) / np.where(squares, squares, 1))[..., None]
    sizes = (bulges**2).sum(axis=2)
    kept = (sizes > _STRAIGHT**2 * squares) & (sizes < squares)
    return Arcs(ends[kept], bulges[kept])
