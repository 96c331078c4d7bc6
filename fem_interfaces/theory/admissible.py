"""The admissible region of the plane of speed and driving force."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.materials.linear_phases import LinearPhases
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
    speeds, subsonic = machs * material.c2, machs <= 1
    first = _forces(material, speeds[subsonic], material.strain1)
    second = _forces(material, speeds, material.strain2)
    lower, upper = second.copy(), np.full(len(machs), np.inf)
    lower[subsonic], upper[subsonic] = first, second[subsonic]
    lower[subsonic & (machs >= 0) & (lower < 0)] = 0
    upper[(machs < 0) & (upper > 0)] = 0
    empty = ~(lower <= upper)
    return Region(machs, np.where(empty, np.nan, lower), np.where(empty, np.nan, upper))


def _forces(material: Material, speeds: NDArray[np.float64], limit: float) -> NDArray[np.float64]:
    """At each speed, f for the jump that has this strain on one of its sides."""
    sizes, places = np.unique(abs(speeds), return_inverse=True)  # The jump condition has only ṡ².
    constants = material.jump_constant(sizes, limit)  # type: ignore[arg-type]
    states: Any = material.jump_states  # Only the closed form is known to take many speeds at once.
    if type(material).jump_states is not LinearPhases.jump_states:
        states = np.vectorize(states, otypes=[float, float])
    return np.asarray(material.driving_force(*states(sizes, constants)))[places]
