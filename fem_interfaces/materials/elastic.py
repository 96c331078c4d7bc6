"""An isotropic, linearly elastic solid: in 3-D, plane strain, plane stress or antiplane shear."""

import dataclasses
import itertools
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import LOCKS, Solid, Value
from fem_interfaces.materials.principal import principal_values, size_of, trace
from fem_interfaces.parameters import Positive, Real


@dataclasses.dataclass(frozen=True, kw_only=True)
class Elastic(Solid):
    """An isotropic, linearly elastic solid, for the fracture models.

        σ = λ tr(ε) I + 2μ ε

    On a 2-D mesh, `plane` chooses plane strain, plane stress or antiplane shear. A 3-D mesh needs
    the default, "strain". In plane stress λ is Eν/(1 − ν²).

    In antiplane shear the one displacement w is normal to the plane. The strain is then the vector
    (∂w/∂x, ∂w/∂y), the stress is μ times it, and every wave has the speed `c_s`.

    The wave speeds `c_d`, `c_s` and `c_R` need a density, and raise `InputError` without one.
    """

    young: Annotated[Positive, "Young's modulus E"]
    poisson: Annotated[Real, Field(gt=-1, lt=0.5), "Poisson's ratio ν"]
    density: Annotated[Positive | None, "Mass per volume, ρ; a quasistatic run needs none"] = None
    plane: Annotated[Literal["strain", "stress", "antiplane"], "What a 2-D mesh stands for"] = (
        "strain"
    )

    @property
    def dimensions(self) -> tuple[int, ...]:
        return (2, 3) if self.plane == "strain" else (2,)

    @property
    def locks(self) -> bool:
        return self.plane == "strain" and self.poisson > LOCKS

    def components(self, dim: int) -> int:
        return 1 if self.plane == "antiplane" else dim

    def strain(self, gradient: Value) -> Value:
        return gradient[0, :] if self.plane == "antiplane" else (gradient + gradient.T) / 2

    def strain_measure(self, strain: Value) -> Value:
        """The largest principal strain. In antiplane shear |∇w|, regularised at zero."""
        if self.plane == "antiplane":
            return (strain[0] ** 2 + strain[1] ** 2 + 1e-60) ** 0.5
        return principal_values(strain)[0]

    def energy(self, strain: Value) -> Value:
        """½λ tr(ε)² + μ ε:ε, which is ½μ |∇w|² in antiplane shear."""
        if self.plane == "antiplane":
            return self.shear_modulus * (strain[0] ** 2 + strain[1] ** 2) / 2
        axes = range(size_of(strain))
        entries = [*zip(axes, axes, strict=True), *itertools.permutations(axes, 2)]
        squares = sum(strain[entry] ** 2 for entry in entries)
        return self.lame * trace(strain) ** 2 / 2 + self.shear_modulus * squares

    def rate_energy(self, rate: Value, strain: Value | None = None) -> Value:
        """The viscous potential ½ ε̇ : C : ε̇, per unit of relaxation time.

        C is the stiffness of the undeformed solid. Only a finite-strain solid uses `strain`.
        """
        return self.energy(rate)

    def dilatation(self, strain: Value) -> Value:
        """The change of volume, with the change of thickness that plane stress brings."""
        if self.plane == "antiplane":
            return 0.0
        change = trace(strain)
        return change if self.plane == "strain" else change * (2 - 1 / (1 - self.poisson))

    @property
    def shear_modulus(self) -> float:
        return self.young / (2 * (1 + self.poisson))

    @property
    def bulk_modulus(self) -> float:
        return self.young / (3 * (1 - 2 * self.poisson))

    @property
    def lame(self) -> float:
        """λ: Lamé's constant, but Eν/(1 − ν²) in plane stress."""
        lateral = 1 if self.plane == "stress" else 2
        return 2 * self.shear_modulus * self.poisson / (1 - lateral * self.poisson)

    @property
    def longitudinal_modulus(self) -> float:
        """M = λ + 2μ, the stiffness in uniaxial strain. Antiplane shear has only μ."""
        if self.plane == "antiplane":
            return self.shear_modulus
        return self.lame + 2 * self.shear_modulus

    @property
    def _inertia(self) -> float:
        if self.density is None:
            raise InputError("is missing, and a wave has no speed without it", key="density")
        return self.density

    @property
    def c_d(self) -> float:
        """The speed of dilatational waves."""
        return math.sqrt(self.longitudinal_modulus / self._inertia)

    @property
    def c_s(self) -> float:
        """The speed of shear waves."""
        return math.sqrt(self.shear_modulus / self._inertia)

    @property
    def c_R(self) -> float:
        """The speed of Rayleigh waves: (2 − x)⁴ = 16 (1 − x)(1 − x c_s²/c_d²), x = c_R²/c_s².

        Antiplane shear has none. There c_s takes its place, as the limit of a classical crack.
        """
        if self.plane == "antiplane":
            return self.c_s
        ratio = (self.c_s / self.c_d) ** 2
        roots = np.roots([1, -8, 24 - 16 * ratio, 16 * (ratio - 1)])
        return self.c_s * math.sqrt(roots[np.isreal(roots)].real.min())

    @property
    def fastest_speed(self) -> float:
        """The dilatational wave speed. Without a density ρ = 1 is taken, to give a scale."""
        return math.sqrt(self.longitudinal_modulus / (self.density or 1))

    @property
    def strain_scale(self) -> float:
        """A typical failure strain of a brittle solid, since a linear law has no scale."""
        return 1e-3
