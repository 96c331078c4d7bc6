"""A solid's cracks as a surface, and a place from which to look at them."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io.frames.frame import Frame

BROKEN = 0.9
_AROUND = 1.3  # The body is shown up to so many of the cracks' radii from their centre.
_LEVEL = 0.15  # of that radius: the least reach of the colours, so that a flat crack has one


def crack_surface(frame: Frame) -> Any:
    """PyVista's surface through the cells of the flanks, with their jaggedness smoothed away."""
    import pyvista

    if not len(cells := frame.cells):
        return pyvista.PolyData()
    rows = np.column_stack([np.full(len(cells), cells.shape[1]), cells]).ravel()
    grid = pyvista.UnstructuredGrid(rows, np.full(len(cells), frame.cell_type, "u1"), frame.points)
    return grid.contour([BROKEN], scalars=frame.data["damage"]).smooth_taubin(
        n_iter=40, pass_band=0.02, normalize_coordinates=True
    )


@dataclasses.dataclass(frozen=True)
class View:
    """The plane that fits the cracks best, and how far they reach from its centre."""

    centre: NDArray[np.float64]
    normal: NDArray[np.float64]
    radius: float

    @classmethod
    def of(cls, points: NDArray[np.floating]) -> "View":
        centre = points.mean(axis=0, dtype=float)
        normal = np.linalg.eigh((points - centre).T @ (points - centre))[1][:, 0]
        normal *= np.sign(normal[abs(normal).argmax()])
        return cls(centre, normal, float(np.linalg.norm(points - centre, axis=1).max()))

    @property
    def axis(self) -> int:
        """The one nearest to the normal."""
        return int(abs(self.normal).argmax())

    def limits(self, points: NDArray[np.floating]) -> tuple[float, float]:
        """For colours that show the place along the axis."""
        low, high = points[:, self.axis].min(), points[:, self.axis].max()
        middle, half = (low + high) / 2, max((high - low) / 2, _LEVEL * self.radius)
        return middle - half, middle + half

    def near(self, shape: Any) -> Any:
        """The part of one of PyVista's surfaces or lines that is shown."""
        for way in (*np.eye(3), *-np.eye(3)):
            if shape.n_points:
                shape = shape.clip(way, origin=self.centre + _AROUND * self.radius * way)
        return shape

    def aim(self, camera: Any, body: Any) -> None:
        """At a slant to the axes, with y up."""
        ahead, up, side = np.eye(3)[[[0, 1, 2], [1, 1, 2], [2, 1, 0]][self.axis]]
        eye = ahead + 0.45 * up + np.copysign(0.5, self.normal @ side) * side
        eye += np.array([0.7, -0.7, 0.5]) * (self.axis == 1)
        reach = _AROUND * self.radius
        box = np.reshape(body.bounds, (3, 2)).T.clip(self.centre - reach, self.centre + reach)
        centre, length = box.mean(axis=0), np.linalg.norm(box[1] - box[0])
        camera.position, camera.focal_point, camera.up = centre + 2 * length * eye, centre, up
        camera.parallel_projection, camera.parallel_scale = True, 0.57 * length
