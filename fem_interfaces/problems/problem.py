"""What a problem states: an initial state, supports and loads, and what is worth measuring."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import Model
from fem_interfaces.models.parts import Parts
from fem_interfaces.parameters import Checked, Name, Positive, Real
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.functions import Array, Tensor, Vector
from fem_interfaces.problems.regions import Region


@dataclasses.dataclass(frozen=True)
class Probe(Checked):
    """A point whose displacement and fields go into the history: `<name>_ux`, `<name>_damage`.

    With `to` it is a clip gauge as well: `<name>_opening` is how far the two points have moved
    apart, along the line between them.
    """

    name: Annotated[Name, "The start of its columns' names"]
    at: Annotated[Real | tuple[Real, ...], "Its place in the body"]
    to: Annotated[Real | tuple[Real, ...] | None, "A second place, to gauge the opening to"] = None

    def check(self) -> None:
        if self.to is not None and np.array_equal(np.ravel(self.at), np.ravel(self.to)):
            reason = "must differ from `at`: put one point on either side of the crack"
            raise InputError(reason, key="to")


class Body(Protocol):
    """All that a problem may know of a mesh.

    Attributes:
        x: This rank's nodes, one a row.
        box: The lower and the upper corner of the whole body.
        model: That of the largest part.
    """

    x: Array
    dim: int
    box: Array
    model: Model
    parts: Parts

    @property
    def part_of_nodes(self) -> NDArray[np.intp]: ...

    def max(self, values: Array) -> float:
        """On any rank."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class InitialState:
    """An array has a row for each node.

    Attributes:
        strain: One that is added to the displacement's.
        phase: From 0 to 1, for the model's `initial_fields`. By default the strain decides.
        fields: In place of `phase`, each field that is not auxiliary.
    """

    displacement: Array | None = None
    strain: Tensor | None = None
    velocity: Array | Vector | None = None
    phase: Array | None = None
    fields: Mapping[str, Array] | None = None


class Problem(ABC):
    """What a run needs to know of a problem."""

    inertia: ClassVar[bool] = True
    boundaries: tuple[Boundary, ...] = ()
    regions: tuple[Region, ...] = ()
    probes: tuple[Probe, ...] = ()
    body_force: Vector | None = None
    thickness: float | None = None
    cracks: tuple[Any, ...] = ()
    preload: bool = False

    @property
    def duration(self) -> float | None:
        """The end time, if the problem has one of its own."""
        return None

    def interval(self, model: Model, end: float) -> tuple[float, float]:
        """The ends of a bar that is long enough, for when no mesh is given."""
        raise InputError("this problem needs an interval, a box or a mesh file", key="mesh")

    def spacing(self, model: Model) -> float:
        """A spacing of nodes that is fine enough."""
        return model.cell_size

    def distance_to_fronts(self, x: Array, box: Array) -> Array:
        """From each of these points to the fronts and cracks at t = 0, or less, in a body with this
        bounding box. An adaptive mesh starts fine there.
        """
        return np.full(len(x), np.inf)

    @abstractmethod
    def initial_state(self, body: Body) -> InitialState: ...

    def conditions(self, body: Body, open_sides: Iterable[str]) -> tuple[Boundary, ...]:
        """The user's boundary conditions, and the problem's own. A boundary without one is free.

        Args:
            open_sides: The sides of the bounding box on which the user has given none.
        """
        return self.boundaries

    def tied_axes(self, body: Body, open_sides: Iterable[str]) -> list[int]:
        """The axes across which the two sides of the bounding box move alike."""
        return []

    def observed(self, body: Body) -> tuple[str, ...]:
        """What to measure beside the energies, the reactions and the probes."""
        return ()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setting(Checked):
    """The keys that problems share."""

    boundaries: Annotated[tuple[Boundary, ...], "The loads and supports"] = ()
    regions: Annotated[tuple[Region, ...], "Parts with parameters of their own"] = ()
    probes: Annotated[tuple[Probe, ...], "Points to follow in the history"] = ()
    body_force: Annotated[Vector | None, "Force per volume, such as ρg"] = None
    thickness: Annotated[
        Positive | None, "Of a plane body; without it forces and energies are per unit of thickness"
    ] = None

    def check(self) -> None:
        names = [probe.name for probe in self.probes]
        for name in {name for name in names if names.count(name) > 1}:
            raise InputError(f"two probes are called '{name}'", key="probes")


def two_phase(model: Model) -> Material:
    if not (isinstance(model.material, Material) and model.material.has_phases):
        raise InputError("this problem needs a material with two phases", key="material")
    return model.material
