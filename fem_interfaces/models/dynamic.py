"""The dynamic phase-field model of Agrawal and Dayal (2015): φ moves like a level set."""

import dataclasses
import math
from typing import Annotated

import ufl

from fem_interfaces.models.base import Equation, Expr, Field, State
from fem_interfaces.models.phase_field import PhaseField
from fem_interfaces.parameters import Positive


@dataclasses.dataclass(frozen=True, kw_only=True)
class DynamicPhaseField(PhaseField):
    """The dynamic phase field of Agrawal and Dayal (2015), in which φ moves like a level set.

    φ is 0 in phase 1 and 1 in phase 2. In a bar,

        F = ∫ ½E(φ)ε² + H(φ − ½)ΔΨ + ½α|∇φ|² dx,
        ρü = ∇·σ,    σ = E(φ)ε + ρν ∂ε/∂t,
        ∂φ/∂t = |∇φ| v(f) + G,    f = −δF/δφ,    v(f) = κf.

    H, E(φ) and the driving term G are those of `StandardPhaseField`, and so is the augmentation by
    ν and G0. Without G a uniform φ never changes, so kinetics and nucleation are prescribed
    separately. f is solved for as the auxiliary field "force", because it has second derivatives of
    φ and v need not be linear.

    Override `kinetic_law` for a nonlinear or anisotropic v, or `energy_density`, `barrier`,
    `gradient_energy`, `G` or `viscous_stress`, in UFL.

    Raises:
        InputError: If a parameter is out of range, or the material has only one phase.
    """

    kappa: Annotated[Positive, "Mobility κ in the kinetic law v = κ f"]

    def energy_density(self, strain: Expr, phi: Expr) -> Expr:
        """The local free energy density: the elastic energy, the `barrier` and H(φ − ½)ΔΨ."""
        chemical = self.fraction(phi) * self.material.delta_psi
        return self.elastic_energy(strain, phi) + self.barrier(phi) + chemical

    def kinetic_law(self, force: Expr, normal: Expr) -> Expr:
        """The normal speed v at which phase 2 grows: κf by default.

        Args:
            force: The force f = −δF/δφ on the phase field.
            normal: The unit vector that points into phase 2, with one entry for each dimension.
        """
        return self.kappa * force

    def equations(self, state: State) -> dict[str, Equation]:
        slope, G = self.energy_variation(state), self.G(state.strain, state.fields["phi"])
        return {
            "phi": Equation(state.rates["phi"] - self._advance(state) - G),
            "force": Equation(state.fields["force"] + slope.source, slope.flux),
        }

    def powers(self, state: State) -> dict[str, Expr]:
        force = state.fields["force"]
        return super().powers(state) | {
            "interface": force * self._advance(state),
            "work_G": -force * self.G(state.strain, state.fields["phi"]),
        }

    def _advance(self, state: State) -> Expr:
        """|∇φ| v, with a floor under |∇φ| that keeps its derivative finite.

        The floor is subtracted again, so that a uniform φ stands still and dissipates nothing.
        """
        gradient = ufl.grad(state.fields["phi"])
        floor = 1e-8 * (self.material.energy_scale / self.alpha) ** 0.5
        slope = ufl.sqrt(ufl.inner(gradient, gradient) + floor**2)
        return (slope - floor) * self.kinetic_law(state.fields["force"], gradient / slope)

    @property
    def fields(self) -> tuple[Field, ...]:
        scale = self.material.energy_scale
        own_law = type(self).kinetic_law is not DynamicPhaseField.kinetic_law
        return Field("phi"), Field("force", scale, auxiliary=True, nonlinear=own_law)

    @property
    def width(self) -> float:
        """An estimate of the interface's half-width.

        There is no double well to set it. The elastic energy, the drag at Mach 1 and G each give a
        slope of φ, and those are added in quadrature.
        """
        mobility = self.kappa * self.alpha
        slopes = (
            math.sqrt(self.material.energy_scale / self.alpha),
            math.sqrt(self.material.c2 / mobility),
            math.cbrt(3 * self.phi_smoothing * self.G0 / mobility),
        )
        return 1 / (2 * math.hypot(*slopes))

    @property
    def cell_size(self) -> float:
        """A node spacing that resolves the modulus: half the distance in which φ changes by l."""
        return self.phi_smoothing * self.width
