"""A nucleus of phase 2 in a strained body of phase 1."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.node_parts import Places
from fem_interfaces.measure.growth import GrowthGauge
from fem_interfaces.measure.observer import Array, Gauge
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Checked, Positive, Real
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.plane_wave import open_sides
from fem_interfaces.problems.problem import Problem, two_phase
from fem_interfaces.problems.regions import Region

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System


@dataclasses.dataclass(frozen=True, kw_only=True)
class Nucleus(Checked, Problem):
    """An ellipse or ellipsoid of phase 2, in a body at rest.

    Without `boundaries`, the sides of the bounding box are held, and so keep the mean strain.
    """

    radius: Annotated[Positive | tuple[Positive, ...], "Its radius, or one for each axis"]
    centre: Annotated[
        tuple[Real, ...] | None, "Its centre; by default that of the mesh's bounding box"
    ] = None
    strain: Annotated[
        Real | None, "Uniform strain measure of the body; by default phase 1 is free of stress"
    ] = None
    preload: Annotated[
        bool, Field(strict=True), "Start from equilibrium around the nucleus, under the loads"
    ] = True
    boundaries: Annotated[tuple[Boundary, ...], "The loads and supports"] = ()
    regions: Annotated[tuple[Region, ...], "Parts with parameters of their own"] = ()

    def initialise(self, system: "System") -> None:
        two_phase(system.model)
        if not system.primary_fields():
            raise InputError("a nucleus needs a model with a phase field", key="model")
        depth = self._depth(system)
        if system.max(depth) <= 0:
            reason = "the nucleus holds no node of the mesh: check its radius and its centre"
            raise InputError(reason, key="initial")
        places = Places(system)
        widths = places.each(lambda model: model.width)[places.of_nodes]
        places.set_fields((1 + np.tanh(depth / widths)) / 2)
        gradients = places.each(lambda model: self._gradient(model, system.domain.dim))
        gradient = np.tensordot(places.parts.shares, gradients, 1)
        system.u[:] = ((system.x - system.domain.box.mean(axis=0)) @ gradient.T).ravel()

    def _gradient(self, model: Model, dim: int) -> Array:
        """The displacement gradient of a body of this model alone. One of parts takes the mean."""
        material = two_phase(model)
        strain = material.jump_states(0, 0)[0] if self.strain is None else self.strain
        return material.uniform_gradient(strain, dim)

    def _depth(self, system: "System") -> Array:
        """How far inside the nucleus each node is: exact for a sphere, and near any surface."""
        dim = system.domain.dim
        centre = system.domain.box.mean(axis=0) if self.centre is None else self.centre
        radii = np.array(self.radius if isinstance(self.radius, tuple) else [self.radius] * dim)
        for key, values in ("centre", centre), ("radius", radii):
            if len(values) != dim:
                reason = f"needs {dim} entries on this mesh (got {len(values)})"
                raise InputError(reason, key=f"initial.{key}")
        scaled = (system.x - centre) / radii
        scaled[~scaled.any(axis=1), radii.argmin()] = 1e-9  # The centre has no direction.
        level = np.linalg.norm(scaled, axis=1)
        return np.asarray((1 - level) * level / np.linalg.norm(scaled / radii, axis=1))

    def prepare(self, system: "System") -> list[str]:
        from fem_interfaces.fem.equilibrium import Equilibrium

        if not self.preload:
            return []
        equilibrium = Equilibrium(system, prefix="preload_")
        equilibrium.solve()
        return equilibrium.cautions

    def conditions(self, system: "System") -> tuple[Boundary, ...]:
        if self.boundaries:
            return self.boundaries
        held = tuple(Boundary(side, displacement=0.0) for side in open_sides(system.domain, ()))
        if len(held) < 2 * system.domain.dim:
            reason = "is needed, since this mesh is no box whose sides could be held"
            raise InputError(reason, key="boundary")
        return held

    def gauges(self, system: "System") -> list[Gauge]:
        return [GrowthGauge(system)]
