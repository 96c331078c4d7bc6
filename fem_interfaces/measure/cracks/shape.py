"""The tip and the forks of cracks, from the broken nodes alone. No direction is assumed."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from fem_interfaces.measure.observer import Array


@dataclasses.dataclass(frozen=True)
class Tip:
    """The end of the crack that has grown furthest, and the point from which it has grown."""

    position: Array
    origin: Array


@dataclasses.dataclass(frozen=True)
class Cracks:
    """Broken nodes, in the order in which they broke.

    Attributes:
        times: When each was first seen broken.
        spacings: The distance from each to its neighbours in the mesh, roughly.
        length: The length over which the model spreads a crack: at each, or one for all.
        sudden: Whether a new crack may appear whole. It has then grown from its first node.
    """

    points: Array
    times: Array
    spacings: Array
    length: Array | float
    sudden: bool = False

    @functools.cached_property
    def tip(self) -> Tip:
        """Until a crack has grown, this is the first node."""
        reach, origins = self._reach
        furthest = int((self._grown * (reach / np.min(self.length)).round(6)).argmax())
        return Tip(self.points[furthest], self.points[origins[furthest]])

    @property
    def start_time(self) -> float | None:
        """When a crack had first grown, if one has."""
        return float(self.times[self._grown].min()) if self._grown.any() else None

    def until(self, time: float) -> "Cracks":
        """As they were at this time."""
        then, lengths = np.broadcast_arrays(self.times <= time, self.length)
        return Cracks(
            self.points[then], self.times[then], self.spacings[then], lengths[then], self.sudden
        )

    def advance(self, since: float) -> float:
        """How far the tip is from `behind`."""
        return float(np.linalg.norm(self.behind(since) - self.tip.position))

    def behind(self, since: float) -> Array:
        """The nearest to the tip, of its origin and all that was broken at an earlier time."""
        earlier = np.vstack([self.points[self.times <= since], self.tip.origin])
        return np.asarray(earlier[np.linalg.norm(earlier - self.tip.position, axis=1).argmin()])

    def first_fork(self, shortest: Array | float) -> tuple[float, Array] | None:
        """When a crack first had two tips, each of which went on to grow this far; and where.

        Nodes are joined from the tips backwards. A fork is where two long pieces meet.
        `shortest` may be given for each node, and then counts at the fork.
        """
        reach, length, least = np.broadcast_arrays(self._reach[0], self.length, shortest)
        neighbours = KDTree(self.points).query_ball_point(self.points, 2 * self.spacings)
        leader: dict[int, int] = {}
        first_broken, forks = self.times.copy(), []

        def find(node: int) -> int:
            while leader[node] != node:
                leader[node] = leader[leader[node]]
                node = leader[node]
            return node

        for node in np.argsort(-reach, kind="stable").tolist():
            pieces = {find(other) for other in neighbours[node] if other in leader}
            long = [piece for piece in pieces if reach[piece] - reach[node] >= least[node]]
            if len(long) > 1 and reach[node] > 2 * length[node]:
                forks.append((float(np.sort(first_broken[long])[1]), node))
            joined = [*pieces, node]
            head = max(joined, key=reach.__getitem__)
            leader |= dict.fromkeys(joined, head)
            first_broken[head] = first_broken[joined].min()
        return (min(forks)[0], self.points[min(forks)[1]]) if forks else None

    @property
    def _grown(self) -> NDArray[np.bool_]:
        """Which nodes are new crack. Within one length of the old, that has only widened."""
        return self._reach[0] > 1.001 * self.length

    @functools.cached_property
    def _reach(self) -> tuple[Array, NDArray[np.intp]]:
        """Each node's distance from the oldest part of its crack, and the nearest node of that."""
        labels = self._labels()
        firsts = np.unique(labels, return_index=True)[1]
        born = self.times[firsts][labels]
        old = (self.times == born) & ~(self.sudden & (born > 0))
        oldest = np.union1d(firsts, np.flatnonzero(old))
        # A third coordinate keeps the cracks apart.
        apart = np.c_[self.points, labels * 2 * np.ptp(self.points, axis=0).sum()]
        reach, nearest = KDTree(apart[oldest]).query(apart)
        return reach, oldest[nearest]

    def _labels(self) -> NDArray[np.intp]:
        """Which crack each node is part of, found on a grid that is coarser than the mesh."""
        pitch = max(np.min(self.length), 1.2 * self.spacings.max())
        # The offset keeps the rows of a regular mesh off the grid's lines, where round-off decides.
        squares = np.floor((self.points - self.points[0]) / pitch + 0.123)
        unique, square_of = np.unique(squares @ [1, 1j], return_inverse=True)
        pairs = KDTree(np.c_[unique.real, unique.imag]).query_pairs(1.5, output_type="ndarray")
        touching = coo_array((np.ones(len(pairs)), pairs.T), shape=(unique.size,) * 2)
        return np.asarray(csgraph.connected_components(touching, directed=False)[1][square_of])
