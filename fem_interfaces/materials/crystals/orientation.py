"""A crystal's axes: its directions and planes, and how they lie in the body."""

from collections.abc import Sequence

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials.crystals.stiffness import Array


def rotation(angles: Sequence[float]) -> Array:
    """The rotation from the crystal's axes to the body's, for Bunge's Euler angles in degrees."""
    first, tilt, second = np.radians(angles)
    return np.asarray(_turn(first, 0, 1) @ _turn(tilt, 1, 2) @ _turn(second, 0, 1))


def _turn(angle: float, start: int, end: int) -> Array:
    turn = np.eye(3)
    turn[start, start] = turn[end, end] = np.cos(angle)
    turn[end, start], turn[start, end] = np.sin(angle), -np.sin(angle)
    return turn


def facing(normal: Array, along: Array) -> str:
    """Bunge's angles, as text, that put `normal` along x and `along` into the xy plane."""
    across = along - (along @ normal) * normal
    if np.linalg.norm(across) < 1e-6 * np.linalg.norm(along):
        across = np.cross(np.eye(3)[2 - abs(normal[::-1]).argmin()], normal)
    turn = np.array([normal, unit(across), np.cross(normal, unit(across))])
    if turn[2, 2] < -0.999:  # A turn about z will do.
        turn[1:] *= -1
    tilt = np.arccos(turn[2, 2].clip(-1, 1))
    angles = np.arctan2(turn[1, 0], turn[0, 0]), tilt, 0.0
    if np.sin(tilt) > 1e-7:
        angles = np.arctan2(turn[0, 2], -turn[1, 2]), tilt, np.arctan2(turn[2, 0], turn[2, 1])
    return str((np.degrees(angles).round(3) % 360).tolist())


def unit(vector: Array) -> Array:
    return np.asarray(vector / np.linalg.norm(vector))


def indexed(given: Sequence[float], c_over_a: float | None, *, is_normal: bool, key: str) -> Array:
    """The unit vector for three Cartesian components, or for four indices of Miller and Bravais.

    A hexagonal crystal has a₁ along x and c along z.
    """
    if len(given) not in (3, 4) or not any(given):
        reason = "needs 3 components, or a hexagonal crystal's 4 indices, that are not all zero"
        raise InputError(f"{reason} (got {list(given)})", key=key)
    if len(given) == 3:
        return unit(np.array(given, dtype=float))
    first, second, third, along_c = given
    if abs(first + second + third) > 1e-6 * max(map(abs, given)):
        raise InputError(f"its first three indices must add up to 0 (got {list(given)})", key=key)
    if c_over_a is None and along_c and (first or second):
        raise InputError("has 4 indices, which need the material's c_over_a", key=key)
    height = (c_over_a or 1) ** (-1 if is_normal else 1)
    basal = np.array([first, (second - third) / 3**0.5]) * (1 if is_normal else 1.5)
    return unit(np.r_[basal, along_c * height])
