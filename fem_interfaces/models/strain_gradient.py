"""The strain-gradient (viscosity-capillarity) model of a bar."""

import dataclasses
import math
from typing import Annotated

import ufl

from fem_interfaces.materials.material import Material
from fem_interfaces.materials.trilinear import Trilinear
from fem_interfaces.models.base import Equation, Expr, Field, LocalModel, State, steepness
from fem_interfaces.parameters import NonNegative, Positive


@dataclasses.dataclass(frozen=True)
class StrainGradient(LocalModel):
    """The strain-gradient (viscosity-capillarity) model of a phase boundary in a bar.

        F = ∫ W(ε) + ½ρλ ε′² dx,
        ρü = σ′,    σ = σ̂(ε) + ρν ∂ε/∂t − ρλ ε″,

    where W and σ̂ are the material's energy and stress. The kinetic relation depends on ν and λ
    only through ν/√λ. The model is 1-D only. ε′ is solved for as the auxiliary field "slope", so
    that continuous elements suffice, and it vanishes at the ends of the bar.

    To change the physics, override `energy_density`, `gradient_energy` or `viscous_stress`, in UFL.
    """

    material: Annotated[Material, "A two-phase material"] = dataclasses.field(
        default_factory=Trilinear
    )
    _: dataclasses.KW_ONLY
    lambda_: Annotated[Positive, "Capillarity λ"]
    nu: Annotated[NonNegative, "Kinematic viscosity ν"]

    def energy_density(self, strain: Expr) -> Expr:
        """The local part of the free energy density."""
        return self.material.energy(strain)

    def gradient_energy(self, slope: Expr) -> Expr:
        """The energy density of the strain's slope ε′: ½ρλ ε′² by default."""
        return self.material.density * self.lambda_ * slope**2 / 2

    def viscous_stress(self, state: State) -> Expr:
        """The viscous stress ρν ε̇."""
        return self.material.density * self.nu * state.strain_rate

    def energies(self, state: State) -> dict[str, Expr]:
        return {
            "elastic": self.energy_density(state.strain),
            "surface": self.gradient_energy(state.fields["slope"]),
        }

    def elastic_stress(self, state: State) -> Expr:
        slope = ufl.variable(state.fields["slope"])
        couple = ufl.diff(self.gradient_energy(slope), slope)
        return super().elastic_stress(state) - couple.dx(0)

    def equations(self, state: State) -> dict[str, Equation]:
        return {"slope": Equation(state.fields["slope"], ufl.as_vector([state.strain]))}

    def fineness(self, state: State) -> Expr:
        """The refinement indicator. It is at most 1: `cell_size` resolves the steepest front."""
        slope = 2 * self.width * state.fields["slope"] / self.material.strain_scale
        return ufl.min_value(steepness(slope), 1)

    @property
    def fields(self) -> tuple[Field, ...]:
        scale = self.material.strain_scale / self.width
        return (Field("slope", scale, auxiliary=True, zero_on_boundary=True),)

    @property
    def dimensions(self) -> tuple[int, ...]:
        return (1,)

    @property
    def width(self) -> float:
        return math.sqrt(self.lambda_) / self.material.c2

    @property
    def cell_size(self) -> float:
        return math.sqrt(self.lambda_) / self.material.c1 / 4

    @property
    def diffusivity(self) -> float:
        return self.nu
