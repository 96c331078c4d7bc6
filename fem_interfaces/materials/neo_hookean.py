"""A compressible neo-Hookean solid, such as a rubber or a gel."""

import dataclasses
from typing import Annotated, ClassVar, Literal

import ufl
from pydantic import Field

from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.materials.kinematics import log_volume
from fem_interfaces.materials.material import Value
from fem_interfaces.materials.principal import size_of, trace
from fem_interfaces.parameters import Real

_FLAT = 1e-2  # A floor under the eigenvalues of C in the viscous stress.


@dataclasses.dataclass(frozen=True, kw_only=True)
class NeoHookean(Elastic):
    """A compressible neo-Hookean solid at finite strain, such as a rubber or a gel.

        W = μ/2 (tr C − 3) − μ ln J + λ/2 (ln J)²,    C = FᵀF = I + 2E,    J = det F.

    μ and λ follow from `young` and `poisson` as in `Elastic`. They and the wave speeds are those of
    the undeformed solid. A sheet in plane stress takes the thickness that minimises W.

    It is a material for phase-field fracture. A model's methods then get Green's strain E.
    """

    kinematics: ClassVar[str] = "finite"

    poisson: Annotated[Real, Field(ge=0, lt=0.5), "Poisson's ratio ν at small strain"]
    plane: Annotated[Literal["strain", "stress"], "What a 2-D mesh stands for"] = "strain"

    def energy(self, strain: Value) -> Value:
        """W, for Green's strain E."""
        change = log_volume(strain)
        return self.shear_modulus * (trace(strain) - change) + self.swelling_energy(change)

    def swelling_energy(self, change: Value) -> Value:
        """The volumetric part of W, for `change` = ln J. In plane stress J is an area ratio."""
        if self.plane == "strain":
            return self.lame * change**2 / 2
        # W is stationary in the thickness, so one step will do: its error enters squared.
        thinning = self._thinning(change, steps=1)
        own = _exp_minus_one(2 * thinning) / 2 - thinning
        return self.shear_modulus * (own + self._ratio * (change + thinning) ** 2 / 2)

    def rate_energy(self, rate: Value, strain: Value | None = None) -> Value:
        """The viscous potential of the rate of deformation d, which has the invariants of C⁻¹Ė.

        C is bounded away from singular, so that the potential is finite in a flattened cell.
        """
        if strain is None:
            return Elastic.energy(self, rate)
        eye = ufl.Identity(size_of(strain))
        turned = ufl.inv(eye + 2 * (1 - _FLAT) * strain) * rate
        return self.lame * trace(turned) ** 2 / 2 + self.shear_modulus * ufl.tr(turned * turned)

    def volume_change(self, change: Value) -> Value:
        """ln J in three dimensions. In plane stress this adds the thinning to `change`."""
        return change if self.plane == "strain" else change + self._thinning(change)

    def strain_zz(self, strain: Value) -> Value:
        if self.plane == "strain":
            return 0.0
        return _exp_minus_one(2 * self._thinning(log_volume(strain))) / 2

    @property
    def _ratio(self) -> Value:
        """λ/μ in three dimensions."""
        return 2 * self.poisson / (1 - 2 * self.poisson)

    def _thinning(self, change: Value, steps: int = 3) -> Value:
        """The logarithm y of the stretch along z, at which e^(2y) − 1 + (λ/μ)(y + change) = 0.

        It is found by Halley's method, from the linear answer.
        """
        ratio = self._ratio
        thinning = -change * ratio / (ratio + 2)
        for _ in range(steps):
            square = ufl.exp(2 * thinning)
            excess, slope = square - 1 + ratio * (thinning + change), 2 * square + ratio
            thinning -= excess / (slope - 2 * square * excess / slope)
        return thinning


def _exp_minus_one(x: Value) -> Value:
    series = x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))))
    return ufl.conditional(ufl.lt(x * x, 1e-6), series, ufl.exp(x) - 1)
