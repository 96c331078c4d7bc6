"""Pictures and animations of the fields in a results folder, drawn by PyVista without a display."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fem_interfaces.errors import ResultWarning
from fem_interfaces.io.frames.series import Series
from fem_interfaces.plot.bodies.body import Body, surface_of
from fem_interfaces.plot.bodies.camera import Camera, can_render
from fem_interfaces.plot.bodies.crack_view import View, crack_surface
from fem_interfaces.plot.bodies.painters import Painters, Shot

type Picture = Image.Image

_FRAMES = 100
_SAMPLE = 20_000  # So many values of a frame are enough to set the colours by.


def draw_fields(
    folder: Path,
    names: Sequence[str],
    *,
    animate: str | None = None,
    deformed: bool = False,
    comm: Any = None,
) -> list[Path]:
    """Write `<name>.png`, each field at four times, and `<animate>.gif`. Return the files.

    A vector is shown by its magnitude, a tensor by its largest principal value, and a solid by
    its surface. A mesh that changes is shown too, in `mesh.png`, and the cracks within a solid in
    `crack_surface.png`. A `deformed` body is drawn where it has moved to, with its cracks open.

    Args:
        comm: Ranks that all can draw, and share the work. The first has the files.
    """
    if not (series := Series(folder)):
        return []
    if not can_render():
        reason = "no pictures of the fields were drawn: install libegl1 and libgl1-mesa-dri"
        warnings.warn(reason, ResultWarning, stacklevel=2)
        return []
    body = Body(series, Painters(comm), deformed=deformed)
    for name in filter(None, [*names, animate]):
        body.check_field(name)
    steps, panels = series.spread(_FRAMES + 1), series.panels()
    bounds, has_pieces = body.bounds(steps), any(body.pieces(s) > 1 for s in {*steps, *panels})
    camera = Camera(bounds, body.outline() if body.dim == 2 else None, has_depths=has_pieces)
    try:
        sheets = {name: list(_shoot(camera, body, name, panels)) for name in names}
        film = _film(_shoot(camera, body, animate, steps[::-1])) if animate else []
        if body.painters.decided((), lambda _: series.mesh_changes()):
            sheets["mesh"] = list(_shoot_cells(camera, body))
        if body.dim == 3 and "damage" in names:
            sheets["crack_surface"] = list(_shoot_cracks(camera, body))
    finally:
        camera.plotter.close()
    # Only now, so that a full disk leaves no painter waiting.
    files = [_save_sheet(shots, folder / f"{name}.png") for name, shots in sheets.items() if shots]
    return [*files, _save_film(film, folder / f"{animate}.gif")] if film else files


def _whole(body: Body, shots: Iterable[Shot]) -> Iterator[Picture]:
    """The picture of all pieces. Only the first painter gets it."""
    if shot := body.painters.picture(shots):
        yield Image.fromarray(shot.colours)


def _shoot(camera: Camera, body: Body, name: str, steps: list[int]) -> Iterator[Picture]:
    """Each frame is read twice, first for the range of the colours, so that none need be held."""

    def shots(step: int) -> Iterator[Shot]:
        for patch in body.patches(step, name):
            label, values = patch.values(name)
            text = f"{label} at t = {patch.frame.time:.3g}"
            yield camera.shoot(patch.surface, values, limits, text)

    samples = (
        _sample(patch.values(name)[1], _SAMPLE // body.pieces(step) + 2)
        for step in steps
        for patch in body.patches(step, name)
    )
    limits = body.painters.decided(samples, lambda found: _limits(np.concatenate(found)))
    for step in steps:
        yield from _whole(body, shots(step))


def _shoot_cells(camera: Camera, body: Body) -> Iterator[Picture]:
    for step in body.series.panels():
        text = f"{body.series.cells(step):,} cells at t = {body.series.times[step]:.3g}"
        surfaces = (surface_of(frame, splits=0) for frame in body.shown(step))
        yield from _whole(body, (camera.shoot_cells(surface, text) for surface in surfaces))


def _shoot_cracks(camera: Camera, body: Body) -> Iterator[Picture]:
    skin, steps = body.skin(), body.series.panels()
    surfaces = [crack_surface(frame) for frame in map(body.flanks, steps) if frame]
    if not (surfaces and (last := surfaces[-1]).n_points):
        return
    view = View.of(last.points)
    camera.look_inside(view, skin)
    for step, surface in zip(steps, surfaces, strict=True):
        surface["shown"] = surface.points[:, view.axis]
        text = f"crack at t = {body.series.times[step]:.3g}, coloured by {'xyz'[view.axis]}"
        yield Image.fromarray(camera.shoot_crack(surface, view.limits(last.points), text).colours)


def _sample(values: NDArray[np.float32], most: int) -> NDArray[np.float32]:
    """Evenly spread quantiles, with the extremes, if there are too many values."""
    return np.sort(values)[np.linspace(0, values.size - 1, min(values.size, most)).astype(int)]


def _limits(sample: NDArray[np.float32]) -> tuple[float, float]:
    """0 to 1 for a fraction. Else leave out the extremes, or a singular tip takes every colour."""
    if -0.05 < sample.min() < 0.5 < sample.max() < 1.05:
        return 0, 1
    low, high = np.quantile(sample, [0.002, 0.998]).tolist()
    return low, high if high > low else low + (abs(low) or 1)


def _save_sheet(shots: list[Picture], path: Path) -> Path:
    (width, height), columns = shots[0].size, min(len(shots), 2)
    sheet = Image.new("RGB", (columns * width, -(-len(shots) // columns) * height), "white")
    for index, shot in enumerate(shots):
        sheet.paste(shot, (index % columns * width, index // columns * height))
    sheet.save(path, compress_level=3)
    return path


def _film(backwards: Iterator[Picture]) -> list[Picture]:
    """The colour bar holds every colour, so the last frame's palette serves them all."""
    if not (last := next(backwards, None)):
        return []
    palette = last.quantize(method=Image.Quantize.MAXCOVERAGE)
    shots = itertools.chain([last], backwards)
    return [shot.quantize(palette=palette, dither=Image.Dither.NONE) for shot in shots][::-1]


def _save_film(shots: list[Picture], path: Path) -> Path:
    first, *rest = shots
    pauses = [120] * len(rest) + [1200]
    first.save(path, save_all=True, append_images=rest, duration=pauses, loop=0, optimize=False)
    return path
