"""Pictures and animations of the fields in a results folder, drawn by PyVista without a display."""

import ctypes.util
import dataclasses
import itertools
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fem_interfaces.errors import InputError, ResultWarning, suggest
from fem_interfaces.io.frames.frame import Frame, digest
from fem_interfaces.io.frames.series import Series
from fem_interfaces.plot.crack_view import View, crack_surface
from fem_interfaces.plot.style import COLOUR_MAP

type Picture = Image.Image
type Surface = Any
"""PyVista's `PolyData`."""

_WIDTH, _TALLEST = 720, 560  # Of the body, in pixels.
_MARGIN, _ABOVE, _BELOW = 20, 36, 64
_FRAMES = 100
_OPEN = 0.95  # The damage of a node that a crack has set free.
_SAMPLE = 20_000  # So many values of a frame are enough to set the colours by.
_CELL_COLOUR, _EDGE_COLOUR = "#F2F2F2", "#2B5C80"


def draw_fields(
    folder: Path, names: Sequence[str], *, animate: str | None = None, deformed: bool = False
) -> list[Path]:
    """Write `<name>.png`, each field at four times, and `<animate>.gif`. Return the files.

    A vector is shown by its magnitude, a tensor by its largest principal value, and a solid by
    its surface. A mesh that changes is shown too, in `mesh.png`, and the cracks within a solid in
    `crack_surface.png`. A `deformed` body is drawn where it has moved to, with its cracks open.
    """
    if not (series := Series(folder)):
        return []
    if not _can_render():
        reason = "no pictures of the fields were drawn: install libegl1 and libgl1-mesa-dri"
        warnings.warn(reason, ResultWarning, stacklevel=2)
        return []
    body = _DeformedBody(series) if deformed else _Body(series)
    camera, files = _Camera(body), []
    try:
        for name in names:
            shots = _shoot(camera, body, name, series.panels())
            files.append(_save_sheet(list(shots), folder / f"{name}.png"))
        if animate:
            backwards = _shoot(camera, body, animate, series.spread(_FRAMES + 1)[::-1])
            files.append(_save_film(backwards, folder / f"{animate}.gif"))
        if series.mesh_changes():
            shots = _shoot_cells(camera, series, deformed)
            files.append(_save_sheet(list(shots), folder / "mesh.png"))
        if (
            body.frame.dim == 3
            and "damage" in names
            and (cracks := [*_shoot_cracks(camera, series)])
        ):
            files.append(_save_sheet(cracks, folder / "crack_surface.png"))
    finally:
        camera.plotter.close()
    return files


def _shoot(camera: "_Camera", body: "_Body", name: str, steps: list[int]) -> Iterator[Picture]:
    """Each frame is read twice, first for the range of the colours, so that only one is held."""
    limits = _limits(np.concatenate([_sample(body.at(step).values(name)[1]) for step in steps]))
    for step in steps:
        label, values = body.at(step).values(name)
        yield camera.shoot(body, values, limits, f"{label} at t = {body.frame.time:.3g}")


def _shoot_cells(camera: "_Camera", series: Series, deformed: bool) -> Iterator[Picture]:
    for step in series.panels():
        frame = series[step]
        text = f"{len(frame.cells):,} cells at t = {frame.time:.3g}"
        yield camera.shoot_cells(_moved(frame) if deformed else frame, text)


def _shoot_cracks(camera: "_Camera", series: Series) -> Iterator[Picture]:
    if not (last := crack_surface(series[-1])).n_points:
        return
    view = View.of(last.points)
    camera.look_inside(view)
    for step in series.panels():
        surface = crack_surface(series[step])
        surface["shown"] = surface.points[:, view.axis]
        text = f"crack at t = {series.times[step]:.3g}, coloured by {'xyz'[view.axis]}"
        yield camera.shoot_crack(surface, view.limits(last.points), text)


def _can_render() -> bool:
    """On Linux choose EGL, which needs no display. VTK would crash without any way to draw."""
    if sys.platform != "linux" or "VTK_DEFAULT_OPENGL_WINDOW" in os.environ:
        return True
    if ctypes.util.find_library("EGL"):
        os.environ["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkEGLRenderWindow"
        return True
    return bool(os.environ.get("DISPLAY") or ctypes.util.find_library("OSMesa"))


class _Body:
    """One frame of a series at a time, at first the last, with the surface of its mesh."""

    def __init__(self, series: Series) -> None:
        self._series, self._mesh = series, 0
        self.at(-1)

    def at(self, step: int) -> Self:
        self.frame = frame = self._series[step]
        if (mesh := digest(frame.points, frame.cells)) != self._mesh:
            self._mesh, self.surface = mesh, _surface(frame, splits=1)
            self.surface["shown"] = np.zeros(self.surface.n_points, dtype=np.float32)
        return self

    def values(self, name: str) -> tuple[str, NDArray[np.float32]]:
        """What is shown of a field, and its values at the points of the surface."""
        if name not in (known := self.frame.data):
            raise InputError(f"the results have no field '{name}'; {suggest(name, known)}")
        nodes = self.surface["node"].round().astype(int)
        values = np.nan_to_num(self.frame.field(name)[nodes], posinf=0, neginf=0)
        label = name.replace("_", " ")
        if values.ndim == 1:
            return label, values
        if side := {4: 2, 9: 3}.get(values.shape[1]):
            principal = np.linalg.eigvalsh(values.reshape(-1, side, side))
            return f"largest principal {label}", principal[:, -1]
        return f"magnitude of {label}", np.linalg.norm(values, axis=1)

    def bounds(self) -> NDArray[np.float64]:
        """The lower and the upper corner of what the pictures must hold."""
        return np.reshape(self.surface.bounds, (3, 2)).T

    def outline(self) -> Surface:
        """The boundary of a plane mesh, with the faces of its slits. Refining does not move it."""
        edges = {"feature_edges": False, "manifold_edges": False, "non_manifold_edges": False}
        return self.surface.extract_feature_edges(clear_data=True, **edges)


class _DeformedBody(_Body):
    """The cells inside a crack are left out. The outline stays that of the undeformed body."""

    def at(self, step: int) -> Self:
        self.frame = frame = self._series[step]
        self.surface = _surface(_moved(frame), splits=1)
        self.surface["shown"] = np.zeros(self.surface.n_points, dtype=np.float32)
        return self

    def bounds(self) -> NDArray[np.float64]:
        frames = (self._series[step] for step in self._series.spread(_FRAMES + 1))
        places = (frame.points[frame.cells.ravel()] for frame in map(_moved, frames))
        corners = [f(x, axis=0) for x in places for f in (np.min, np.max)]
        corners += [f(self.frame.points, axis=0) for f in (np.min, np.max)]
        return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])

    def outline(self) -> Surface:
        return _Body(self._series).outline()


def _moved(frame: Frame) -> Frame:
    moves = np.nan_to_num(frame.data["displacement"], posinf=0, neginf=0)
    damage = frame.data.get("damage", np.zeros(len(moves)))
    is_whole = damage[frame.cells].max(axis=1) < _OPEN
    cells = frame.cells[is_whole | ~is_whole.any()]
    return dataclasses.replace(frame, points=frame.points + moves, cells=cells)


def _surface(frame: Frame, *, splits: int) -> Surface:
    """Its faces of degree 2 are split so many times. VTK then gets its points' origins wrong, so
    their numbers go along as the field "node".
    """
    import pyvista

    count, size = frame.cells.shape
    cells = np.column_stack([np.full(count, size), frame.cells]).ravel()
    grid = pyvista.UnstructuredGrid(cells, np.full(count, frame.cell_type, "u1"), frame.points)
    grid.point_data.set_array(np.arange(len(frame.points), dtype=float), "node")
    return grid.extract_surface(algorithm=None, nonlinear_subdivision=splits)


def _sample(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Evenly spread quantiles, with the extremes, if there are too many values."""
    return np.sort(values)[np.linspace(0, values.size - 1, min(values.size, _SAMPLE)).astype(int)]


def _limits(sample: NDArray[np.float32]) -> tuple[float, float]:
    """0 to 1 for a fraction. Else leave out the extremes, or a singular tip takes every colour."""
    if -0.05 < sample.min() < 0.5 < sample.max() < 1.05:
        return 0, 1
    low, high = np.quantile(sample, [0.002, 0.998]).tolist()
    return low, high if high > low else low + (abs(low) or 1)


class _Camera:
    """One off-screen window for all pictures, since opening one is slow."""

    def __init__(self, body: _Body) -> None:
        import pyvista

        self._skin = surface = body.surface
        extent = np.ptp(bounds := body.bounds(), axis=0)
        flat = not extent[2]
        outline = body.outline() if flat else None  # Before the window takes its memory.
        scale = min(_WIDTH / extent[0], _TALLEST / extent[1])
        height = (round(scale * extent[1]) if flat else _TALLEST) + _ABOVE + _BELOW
        size = _WIDTH + 2 * _MARGIN, height
        self.plotter = plotter = pyvista.Plotter(off_screen=True, window_size=size)
        plotter.disable_anti_aliasing()
        plotter.set_background("white")
        bar = {"position_x": 0.15, "width": 0.7, "position_y": 8 / height, "height": 44 / height}
        fonts = {"color": "black", "label_font_size": 14, "fmt": "%.3g"}
        self.actor = plotter.add_mesh(
            surface,
            scalars="shown",
            cmap=COLOUR_MAP,
            lighting=not flat,
            scalar_bar_args={"title": "", **bar, **fonts},
        )
        self.label = plotter.add_text(
            "", position=(_MARGIN, height - 28), font_size=9, color="black"
        )
        if flat:
            plotter.add_mesh(outline, color="#999999", line_width=1, lighting=False)
            centre = np.subtract(bounds.mean(axis=0), [0, (_BELOW - _ABOVE) / 2 / scale, 0])
            plotter.camera_position = [np.add(centre, [0, 0, extent.max()]), centre, (0, 1, 0)]
            plotter.camera.parallel_projection = True
            plotter.camera.parallel_scale = height / 2 / scale
            plotter.reset_camera_clipping_range()
        elif isinstance(body, _DeformedBody):
            plotter.view_isometric(bounds=bounds.T.ravel())
            plotter.camera.clipping_range = plotter.camera.distance * np.array([0.1, 3])
            plotter.camera_set = True

    def shoot(
        self, body: _Body, values: NDArray[np.float32], limits: tuple[float, float], text: str
    ) -> Picture:
        body.surface["shown"][:] = values
        self.actor.mapper.dataset = body.surface
        self.actor.mapper.scalar_range = limits
        return self._picture(text)

    def shoot_cells(self, frame: Frame, text: str) -> Picture:
        """No field can be shown after this."""
        mapper, look = self.actor.mapper, self.actor.prop
        mapper.dataset, mapper.scalar_visibility = _surface(frame, splits=0), False
        look.color, look.edge_color, look.show_edges = _CELL_COLOUR, _EDGE_COLOUR, True
        look.ambient, look.diffuse = 0.6, 0.4  # So that the edges show in the shade too.
        for bar in self.plotter.scalar_bars.values():
            bar.SetVisibility(False)
        return self._picture(text)

    def look_inside(self, view: View) -> None:
        """Leave only the body's edges. No field can be shown after this."""
        skin = self._skin.compute_normals()  # It turns all the facets one way.
        edges = skin.extract_feature_edges(30, manifold_edges=False, clear_data=True)
        for shape, opacity in (view.near(edges), 1), (view.near(self._skin), 0.06):
            if shape.n_points:
                self.plotter.add_mesh(shape, color="#555555", opacity=opacity, lighting=False)
        self.actor.mapper.scalar_visibility, look = True, self.actor.prop
        look.show_edges, look.ambient, look.diffuse = False, 0.3, 0.75
        for bar in self.plotter.scalar_bars.values():
            bar.SetVisibility(True)
        view.aim(self.plotter.camera, self._skin)
        self.plotter.reset_camera_clipping_range()

    def shoot_crack(self, surface: Surface, limits: tuple[float, float], text: str) -> Picture:
        self.actor.visibility = bool(surface.n_points)
        if surface.n_points:
            self.actor.mapper.dataset = surface.compute_normals(consistent_normals=False)
        self.actor.mapper.scalar_range = limits
        return self._picture(text)

    def _picture(self, text: str) -> Picture:
        self.label.input = text
        self.plotter.render()
        return Image.fromarray(self.plotter.screenshot(return_img=True))


def _save_sheet(shots: list[Picture], path: Path) -> Path:
    (width, height), columns = shots[0].size, min(len(shots), 2)
    sheet = Image.new("RGB", (columns * width, -(-len(shots) // columns) * height), "white")
    for index, shot in enumerate(shots):
        sheet.paste(shot, (index % columns * width, index // columns * height))
    sheet.save(path, compress_level=3)
    return path


def _save_film(backwards: Iterator[Picture], path: Path) -> Path:
    """The colour bar holds every colour, so the last frame's palette serves them all."""
    last = next(backwards)
    palette = last.quantize(method=Image.Quantize.MAXCOVERAGE)
    shots = itertools.chain([last], backwards)
    first, *rest = [s.quantize(palette=palette, dither=Image.Dither.NONE) for s in shots][::-1]
    pauses = [120] * len(rest) + [1200]
    first.save(path, save_all=True, append_images=rest, duration=pauses, loop=0, optimize=False)
    return path
