"""A loaded body, with or without cracks in it."""

import dataclasses
import itertools
from typing import Annotated

import numpy as np
from pydantic import Field

from fem_interfaces.parameters import Real
from fem_interfaces.problems.functions import Array, Tensor, Vector
from fem_interfaces.problems.problem import Body, InitialState, Problem, Setting

type Line = Annotated[tuple[tuple[Real, Real], ...], Field(min_length=2)]


@dataclasses.dataclass(frozen=True, kw_only=True)
class FractureProblem(Setting, Problem):
    """A body under loads. A crack is a slit in the mesh, or a line along which the solid is broken.

    Without `cracks` it takes any model. A material with two phases starts in the one that its
    strain is nearer.
    """

    cracks: Annotated[
        tuple[Line, ...], "Cracks as initial damage, each a list of points [x, y] with the tip last"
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
        for line in self.cracks if x.shape[1] == 2 else ():
            for start, end in itertools.pairwise(np.array(line)):
                along = end - start
                shares = ((x - start) @ along / (along @ along or 1)).clip(0, 1)
                gaps = np.linalg.norm(x - start - shares[:, None] * along, axis=1)
                least = np.minimum(least, gaps)
        return least

    def observed(self, body: Body) -> tuple[str, ...]:
        return ("crack",) if body.dim == 2 and body.model.bounded_field else ()
