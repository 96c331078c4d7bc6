"""The local coordinate systems in which a file may give its nodes. Angles are in degrees."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError

type Points = NDArray[np.float64]


@dataclasses.dataclass(frozen=True)
class Frame:
    """An origin, and the three axes as rows."""

    origin: Points = dataclasses.field(default_factory=lambda: np.zeros(3))
    axes: Points = dataclasses.field(default_factory=lambda: np.eye(3))

    @classmethod
    def through(cls, origin: Points, first: Points, plane: Points, place: str) -> "Frame":
        """From the direction of the first axis, and a vector in the plane of the first two."""
        third = np.cross(first, plane)
        if not np.linalg.norm(third) > 1e-12 * np.linalg.norm(first) * np.linalg.norm(plane):
            raise InputError(f"{place}: the points of its coordinate system lie in one line")
        axes = np.array([first, np.cross(third, first), third])
        return cls(origin, axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def place(self, points: Points) -> Points:
        return self.origin + points @ self.axes


def cylindrical(points: Points) -> Points:
    """x, y and z from the radius, the angle about z, and z."""
    radius, angle, z = points.T
    return np.stack([radius * np.cos(np.radians(angle)), radius * np.sin(np.radians(angle)), z], -1)


def spherical(points: Points) -> Points:
    """x, y and z from the radius, the angle from z, and the angle about z."""
    radius, polar, angle = points.T
    polar = np.radians(polar)
    return cylindrical(np.stack([radius * np.sin(polar), angle, radius * np.cos(polar)], -1))


def turned(points: Points, origin: Points, axis: Points, degrees: float | Points) -> Points:
    """Points turned about an axis, by the right-hand rule."""
    from scipy.spatial.transform import Rotation

    turns = np.multiply.outer(degrees, axis / np.linalg.norm(axis))
    return np.asarray(origin + Rotation.from_rotvec(turns, degrees=True).apply(points - origin))
