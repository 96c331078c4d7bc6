"""The frames of a results folder, whatever its format."""

import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io.frames import pvd
from fem_interfaces.io.frames.frame import Frame

FILE = "fields.vtkhdf"
NAMES = pvd.INDEX, pvd.FOLDER, FILE  # of all formats
_ROUND_OFF = 1e-12
_PIECE = 200_000  # cells


class Series(Sequence[Frame]):
    """Those that the folder held when this was made. A frame is read when it is asked for.

    Attributes:
        meshes: For each frame, a number that changes if its mesh or the order of its nodes does.
            The earlier formats, whose meshes did not adapt, have 0 throughout.
    """

    def __init__(self, folder: Path) -> None:
        self._path, self._earlier = folder / FILE, []
        if self._path.exists():
            from fem_interfaces.io.frames import vtkhdf

            self.times, self.meshes, self._cells = vtkhdf.listed(self._path)
        else:
            self._earlier = pvd.listed(folder)
            self.times, self.meshes = [time for time, _ in self._earlier], [0] * len(self._earlier)
            self._cells = [1] * len(self._earlier)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Frame:  # type: ignore[override]
        if self._earlier:
            return pvd.read(*self._earlier[index])
        from fem_interfaces.io.frames import vtkhdf

        return vtkhdf.read(self._path, range(len(self))[index])

    def cells(self, index: int) -> int:
        """The number of a frame's cells. A frame of an earlier format is one piece, and has 1."""
        return self._cells[index]

    def piece(self, index: int, piece: int, pieces: int, only: Collection[str] | None) -> Frame:
        """One of so many stretches of a frame's cells, with the displacement and these fields."""
        if self._earlier:
            return self[index]
        from fem_interfaces.io.frames import vtkhdf

        start, stop = (self.cells(index) * end // pieces for end in (piece, piece + 1))
        return vtkhdf.read(self._path, range(len(self))[index], range(start, stop), only)

    def is_small(self, index: int) -> bool:
        return self.cells(index) <= _PIECE

    def pieces(self, index: int, only: Collection[str] | None) -> Iterator[Frame]:
        """All of a frame, a little at a time."""
        count = math.ceil(self.cells(index) / _PIECE)
        return (self.piece(index, piece, count, only) for piece in range(count))

    def sample(self) -> Frame:
        """A cell of the last frame, which tells what kind they all are, and their fields."""
        return self.piece(-1, 0, self.cells(-1), None)

    def mesh_changes(self) -> bool:
        """Whether two frames have other cells, and not only another order, as on other ranks."""
        firsts = [i for i, mesh in enumerate(self.meshes) if not i or mesh != self.meshes[i - 1]]
        if len(firsts) < 2:
            return False
        if len(set(map(self.cells, firsts))) > 1:
            return True
        first, *others = map(self._moments, firsts)
        return any(abs(each - first).max() > _ROUND_OFF * abs(first).max() for each in others)

    def _moments(self, index: int) -> NDArray[np.float64]:
        """The mean of the cells' centres and their root mean square, whatever their order."""
        count, sums = self.cells(index), np.zeros((2, 3))
        for frame in self.pieces(index, ()):
            centres = np.array([x[frame.cells].mean(axis=1) for x in frame.points.T])
            sums += centres.sum(axis=1), (centres**2).sum(axis=1)
        return np.array([sums[0] / count, np.sqrt(sums[1] / count)])


def spread(frames: int, most: int) -> list[int]:
    """Up to `most` of so many frames, evenly spread from the first to the last."""
    return sorted(set(np.linspace(0, frames - 1, most).round().astype(int).tolist()))
