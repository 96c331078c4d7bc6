"""Build a crystal's two phases from the user's twin system or stretches."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials.crystals.orientation import indexed, unit
from fem_interfaces.materials.crystals.stiffness import Array, mapped
from fem_interfaces.materials.crystals.twinning import Phases

_PERPENDICULAR = 0.01  # Vectors with a cosine below this are taken as perpendicular.


def twin_system(given: Mapping[str, Any], c_over_a: float | None) -> tuple[Array, Array]:
    """The twin plane's unit normal and the shear vector, in the crystal's axes."""
    table = {key.strip().lower(): value for key, value in given.items()}
    if len(given) != 3 or table.keys() != {"shear", "direction", "normal"}:
        reason = f"has the keys shear, direction and normal (got {', '.join(given) or 'none'})"
        raise InputError(reason, key="twin")
    if isinstance(shear := table["shear"], tuple) or shear <= 0:
        raise InputError(f"must be a number above 0 (got {shear})", key="twin.shear")
    normal, direction = (
        indexed(np.ravel(table[k]).tolist(), c_over_a, is_normal=k == "normal", key=f"twin.{k}")
        for k in ("normal", "direction")
    )
    if abs(cosine := normal @ direction) > _PERPENDICULAR:
        angle = np.degrees(np.arcsin(abs(cosine).clip(0, 1)))
        raise InputError(
            f"must lie in the twin plane, and is {angle:.3g}° out of it. Three numbers are "
            "Cartesian components, and so Miller's indices only in a cubic crystal",
            key="twin.direction",
        )
    return normal, shear * unit(direction - cosine * normal)


def twinned(stiffness: Array, normal: Array, shear: Array, *, is_finite: bool) -> Phases:
    """The twin is the parent's mirror image. At finite strain its elastic deformation is F S⁻¹,
    for the simple shear S, and its stiffness is pulled back accordingly.
    """
    eye, slip = np.eye(3), np.outer(shear, normal)
    mirror = eye - 2 * np.outer(normal, normal)
    second = mapped(stiffness, (eye - slip) @ mirror if is_finite else mirror)
    return Phases(eye, (0 * eye, _strain(eye + slip, is_finite)), (stiffness, second), is_finite)


def stretched(stiffness: Array, first: Array, second: Array, *, is_finite: bool) -> Phases:
    """The phases of two stretches. Both have the same stiffness, in the undeformed axes."""
    if np.allclose(first, second, rtol=0, atol=1e-12):
        raise InputError("must differ from stretch1", key="stretch2")
    wells = _strain(first, is_finite), _strain(second, is_finite)
    return Phases(first, wells, (stiffness, stiffness), is_finite)


def stretch_of(given: Any, *, key: str) -> Array:
    """A 3 × 3 stretch from a matrix or its diagonal. A 2 × 2 one has the stretch 1 along z."""
    stretch = np.eye(3)
    if given is None:
        return stretch
    sizes = [len(row) if isinstance(row, tuple) else None for row in given]
    if len(given) in (2, 3) and sizes in ([None] * len(given), [len(given)] * len(given)):
        stretch[: len(given), : len(given)] = np.diag(given) if None in sizes else given
        if np.allclose(stretch, stretch.T, rtol=0, atol=1e-9):
            if np.linalg.eigvalsh(stretch)[0] > 1e-6:
                return stretch
            reason = "must have principal values above 0: it is a stretch, which is 1 for no strain"
            raise InputError(reason, key=key)
    reason = "must be a symmetric 2 × 2 or 3 × 3 matrix, or the diagonal of one"
    raise InputError(f"{reason} (got {given})", key=key)


def _strain(deformation: Array, is_finite: bool) -> Array:
    gradient = deformation - np.eye(3)
    return np.asarray(gradient + gradient.T + is_finite * gradient.T @ gradient) / 2
