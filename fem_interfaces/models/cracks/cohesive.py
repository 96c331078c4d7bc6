"""Wu's (2017) cohesive crack, whose strength f_t does not depend on ℓ:

    g(d) = (1 − d)^p / ((1 − d)^p + a₁ d (1 + a₂ d + a₂a₃ d²)),        a₁ = 4 E Gc / (π ℓ f_t²),

with w(d) = 2d − d², and damage driven by Y = ⟨σ₁/g⟩₊²/2E, for the largest principal stress σ₁.

Damage adds (1/g − 1) σ/E to the strain. With ν = 0 that is Wu's σ = g C:ε. Otherwise his band would
contract as it opens, the solid beside it would not let it, and a crack would cost Gc E/(λ + 2μ).
"""

import functools
import itertools
import math
from typing import NamedTuple

import ufl

from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.models.base import Expr


class Softening(NamedTuple):
    """Wu's constants for one traction-separation law."""

    p: float
    a2: float
    a3: float

    def degradation(self, damage: Expr, a1: Expr) -> Expr:
        whole = (1 - damage) ** 2 if self.p == 2 else abs(1 - damage) ** self.p
        return whole / (whole + a1 * damage * (1 + self.a2 * damage * (1 + self.a3 * damage)))

    @property
    def longest(self) -> float:
        """The largest ℓ, in units of Irwin's length E Gc/f_t².

        Beyond it the energy is concave in d at the onset of damage, so a point snaps at the
        strength and does not follow the softening law.
        """
        return 4 / (math.pi * (self.p + self.a2 + 0.5))


LAWS = {
    "linear": Softening(2, -0.5, 0),
    "exponential": Softening(2.5, 0.1748, 0),
    "cornelissen": Softening(2, 1.3868, 0.6567),
}


def softened_energy(material: Elastic, strain: Expr, g: Expr) -> Expr:
    """The elastic energy density at the degradation g, with the added compliance (1/g − 1)/E."""
    (bulk, shear), dim = _moduli(material, strain, g), strain.ufl_shape[0]
    squares = ufl.inner(strain, strain)
    return g * ((bulk - shear) * ufl.tr(strain) ** 2 / dim + shear * squares) / 2


def tension(material: Elastic, strain: Expr, g: Expr = 1) -> Expr:
    """⟨σ₁/g⟩₊. In antiplane shear σ₁ is the size of the shear stress."""
    if material.plane == "antiplane":
        return material.shear_modulus * material.strain_measure(strain)
    (bulk, shear), mean = _moduli(material, strain, g), ufl.tr(strain) / strain.ufl_shape[0]
    return ufl.max_value(bulk * mean + shear * (material.strain_measure(strain) - mean), 0)


def _moduli(material: Elastic, strain: Expr, g: Expr) -> list[Expr]:
    """The damaged moduli of the mean strain and of the deviator, each divided by g."""
    shear = 2 * material.shear_modulus
    intact = strain.ufl_shape[0] * material.lame + shear, shear
    return [modulus / (g + (1 - g) * modulus / material.young) for modulus in intact]


def cost_of_cells(damage: Expr, length: Expr) -> Expr:
    """The factor 1 + h/πℓ by which a discrete crack costs more than Gc.

    A crack breaks a whole row of cells of width h. h is taken as a cell's shortest edge, so that it
    is not overestimated in an elongated cell, and is capped at ℓ.
    """
    meshes = ufl.domain.extract_domains(ufl.as_ufl(damage))
    if not meshes or meshes[0].ufl_cargo() is None:
        return 1
    jacobian = ufl.Jacobian(meshes[0])
    edges = [jacobian[:, i] for i in range(jacobian.ufl_shape[1])]
    if meshes[0].ufl_cell().is_simplex:
        edges += [one - other for one, other in itertools.combinations(edges, 2)]
    squares = [ufl.dot(edge, edge) for edge in edges]
    return 1 + ufl.sqrt(functools.reduce(ufl.min_value, squares, length**2)) / (math.pi * length)
