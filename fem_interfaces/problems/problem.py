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
    """A point whose displacement and fields are recorded in the history.

        Probe("tip", at=(1.0, 0.5))
        Probe("mouth", at=(-10, 0), to=(10, 0))

    Its columns are named as in `<name>_ux` and `<name>_damage`. With `to` it is also a clip gauge:
    `<name>_opening` is how far the two points have moved apart, along the line between them. Pass
    probes to a problem, as its `probes`.

    Raises:
        InputError: If `to` is the same point as `at`.
    """

    name: Annotated[Name, "Prefix of the probe's columns in the history"]
    at: Annotated[Real | tuple[Real, ...], "Coordinates of the point"]
    to: Annotated[Real | tuple[Real, ...] | None, "A second point, for a clip gauge"] = None

    def check(self) -> None:
        if self.to is not None and np.array_equal(np.ravel(self.at), np.ravel(self.to)):
            reason = "must differ from `at`: put one point on either side of the crack"
            raise InputError(reason, key="to")


class Body(Protocol):
    """The view of a `Domain` that a problem gets.

    Attributes:
        x: The coordinates of this rank's nodes, one in each row.
        box: The lower and the upper corner of the whole body.
        model: The model of the largest part.
    """

    x: Array
    dim: int
    box: Array
    model: Model
    parts: Parts

    @property
    def part_of_nodes(self) -> NDArray[np.intp]: ...

    def max(self, values: Array) -> float:
        """The largest value over all ranks."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class InitialState:
    """The state at t = 0. An array has a row for each node.

    Attributes:
        strain: A strain that is added to that of `displacement`.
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
        """A lower bound on each point's distance to the initial fronts and cracks.

        `box` is the body's bounding box. An adaptive mesh starts fine where the distance is small.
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
        """The axes along which the displacement is periodic across the bounding box."""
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
        Positive | None,
        "Thickness of a 2-D body; without it, forces and energies are per unit of thickness",
    ] = None

    def check(self) -> None:
        names = [probe.name for probe in self.probes]
        for name in {name for name in names if names.count(name) > 1}:
            raise InputError(f"two probes are called '{name}'", key="probes")


def two_phase(model: Model) -> Material:
    if not (isinstance(model.material, Material) and model.material.has_phases):
        raise InputError("this problem needs a material with two phases", key="material")
    return model.material
