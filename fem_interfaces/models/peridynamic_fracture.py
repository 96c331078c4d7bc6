"""Ordinary state-based peridynamics of a linear solid, whose bonds break irreversibly."""

import dataclasses
from typing import Annotated

from fem_interfaces.errors import InputError
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.models.cracks.brittle import BrittleModel
from fem_interfaces.models.cracks.cleavage import unit_normal
from fem_interfaces.parameters import NonNegative, Positive, Real

_LAWS = "energy", "strain", "components"


@dataclasses.dataclass(frozen=True)
class PeridynamicFracture(BrittleModel):
    """Ordinary state-based peridynamics of a brittle, linearly elastic solid, in 2-D or 3-D.

    A bond ξ has the strain e = ξ·(u′ − u)/|ξ|². In d dimensions the energy density is

        W = ½α⟨e²⟩ + ½β⟨e⟩²,    α = d(d + 2)μ,    β = d²(λ − μ),

    where ⟨·⟩ is a weighted mean over a point's bonds, so any Poisson's ratio works. A bond breaks
    irreversibly at a critical strain. Give that strain, or the `toughness` Gc from which it
    follows.

    The model takes the same meshes and `FractureProblem` as `Fracture`. It needs a C compiler, and
    has no quasistatic integrator and no adaptive mesh.

    Raises:
        InputError: Unless exactly one of `toughness` and `critical_strain` is given; if `cleavage`
            comes without a `critical_strain`; or if the material is not a plain `Elastic`.
    """

    material: Annotated[Elastic, "A linearly elastic solid"]
    _: dataclasses.KW_ONLY
    horizon: Annotated[Positive, "Length δ of the longest bond; three cells are usual"]
    toughness: Annotated[
        Positive | None, "Energy per area of crack, Gc, from which the critical strain follows"
    ] = None
    critical_strain: Annotated[
        Positive | None, "Strain at which a bond breaks, in place of a toughness"
    ] = None
    viscous_time: Annotated[NonNegative, "Time τ in the bonds' viscosity; 0 switches it off"] = 0.0
    cleavage: Annotated[
        tuple[Real, ...] | None,
        "Normal of a plane: a bond then breaks by the strain across it, and not by its own",
    ] = None

    def check(self) -> None:
        if self.toughness is None and self.critical_strain is None:
            raise InputError("is missing: give it, or a critical_strain", key="toughness")
        if self.toughness and self.critical_strain:
            raise InputError("follows from the toughness: give one of them", key="critical_strain")
        if self.cleavage is not None:
            unit_normal(self.cleavage, self.material.dimensions)
            if self.toughness:
                raise InputError(
                    "needs a critical_strain, in place of the toughness", key="cleavage"
                )
        for name in _LAWS:
            if getattr(type(self.material), name) is not getattr(Elastic, name):
                reason = f"has its own `{name}`, which bonds cannot follow: they are linear and "
                raise InputError(f"{reason}isotropic, with `young` and `poisson`", key="material")
