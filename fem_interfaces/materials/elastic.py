"""An isotropic, linearly elastic solid in plane strain or plane stress."""

import dataclasses
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fem_interfaces.materials.material import Solid, Value
from fem_interfaces.parameters import Positive, Real


@dataclasses.dataclass(frozen=True, kw_only=True)
class Elastic(Solid):
    """σ = λ tr(ε) I + 2μ ε, for the strain and the stress in the plane."""

    young: Annotated[Positive, "Young's modulus E"]
    poisson: Annotated[Real, Field(gt=-1, lt=0.5), "Poisson's ratio ν"]
    density: Annotated[Positive, "Mass per volume, ρ"]
    plane: Annotated[Literal["strain", "stress"], "What vanishes across the plane"] = "strain"

    @property
    def dimensions(self) -> tuple[int, ...]:
        return (2,)

    def components(self, dim: int) -> int:
        return dim

    def strain(self, gradient: Value) -> Value:
        return (gradient + gradient.T) / 2

    def strain_measure(self, strain: Value) -> Value:
        """The larger principal strain."""
        mean, radius = mohr_circle(strain)
        return mean + radius

    def energy(self, strain: Value) -> Value:
        """½λ tr(ε)² + μ ε:ε."""
        squares = strain[0, 0] ** 2 + strain[1, 1] ** 2 + strain[0, 1] ** 2 + strain[1, 0] ** 2
        return self.lame * (strain[0, 0] + strain[1, 1]) ** 2 / 2 + self.shear_modulus * squares

    def dilatation(self, strain: Value) -> Value:
        """The change of volume, with the change of thickness that plane stress brings."""
        trace = strain[0, 0] + strain[1, 1]
        return trace if self.plane == "strain" else trace * (2 - 1 / (1 - self.poisson))

    @property
    def shear_modulus(self) -> float:
        return self.young / (2 * (1 + self.poisson))

    @property
    def bulk_modulus(self) -> float:
        return self.young / (3 * (1 - 2 * self.poisson))

    @property
    def lame(self) -> float:
        """λ in the plane: Lamé's constant in plane strain, and Eν/(1 − ν²) in plane stress."""
        lateral = 2 if self.plane == "strain" else 1
        return 2 * self.shear_modulus * self.poisson / (1 - lateral * self.poisson)

    @property
    def c_d(self) -> float:
        """The speed of dilatational waves."""
        return math.sqrt((self.lame + 2 * self.shear_modulus) / self.density)

    @property
    def c_s(self) -> float:
        """The speed of shear waves."""
        return math.sqrt(self.shear_modulus / self.density)

    @property
    def c_R(self) -> float:
        """The speed of Rayleigh waves: (2 − x)⁴ = 16 (1 − x)(1 − x c_s²/c_d²), x = c_R²/c_s²."""
        ratio = (self.c_s / self.c_d) ** 2
        roots = np.roots([1, -8, 24 - 16 * ratio, 16 * (ratio - 1)])
        return self.c_s * math.sqrt(roots[np.isreal(roots)].real.min())

    @property
    def fastest_speed(self) -> float:
        return self.c_d

    @property
    def strain_scale(self) -> float:
        """A linear solid has none of its own; this is where a brittle one typically breaks."""
        return 1e-3


def mohr_circle(tensor: Value) -> tuple[Value, Value]:
    """The mean of a symmetric 2 × 2 tensor's eigenvalues, and half their difference.

    The difference has a floor far below round-off, so that its derivatives stay finite.
    """
    difference, shear = tensor[0, 0] - tensor[1, 1], tensor[0, 1] + tensor[1, 0]
    return (tensor[0, 0] + tensor[1, 1]) / 2, (difference**2 + shear**2 + 1e-60) ** 0.5 / 2
