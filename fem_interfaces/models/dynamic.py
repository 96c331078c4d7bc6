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
    """φ̇ = |∇φ| v(f) + G, with f = −δF/δφ and the local energy ½E(φ)ε² + H(φ − ½)ΔΨ.

    f holds second derivatives of φ and v need not be linear, so f is a field of its own.
    """

    kappa: Annotated[Positive, "Mobility κ in the kinetic law v = κ f"]

    def energy_density(self, strain: Expr, phi: Expr) -> Expr:
        chemical = self.fraction(phi) * self.material.delta_psi
        return self.elastic_energy(strain, phi) + self.barrier(phi) + chemical

    def kinetic_law(self, force: Expr, normal: Expr) -> Expr:
        """The speed at which phase 2 grows. `normal` is the unit vector that points into it."""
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

        The floor is taken off again, so that a uniform φ stands still and dissipates nothing.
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
        """No well sets the slope of φ: the elastic energy, the drag at Mach 1 and G each add."""
        mobility = self.kappa * self.alpha
        slopes = (
            math.sqrt(self.material.energy_scale / self.alpha),
            math.sqrt(self.material.c2 / mobility),
            math.cbrt(3 * self.phi_smoothing * self.G0 / mobility),
        )
        return 1 / (2 * math.hypot(*slopes))

    @property
    def cell_size(self) -> float:
        """Half the distance over which φ changes by l, and so the modulus by much."""
        return self.phi_smoothing * self.width
