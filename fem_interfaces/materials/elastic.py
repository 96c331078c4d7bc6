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
    """σ = λ tr(ε) I + 2μ ε, in a plane body for the strain and the stress in its plane.

    In antiplane shear the one displacement w is normal to the plane. The strain is then the vector
    (∂w/∂x, ∂w/∂y), the stress is μ times it, and every wave has the speed c_s.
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
        """The largest principal strain; in antiplane shear |∇w|, with a slope at zero."""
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
        """½ ε̇ : C : ε̇, for the stiffness C of the undeformed solid, at this strain."""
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
        """Without a density it is only a scale, as for ρ = 1."""
        return math.sqrt(self.longitudinal_modulus / (self.density or 1))

    @property
    def strain_scale(self) -> float:
        """A linear solid has none of its own; this is where a brittle one typically breaks."""
        return 1e-3
