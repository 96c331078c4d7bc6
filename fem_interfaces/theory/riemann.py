"""The exact solution of the Riemann problem for a bar with linear phases.

Phase 1 starts on the left at the strain ε_L and phase 2 on the right at ε_R. A sound wave runs
into each, and between them the interface joins ε⁻ to ε⁺ at the speed ṡ, with

    σ̂(ε⁻) − ρṡ²ε⁻ = σ̂(ε⁺) − ρṡ²ε⁺,
    Δv = c1 (ε⁻ − ε_L) − ṡ (ε⁺ − ε⁻) − c2 (ε_R − ε⁺).

A supersonic interface has ε⁺ = ε_R. A subsonic one needs a kinetic relation.
"""

import dataclasses
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.materials.linear_phases import LinearPhases

type Kinetics = Callable[[float], float]
"""A kinetic relation: the driving force at a Mach number, or NaN where it is not known."""


@dataclasses.dataclass(frozen=True)
class RiemannSolution:
    """The interface that a Riemann problem gives."""

    material: LinearPhases
    initial_strain: tuple[float, float]
    mach: float
    strain_left: float
    strain_right: float

    @property
    def speed(self) -> float:
        return self.mach * self.material.c2

    @property
    def driving_force(self) -> float:
        return float(self.material.driving_force(self.strain_left, self.strain_right))

    @property
    def regime(self) -> Literal["subsonic", "supersonic"]:
        return "supersonic" if self.mach > 1 else "subsonic"

    def strain(self, x: ArrayLike, time: float) -> NDArray[np.float64]:
        """The strain at the distances `x` from where the interface started."""
        speeds = np.array([-self.material.c1, self.speed, max(self.speed, self.material.c2)])
        first, last = self.initial_strain
        states = np.array([first, self.strain_left, self.strain_right, last])
        return states[np.searchsorted(speeds * time, x)]


def solve_riemann(
    material: LinearPhases,
    left: float,
    right: float,
    *,
    velocity_jump: float = 0.0,
    kinetics: Kinetics | None = None,
) -> RiemannSolution:
    """Solve the Riemann problem with initial strains `left` (phase 1) and `right` (phase 2).

    Args:
        velocity_jump: The initial velocity on the right minus that on the left.
        kinetics: The driving force as a function of the Mach number. Only a subsonic
            interface needs it.
    """
    if not isinstance(material, LinearPhases):
        raise InputError(
            "the exact Riemann solver needs a material whose phases are linear", key="material"
        )
    if not (left < material.mid_strain < right):
        raise InputError(
            f"the Riemann solver needs phase 1 on the left and phase 2 on the right, so "
            f"left < {material.mid_strain:g} < right (got {left:g} and {right:g})"
        )
    solution = supersonic_solution(material, left, right, velocity_jump)
    if solution is not None:
        return solution
    if kinetics is None:
        raise InputError("this interface is subsonic, so its speed needs a kinetic relation")
    load = _load(material, left, right, velocity_jump)

    def excess(mach: float) -> float:
        return float(kinetics(mach)) - material.driving_force(*_subsonic(material, load, mach))

    mach = _first_root(excess, min(1, material.c1 / material.c2))
    return RiemannSolution(material, (left, right), mach, *_subsonic(material, load, mach))


def supersonic_solution(
    material: LinearPhases, left: float, right: float, velocity_jump: float = 0.0
) -> RiemannSolution | None:
    """The solution if the interface is supersonic, and otherwise None."""
    c1, c2 = material.c1, material.c2
    load = _load(material, left, right, velocity_jump)
    # Eliminating ε⁻ leaves an equation that is linear in ṡ.
    offset = c1**2 * material.wells[0] - c2**2 * material.wells[1]
    excess = (c1 + c2) * right - load
    if (
        excess <= 0
        or not c2 < (speed := (c2 * (c1 + c2) * right + offset - c1 * load) / excess) < c1
    ):
        return None
    behind = (right * (c2**2 - speed**2) + offset) / (c1**2 - speed**2)
    return RiemannSolution(material, (left, right), speed / c2, behind, right)


def _load(material: LinearPhases, left: float, right: float, velocity_jump: float) -> float:
    """The one combination of the initial data that the interface feels."""
    return velocity_jump + material.c1 * left + material.c2 * right


def _subsonic(material: LinearPhases, load: float, mach: float) -> tuple[float, float]:
    """ε⁻ and ε⁺ at a given speed, from (c1 + ṡ) ε⁻ + (c2 − ṡ) ε⁺ = load."""
    speed = mach * material.c2
    weights = np.array([material.c1 + speed, material.c2 - speed])
    # The strains are affine in the jump constant.
    start, end = (
        np.array(material.jump_states(speed, constant))
        for constant in (0, material.energy_scale / material.strain_scale)
    )
    left, right = start + (end - start) * (load - weights @ start) / (weights @ (end - start))
    return float(left), float(right)


def _first_root(excess: Callable[[float], float], sonic: float) -> float:
    """The subsonic Mach number at which the kinetics supply the force that the jump demands."""
    from scipy.optimize import brentq  # Slow to import, and most runs do not need it.

    machs = np.linspace(-1, 1, 801) * sonic * (1 - 1e-12)
    values = np.array([excess(mach) for mach in machs])
    (crossings,) = np.nonzero(values[:-1] * values[1:] <= 0)
    if not crossings.size:
        raise InputError(
            "the kinetic relation gives no subsonic speed for these initial data; "
            "if it is a table, it may not reach far enough in M"
        )
    return float(brentq(excess, machs[crossings[0]], machs[crossings[0] + 1], xtol=1e-14))
