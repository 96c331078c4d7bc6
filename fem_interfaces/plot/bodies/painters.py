"""The ranks that draw a picture together. Each draws its pieces, and the nearest pixel shows."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces._mpi import agreed

MOST_CELLS = 500_000  # of a piece; drawing it takes about 0.4 GB


@dataclasses.dataclass(frozen=True)
class Shot:
    """The colours of the pixels, and their depths if the picture has other pieces too."""

    colours: NDArray[np.uint8]
    depths: NDArray[np.float32] | None

    def over(self, other: "Shot") -> "Shot":
        assert self.depths is not None and other.depths is not None
        colours = np.where((other.depths < self.depths)[..., None], other.colours, self.colours)
        return Shot(colours, np.minimum(self.depths, other.depths))


class Painters:
    """Without a communicator there is one, and MPI is not started. All methods are collective."""

    def __init__(self, comm: Any = None) -> None:
        self._comm = comm
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1

    def pieces(self, cells: int) -> int:
        """Into how many a mesh is cut. The ranks take them in turn."""
        return min(self.size * math.ceil(cells / self.size / MOST_CELLS), cells)

    def gathered[T](self, mine: Iterable[T]) -> list[T]:
        """What all of them yield, on the first."""
        found = self._agreed(lambda: list(mine))
        return [x for each in self._comm.gather(found) or () for x in each] if self._comm else found

    def decided[T, U](self, mine: Iterable[T], decide: Callable[[list[T]], U]) -> U:
        """What the first makes of that, on all."""
        found = self.gathered(mine)
        result: Any = self._agreed(lambda: None if self.rank else decide(found))
        return self._comm.bcast(result) if self._comm else result  # type: ignore[no-any-return]

    def picture(self, mine: Iterable[Shot]) -> Shot | None:
        """All shots as one, on the first."""
        shot = self._agreed(lambda: functools.reduce(_over, mine, None))
        return self._comm.reduce(shot, op=_over) if self._comm else shot

    def _agreed[T](self, action: Callable[[], T]) -> T:
        return agreed(self._comm, action) if self._comm else action()


def _over(one: Shot | None, other: Shot | None) -> Shot | None:
    return one.over(other) if one and other else one or other
