"""A bar's motion as a plane wave in a body: u = G₀x + a w(x), where w′ is the strain measure."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials.crystals.crystal import Crystal
from fem_interfaces.materials.crystals.orientation import unit
from fem_interfaces.materials.crystals.twinning import Across
from fem_interfaces.materials.material import Material
from fem_interfaces.problems.boundaries import SIDES, Boundary
from fem_interfaces.problems.functions import Array


@dataclasses.dataclass(frozen=True)
class PlaneFront:
    """A bar's motion, embedded in a body. `offset` is G₀, and `polarisation` is a."""

    material: Material
    offset: Array
    polarisation: Array

    @classmethod
    def of(cls, material: Material, dim: int) -> "PlaneFront":
        if isinstance(material, Crystal) and dim > 1:
            across = material.across_x()
            offset = (across.phases.stretch - np.eye(3))[:dim, :dim]
            return TwinFront(material, offset, unit(across.plane.shear[:dim]), across)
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
        """Whether the motion stays along a.

        In an isotropic solid a must be along x or normal to it.
        """
        return not (self.polarisation[0] and self.polarisation[1:].any())

    def along(self, values: Array) -> Array:
        """The vector a times a scalar at each node."""
        return np.outer(values, self.polarisation)

    def columns(self, strains: Array) -> Array:
        """The vector ∂u/∂x at each of these strains, without the part from G₀."""
        return self.along(strains)

    def tied_axes(self, open_sides: Iterable[str]) -> list[int]:
        return []

    def supports(self, open_sides: Iterable[str], velocities: Array) -> Iterator[Boundary]:
        """The default supports.

        The ends keep their velocities, and sides that bear stress slide along a.
        """
        ends = dict(zip(SIDES, velocities, strict=False))
        held = [axis for axis, a in zip("xyz", self.polarisation, strict=False) if not a]
        for side in open_sides:
            if side in ends:
                yield Boundary(side, velocity=tuple((ends[side] * self.polarisation).tolist()))
            elif not self.material.uniaxial:
                yield from (Boundary(side, displacement=0.0, component=axis) for axis in held)  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True)
class TwinFront(PlaneFront):
    """A plane front in a crystal.

    Its sides bear stress in every direction, so they are periodic.
    """

    material: Crystal
    across: Across

    @property
    def is_a_bar(self) -> bool:
        return self.material.stands_for(self.across)

    def columns(self, strains: Array) -> Array:
        return self.across.columns(strains)[:, : self.polarisation.size]

    def supports(self, open_sides: Iterable[str], velocities: Array) -> Iterator[Boundary]:
        return super().supports((side for side in open_sides if side in SIDES[:2]), velocities)

    def tied_axes(self, open_sides: Iterable[str]) -> list[int]:
        sides = set(open_sides)
        return [axis for axis in (1, 2) if sides >= set(SIDES[2 * axis : 2 * axis + 2])]
