"""Pictures and animations of the fields in a results folder, drawn by PyVista without a display."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fem_interfaces.errors import ResultWarning
from fem_interfaces.io.files import replacing
from fem_interfaces.io.frames.series import Series, spread
from fem_interfaces.plot.bodies.body import Body, surface_of
from fem_interfaces.plot.bodies.camera import Camera, can_render
from fem_interfaces.plot.bodies.crack_view import View, crack_surface
from fem_interfaces.plot.bodies.painters import Painters, Shot
from fem_interfaces.plot.style import save_png

type Pixels = NDArray[np.uint8]
type Limits = tuple[float, float]

_FRAMES, _PANELS = 101, 4  # of a film at the most, and of a sheet
_SAMPLE = 20_000  # So many values of a frame are enough to set the colours by.
_FRACTION = 0, 1
_UNSEEN = 1e-9  # of the body: a change of its shape that leaves the pictures as they are


class Album:
    """`<name>.png`, each field at four times, and `<animate>.gif`.

    A vector is shown by its magnitude, a tensor by its largest principal value, and a solid by
    its surface. A mesh that changes is shown too, in `mesh.png`, and the cracks within a solid in
    `crack_surface.png`. A `deformed` body is drawn where it has moved to, with its cracks open.

    Args:
        comm: Ranks that all can draw, and share the work. The first has the files.
    """

    _body: Body
    _camera: Camera

    def __init__(
        self,
        folder: Path,
        names: Sequence[str],
        *,
        animate: str | None = None,
        deformed: bool = False,
        comm: Any = None,
    ) -> None:
        self._folder, self._names, self._animate = folder, names, animate
        self._deformed, self._painters = deformed, Painters(comm)
        self._shape: NDArray[np.float64] | None = None  # what the open camera is aimed at
        self._shots: dict[object, Shot | None] = {}
        self._samples: dict[tuple[str, int], list[NDArray[np.float32]]] = {}

    def draw_ahead(self, frames: int) -> None:
        """While the run goes on, take the shots that `save` will need if it ends with so many
        frames. Those are the cells, and a field that goes from 0 to 1: any other's colours, and
        the place of a deformed body, depend on the frames to come.
        """
        if not (can_render() and (count := self._read())):
            return
        film, panels = ([s for s in steps if s < count] for steps in _steps(frames))
        if self._shape is None:
            self._aim([count - 1])
            self._field(self._names[0], 0, _FRACTION)  # The first shot compiles the shaders.
        for name in self._names if panels else ():
            self._limits(name, panels)
        if self._animate and self._limits(self._animate, film) == _FRACTION and not self._deformed:
            for step in film:
                self._field(self._animate, step, _FRACTION)
        if len(set(self._body.series.meshes)) > 1 and not self._deformed:
            for step in panels:
                self._cells(step)

    def save(self) -> list[Path]:
        """Write the pictures, and return their paths."""
        if not (count := self._read()):
            return []
        if not can_render():
            reason = "no pictures of the fields were drawn: install libegl1 and libgl1-mesa-dri"
            warnings.warn(reason, ResultWarning, stacklevel=2)
            return []
        body, (steps, panels) = self._body, _steps(count)
        try:
            self._aim(sorted({*steps, *panels}))
            sheets = {name: self._fields(name, panels) for name in self._names}
            film = self._fields(self._animate, steps) if self._animate else []
            if self._painters.decided((), lambda _: body.series.mesh_changes()):
                sheets["mesh"] = [shot.colours for shot in map(self._cells, panels) if shot]
            if body.dim == 3 and "damage" in self._names:
                sheets["crack_surface"] = list(self._cracks(panels))
        finally:
            self.close()
        # Only now, so that a full disk leaves no painter waiting.
        files = [_save_sheet(s, self._folder / f"{name}.png") for name, s in sheets.items() if s]
        return [*files, _save_film(film, self._folder / f"{self._animate}.gif")] if film else files

    def close(self) -> None:
        if self._shape is not None:
            self._camera.plotter.close()
        self._shape, self._shots = None, {}

    def _read(self) -> int:
        """Take in the frames that the folder now has, and return their number."""
        series = Series(self._folder)
        if hasattr(self, "_body"):
            self._body.series = series
        elif series:
            body = Body(series, self._painters, deformed=self._deformed)
            for name in filter(None, [*self._names, self._animate]):
                body.check_field(name)
            self._body = body
        return len(series)

    def _aim(self, steps: list[int]) -> None:
        """Earlier shots stay good if the body has kept its bounds and the length of its outline."""
        body = self._body
        bounds, outline = body.bounds(steps), body.outline() if body.dim == 2 else None
        has_pieces, size = (
            any(body.pieces(step) > 1 for step in steps),
            np.ptp(bounds, axis=0).max(),
        )
        shape = np.r_[bounds.ravel(), 0 if outline is None else _length(outline), size * has_pieces]
        if self._shape is None or abs(shape - self._shape).max() > _UNSEEN * size:
            self.close()
            self._camera, self._shape = Camera(bounds, outline, has_depths=has_pieces), shape

    def _limits(self, name: str, steps: list[int]) -> Limits:
        def samples(step: int) -> list[NDArray[np.float32]]:
            if (name, step) not in self._samples:
                most, pieces = (
                    _SAMPLE // self._body.pieces(step) + 2,
                    self._body.coloured(step, name),
                )
                self._samples[name, step] = [_sample(piece.values, most) for piece in pieces]
            return self._samples[name, step]

        mine = (sample for step in steps for sample in samples(step))
        return self._painters.decided(mine, lambda found: _range(np.concatenate(found)))

    def _fields(self, name: str, steps: list[int]) -> list[Pixels]:
        limits = self._limits(name, steps)
        return [shot.colours for step in steps if (shot := self._field(name, step, limits))]

    def _field(self, name: str, step: int, limits: Limits) -> Shot | None:
        def shots() -> Iterator[Shot]:
            for surface, label, values in self._body.coloured(step, name):
                text = f"{label} at t = {self._body.series.times[step]:.3g}"
                yield self._camera.shoot(surface, values, limits, text)

        return self._once((name, step, limits), shots)

    def _cells(self, step: int) -> Shot | None:
        def shots() -> Iterator[Shot]:
            series = self._body.series
            text = f"{series.cells(step):,} cells at t = {series.times[step]:.3g}"
            for frame in self._body.shown(step):
                yield self._camera.shoot_cells(surface_of(frame, splits=0), text)

        return self._once(step, shots)

    def _once(self, key: object, shots: Callable[[], Iterable[Shot]]) -> Shot | None:
        """The picture of all pieces. Only the first painter gets it."""
        if key not in self._shots:
            whole = self._painters.picture(shots())
            self._shots[key] = whole and Shot(whole.colours, None)
        return self._shots[key]

    def _cracks(self, steps: list[int]) -> Iterator[Pixels]:
        body, camera = self._body, self._camera
        skin = body.skin()
        surfaces = [crack_surface(frame) for frame in map(body.flanks, steps) if frame]
        if not (surfaces and (last := surfaces[-1]).n_points):
            return
        view = View.of(last.points)
        camera.look_inside(view, skin)
        for step, surface in zip(steps, surfaces, strict=True):
            surface["shown"] = surface.points[:, view.axis]
            text = f"crack at t = {body.series.times[step]:.3g}, coloured by {'xyz'[view.axis]}"
            yield camera.shoot_crack(surface, view.limits(last.points), text).colours


def _steps(frames: int) -> tuple[list[int], list[int]]:
    """Which of so many frames the film shows, and which a sheet: one after each quarter."""
    return spread(frames, _FRAMES), spread(frames, _PANELS + 1)[-_PANELS:]


def _length(outline: Any) -> float:
    ends = np.asarray(outline.points)[outline.lines.reshape(-1, 3)[:, 1:]]
    return float(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum())


def _sample(values: NDArray[np.float32], most: int) -> NDArray[np.float32]:
    """Evenly spread quantiles, with the extremes, if there are too many values."""
    return np.sort(values)[np.linspace(0, values.size - 1, min(values.size, most)).astype(int)]


def _range(sample: NDArray[np.float32]) -> Limits:
    """0 to 1 for a fraction. Else leave out the extremes, or a singular tip takes every colour."""
    if -0.05 < sample.min() < 0.5 < sample.max() < 1.05:
        return _FRACTION
    low, high = np.quantile(sample, [0.002, 0.998]).tolist()
    return low, high if high > low else low + (abs(low) or 1)


def _save_sheet(shots: list[Pixels], path: Path) -> Path:
    (height, width, _), columns = shots[0].shape, min(len(shots), 2)
    sheet = Image.new("RGB", (columns * width, -(-len(shots) // columns) * height), "white")
    for index, shot in enumerate(shots):
        sheet.paste(Image.fromarray(shot), (index % columns * width, index // columns * height))
    save_png(sheet, path)
    return path


def _save_film(shots: list[Pixels], path: Path) -> Path:
    """The colour bar holds every colour, so the last frame's palette serves them all."""
    palette = Image.fromarray(shots[-1]).quantize(method=Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        Image.fromarray(shot).quantize(palette=palette, dither=Image.Dither.NONE) for shot in shots
    )
    timing = {"duration": [120] * len(rest) + [1200], "loop": 0}
    with replacing(path) as file:
        first.save(file, "gif", save_all=True, append_images=rest, optimize=False, **timing)
    return path
