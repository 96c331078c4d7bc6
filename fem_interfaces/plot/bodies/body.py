"""The surfaces of a body's pieces, and the little of it that is needed whole."""

import dataclasses
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io.frames.frame import Frame, digest
from fem_interfaces.io.frames.series import Series
from fem_interfaces.plot.bodies.crack_view import BROKEN
from fem_interfaces.plot.bodies.painters import Painters

type Surface = Any
"""PyVista's `PolyData`."""
type Rows = tuple[NDArray[Any], ...]
"""For each corner of some elements: its node in the whole mesh, its place, and further values."""

_OPEN = 0.95  # The damage of a node that a crack has set free.
_ROOM = 100e6  # bytes, for surfaces and values that would otherwise be read and made twice


@dataclasses.dataclass(frozen=True)
class Patch:
    """A piece of a frame, with its surface."""

    frame: Frame
    surface: Surface

    def values(self, name: str) -> tuple[str, NDArray[np.float32]]:
        """What is shown of a field, and its values at the points of the surface."""
        nodes = self.surface["node"].round().astype(int)
        values = np.nan_to_num(self.frame.field(name)[nodes], posinf=0, neginf=0)
        label = name.replace("_", " ")
        if values.ndim == 1:
            return label, values
        if values.shape[1] in (4, 9):
            return f"largest principal {label}", _largest_principal(values)
        return f"magnitude of {label}", np.linalg.norm(values, axis=1)


class Coloured(NamedTuple):
    """A piece's surface, with the name and the values of what is shown on it."""

    surface: Surface
    label: str
    values: NDArray[np.float32]


class Body:
    """Of a mesh in pieces, a painter holds one at a time. What returns no iterator is collective.

    A `deformed` body is where it has moved to, without the cells inside its cracks.
    """

    def __init__(self, series: Series, painters: Painters, *, deformed: bool) -> None:
        self.series, self.painters, self.deformed = series, painters, deformed
        self._last: tuple[int, Surface] = 0, None
        self._surfaces: dict[int, Surface] = {}
        self._kept: dict[tuple[int, str], Coloured] = {}
        self._room = _ROOM
        sample = series.sample()
        self.dim, self._names = sample.dim, list(sample.data)

    def check_field(self, name: str) -> None:
        if name not in self._names:
            raise InputError(f"the results have no field '{name}'; {suggest(name, self._names)}")

    def pieces(self, step: int) -> int:
        return self.painters.pieces(self.series.cells(step))

    def _frames(self, step: int, names: Collection[str] = ()) -> Iterator[Frame]:
        count = self.pieces(step)
        for piece in range(self.painters.rank, count, self.painters.size):
            yield self.series.piece(step, piece, count, {*names, *["damage"] * self.deformed})

    def shown(self, step: int, names: Collection[str] = ()) -> Iterator[Frame]:
        """This painter's pieces, with these fields."""
        frames = self._frames(step, names)
        return map(_moved, frames) if self.deformed else frames

    def coloured(self, step: int, name: str) -> Iterator[Coloured]:
        """This painter's pieces. A frame that is one piece is kept while there is room."""
        if (step, name) in self._kept:
            yield self._kept[step, name]
            return
        for patch in map(self._patch, self.shown(step, [name])):
            piece = Coloured(patch.surface, *patch.values(name))
            if self.pieces(step) == 1 and self._room > 0:
                self._keep(step, name, piece)
            yield piece

    def _keep(self, step: int, name: str, piece: Coloured) -> None:
        if (mesh := self._last[0]) not in self._surfaces:
            self._surfaces[mesh] = piece.surface
            self._room -= 1024 * piece.surface.actual_memory_size
        self._kept[step, name] = piece
        self._room -= piece.values.nbytes

    def _patch(self, frame: Frame) -> Patch:
        if (mesh := digest(frame.points, frame.cells)) != self._last[0]:
            is_kept = mesh in self._surfaces
            self._last = mesh, self._surfaces[mesh] if is_kept else surface_of(frame, splits=1)
        return Patch(frame, self._last[1])

    def bounds(self, steps: list[int]) -> NDArray[np.float64]:
        """The lower and the upper corner of what the pictures of these frames must hold."""
        frames = (
            frame for step in (steps if self.deformed else [-1]) for frame in self.shown(step)
        )
        places = (frame.points[np.bincount(frame.cells.ravel()).nonzero()] for frame in frames)
        return self.painters.decided(map(_box, places), lambda boxes: _box(np.vstack(boxes)))

    def outline(self) -> Surface:
        """The boundary of a plane mesh at rest, with the faces of its slits."""
        import pyvista

        def edges(patch: Patch) -> Rows:
            faces = patch.surface.regular_faces
            return _rim(patch, np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2))

        lines, x = self.painters.decided(map(edges, map(self._patch, self._frames(-1))), _uncut)
        return pyvista.PolyData(x, lines=pyvista.CellArray.from_regular_cells(lines))

    def skin(self) -> Surface | None:
        """That of a solid, on the first painter. Two pieces may split a face in different ways."""
        import pyvista

        splits = int(self.pieces(-1) == 1)
        patches = (Patch(frame, surface_of(frame, splits=splits)) for frame in self.shown(-1))
        if not (found := self.painters.gathered(_rim(p, p.surface.regular_faces) for p in patches)):
            return None
        faces, x = _uncut(found)
        return pyvista.PolyData.from_regular_faces(x, faces)

    def flanks(self, step: int) -> Frame | None:
        """The cells that have both broken and whole nodes, on the first painter."""

        def cut(frame: Frame) -> Rows:
            broken = ((damage := frame.data["damage"]) >= BROKEN)[frame.cells]
            cells = frame.cells[broken.any(axis=1) & ~broken.all(axis=1)]
            return frame.numbered(cells), frame.points[cells], damage[cells]

        if not (found := self.painters.gathered(map(cut, self._frames(step, ["damage"])))):
            return None
        cells, x, damage = _joined(*map(np.concatenate, zip(*found, strict=True)))
        return dataclasses.replace(
            self.series.sample(), points=x, cells=cells, data={"damage": damage}, numbers=None
        )


def surface_of(frame: Frame, *, splits: int) -> Surface:
    """Its faces of degree 2 are split so many times. VTK then gets its points' origins wrong, so
    their numbers go along as the field "node".
    """
    import pyvista

    count, size = frame.cells.shape
    cells = np.column_stack([np.full(count, size), frame.cells]).ravel()
    grid = pyvista.UnstructuredGrid(cells, np.full(count, frame.cell_type, "u1"), frame.points)
    grid.point_data.set_array(np.arange(len(frame.points), dtype=float), "node")
    surface = grid.extract_surface(algorithm=None, nonlinear_subdivision=splits)
    surface["shown"] = np.zeros(surface.n_points, dtype=np.float32)
    return surface


def _largest_principal(tensors: NDArray[np.float32]) -> NDArray[np.float32]:
    if tensors.shape[1] == 9:
        return np.linalg.eigvalsh(tensors.reshape(-1, 3, 3))[:, -1]  # type: ignore[return-value]
    xx, _, xy, yy = tensors.T / 2
    return xx + yy + np.hypot(xx - yy, 2 * xy)  # type: ignore[no-any-return]


def _moved(frame: Frame) -> Frame:
    moves = np.nan_to_num(frame.data["displacement"], posinf=0, neginf=0)
    damage = frame.data.get("damage", np.zeros(len(moves)))
    is_whole = damage[frame.cells].max(axis=1) < _OPEN
    cells = frame.cells[is_whole | ~is_whole.any()]
    return dataclasses.replace(frame, points=frame.points + moves, cells=cells)


def _box(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.array([x.min(axis=0), x.max(axis=0)])


def _rim(patch: Patch, elements: NDArray[Any]) -> Rows:
    """Those of these elements of its surface that are listed once."""
    nodes = patch.surface["node"].round().astype(int)[elements]
    nodes = nodes[_is_lone(nodes)]
    return patch.frame.numbered(nodes), patch.frame.points[nodes]


def _uncut(rims: list[Rows]) -> Rows:
    """The rim of the whole: an element that two pieces have lies between them."""
    numbers, x = map(np.concatenate, zip(*rims, strict=True))
    return _joined(numbers[outer := _is_lone(numbers)], x[outer])


def _is_lone(elements: NDArray[Any]) -> NDArray[np.bool_]:
    rows = np.sort(elements, axis=1)
    if rows.shape[1] == 2 and rows.max(initial=0) < 2**31:  # One number sorts faster than two.
        order = (rows[:, 0].astype(np.int64) << 31 | rows[:, 1]).argsort()
    else:
        order = np.lexsort(rows.T)
    is_lone = np.empty(len(rows), dtype=bool)
    differs = np.r_[True, np.diff(rows[order], axis=0).any(axis=1), True]
    is_lone[order] = differs[1:] & differs[:-1]
    return is_lone


def _joined(numbers: NDArray[Any], *at_corners: NDArray[Any]) -> Rows:
    """The elements on nodes of their own, and the values at those."""
    _, first, elements = np.unique(numbers, return_index=True, return_inverse=True)
    return elements, *(values.reshape(-1, *values.shape[2:])[first] for values in at_corners)
