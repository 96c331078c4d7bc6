"""The connected components ("pieces") of a set of cells, on any number of ranks."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from fem_interfaces.geometry.domain import Domain

type Marks = NDArray[np.bool_]


def nodes_of(domain: Domain, chosen: Marks) -> Marks:
    """Whether each node belongs to one of these cells, on any rank. Collective."""
    return _among(domain, domain.cell_nodes.compress(chosen, axis=0))


def _among(domain: Domain, cells: NDArray[np.integer]) -> Marks:
    marks = np.zeros(len(domain.x))
    marks[cells] = 1
    return domain.accumulate(marks) > 0


def pieces(domain: Domain, chosen: Marks, *, loose: bool = False) -> NDArray[np.intp]:
    """For each node, the label of its connected component among these cells. Collective.

    Cells are connected if they share a node. Each rank labels its own cells, and only the pairs of
    labels that meet at a shared node are exchanged.

    Args:
        loose: Whether a node in none of the cells is a component of its own. If not, it gets −1.
    """
    cells, nodes = domain.cell_nodes.compress(chosen, axis=0), len(domain.x)
    used = _among(domain, cells) | loose
    local = _components(np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel(), nodes)
    occurs = np.bincount(local[used]) > 0
    local, counts = (occurs.cumsum() - 1)[local[used]], domain.comm.allgather(int(occurs.sum()))
    labels = np.full(nodes, -1)
    labels[used] = local + sum(counts[: domain.comm.rank])
    domain.share(owners := labels.astype(float))
    pairs = np.unique(np.c_[labels, owners.astype(int)][labels != owners], axis=0)
    pairs = np.vstack(domain.comm.allgather(pairs))
    joined = _components(pairs[:, 0], pairs[:, 1], sum(counts))
    labels[used] = joined[labels[used]]
    return labels


def _components(
    first: NDArray[np.integer], second: NDArray[np.integer], size: int
) -> NDArray[np.intp]:
    graph = coo_array((np.ones(first.size, dtype=bool), (first, second)), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])
