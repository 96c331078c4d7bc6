"""The cell size that is wanted at each place. With the coarse mesh, it decides the whole mesh."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.adaptivity import nearest
from fem_interfaces.geometry.domain import Array

type Spots = NDArray[np.int64]
"""A row for each: its level, and its place on that level's lattice."""

# Halving cannot hit a size, so a cell may be this many times what is wanted.
SLACK = 1.3


@dataclasses.dataclass(frozen=True)
class Reach:
    """How far a spot's cells extend, each length in units of those cells.

    Attributes:
        margin: What must lie around the spot at all times.
        lead: What is refined beyond that, so that a mesh lasts for many steps.
        layer: The width of each coarser layer, in units of its own cells.
        pitch: That of the lattice of spots.
    """

    margin: float
    lead: float
    layer: float
    pitch: float


# A bar's step costs as much as some hundred cells, whatever its mesh; a solid's cells are dear.
REACH = {1: Reach(6, 40, 5, 1), 2: Reach(3, 12, 1, 2), 3: Reach(1.5, 4, 0.5, 1)}


@dataclasses.dataclass(frozen=True, eq=False)
class SizeField:
    """Around a spot of level k, cells are 2ᵏ times the `finest`. Every rank has all the spots.

    They lie on lattices, so they are few, and neither round-off nor the ranks move them.
    """

    corner: Array
    finest: float
    spots: Spots

    @classmethod
    def empty(cls, corner: Array, finest: float) -> Self:
        return cls(corner, finest, np.zeros((0, 1 + corner.size), dtype=np.int64))

    def with_spots(self, *more: Spots) -> Self:
        return dataclasses.replace(self, spots=_distinct(np.vstack([self.spots, *more])))

    def spots_at(self, comm: MPI.Comm, points: Array, levels: NDArray[np.integer]) -> Spots:
        """Those nearest to the points of all ranks. Collective."""
        # The offset keeps the cells of a regular mesh off the lattice's lines.
        places = np.floor((points - self.corner) / self._pitch(levels)[:, None] + 0.0123)
        return np.vstack(comm.allgather(_distinct(np.c_[levels, places].astype(np.int64))))

    def spots_along(self, distance: Callable[[Array], Array], size: float, level: int) -> Spots:
        """Those at which `distance` vanishes, in a body of this size: found by halving cubes."""
        dim, top = self.corner.size, max(level, int(np.log2(size / self._pitch(0))) + 1)
        places, halves = (
            np.zeros((1, dim), dtype=np.int64),
            [*itertools.product((0, 1), repeat=dim)],
        )
        for k in range(top - 1, level - 1, -1):
            places = (2 * places[:, None] + halves).reshape(-1, dim)
            places = places[distance(self._centres(k, places)) <= self._pitch(k) * dim**0.5 / 2]
        return np.c_[np.full(len(places), level), places]

    def is_too_coarse(self, centres: Array, sizes: Array) -> NDArray[np.bool_]:
        """Which cells of these sizes must be split."""
        reach, split = REACH[self.corner.size], np.zeros(len(sizes), dtype=bool)
        for size, points in self._by_level():
            cells = np.flatnonzero(~split & (sizes > SLACK * size))
            limits = (reach.margin + reach.lead) * size + reach.layer * (sizes[cells] - 2 * size)
            limits += sizes[cells] / 2
            gaps = nearest.distances(points, centres[cells], limit=limits.max(initial=0))
            split[cells] = gaps < limits
        return split

    def covered(self, centres: Array) -> Array:
        """The least size that each place may ask for, and still have its margin of such cells."""
        lead, least = REACH[self.corner.size].lead, np.full(len(centres), np.inf)
        for size, points in self._by_level():
            open_ = np.flatnonzero(np.isinf(least))
            gaps = nearest.distances(points, centres[open_], limit=lead * size)
            least[open_[gaps < lead * size]] = size
        return least

    def _by_level(self) -> Iterator[tuple[float, Array]]:
        """Each size that some spots ask for, from the finest on, and where they are."""
        for level in np.unique(self.spots[:, 0]).tolist():
            places = self.spots[self.spots[:, 0] == level, 1:]
            yield self.finest * 2**level, self._centres(level, places)

    def _pitch(self, level: NDArray[np.integer] | int) -> Array:
        return np.asarray(self.finest * 2.0**level * REACH[self.corner.size].pitch)

    def _centres(self, level: int, places: Spots) -> Array:
        return np.asarray(self.corner + (places + 0.5) * self._pitch(level))


def _distinct(rows: Spots) -> Spots:
    rows = rows[np.lexsort(rows.T)]
    return np.asarray(rows[np.diff(rows, axis=0, prepend=rows[:1] - 1).any(axis=1)])
