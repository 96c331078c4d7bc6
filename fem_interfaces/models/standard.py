"""The standard phase-field model: steepest descent on a double well."""

import dataclasses
import math
from typing import Annotated

from fem_interfaces.models.base import Equation, Expr, Field, State
from fem_interfaces.models.phase_field import PhaseField
from fem_interfaces.parameters import Positive


@dataclasses.dataclass(frozen=True, kw_only=True)
class StandardPhaseField(PhaseField):
    """μφ̇ = −δF/δφ + G, with the local energy ½E(φ)ε² + Θφ²(1 − φ)² + φΔΨ."""

    theta: Annotated[Positive, "Height Θ of the double well"]
    mu: Annotated[Positive, "Drag μ on the phase field"]

    def energy_density(self, strain: Expr, phi: Expr) -> Expr:
        return self.elastic_energy(strain, phi) + self.barrier(phi) + phi * self.material.delta_psi

    def barrier(self, phi: Expr) -> Expr:
        return self.theta * phi**2 * (1 - phi) ** 2

    def equations(self, state: State) -> dict[str, Equation]:
        slope = self.energy_variation(state)
        drag, G = self.mu * state.rates["phi"], self.G(state.strain, state.fields["phi"])
        return {"phi": Equation(drag + slope.source - G, slope.flux)}

    def powers(self, state: State) -> dict[str, Expr]:
        rate = state.rates["phi"]
        return super().powers(state) | {
            "interface": self.mu * rate**2,
            "work_G": self.G(state.strain, state.fields["phi"]) * rate,
        }

    @property
    def fields(self) -> tuple[Field, ...]:
        return (Field("phi"),)

    @property
    def width(self) -> float:
        """At rest and without stress, φ = ½(1 + tanh(x / width))."""
        return math.sqrt(2 * self.alpha / self.theta)

    @property
    def cell_size(self) -> float:
        """Half the distance over which φ changes by l, and so the modulus by much."""
        steeper = math.sqrt(1 + 16 * self.material.mixing_barrier / self.theta)
        return self.phi_smoothing * self.width / steeper

    @property
    def supersonic_cell_size(self) -> float:
        """φ then only follows the strain, and must just be kept from sticking to nodes.

        Without G it does not follow, and its own front must be resolved.
        """
        return 0.5 * self.width if self.G0 else self.cell_size
