"""What the phase-field models share: φ = 0 in phase 1 and φ = 1 in phase 2, and

    F = ∫ energy_density(ε, φ) + ½α|∇φ|² dx,
    σ = ∂F/∂ε + ρν ε̇,
    G = G0 [(1 − H(φ − ½)) H(ε − ε_forward) − H(φ − ½) (1 − H(ε − ε_reverse))].

With ν = 0 and G0 = 0 a model is conventional; with both set it is the augmented model of
Chua et al. (2021).
"""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import ufl
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material
from fem_interfaces.materials.trilinear import Trilinear
from fem_interfaces.models.base import Equation, Expr, LocalModel, State, smooth_step, variation
from fem_interfaces.parameters import NonNegative, Positive, Real, changed


@dataclasses.dataclass(frozen=True)
class PhaseField(LocalModel):
    """The base of the phase-field models. A subclass adds the local energy and φ's equation."""

    material: Annotated[Material, "A two-phase material"] = dataclasses.field(
        default_factory=Trilinear
    )
    _: dataclasses.KW_ONLY
    alpha: Annotated[Positive, "Gradient energy coefficient α"]
    nu: Annotated[NonNegative, "Kinematic viscosity ν; 0 switches the viscous stress off"] = 0.0
    G0: Annotated[NonNegative, "Strength of the driving term G; 0 switches it off"] = 0.0
    strain_forward: Annotated[
        Real | None, "Strain above which G turns phase 1 into phase 2; by default ε̄"
    ] = None
    strain_reverse: Annotated[
        Real | None, "Strain below which G turns phase 2 into phase 1; by default ε̄"
    ] = None
    phi_smoothing: Annotated[Positive, "Width l of the smooth step H in φ"] = 0.1
    strain_smoothing: Annotated[
        Positive | None, "Width of G's step in strain; by default l × (strain2 − strain1)"
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.material.has_phases:
            raise InputError(self.material.why_not(1), key="material")

    @abstractmethod
    def energy_density(self, strain: Expr, phi: Expr) -> Expr:
        """The local part of the free energy density."""

    def gradient_energy(self, grad_phi: Expr) -> Expr:
        """The energy density of ∇φ: ½α|∇φ|² by default."""
        return self.alpha * ufl.inner(grad_phi, grad_phi) / 2

    def barrier(self, phi: Expr) -> Expr:
        """The term of `energy_density` that the energy balance counts as surface energy."""
        return 0

    def viscous_stress(self, state: State) -> Expr:
        """The viscous stress ρν ε̇, from `state.strain_rate`."""
        rate = self.material.viscous_rate(state.strain_rate)
        if state.deformation is not None:
            rate = self.material.convected(rate, state.strain)
        return self.material.density * self.nu * rate

    def G(self, strain: Expr, phi: Expr) -> Expr:
        """The driving term, which pushes φ towards the phase that the strain indicates.

        It is G0 in phase 1 above `strain_forward`, −G0 in phase 2 below `strain_reverse`, and zero
        otherwise, with smooth steps between.
        """
        material, measure = self.material, self.material.strain_measure(strain)
        width = _given_or(self.strain_smoothing, self.phi_smoothing * material.strain_scale)
        forward, reverse = (
            smooth_step(measure - _given_or(threshold, material.mid_strain), width)
            for threshold in (self.strain_forward, self.strain_reverse)
        )
        fraction = self.fraction(phi)
        return self.G0 * ((1 - fraction) * forward - fraction * (1 - reverse))

    def fraction(self, phi: Expr) -> Expr:
        """H(φ − ½), the share of phase 2 in the elastic response."""
        return smooth_step(phi - 0.5, self.phi_smoothing)

    def elastic_energy(self, strain: Expr, phi: Expr) -> Expr:
        """The phases' elastic energies, mixed by `fraction`: ½E(φ)ε² in a trilinear bar."""
        first, second = self.material.phase_energies(strain)
        share = self.fraction(phi)
        return first + (second - first) * share + self.material.mixing_energy(strain, share)

    def energies(self, state: State) -> dict[str, Expr]:
        phi = state.fields["phi"]
        return {
            "elastic": self.energy_density(state.strain, phi) - self.barrier(phi),
            "surface": self.gradient_energy(ufl.grad(phi)) + self.barrier(phi),
        }

    def energy_variation(self, state: State) -> Equation:
        """δF/δφ, which is minus the force f_φ on the phase field."""
        return variation(
            lambda phi, grad: self.energy_density(state.strain, phi) + self.gradient_energy(grad),
            state.fields["phi"],
        )

    @property
    def degree(self) -> int:
        """Quadratic elements: with as many nodes, they have a fifth of the error in speed."""
        return 2

    @property
    def diffusivity(self) -> float:
        return self.nu

    def milder_models(self) -> Iterator[LocalModel]:
        """The model with a weaker G, since a strong G only steepens a front at rest."""
        for factor in (4, 8, 16, 32, 64, 256, 1024) if self.G0 else ():
            yield changed(self, G0=self.G0 / factor)

    def initial_fields(self, phase: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        return {"phi": phase}


def _given_or(value: Expr | None, default: Expr) -> Expr:
    return default if value is None else value
