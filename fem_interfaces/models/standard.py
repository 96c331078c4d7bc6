"""The standard phase-field model: steepest descent on a double well."""

import dataclasses
import math
from typing import Annotated

from fem_interfaces.models.base import Equation, Expr, Field, State
from fem_interfaces.models.phase_field import PhaseField
from fem_interfaces.parameters import Positive


@dataclasses.dataclass(frozen=True, kw_only=True)
class StandardPhaseField(PhaseField):
    """The standard phase field of a phase boundary: gradient flow on a double well, with inertia.

    φ is 0 in phase 1 and 1 in phase 2. In a bar,

        F = ∫ ½E(φ)ε² + Θφ²(1 − φ)² + φΔΨ + ½α|∇φ|² dx,
        ρü = ∇·σ,    σ = E(φ)ε + ρν ∂ε/∂t,
        μ ∂φ/∂t = −δF/δφ + G,
        G = G0 [(1 − H(φ − ½)) H(ε − ε_forward) − H(φ − ½) (1 − H(ε − ε_reverse))],

    with the smooth step H(x) = ½(1 + tanh(x/l)) and E(φ) = E1 + (E2 − E1) H(φ − ½). Other materials
    mix their two phases' energies by H in the same way, in 1-D, 2-D or 3-D. The thresholds default
    to ε̄, the middle of the material's unstable branch.

    With ν = G0 = 0 this is the conventional model. With both set it is the augmented model of Chua
    et al. (2021), whose interfaces can be supersonic; `augment` chooses them for a load.

    To change the physics, subclass it and override `energy_density`, `barrier`, `gradient_energy`,
    `G` or `viscous_stress`, in UFL.

    Raises:
        InputError: If a parameter is out of range, or the material has only one phase.
    """

    theta: Annotated[Positive, "Height Θ of the double well"]
    mu: Annotated[Positive, "Drag μ on the phase field"]

    def energy_density(self, strain: Expr, phi: Expr) -> Expr:
        """The local free energy density: the elastic energy, the `barrier` and φΔΨ."""
        return self.elastic_energy(strain, phi) + self.barrier(phi) + phi * self.material.delta_psi

    def barrier(self, phi: Expr) -> Expr:
        """The double well Θφ²(1 − φ)², which the energy balance counts as surface energy."""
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
        """The half-width √(2α/Θ). At rest and unstressed, φ = ½(1 + tanh(x / width))."""
        return math.sqrt(2 * self.alpha / self.theta)

    @property
    def cell_size(self) -> float:
        """A node spacing that resolves the modulus: half the distance in which φ changes by l."""
        steeper = math.sqrt(1 + 16 * self.material.mixing_barrier / self.theta)
        return self.phi_smoothing * self.width / steeper

    @property
    def supersonic_cell_size(self) -> float:
        """With G, φ follows the strain, and the cells need only keep it from pinning to nodes.

        Without G, φ has a front of its own, which must be resolved.
        """
        return 0.5 * self.width if self.G0 else self.cell_size
