"""What a model may ask of a material.

The methods that take a strain use arithmetic and `abs` alone, so one statement serves floats,
NumPy arrays and UFL expressions.
"""

import dataclasses
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import ufl
from numpy.typing import NDArray

from fem_interfaces.parameters import Checked

type Value = Any
"""A float, a NumPy array or a UFL expression."""

LOCKS = 0.4524
"""The Poisson's ratio above which linear elements lock. There λ + μ = 10.5 μ."""


@dataclasses.dataclass(frozen=True)
class Solid(Checked, ABC):
    """The base of all materials: a density and a strain measure. The defaults are a bar's.

    Attributes:
        kinematics: "small" or "finite". With "finite", a 2-D or 3-D body has Green's strain.
    """

    if TYPE_CHECKING:

        @property
        def density(self) -> Value: ...
        @property
        def kinematics(self) -> str: ...

    else:
        kinematics = "small"

    def components(self, dim: int) -> int:
        """The number of displacement components on a mesh of this dimension."""
        return 1

    def strain(self, gradient: Value) -> Value:
        """The small strain for a displacement gradient of shape (components, dim)."""
        return gradient[0, 0]

    def is_finite(self, dim: int) -> bool:
        """Whether strain is finite in this dimension. A bar cannot rotate, so it never is."""
        return self.kinematics == "finite" and dim > 1

    def strain_zz(self, strain: Value) -> Value:
        """The zz component of Green's strain, in a plane body with this in-plane strain."""
        return 0.0

    def strain_measure(self, strain: Value) -> Value:
        """The scalar that stands for the strain in thresholds, fronts and pictures."""
        return strain

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The dimensions of the meshes on which this material is defined."""
        return (1,)

    def why_not(self, dim: int) -> str:
        """Why `dim` is not among `dimensions`, for an error message. Empty if that is obvious."""
        return ""

    @property
    def has_phases(self) -> bool:
        """Whether the material has two phases."""
        return False

    @property
    def locks(self) -> bool:
        """Whether it is so nearly incompressible that linear elements would be far too stiff."""
        return False

    @property
    @abstractmethod
    def strain_scale(self) -> float:
        """A characteristic strain, to which tolerances are relative."""

    @property
    @abstractmethod
    def fastest_speed(self) -> float:
        """The highest speed of sound."""


@dataclasses.dataclass(frozen=True)
class Material(Solid):
    """A two-phase material: phase 1 up to `strain1`, phase 2 from `strain2`, unstable between.

    Its curve is that of a bar. On a 2-D or 3-D mesh the curve holds for ε_xx, and the other
    components are linear with no Poisson effect, so a plane front along x is the bar's.
    """

    if TYPE_CHECKING:

        @property
        def strain1(self) -> float: ...
        @property
        def strain2(self) -> float: ...

    @abstractmethod
    def stress(self, strain: Value) -> Value:
        """The stress-strain curve σ̂(ε)."""

    @abstractmethod
    def energy(self, strain: Value) -> Value:
        """The strain energy density W(ε), whose derivative is σ̂."""

    @abstractmethod
    def branch_energies(self, strain: Value) -> tuple[Value, Value]:
        """Each phase's elastic energy at a bar's strain, continued past the phase's limit."""

    @property
    @abstractmethod
    def delta_psi(self) -> float:
        """ΔΨ, the height of phase 2's energy well above phase 1's."""

    @property
    @abstractmethod
    def c1(self) -> float:
        """The speed of sound in phase 1."""

    @property
    @abstractmethod
    def c2(self) -> float:
        """The speed of sound in phase 2. Mach numbers are speeds over c2."""

    @property
    @abstractmethod
    def maxwell_stress(self) -> float:
        """The stress at which an interface at rest feels no driving force."""

    @abstractmethod
    def jump_states(self, speed: float, constant: Value) -> tuple[Value, Value]:
        """The strains (ε⁻, ε⁺) in phases 1 and 2 that an interface at this speed can join.

        Both satisfy σ̂(ε) − ρṡ²ε = `constant`, for ṡ = `speed`. At rest `constant` is the stress.
        """

    @property
    def dimensions(self) -> tuple[int, ...]:
        return 1, 2, 3

    @property
    def has_phases(self) -> bool:
        return True

    def components(self, dim: int) -> int:
        return dim

    def strain(self, gradient: Value) -> Value:
        return gradient[0, 0] if tensor_shape(gradient) == (1, 1) else (gradient + gradient.T) / 2

    def strain_measure(self, strain: Value) -> Value:
        return strain[0, 0] if tensor_shape(strain) else strain

    def uniform_gradient(self, measure: float, dim: int) -> NDArray[np.float64]:
        """The displacement gradient of the uniform state whose strain measure is `measure`."""
        return np.diag([measure, 0.0, 0.0][:dim])

    def viscous_rate(self, rate: Value) -> Value:
        """The strain rate, scaled so that the stress ρν × rate damps a body as it damps its bar."""
        return rate

    def convected(self, rate: Value, strain: Value) -> Value:
        """C⁻¹ rate C⁻¹, for the viscous stress at finite strain.

        As a second Piola-Kirchhoff stress this gives the Cauchy stress ρν d, with the current
        density and the rate of deformation d.
        """
        inverse = ufl.inv(ufl.Identity(strain.ufl_shape[0]) + 2 * strain)
        return inverse * rate * inverse

    @property
    def uniaxial(self) -> bool:
        """Whether a plane front along x leaves the sides of a strip free of stress."""
        return True

    def phase_energies(self, strain: Value) -> tuple[Value, Value]:
        """Each phase's elastic energy at any strain: W = W₁ in phase 1, W₂ + ΔΨ in phase 2."""
        if not (shape := tensor_shape(strain)):
            return self.branch_energies(strain)
        first, second = self.branch_energies(strain[0, 0])
        rest = self.density * sum(strain[ij] ** 2 for ij in np.ndindex(shape) if any(ij)) / 2
        return first + self.c1**2 * rest, second + self.c2**2 * rest

    def mixing_energy(self, strain: Value, share: Value) -> Value:
        """The energy of a mixture beyond the rule of mixtures, for this share of phase 2."""
        return 0

    @property
    def mixing_barrier(self) -> float:
        """The energy of an equal mixture at zero stress, which steepens a front."""
        return 0.0

    def sound_speed(self, strain: float) -> float:
        """The speed of sound at this strain, in the phase that the strain is nearer."""
        return self.c2 if strain > self.mid_strain else self.c1

    @property
    def strain_scale(self) -> float:
        return self.strain2 - self.strain1

    @property
    def mid_strain(self) -> float:
        """ε̄, the middle of the unstable branch."""
        return (self.strain1 + self.strain2) / 2

    @property
    def energy_scale(self) -> float:
        """An energy density typical of the transformation."""
        return self.density * self.c1**2 * self.strain_scale**2

    @property
    def fastest_speed(self) -> float:
        return max(self.c1, self.c2)

    def jump_constant(self, speed: float, strain: Value) -> Value:
        """σ̂(ε) − ρṡ²ε. The jump condition says that it is the same on both sides."""
        return self.stress(strain) - self.density * speed**2 * strain

    def driving_force(self, left: Value, right: Value) -> Value:
        """The driving force f = ⟦W⟧ − ⟨σ⟩⟦ε⟧ on a sharp interface. If positive, it grows phase 1.

        `left` is the strain ε⁻ in phase 1, and `right` the strain ε⁺ in phase 2.
        """
        mean_stress = (self.stress(left) + self.stress(right)) / 2
        return self.energy(right) - self.energy(left) - mean_stress * (right - left)

    def admissible(self, speed: Value, left: Value, right: Value) -> Value:
        """Whether an interface at `speed` may join the strains `left` (ε⁻) and `right` (ε⁺).

        Each must lie in its phase, ε⁻ ≤ `strain1` and ε⁺ ≥ `strain2`, and the dissipation f ṡ must
        not be negative.
        """
        on_branches = (left <= self.strain1) & (right >= self.strain2)
        return on_branches & (self.driving_force(left, right) * speed >= 0)


def tensor_shape(value: Value) -> tuple[int, ...]:
    """The shape of a UFL tensor. A number or a NumPy array is a bar's strain, with the shape ()."""
    return tuple(getattr(value, "ufl_shape", ()))


def ramp(value: Value) -> Value:
    """max(value, 0)."""
    return (value + abs(value)) / 2
