"""Adding frames to a results folder, after those of any format that it holds."""

import bisect
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_interfaces.io import tensors
from fem_interfaces.io.files import replacing
from fem_interfaces.io.frames import pvd, vtkhdf
from fem_interfaces.io.frames.frame import Frame, digest
from fem_interfaces.io.frames.series import FILE, Series


def go_on_from(folder: Path, time: float, whole: tuple[str, ...]) -> Series:
    """Drop the frames after this time, and bring the others into the present format.

    Args:
        whole: The fields that are to be whole tensors.
    """
    path, series = folder / FILE, Series(folder)
    count = bisect.bisect_right(series.times, time)
    if count and not (path.exists() and vtkhdf.is_as_written(path)):
        _migrate(series, count, path, whole)
    elif 0 < count < len(series):
        vtkhdf.keep(path, count)
    pvd.remove(folder)
    if not count:
        path.unlink(missing_ok=True)
    return Series(folder)


def begin(folder: Path, pieces: Iterator[Frame], mesh: int, nodes: int, cells: int) -> None:
    """Write the first frame. The file appears only with it, since VTK cannot open an empty one."""
    with replacing(folder / FILE) as file:
        vtkhdf.create(file, first := next(pieces), nodes, cells)
        vtkhdf.append(Path(file.name), itertools.chain([first], pieces), mesh)


def _migrate(earlier: Series, count: int, path: Path, whole: tuple[str, ...]) -> None:
    """The earlier files are the ones that count until the new one is whole and on the disk."""
    with replacing(path, durable=True) as file:
        last = None
        for index in range(count):
            frame = _with_whole_tensors(earlier[index], whole)
            if not index:
                vtkhdf.create(file, frame, len(frame.points), len(frame.cells))
            mesh = digest(frame.points, frame.cells)
            vtkhdf.append(Path(file.name), [frame.without_mesh() if mesh == last else frame], mesh)
            last = mesh


def _with_whole_tensors(frame: Frame, whole: tuple[str, ...]) -> Frame:
    """Format 1 has them as `Run.fields` does, so their component across a plane is not known."""
    data = dict(frame.data)
    for name in set(whole) - set(frame.whole):
        zz = np.full(len(frame.points), np.nan) if frame.dim == 2 else None
        data[name] = tensors.whole(name, frame.field(name), zz)
    return dataclasses.replace(frame, data=data, whole=whole)
