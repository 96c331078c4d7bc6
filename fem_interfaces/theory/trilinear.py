"""The trilinear material of Abeyaratne and Knowles."""

import dataclasses
import math
from typing import Annotated

from fem_interfaces.errors import InputError
from fem_interfaces.parameters import Positive
from fem_interfaces.theory.material import Material, Value


@dataclasses.dataclass(frozen=True)
class Trilinear(Material):
    """σ̂ = E1 ε up to `strain1`, σ̂ = E2 ε from `strain2`, and a straight line between."""

    E1: Annotated[Positive, "Modulus of phase 1, the stiff one"] = 5.0
    E2: Annotated[Positive, "Modulus of phase 2, the soft one"] = 1.0
    strain1: Annotated[Positive, "Largest strain of phase 1"] = 1.0
    strain2: Annotated[Positive, "Smallest strain of phase 2"] = 2.0
    density: Annotated[Positive, "Mass per volume, ρ"] = 1.0

    def check(self) -> None:
        if self.E1 <= self.E2:
            reason = f"must be greater than E2 = {self.E2:g} (got {self.E1:g}): phase 1 is stiffer"
            raise InputError(reason, key="E1")
        if self.strain2 <= self.strain1:
            reason = f"must be greater than strain1 = {self.strain1:g} (got {self.strain2:g})"
            raise InputError(reason, key="strain2")

    def stress(self, strain: Value) -> Value:
        return self.E1 * strain + sum(change * past for change, past in self._kinks(strain))

    def energy(self, strain: Value) -> Value:
        kinks = sum(change * past**2 for change, past in self._kinks(strain))
        return (self.E1 * strain**2 + kinks) / 2

    def phase_energies(self, strain: Value) -> tuple[Value, Value]:
        return self.E1 * strain**2 / 2, self.E2 * strain**2 / 2

    @property
    def delta_psi(self) -> float:
        return (self.E1 - self.E2) * self.strain1 * self.strain2 / 2

    @property
    def c1(self) -> float:
        return (self.E1 / self.density) ** 0.5

    @property
    def c2(self) -> float:
        return (self.E2 / self.density) ** 0.5

    @property
    def maxwell_stress(self) -> float:
        return math.sqrt(2 * self.delta_psi / (1 / self.E2 - 1 / self.E1))

    @property
    def middle_modulus(self) -> float:
        """The slope of the branch between the phases."""
        return (self.E2 * self.strain2 - self.E1 * self.strain1) / (self.strain2 - self.strain1)

    def jump_states(self, speed: float, constant: Value) -> tuple[Value, Value]:
        inertia = self.density * speed**2
        return constant / (self.E1 - inertia), constant / (self.E2 - inertia)

    def driving_force(self, left: Value, right: Value) -> Value:
        """f = ΔΨ − ½(E1 − E2) ε⁻ε⁺, with each phase's line continued past its limit."""
        return self.delta_psi - (self.E1 - self.E2) * left * right / 2

    def _kinks(self, strain: Value) -> list[tuple[float, Value]]:
        """At each kink: the change of slope, and how far the strain is past it."""
        changes = self.middle_modulus - self.E1, self.E2 - self.middle_modulus
        return [
            (change, (strain - limit + abs(strain - limit)) / 2)
            for change, limit in zip(changes, (self.strain1, self.strain2), strict=True)
        ]
