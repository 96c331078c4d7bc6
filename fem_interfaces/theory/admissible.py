"""The admissible region of the plane of speed and driving force."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.materials.material import Material


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """At each Mach number, the least and the greatest admissible f; NaN if there is none.

    A supersonic interface admits any f above the least, so there the greatest is infinite.
    """

    mach: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


def admissible_region(material: Material) -> Region:
    """Where ε⁻ ≤ `strain1`, ε⁺ ≥ `strain2` and f ṡ ≥ 0."""
    top = material.c1 / material.c2
    slow = min(top, 1) * np.sin(np.linspace(1e-12, np.pi / 2, 61)[:-1])
    fast = np.linspace(1, top, 81)[1:-1] if top > 1 else np.empty(0)
    machs = np.concatenate([-slow[::-1], slow, fast])
    lower, upper = np.transpose([_bounds(material, mach) for mach in machs.tolist()])
    empty = ~(lower <= upper)
    return Region(machs, np.where(empty, np.nan, lower), np.where(empty, np.nan, upper))


def _bounds(material: Material, mach: float) -> tuple[float, float]:
    speed = mach * material.c2

    def force(limit: float) -> float:
        states = material.jump_states(speed, material.jump_constant(speed, limit))
        return float(material.driving_force(*states))

    if mach > 1:
        return force(material.strain2), np.inf
    lower, upper = force(material.strain1), force(material.strain2)
    return (max(lower, 0), upper) if mach >= 0 else (lower, min(upper, 0))
