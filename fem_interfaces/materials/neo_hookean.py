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

_FLAT = 1e-2  # The least eigenvalue of C that a viscosity sees.


@dataclasses.dataclass(frozen=True, kw_only=True)
class NeoHookean(Elastic):
    """W = μ/2 (tr C − 3) − μ ln J + λ/2 (ln J)², with C = FᵀF = I + 2E and J = det F.

    Its moduli and speeds of sound are those of the undeformed solid. A sheet in plane stress takes
    the thickness at which W is least.
    """

    kinematics: ClassVar[str] = "finite"

    poisson: Annotated[Real, Field(ge=0, lt=0.5), "Poisson's ratio ν at small strain"]
    plane: Annotated[Literal["strain", "stress"], "What a 2-D mesh stands for"] = "strain"

    def energy(self, strain: Value) -> Value:
        """W, for Green's strain E."""
        change = log_volume(strain)
        return self.shear_modulus * (trace(strain) - change) + self.swelling_energy(change)

    def swelling_energy(self, change: Value) -> Value:
        """The part of W that depends on ln J alone; in plane stress, on that of the area."""
        if self.plane == "strain":
            return self.lame * change**2 / 2
        thinning = self._thinning(change, steps=1)  # W is least there, so it has the error squared.
        own = _exp_minus_one(2 * thinning) / 2 - thinning
        return self.shear_modulus * (own + self._ratio * (change + thinning) ** 2 / 2)

    def rate_energy(self, rate: Value, strain: Value | None = None) -> Value:
        """In the rate of deformation d, which has the invariants of C⁻¹Ė. That stays finite in a
        cell that is flat.
        """
        if strain is None:
            return Elastic.energy(self, rate)
        eye = ufl.Identity(size_of(strain))
        turned = ufl.inv(eye + 2 * (1 - _FLAT) * strain) * rate
        return self.lame * trace(turned) ** 2 / 2 + self.shear_modulus * ufl.tr(turned * turned)

    def volume_change(self, change: Value) -> Value:
        """ln J, from that of the mesh's own dimensions."""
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
