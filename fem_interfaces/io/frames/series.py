"""The frames of a results folder, whatever its format."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io.frames import pvd
from fem_interfaces.io.frames.frame import Frame

FILE = "fields.vtkhdf"
NAMES = pvd.INDEX, pvd.FOLDER, FILE  # of all formats
_PANELS = 4
_ROUND_OFF = 1e-12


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

            self.times, self.meshes = vtkhdf.listed(self._path)
        else:
            self._earlier = pvd.listed(folder)
            self.times, self.meshes = [time for time, _ in self._earlier], [0] * len(self._earlier)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Frame:  # type: ignore[override]
        if self._earlier:
            return pvd.read(*self._earlier[index])
        from fem_interfaces.io.frames import vtkhdf

        return vtkhdf.read(self._path, range(len(self))[index])

    def spread(self, count: int) -> list[int]:
        """Up to this many frames, evenly spread from the first to the last."""
        return sorted(set(np.linspace(0, len(self) - 1, count).round().astype(int).tolist()))

    def panels(self) -> list[int]:
        """The frames for a picture: one after each quarter of the run."""
        return self.spread(_PANELS + 1)[-_PANELS:]

    def mesh_changes(self) -> bool:
        """Whether two frames have other cells, and not only another order, as on other ranks."""
        firsts = [i for i, mesh in enumerate(self.meshes) if not i or mesh != self.meshes[i - 1]]
        if len(firsts) < 2:
            return False
        first = _centres(self[0])
        slack = _ROUND_OFF * np.ptp(first)
        others = (_centres(self[index]) for index in firsts[1:])
        return any(x.shape != first.shape or abs(x - first).max() > slack for x in others)


def _centres(frame: Frame) -> NDArray[np.float64]:
    """The cells' centres, with each coordinate sorted on its own."""
    return np.sort([x[frame.cells].mean(axis=1) for x in frame.points.T])
