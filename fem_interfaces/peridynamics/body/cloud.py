"""A body's nodes as peridynamic points, with a halo that may span several ranks."""

import itertools

import numpy as np
from petsc4py import PETSc
from scipy.spatial import KDTree

from fem_interfaces.geometry.domain import Array, Domain

_ALIKE = 1.25  # Points whose reaches differ by less than this factor are searched together.


class Cloud:
    """This rank's points, and the other ranks' points within their reach.

    An array over the cloud has a row for each own point, and then one for each point of the halo.
    All methods are collective.

    Args:
        reach: The length of the longest bond, at each of the domain's nodes.
        unit: The unit of all lengths here, so that the weights fit single precision at any scale.

    Attributes:
        order: The domain's node for each own point. Neighbours are close in it, for cache locality.
        groups: Ranges of the own points whose reaches are alike.
        numbers: Each point's global number.
    """

    def __init__(self, domain: Domain, reach: Array, unit: float) -> None:
        self.domain, self.unit, self.owned = domain, unit, domain.owned
        x, reach = (domain.x[: self.owned] - domain.box[0]) / unit, reach[: self.owned] / unit
        reach = np.exp(np.log(reach).round(6))  # Round-off must not decide which end lists a bond.
        levels = np.floor(np.log(reach) / np.log(_ALIKE) + 0.123)
        order = np.asarray(KDTree(x, leafsize=64).indices, dtype=np.intp)
        self.order = order[np.argsort(levels[order], kind="stable")]
        self._places = np.argsort(self.order)
        starts = np.unique(levels[self.order], return_index=True)[1].tolist()
        self.groups = [range(*ends) for ends in itertools.pairwise([*starts, self.owned])]
        first = domain.nodes.dofmap.index_map.local_range[0]
        rows = np.c_[x[self.order], reach[self.order], first + np.arange(self.owned)]
        if domain.parallel:
            rows = np.vstack([rows, self._halo(rows)])
        self.x, self.reach = np.ascontiguousarray(rows[:, :-2]), rows[:, -2].copy()
        self.numbers, self.size = rows[:, -1].astype(np.int64), len(rows)
        self._vectors: dict[int, PETSc.Vec] = {}

    def _halo(self, rows: Array) -> Array:
        """The rows of the other ranks' points that are within the reach of an own one."""
        comm, x, reach = self.domain.comm, rows[:, :-2], rows[:, -2:-1]
        box = (x - reach).min(axis=0, initial=np.inf), (x + reach).max(axis=0, initial=-np.inf)
        offers = [
            rows[((low <= x) & (x <= high)).all(axis=1) & (rank != comm.rank)]
            for rank, (low, high) in enumerate(comm.allgather(box))
        ]
        offered = np.vstack(comm.alltoall(offers))
        near = np.zeros(len(offered), dtype=bool)
        for group in self.groups:
            farthest = reach[group].max()
            near |= (
                KDTree(x[group]).query(offered[:, :-2], distance_upper_bound=farthest)[0] < np.inf
            )
        return offered[near]

    def destroy(self) -> None:
        """Free the buffers of the halo. They are made anew if they are needed again."""
        while self._vectors:
            self._vectors.popitem()[1].destroy()

    def gather(self, values: Array) -> Array:
        """From a row for each of the domain's nodes to one for each point."""
        out = np.empty((self.size, *values.shape[1:]))
        values.take(self.order, axis=0, out=out[: self.owned], mode="clip")
        return self.spread(out)

    def scatter(self, values: Array) -> Array:
        """From the own points to a row for each of the domain's nodes."""
        out = np.empty((len(self.domain.x), *values.shape[1:]))
        values.take(self._places, axis=0, out=out[: self.owned], mode="clip")
        self.domain.share(out.reshape(-1), int(np.prod(values.shape[1:])))
        return out

    def spread(self, values: Array) -> Array:
        """Fill in the rows of the halo, in place."""
        return self._exchange(values, PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)

    def collect(self, values: Array) -> Array:
        """Add the rows of the halo to their owners', in place."""
        return self._exchange(values, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    def total(self, values: Array) -> Array:
        """`collect` and then `spread`, so that every row holds its point's sum over the ranks."""
        return self.spread(self.collect(values))

    def _exchange(self, values: Array, insert: int, way: int) -> Array:
        if not self.domain.parallel:
            return values
        if (block := int(np.prod(values.shape[1:]))) not in self._vectors:
            ghosts, sizes = self.numbers[self.owned :], (self.owned * block, PETSc.DECIDE)
            self._vectors[block] = PETSc.Vec().createGhost(
                ghosts.astype(PETSc.IntType), sizes, block, comm=self.domain.comm
            )
        vector = self._vectors[block]
        with vector.localForm() as local:
            local.array_w[:] = values.ravel()
        vector.ghostUpdate(insert, way)
        with vector.localForm() as local:
            values[:] = local.array_r.reshape(values.shape)
        return values
