"""Frames in one transient VTKHDF file, which ParaView and PyVista open.

Each dataset has the rows of all frames, or of all meshes, one after another. The tables in `Steps`
say where each frame's begin. Rows beyond the last frame mean nothing, and the next one takes
their place. A mesh is a single part, however many ranks wrote it.
"""

import contextlib
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io import tensors
from fem_interfaces.io.frames.frame import Frame
from fem_interfaces.io.frames.staging import PAGE, StagedFile, stored_length

_COUNTS = "NumberOfPoints", "NumberOfCells", "NumberOfConnectivityIds"  # a row for each mesh
_DIGESTS = "MeshDigests"  # Ours, with a row for each mesh.
# A row for each frame: its mesh, where that begins in each of `_COUNTS`, and where its fields do.
_STARTS = "PartOffsets", "PointOffsets", "CellOffsets", "ConnectivityIdOffsets", "FieldOffsets"
_HEAD, _HEADER = ("Steps", "Steps/Values", *_COUNTS), 512  # and the bytes that each may take
_COMPONENTS = "ComponentNames"
_LAYOUT = {"libver": "earliest", "alignment_threshold": PAGE // 2, "alignment_interval": PAGE}
_TABLE_ROWS = 128
# A chunk takes about an eighth of the first frame, in whole pages, so that little stays unused.
_CHUNKS_A_FRAME, _FEWEST_ROWS, _MOST_ROWS = 8, PAGE // 4, 2**16
_SHORT_NUMBERS = 2**31 // 1000  # Up to so many nodes of cells, 32 bits leave room to refine.
_DAMAGE = OSError, ValueError, LookupError, RuntimeError, TypeError, ArithmeticError


def create(file: BinaryIO, like: Frame, nodes: int, cells: int) -> None:
    """Write the layout for frames like this piece, of about so many nodes and cells."""
    rows = min(_FEWEST_ROWS * math.ceil(nodes / _CHUNKS_A_FRAME / _FEWEST_ROWS), _MOST_ROWS)
    numbers = "i4" if cells * like.cells.shape[1] < _SHORT_NUMBERS else "i8"

    def dataset(group: Any, name: str | None, kind: str, chunk: int, *row: int) -> Any:
        shapes = {"shape": (0, *row), "maxshape": (None, *row), "chunks": (chunk, *row)}
        return group.create_dataset(name, dtype=kind, track_times=False, **shapes)

    with h5py.File(file, "w", **_LAYOUT) as top:
        # VTK goes by the lengths of these as well as by NSteps, so all must be in the file's head.
        steps = top.create_group(None)
        steps.attrs["NSteps"] = 0
        times = dataset(top, None, "f8", _TABLE_ROWS)
        counts = {name: dataset(top, None, "i8", _TABLE_ROWS) for name in _COUNTS}
        root = top.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type=np.bytes_("UnstructuredGrid"))
        root.update(counts, Steps=steps)
        steps["Values"] = times
        for name in (*_STARTS, "NumberOfParts"):
            dataset(steps, name, "i8", _TABLE_ROWS)
        dataset(root, _DIGESTS, "i8", _TABLE_ROWS)
        dataset(root, "Points", "f8", rows, 3)
        dataset(root, "Types", "u1", 4 * rows)
        dataset(root, "Offsets", numbers, rows)
        dataset(root, "Connectivity", numbers, 4 * rows)
        root.create_group("PointData").attrs["Order"] = np.array(list(map(str.encode, like.data)))
        for name, values in like.data.items():
            field = dataset(root, f"PointData/{name}", "f4", rows, *values.shape[1:])
            steps[f"PointDataOffsets/{name}"] = steps["FieldOffsets"]
            if name in like.whole:
                field.attrs[_COMPONENTS] = np.array(tensors.COMPONENTS, dtype="S")
    file.flush()


def append(path: Path, pieces: Iterable[Frame], mesh: int) -> None:
    """Add a frame, whole or not at all. If its pieces have no mesh, it is on the last frame's.

    Args:
        mesh: The digest of its mesh.
    """
    with _editing(path) as (file, root):
        step = root.length("Steps/Values")
        last, (part, point, cell, link, row) = _ends(root, step)
        nodes = cells = links = rows = 0
        for piece in pieces:
            if rows:  # So that the changes of one piece at the most are held in memory.
                root.flush()
                file.settle()
            count, size = piece.cells.shape
            root.put("Points", point + nodes, piece.points)
            root.put("Types", cell + cells, np.full(count, piece.cell_type, "u1"))
            root.put("Offsets", cell + part + cells, links + size * np.arange(count))
            root.put("Connectivity", link + links, piece.cells.ravel())
            for name, values in piece.data.items():
                root.put(f"PointData/{name}", row + rows, values)
            nodes, cells, links = nodes + len(piece.points), cells + count, links + count * size
            rows += len(piece.data["displacement"])
        if nodes:
            root.put("Offsets", cell + part + cells, [links])
            for name, value in zip((*_COUNTS, _DIGESTS), (nodes, cells, links, mesh), strict=True):
                root.put(name, part, [value])
        starts = (part, point, cell, link) if nodes else last
        tables = zip(
            (*_STARTS, "NumberOfParts", "Values"), (*starts, row, 1, piece.time), strict=True
        )
        for name, entry in tables:
            root.put(f"Steps/{name}", step, [entry])
        root.count_steps(step + 1)
        file.settle()
        file.publish()


def keep(path: Path, count: int) -> None:
    """Drop the frames after the first `count`. Only the head changes; new ones take their room."""
    with _editing(path) as (file, root):
        _, (meshes, *_) = _ends(root, count)
        for name, length in {"Steps/Values": count, **dict.fromkeys(_COUNTS, meshes)}.items():
            root.shorten(name, length)
        root.count_steps(count)
        file.publish()


def is_as_written(path: Path) -> bool:
    """Whether it can be added to. A tool such as h5repack moves what must be in the head."""

    def in_head(root: _Root) -> bool:
        places = (h5py.h5o.get_info(root.group[name].id).addr for name in _HEAD)
        return max(places) < PAGE - _HEADER

    return _reading(path, in_head)


def listed(path: Path) -> tuple[list[float], list[int], list[int]]:
    """The frames' times, and the digests and the numbers of cells of their meshes."""

    def tables(root: _Root) -> tuple[list[float], list[int], list[int]]:
        times = root.rows("Steps/Values", 0, root.steps())
        parts = root.rows("Steps/PartOffsets", 0, len(times))
        digests, cells = (
            root.rows(name, 0, parts.max() + 1)[parts] for name in (_DIGESTS, "NumberOfCells")
        )
        return times.tolist(), digests.tolist(), cells.tolist()

    return _reading(path, tables)


def read(
    path: Path, step: int, chosen: range | None = None, only: Collection[str] | None = None
) -> Frame:
    """A frame, or some of its cells with their nodes. It may have `only` some of its fields."""

    def frame(root: _Root) -> Frame:
        (_, point, cell, link, row), (nodes, count, links) = _place(root, step)
        fields, size, some = root.group["PointData"], links // count, chosen or range(count)
        names = [name.decode() for name in fields.attrs["Order"]]
        names = [name for name in names if only is None or name in {*only, "displacement"}]
        cells = root.rows("Connectivity", link + size * some.start, size * len(some))
        numbers: Any = None
        if len(some) < count:
            numbers, cells = np.unique(cells, return_inverse=True)

        def at_nodes(name: str, start: int) -> NDArray[Any]:
            if numbers is None:
                return root.rows(name, start, nodes)
            runs = np.split(numbers, np.flatnonzero(np.diff(numbers // _MOST_ROWS)) + 1)
            return np.concatenate(
                [root.rows(name, start + int(n[0]), int(n[-1] - n[0]) + 1)[n - n[0]] for n in runs]
            )

        found = Frame(
            float(root.value("Steps/Values", step)),
            root.value("Types", cell),
            at_nodes("Points", point),
            cells.reshape(len(some), -1),
            {name: at_nodes(f"PointData/{name}", row) for name in names},
            tuple(name for name in names if _COMPONENTS in fields[name].attrs),
            numbers,
        )
        found.check()
        return found

    return _reading(path, frame)


def _place(root: "_Root", step: int) -> tuple[list[int], list[int]]:
    """A frame's `_STARTS`, and its mesh's `_COUNTS`."""
    starts = [root.value(f"Steps/{name}", step) for name in _STARTS]
    return starts, [root.value(name, starts[0]) for name in _COUNTS]


def _ends(root: "_Root", steps: int) -> tuple[list[int], list[int]]:
    """After so many frames: the `_STARTS` of the last mesh, and those of a frame with a new one."""
    if not steps:
        return [], [0] * len(_STARTS)
    starts, counts = _place(root, steps - 1)
    return starts[:-1], np.add(starts, [1, *counts, counts[0]]).tolist()


class _Root:
    """The datasets of the group VTKHDF, through h5py's low level: its high level would take most
    of the time of a bar's frame.
    """

    def __init__(self, top: h5py.File) -> None:
        self.group, self.flush = top["VTKHDF"], top.flush
        self._id = self.group.id
        self._open: dict[str, Any] = {}

    def _dataset(self, name: str) -> Any:
        if name not in self._open:
            self._open[name] = h5py.h5d.open(self._id, name.encode())
        return self._open[name]

    def length(self, name: str) -> int:
        return int(self._dataset(name).shape[0])

    def shorten(self, name: str, length: int) -> None:
        self._dataset(name).set_extent((length,))

    def steps(self) -> int:
        return int(self.group["Steps"].attrs["NSteps"])

    def count_steps(self, count: int) -> None:
        """Change NSteps where it is, and flush."""
        steps = h5py.h5g.open(self._id, b"Steps")
        h5py.h5a.open(steps, b"NSteps").write(np.array(count))
        self.flush()

    def value(self, name: str, row: int) -> Any:
        return self.rows(name, row, 1).item()

    def rows(self, name: str, start: int, count: int) -> NDArray[Any]:
        dataset = self._dataset(name)
        length, *row = (stored := dataset.get_space()).shape
        if not 0 <= start <= start + count <= length:
            raise ValueError(f"{name} lacks rows")
        values = np.empty((count, *row), dataset.dtype)
        dataset.read(*_selected(stored, start, values))
        return values

    def put(self, name: str, start: int, rows: ArrayLike) -> None:
        if len(values := np.ascontiguousarray(rows)):
            dataset, shape = self._dataset(name), (start + len(values), *values.shape[1:])
            if shape > dataset.shape:
                dataset.set_extent(shape)
            dataset.write(*_selected(dataset.get_space(), start, values))


def _selected(stored: Any, start: int, values: NDArray[Any]) -> tuple[Any, Any, NDArray[Any]]:
    """What h5py takes to read or write these rows: their shape, their place, and themselves."""
    stored.select_hyperslab((start, 0)[: values.ndim], values.shape)
    return h5py.h5s.create_simple(values.shape), stored, values


@contextlib.contextmanager
def _editing(path: Path) -> Iterator[tuple[StagedFile, _Root]]:
    try:
        with StagedFile(path) as file:
            try:
                with h5py.File(file, "r+", rdcc_nbytes=0, **_LAYOUT) as top:
                    yield file, _Root(top)
            finally:
                file.check()
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise _damaged(path, error) from None


def _reading[T](path: Path, action: Callable[[_Root], T]) -> T:
    """A read that a running job overtakes may be led past the end that it knows. It starts anew."""
    while True:
        try:
            file = path.open("rb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        with file:
            length = stored_length(file)
            try:
                with h5py.File(file, "r") as top:
                    return action(_Root(top))
            except _DAMAGE as error:
                if stored_length(file) == length:
                    raise _damaged(path, error) from None


def _damaged(path: Path, error: BaseException) -> InputError:
    return InputError(f"{path} is damaged, or fem-interfaces did not write it: {error}")
