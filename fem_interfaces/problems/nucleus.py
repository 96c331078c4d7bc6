"""A nucleus of phase 2 in a strained body of phase 1."""

import dataclasses
from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from fem_interfaces.errors import InputError
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Positive, Real
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.functions import Array, Tensor, Vector
from fem_interfaces.problems.problem import Body, InitialState, Problem, Setting, two_phase


@dataclasses.dataclass(frozen=True, kw_only=True)
class Nucleus(Setting, Problem):
    """An elliptical or ellipsoidal nucleus of phase 2, in a uniformly strained body of phase 1.

    Without `boundaries` the sides of the bounding box are held, which keeps the mean strain. With
    any, the other sides are free. The run needs a mesh, and a model with a phase field.

    The history has the volume and the extent of phase 2. `summary["growth"]` has the final
    "volume", and the outward speed over c2 along each axis: "mach_x", "mach_y" and in 3-D "mach_z".
    """

    radius: Annotated[Positive | tuple[Positive, ...], "Radius, or one semi-axis for each axis"]
    centre: Annotated[
        tuple[Real, ...] | None, "Centre; by default the centre of the mesh's bounding box"
    ] = None
    strain: Annotated[
        Tensor | None,
        "Strain of the body, as a scalar measure or a tensor; by default phase 1 is unstressed",
    ] = None
    velocity: Annotated[Vector | None, "Initial velocity"] = None
    preload: Annotated[
        bool, Field(strict=True), "Start from equilibrium around the nucleus, under the loads"
    ] = True

    def initial_state(self, body: Body) -> InitialState:
        two_phase(body.model)
        if all(field.auxiliary for field in body.model.fields):
            raise InputError("a nucleus needs a model with a phase field", key="model")
        depth = self._depth(body.x, body.box)
        if body.max(depth) <= 0:
            reason = "the nucleus holds no node of the mesh: check its radius and its centre"
            raise InputError(reason, key="initial")
        widths = body.parts.each(lambda model: model.width)[body.part_of_nodes]
        state = InitialState(phase=(1 + np.tanh(depth / widths)) / 2, velocity=self.velocity)
        if not isinstance(self.strain, float | None):
            return dataclasses.replace(state, strain=self.strain)
        gradients = body.parts.each(lambda model: self._gradient(model, body.dim))
        gradient = np.tensordot(body.parts.shares, gradients, 1)
        return dataclasses.replace(
            state, displacement=(body.x - body.box.mean(axis=0)) @ gradient.T
        )

    def _gradient(self, model: Model, dim: int) -> Array:
        """The initial displacement gradient of a body of this one model. Regions are averaged."""
        material = two_phase(model)
        strain = self.strain if isinstance(self.strain, float) else material.jump_states(0, 0)[0]
        return material.uniform_gradient(strain, dim)

    def distance_to_fronts(self, x: Array, box: Array) -> Array:
        return np.asarray(abs(self._depth(x, box)) * np.min(self.radius) / np.max(self.radius))

    def _depth(self, x: Array, box: Array) -> Array:
        """Each point's signed depth in the nucleus: exact for a sphere, else to first order."""
        dim = x.shape[1]
        centre = box.mean(axis=0) if self.centre is None else self.centre
        radii = np.array(self.radius if isinstance(self.radius, tuple) else [self.radius] * dim)
        for key, values in ("centre", centre), ("radius", radii):
            if len(values) != dim:
                reason = f"needs {dim} entries on this mesh (got {len(values)})"
                raise InputError(reason, key=f"initial.{key}")
        scaled = (x - centre) / radii
        scaled[~scaled.any(axis=1), radii.argmin()] = 1e-9  # The centre has no direction.
        level = np.linalg.norm(scaled, axis=1)
        return np.asarray((1 - level) * level / np.linalg.norm(scaled / radii, axis=1))

    def conditions(self, body: Body, open_sides: Iterable[str]) -> tuple[Boundary, ...]:
        if self.boundaries:
            return self.boundaries
        held = tuple(Boundary(side, displacement=0.0) for side in open_sides)
        if len(held) < 2 * body.dim:
            reason = "is needed, since this mesh is no box whose sides could be held"
            raise InputError(reason, key="boundary")
        return held

    def observed(self, body: Body) -> tuple[str, ...]:
        return ("growth",)
