"""The cell size that is wanted at each place. With the coarse mesh, it decides the whole mesh."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.adaptivity import nearest
from fem_interfaces.geometry.domain import Array

type Spots = NDArray[np.int64]
"""A row for each: its level, 1 if the front moves there and else 0, and its place on a lattice."""

# Halving cannot hit a size, so a cell may be this many times what is wanted. A checkpoint's mesh
# is cut again by the rules here, so they cannot change without its format.
SLACK = 1.3
_BEHIND = 2.5  # leads: as far as a front can have gone since the mesh before the last


class Reach(NamedTuple):
    """How far a spot's cells extend, each length in units of those cells.

    Attributes:
        margin: What must lie around the spot at all times.
        spare, lead: What is refined beyond that, so that a mesh lasts: at rest, and in motion.
        growth: The factor on the length of the lead, from each level to the next.
        layer: The width of each coarser layer, in units of its own cells.
        pitch: That of the lattice of spots.
    """

    margin: float
    spare: float
    lead: float
    growth: float
    layer: float
    pitch: float


# A bar's step costs as much as some hundred cells, whatever its mesh. A solid's cells are dear.
REACH = {
    1: Reach(margin=6, spare=6, lead=48, growth=2, layer=5, pitch=1),
    2: Reach(margin=3, spare=3, lead=18, growth=1, layer=1.5, pitch=2),
    3: Reach(margin=1.5, spare=1.5, lead=4, growth=1, layer=0.5, pitch=1),
}


@dataclasses.dataclass(frozen=True, eq=False)
class SizeField:
    """Around a spot of level k, cells are 2ᵏ times the `finest`. Every rank has all the spots.

    They lie on lattices, so they are few, and neither round-off nor the ranks move them.
    """

    corner: Array
    finest: float
    spots: Spots
    reach: Reach

    @classmethod
    def empty(cls, corner: Array, finest: float, reach: Reach | None = None) -> Self:
        spots = np.zeros((0, 2 + corner.size), dtype=np.int64)
        return cls(corner, finest, spots, reach or REACH[corner.size])

    def with_spots(self, *more: Spots) -> Self:
        return dataclasses.replace(self, spots=_distinct(np.vstack([self.spots, *more])))

    def spots_at(self, comm: MPI.Comm, points: Array, levels: NDArray[np.integer]) -> Spots:
        """Those nearest to the points of all ranks, in motion. Collective."""
        # The offset keeps the cells of a regular mesh off the lattice's lines.
        places = np.floor((points - self.corner) / self._pitch(levels)[:, None] + 0.0123)
        mine = np.c_[levels, np.ones(len(levels)), places].astype(np.int64)
        return np.vstack(comm.allgather(_distinct(mine)))

    def spots_along(self, distance: Callable[[Array], Array], size: float, level: int) -> Spots:
        """Those at rest where `distance` vanishes, in a body of this size: by halving cubes."""
        dim, top = self.corner.size, max(level, int(np.log2(size / self._pitch(0))) + 1)
        places, halves = np.zeros((1, dim), dtype=np.int64), np.array([*np.ndindex((2,) * dim)])
        for k in range(top - 1, level - 1, -1):
            places = (2 * places[:, None] + halves).reshape(-1, dim)
            places = places[distance(self._centres(k, places)) <= self._pitch(k) * dim**0.5 / 2]
        return np.c_[np.full((len(places), 2), [level, 0]), places]

    def at_rest(self) -> Self:
        spots = self.spots.copy()
        spots[:, 1] = 0
        return dataclasses.replace(self, spots=spots)

    def followed_by(self, newer: Spots) -> Self:
        """With these spots too. Those that they have left behind come to rest."""
        spots = self.spots.copy()
        for level in np.unique(newer[:, 0]).tolist():
            rows = np.flatnonzero((spots[:, :2] == (level, 1)).all(axis=1))
            old, new = (
                self._centres(level, s[:, 2:]) for s in (spots[rows], newer[newer[:, 0] == level])
            )
            way = _BEHIND * self._lead(level, moves=True)
            spots[rows[nearest.distances(new, old, limit=way) < way], 1] = 0
        return dataclasses.replace(self, spots=spots).with_spots(newer)

    def is_too_coarse(self, centres: Array, sizes: Array) -> NDArray[np.bool_]:
        """Which cells of these sizes must be split."""
        reach, split = self.reach, np.zeros(len(sizes), dtype=bool)
        for size, lead, points in self._classes:
            cells = np.flatnonzero(~split & (sizes > SLACK * size))
            layers = reach.layer * (sizes[cells] - 2 * size)
            limits = lead + reach.margin * size + layers + sizes[cells] / 2
            gaps = nearest.distances(points, centres[cells], limit=limits.max(initial=0))
            split[cells] = gaps < limits
        return split

    def covered(self, centres: Array) -> Array:
        """The least size that each place may ask for, and still have its margin of such cells."""
        least = np.full(len(centres), np.inf)
        for size, lead, points in self._classes:
            rest = np.flatnonzero(np.isinf(least))
            least[rest[nearest.distances(points, centres[rest], limit=lead) < lead]] = size
        return least

    @functools.cached_property
    def _classes(self) -> list[tuple[float, float, Array]]:
        """The size, the lead and the places of each kind of spot, from the finest on."""
        classes = []
        for level, moves in sorted({*map(tuple, self.spots[:, :2].tolist())}):
            places = self.spots[(self.spots[:, :2] == (level, moves)).all(axis=1), 2:]
            size, lead = self.finest * 2**level, self._lead(level, moves=moves)
            classes.append((size, lead, self._centres(level, places)))
        return classes

    def _lead(self, level: int, *, moves: bool) -> float:
        lead = self.reach.lead * self.reach.growth**level if moves else 0
        return float(self.finest * max(self.reach.spare * 2**level, lead))

    def _pitch(self, level: NDArray[np.integer] | int) -> Array:
        return np.asarray(self.finest * 2.0**level * self.reach.pitch)

    def _centres(self, level: int, places: Spots) -> Array:
        return np.asarray(self.corner + (places + 0.5) * self._pitch(level))


def _distinct(rows: Spots) -> Spots:
    rows = rows[np.lexsort(rows.T)]
    return np.asarray(rows[np.diff(rows, axis=0, prepend=rows[:1] - 1).any(axis=1)])
