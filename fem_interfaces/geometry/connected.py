"""The connected pieces of a set of cells, on any number of ranks."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from fem_interfaces.fem.operator import System


def nodes_of(system: System, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether each node belongs to one of these cells, on any rank. Collective."""
    marks = np.zeros(len(system.x))
    marks[system.nodes.dofmap.list[chosen]] = 1
    return system.accumulate(marks, 1) > 0


def pieces(system: System, chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each node, the number of its piece of these cells; −1 if it has none. Collective.

    Cells are joined by their nodes. Each rank labels its own part, and only the pairs of labels
    that meet at a shared node are exchanged.
    """
    cells, nodes = system.nodes.dofmap.list[chosen], len(system.x)
    used = nodes_of(system, chosen)
    local = _components(np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel(), nodes)
    found, local = np.unique(local[used], return_inverse=True)
    counts = system.comm.allgather(found.size)
    labels = np.full(nodes, -1)
    labels[used] = local + sum(counts[: system.comm.rank])
    owners = labels.astype(float)
    system.share(owners, 1)
    pairs = np.unique(np.c_[labels, owners.astype(int)][labels != owners], axis=0)
    pairs = np.vstack(system.comm.allgather(pairs))
    joined = _components(pairs[:, 0], pairs[:, 1], sum(counts))
    labels[used] = joined[labels[used]]
    return labels


def _components(first: NDArray[np.intp], second: NDArray[np.intp], size: int) -> NDArray[np.intp]:
    graph = coo_array((np.ones(first.size, dtype=bool), (first, second)), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])
