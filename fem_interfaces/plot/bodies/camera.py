"""The off-screen window in which PyVista draws."""

import ctypes.util
import functools
import os
import sys

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.plot.bodies.body import Surface
from fem_interfaces.plot.bodies.crack_view import View
from fem_interfaces.plot.bodies.painters import Shot
from fem_interfaces.plot.style import COLOUR_MAP

_WIDTH, _TALLEST = 720, 560  # Of the body, in pixels.
_MARGIN, _ABOVE, _BELOW = 20, 36, 64
_CELL_COLOUR, _EDGE_COLOUR = "#F2F2F2", "#2B5C80"
_CELL_LIGHT = 0.6, 0.4  # ambient and diffuse, so that the edges show in the shade too


@functools.cache
def can_render() -> bool:
    """On Linux choose EGL, which needs no display. VTK would crash without any way to draw."""
    if sys.platform != "linux" or "VTK_DEFAULT_OPENGL_WINDOW" in os.environ:
        return True
    if ctypes.util.find_library("EGL"):
        os.environ["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkEGLRenderWindow"
        return True
    return bool(os.environ.get("DISPLAY") or ctypes.util.find_library("OSMesa"))


class Camera:
    """One window for all pictures, since opening one is slow. It aims alike on every rank.

    Args:
        bounds: The lower and the upper corner of what the pictures hold.
        outline: That of a plane body.
        has_depths: Whether shots are to be laid over one another.
    """

    def __init__(
        self, bounds: NDArray[np.float64], outline: Surface | None, *, has_depths: bool
    ) -> None:
        import pyvista

        surface, self._has_depths = pyvista.Box(bounds.T.ravel()), has_depths
        surface["shown"] = np.zeros(surface.n_points, dtype=np.float32)
        extent, flat = np.ptp(bounds, axis=0), outline is not None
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
        look = self.actor.prop
        look.color, look.edge_color = _CELL_COLOUR, _EDGE_COLOUR
        self._light = look.ambient, look.diffuse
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
        else:
            plotter.view_isometric(bounds=bounds.T.ravel())
            plotter.camera.clipping_range = plotter.camera.distance * np.array([0.1, 3])
            plotter.camera_set = True

    def shoot(
        self, surface: Surface, values: NDArray[np.float32], limits: tuple[float, float], text: str
    ) -> Shot:
        surface["shown"][:] = values
        self._show_cells(False)
        self.actor.mapper.dataset = surface
        self.actor.mapper.scalar_range = limits
        return self._picture(text)

    def shoot_cells(self, surface: Surface, text: str) -> Shot:
        self._show_cells(True)
        self.actor.mapper.dataset = surface
        return self._picture(text)

    def _show_cells(self, wanted: bool) -> None:
        """Either the cells' edges, or colours with their bar."""
        look = self.actor.prop
        self.actor.mapper.scalar_visibility, look.show_edges = not wanted, wanted
        look.ambient, look.diffuse = _CELL_LIGHT if wanted else self._light
        for bar in self.plotter.scalar_bars.values():
            bar.SetVisibility(not wanted)

    def look_inside(self, view: View, skin: Surface) -> None:
        """Leave only the body's edges. No field can be shown after this."""
        turned = skin.compute_normals()  # It turns all the facets one way.
        edges = turned.extract_feature_edges(30, manifold_edges=False, clear_data=True)
        for shape, opacity in (view.near(edges), 1), (view.near(skin), 0.06):
            if shape.n_points:
                self.plotter.add_mesh(shape, color="#555555", opacity=opacity, lighting=False)
        self._show_cells(False)
        self.actor.prop.ambient, self.actor.prop.diffuse = 0.3, 0.75
        view.aim(self.plotter.camera, skin)
        self.plotter.reset_camera_clipping_range()

    def shoot_crack(self, surface: Surface, limits: tuple[float, float], text: str) -> Shot:
        self.actor.visibility = bool(surface.n_points)
        if surface.n_points:
            self.actor.mapper.dataset = surface.compute_normals(consistent_normals=False)
        self.actor.mapper.scalar_range = limits
        return self._picture(text)

    def _picture(self, text: str) -> Shot:
        self.label.input = text
        self.plotter.render()
        colours = self.plotter.screenshot(return_img=True)
        return Shot(colours, self._depths(*colours.shape[:2]) if self._has_depths else None)

    def _depths(self, height: int, width: int) -> NDArray[np.float32]:
        import pyvista

        stored = pyvista.convert_array(np.empty(height * width, dtype=np.float32), deep=True)
        self.plotter.render_window.GetZbufferData(0, 0, width - 1, height - 1, stored)
        return np.array(pyvista.convert_array(stored)).reshape(height, width)[::-1]
