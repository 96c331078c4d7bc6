"""Pictures and animations of the fields in a results folder, drawn by PyVista without a display."""

import ctypes.util
import itertools
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fem_interfaces.errors import InputError, ResultWarning, suggest
from fem_interfaces.io.fields import read_frame, read_series
from fem_interfaces.plot.style import COLOUR_MAP

type Picture = Image.Image
type Surface = Any
"""PyVista's `PolyData`."""

_WIDTH, _TALLEST = 720, 560  # Of the body, in pixels.
_MARGIN, _ABOVE, _BELOW = 20, 36, 64
_PANELS, _FRAMES = 4, 100


def draw_fields(folder: Path, names: Sequence[str], *, animate: str | None = None) -> list[Path]:
    """Write `<name>.png`, each field at four times, and `<animate>.gif`. Return the files.

    A vector is shown by its magnitude, a tensor by its largest principal value, and a solid by
    its surface.
    """
    if not read_series(folder):
        return []
    if not _can_render():
        reason = "no pictures of the fields were drawn: install libegl1 and libgl1-mesa-dri"
        warnings.warn(reason, ResultWarning, stacklevel=2)
        return []
    series = _Series(folder)
    panels, frames = series.spread(_PANELS + 1)[-_PANELS:], series.spread(_FRAMES + 1)
    camera, files = _Camera(series), []
    try:
        for name in names:
            shots = _shoot(camera, series, name, panels)
            files.append(_save_sheet(list(shots), folder / f"{name}.png"))
        if animate:
            backwards = _shoot(camera, series, animate, frames[::-1])
            files.append(_save_film(backwards, folder / f"{animate}.gif"))
    finally:
        camera.plotter.close()
    return files


def _shoot(camera: "_Camera", series: "_Series", name: str, steps: list[int]) -> Iterator[Picture]:
    labels, surfaces, values = zip(*(series.values(name, step) for step in steps), strict=True)
    limits = _limits(np.concatenate(values))
    for step, surface, shown in zip(steps, surfaces, values, strict=True):
        text = f"{labels[0]} at t = {series.frames[step][0]:.3g}"
        yield camera.shoot(surface, shown, limits, text)


def _can_render() -> bool:
    """On Linux choose EGL, which needs no display. VTK would crash without any way to draw."""
    if sys.platform != "linux" or "VTK_DEFAULT_OPENGL_WINDOW" in os.environ:
        return True
    if ctypes.util.find_library("EGL"):
        os.environ["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkEGLRenderWindow"
        return True
    return bool(os.environ.get("DISPLAY") or ctypes.util.find_library("OSMesa"))


class _Series:
    """The frames of a results folder."""

    def __init__(self, folder: Path) -> None:
        self.frames = read_series(folder)
        self._surfaces: dict[bytes, Surface] = {}
        self.surface = self._surface(-1, read_frame(self.frames[-1][1])["points"])

    def _surface(self, step: int, points: NDArray[np.float64]) -> Surface:
        """Read once for each order of the nodes: a run that resumes on other ranks has several."""
        import pyvista

        if (key := points.tobytes()) not in self._surfaces:
            grid = pyvista.read(self.frames[step][1])
            grid.clear_data()
            surface = self._surfaces[key] = grid.extract_surface(algorithm=None)
            surface["shown"] = np.zeros(surface.n_points, dtype=np.float32)
        return self._surfaces[key]

    def outline(self) -> NDArray[np.float64]:
        """The ends of the boundary edges of a plane mesh, which include the faces of slits.

        Nodes are doubled both on a slit and where two ranks meet; only there do they move as one.
        """
        points, faces = self.surface.points, self.surface.regular_faces
        moved = read_frame(self.frames[-1][1])["displacement"][self.surface["vtkOriginalPointIds"]]
        places = np.floor((points - points.min(axis=0)) / np.ptp(points) * 1e6 + 0.123)
        rows = np.ascontiguousarray(np.c_[places, moved], dtype=np.float32)
        _, nodes = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_inverse=True)
        edges = np.c_[faces.ravel(), np.roll(faces, 1, axis=1).ravel()]
        keys = nodes[edges].min(axis=1) * nodes.size + nodes[edges].max(axis=1)
        _, first, count = np.unique(keys, return_index=True, return_counts=True)
        return np.asarray(points[edges[first[count == 1]].ravel()])

    def spread(self, count: int) -> list[int]:
        """Up to this many steps, evenly spread from the first to the last."""
        return sorted(set(np.linspace(0, len(self.frames) - 1, count).round().astype(int).tolist()))

    def values(self, name: str, step: int) -> tuple[str, Surface, NDArray[np.float32]]:
        """What is shown of a field, the frame's surface, and the values at its points."""
        fields = read_frame(self.frames[step][1])
        if name not in fields:
            raise InputError(f"the results have no field '{name}'; {suggest(name, fields)}")
        surface = self._surface(step, fields["points"])
        values = np.nan_to_num(fields[name][surface["vtkOriginalPointIds"]], posinf=0, neginf=0)
        label = name.replace("_", " ")
        if values.ndim == 1:
            return label, surface, values
        if side := {4: 2, 9: 3}.get(values.shape[1]):
            principal = np.linalg.eigvalsh(values.reshape(-1, side, side))
            return f"largest principal {label}", surface, principal[:, -1]
        return f"magnitude of {label}", surface, np.linalg.norm(values, axis=1)


def _limits(sample: NDArray[np.float32]) -> tuple[float, float]:
    """0 to 1 for a fraction. Else leave out the extremes, or a singular tip takes every colour."""
    if -0.05 < sample.min() < 0.5 < sample.max() < 1.05:
        return 0, 1
    low, high = np.quantile(sample, [0.002, 0.998]).tolist()
    return low, high if high > low else low + (abs(low) or 1)


class _Camera:
    """One off-screen window for all pictures, since opening one is slow."""

    def __init__(self, series: _Series) -> None:
        import pyvista

        surface = series.surface
        extent = np.ptp(surface.points, axis=0)
        flat = not extent[2]
        outline = series.outline() if flat else None  # Before the window takes its memory.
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
            plotter.add_lines(outline, color="#999999", width=1)
            centre = np.subtract(surface.center, [0, (_BELOW - _ABOVE) / 2 / scale, 0])
            plotter.camera_position = [np.add(centre, [0, 0, extent.max()]), centre, (0, 1, 0)]
            plotter.camera.parallel_projection = True
            plotter.camera.parallel_scale = height / 2 / scale
            plotter.reset_camera_clipping_range()

    def shoot(
        self, surface: Surface, values: NDArray[np.float32], limits: tuple[float, float], text: str
    ) -> Picture:
        surface["shown"][:] = values
        self.actor.mapper.dataset = surface
        self.actor.mapper.scalar_range = limits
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
