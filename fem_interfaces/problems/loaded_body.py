"""A loaded body, with or without cracks in it."""

import dataclasses
from typing import Annotated

import numpy as np
from pydantic import Field

from fem_interfaces.problems.flaws import Crack, dimension, distance
from fem_interfaces.problems.functions import Array, Tensor, Vector
from fem_interfaces.problems.problem import Body, InitialState, Problem, Setting


@dataclasses.dataclass(frozen=True, kw_only=True)
class FractureProblem(Setting, Problem):
    """A body under supports and loads, with or without initial cracks.

        FractureProblem(
            boundaries=[Boundary("bottom", displacement=0), Boundary("top", velocity=(0, 0.3))],
            cracks=[[(0, 0.005), (0.005, 0.005)]],
        )

    An initial crack is either a slit in the mesh, or an entry of `cracks`, which starts fully
    broken. Boundaries without a condition are free of traction. `strain`, `velocity` and
    `body_force` may be functions of x. The run needs a mesh.

    Without `cracks` this is the general initial-boundary value problem, for any model. A two-phase
    material then starts in the phase that is nearer to its initial strain.
    """

    cracks: Annotated[
        tuple[Crack, ...],
        "Cracks as initial damage. In 2-D each is a list of points [x, y] with the tip last; in "
        "3-D a plane polygon of points [x, y, z], or a disc `{centre, normal, radius}`",
    ] = ()
    strain: Annotated[Tensor | None, "Initial strain, as rows of a tensor; in a bar, a number"] = (
        None
    )
    velocity: Annotated[Vector | None, "Initial velocity"] = None
    preload: Annotated[
        bool, Field(strict=True), "Start from equilibrium under the loads at t = 0"
    ] = False

    def initial_state(self, body: Body) -> InitialState:
        return InitialState(strain=self.strain, velocity=self.velocity)

    def distance_to_fronts(self, x: Array, box: Array) -> Array:
        least = super().distance_to_fronts(x, box)
        for crack in self.cracks:
            if dimension(crack) == x.shape[1]:
                least = np.minimum(least, distance(crack, x))
        return least

    def observed(self, body: Body) -> tuple[str, ...]:
        return ("crack",) if body.dim > 1 and body.model.bounded_field else ()
