"""A bar's motion as a plane wave in a body: u = G₀x + a w(x), where w′ is the strain measure."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material
from fem_interfaces.problems.boundaries import SIDES, Boundary
from fem_interfaces.problems.functions import Array


@dataclasses.dataclass(frozen=True)
class PlaneFront:
    """`offset` is G₀, and `polarisation` is the unit vector a."""

    material: Material
    offset: Array
    polarisation: Array

    @classmethod
    def of(cls, material: Material, dim: int) -> "PlaneFront":
        offset = material.uniform_gradient(0, dim)
        change = material.uniform_gradient(1, dim) - offset
        change[abs(change) < 1e-9] = 0
        if change[:, 1:].any():
            raise InputError(
                "its phases cannot meet on a plane normal to x, since their transformation strains "
                "differ along that plane. Turn them, or start from a nucleus",
                key="material",
            )
        return cls(material, offset, change[:, 0])

    @property
    def is_a_bar(self) -> bool:
        """Whether the motion stays along a: in an isotropic solid, if it is along x or across."""
        return not (self.polarisation[0] and self.polarisation[1:].any())

    def along(self, values: Array) -> Array:
        """a times a value at each node."""
        return np.outer(values, self.polarisation)

    def displacement(self, x: Array, w: Array) -> Array:
        return np.asarray(x @ self.offset.T + self.along(w))

    def supports(self, open_sides: Iterable[str], velocities: Array) -> Iterator[Boundary]:
        """The ends keep their velocities. The other sides slide along a, if they bear stress."""
        ends = dict(zip(SIDES, velocities, strict=False))
        held = [axis for axis, a in zip("xyz", self.polarisation, strict=False) if not a]
        for side in open_sides:
            if side in ends:
                yield Boundary(side, velocity=tuple((ends[side] * self.polarisation).tolist()))
            elif not self.material.uniaxial:
                yield from (Boundary(side, displacement=0.0, component=axis) for axis in held)  # type: ignore[arg-type]
