"""The base of the models with breakable bonds: all that a solver may ask of one."""

import dataclasses
import math
from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.models.base import Expr, Field, Model
from fem_interfaces.models.cracks.cleavage import unit_normal

# In 2-D a slow opening crack also breaks some bonds beside it, which adds 0 to 6% to its cost.
_WITH_THOSE_BESIDE = 1.03


@dataclasses.dataclass(frozen=True)
class BrittleModel(Model):
    """A linear solid whose points are joined by bonds up to a horizon. They break irreversibly."""

    material: Annotated[Elastic, "The material"]

    if TYPE_CHECKING:

        @property
        def horizon(self) -> float: ...
        @property
        def toughness(self) -> float | None: ...
        @property
        def critical_strain(self) -> float | None: ...
        @property
        def viscous_time(self) -> float: ...
        @property
        def cleavage(self) -> tuple[float, ...] | None: ...

    def bond_moduli(self, dim: int, lame: Expr, shear: Expr) -> tuple[Expr, Expr]:
        """α and β in the energy ½α⟨e²⟩ + ½β⟨e⟩², with ⟨⟩ a mean over the strains of the bonds."""
        if self.material.components(dim) != dim:
            return dim * shear, 0 * shear
        return dim * (dim + 2) * shear, dim**2 * (lame - shear)

    def crack_cost(self, dim: int, modulus: Expr, length: Expr) -> Expr:
        """Gc over the squared critical strain, for the bond modulus α and the mean bond length.

        The bonds that cross a unit of area have the volume ⟨|ξ·normal|⟩.
        """
        opens = self.material.components(dim) == dim
        if self.cleavage:  # A bond's own strain is then less than the one across the plane.
            return modulus / 2 * length * mean_cosine(dim, 5 if opens else 3)
        beside = _WITH_THOSE_BESIDE if opens and dim == 2 else 1
        return modulus / 2 * length * mean_cosine(dim, 1) * beside

    def cleavage_normal(self, dim: int) -> NDArray[np.float64] | None:
        if self.cleavage is None:
            return None
        return np.array(unit_normal(self.cleavage, (dim,)))

    def _usual_cost(self, dim: int) -> float:
        modulus, _ = self.bond_moduli(dim, 0, self.material.shear_modulus)
        return float(self.crack_cost(dim, modulus, self.horizon * (dim + 1) / (dim + 2)))

    def fracture_energy(self, dim: int) -> float:
        """Gc. From a critical strain it is an estimate, which holds if λ = μ and in antiplane."""
        return self.toughness or self._usual_cost(dim) * self.strain_scale**2

    @property
    def strain_scale(self) -> float:
        """The critical strain: as given, or estimated from the toughness."""
        return self.critical_strain or float(np.sqrt((self.toughness or 0) / self._usual_cost(2)))

    @property
    def fields(self) -> tuple[Field, ...]:
        return (Field("damage", irreversible=True),)

    @property
    def dimensions(self) -> tuple[int, ...]:
        return 2, 3

    @property
    def width(self) -> float:
        return self.horizon / 2

    @property
    def cell_size(self) -> float:
        return self.horizon / 3

    @property
    def diffusivity(self) -> float:
        return self.viscous_time * self.material.fastest_speed**2


def mean_cosine(dim: int, power: int) -> float:
    """⟨|n·normal|^power⟩ over all unit vectors n."""
    above = math.gamma(dim / 2) * math.gamma((power + 1) / 2)
    return above / (math.sqrt(math.pi) * math.gamma((power + dim) / 2))
