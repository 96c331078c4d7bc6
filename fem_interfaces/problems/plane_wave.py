"""A bar's motion as a plane wave in a body: u = G₀x + a w(x), where w′ is the strain measure."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material
from fem_interfaces.problems.boundaries import Boundary

if TYPE_CHECKING:
    from fem_interfaces.geometry.domain import Domain

type Array = NDArray[np.float64]

SIDES = "left", "right", "bottom", "top", "back", "front"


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
        """a times a value at each node, laid out like the displacement."""
        return np.outer(values, self.polarisation).ravel()

    def displacement(self, x: Array, w: Array) -> Array:
        return np.asarray((x @ self.offset.T).ravel() + self.along(w))

    def supports(
        self, domain: "Domain", velocities: Array, given: Sequence[Boundary]
    ) -> Iterator[Boundary]:
        """The ends keep their velocities. The other sides slide along a, if they bear stress."""
        ends = dict(zip(SIDES, velocities, strict=False))
        held = [axis for axis, a in zip("xyz", self.polarisation, strict=False) if not a]
        for side in open_sides(domain, given):
            if side in ends:
                yield Boundary(side, velocity=tuple((ends[side] * self.polarisation).tolist()))
            elif not self.material.uniaxial:
                yield from (Boundary(side, displacement=0.0, component=axis) for axis in held)  # type: ignore[arg-type]


def open_sides(domain: "Domain", given: Sequence[Boundary]) -> Iterator[str]:
    """The sides of the bounding box that have facets, none of them with a condition. Collective."""
    names = [b.on for b in given if str(b.on) in domain.boundaries or not domain.is_group(b.on)]
    taken = np.concatenate([[], *map(domain.facets, names)])
    for side in SIDES[: 2 * domain.dim]:
        try:
            facets = domain.facets(side)
        except InputError:
            continue
        if not domain.mesh.comm.allreduce(int(np.isin(facets, taken).sum())):
            yield side
