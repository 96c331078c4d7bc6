"""The pieces of a body, and the rigid motions that its supports leave each of them."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from fem_interfaces.fem.operator import Array, System

type Numbers = NDArray[np.integer]

# Round-off in the supports' hold on a piece, which goes as the square of their lever.
_NO_HOLD = 1e-14


class FreeMotions:
    """They store no energy, so equilibrium does not settle them, and loads must do no work in them.

    Collective, as are its methods.

    Args:
        cells: The nodes of each of this rank's cells that hold their nodes together.
    """

    def __init__(self, system: System, cells: Numbers) -> None:
        self._system, self._shape = system, (len(system.x), system.components)
        self._count, self._piece = _pieces(system, cells)
        self._mass = system.mass.reshape(self._shape)
        self._modes = self._rigid_modes()
        fixed = system.fixed.reshape(self._shape)
        holds, motions = np.linalg.eigh(self._gram(1.0 * fixed))
        is_free = holds <= _NO_HOLD * holds[:, -1:]
        self._exist = bool(is_free.any())
        self._modes = self._modes @ (motions * is_free[:, None])[self._piece] * ~fixed[..., None]
        self._inverse = np.linalg.pinv(self._gram(self._mass), 1e-12, hermitian=True)

    def unbalanced(self, force: Array) -> Array:
        """The part of these forces that sets the pieces moving: M a, for a rigid a."""
        if not self._exist:
            return np.zeros_like(force)
        work = self._total(np.einsum("nik,ni->nk", self._modes, force.reshape(self._shape)))
        amounts = np.einsum("pkl,pl->pk", self._inverse, work)[self._piece]
        return np.ravel(self._mass * np.einsum("nik,nk->ni", self._modes, amounts))

    def without(self, displacement: Array) -> Array:
        """The same strains, with each piece left where it was on average."""
        mass = self._system.mass
        return displacement - self.unbalanced(mass * displacement) / mass

    def sizes(self, force: Array) -> Array:
        """For each piece, the sum of the magnitudes of these forces."""
        return self._total(np.linalg.norm(force.reshape(self._shape), axis=1))

    def _rigid_modes(self) -> Array:
        """For each node and component, its move in each translation and rotation, of order one."""
        system, (nodes, size) = self._system, self._shape
        modes = list(np.broadcast_to(np.eye(size)[:, None], (size, nodes, size)))
        counts = self._total(np.ones(nodes))
        arm = system.x - (self._total(system.x) / counts[:, None])[self._piece]
        radii = np.sqrt(self._total((arm**2).sum(axis=1)) / counts)
        arm /= np.where(radii > 0, radii, 1)[self._piece, None]
        for i, j in itertools.combinations(range(size if size == system.domain.dim else 0), 2):
            spin = np.zeros((size, size))
            spin[i, j], spin[j, i] = 1, -1
            if not np.any(system.model.material.strain(spin)):
                modes.append(arm @ spin)
        return np.stack(modes, axis=-1)

    def _gram(self, weights: Array) -> Array:
        return self._total(np.einsum("nik,ni,nil->nkl", self._modes, weights, self._modes))

    def _total(self, values: Array) -> Array:
        """The sum over the nodes of each piece."""
        totals, owned = np.zeros((self._count, *values.shape[1:])), self._system.owned
        np.add.at(totals, self._piece[:owned], values[:owned])
        return self._system.sum(totals)


def _pieces(system: System, cells: Numbers) -> tuple[int, Numbers]:
    """How many there are, and each node's. Each rank finds its own, and shared nodes join them."""
    links = np.repeat(cells[:, 0], cells.shape[1]), cells.ravel()
    count, mine = _components(len(system.x), *links)
    counts = system.comm.allgather(count)
    mine = mine + sum(counts[: system.comm.rank])
    system.share(owners := mine.astype(float), 1)
    joins = np.unique(np.c_[mine, owners.astype(int)][system.owned :], axis=0)
    count, joined = _components(sum(counts), *np.concatenate(system.comm.allgather(joins)).T)
    return count, joined[mine]


def _components(size: int, first: Numbers, second: Numbers) -> tuple[int, Numbers]:
    graph = sparse.coo_array((np.ones(first.size), (first, second)), shape=(size, size))
    count, labels = csgraph.connected_components(graph, directed=False)
    return count, labels
