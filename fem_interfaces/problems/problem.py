"""Problems: an initial state, the loads, and what to measure."""

import dataclasses
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.materials.linear_phases import LinearPhases
from fem_interfaces.materials.material import Material
from fem_interfaces.measure.cycle import CycleGauge
from fem_interfaces.measure.fronts import FrontGauge
from fem_interfaces.measure.observer import Gauge
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Checked, Positive, Real
from fem_interfaces.problems.boundaries import Boundary, check_times
from fem_interfaces.problems.plane_wave import PlaneFront
from fem_interfaces.problems.regions import Region
from fem_interfaces.theory.riemann import RiemannSolution, supersonic_solution

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System

type Array = NDArray[np.float64]


class Problem(ABC):
    """What the time loop needs to know of a problem."""

    inertia: ClassVar[bool] = True
    regions: tuple[Region, ...] = ()

    @property
    def duration(self) -> float | None:
        """The end time, if the problem has one of its own."""
        return None

    def interval(self, model: Model, end: float) -> tuple[float, float]:
        """The ends of a bar that is long enough, for when no mesh is given."""
        raise InputError("this problem needs an interval or a mesh file", key="mesh")

    def spacing(self, model: Model) -> float:
        """A spacing of nodes that is fine enough."""
        return model.cell_size

    @abstractmethod
    def initialise(self, system: "System") -> None:
        """Set the displacement, the velocity and the fields that are not auxiliary."""

    def prepare(self, system: "System") -> list[str]:
        """Complete the initial state under the loads at t = 0. Returns what to warn of."""
        return []

    @abstractmethod
    def conditions(self, system: "System") -> tuple[Boundary, ...]:
        """The boundary conditions. A boundary without one is free."""

    @abstractmethod
    def gauges(self, system: "System") -> list[Gauge]:
        """What to measure, beside the energies."""


@dataclasses.dataclass(frozen=True)
class Profile:
    """A state that varies along x alone: linear between the points, and constant beyond them."""

    x: Array
    strain: Array
    velocity: Array
    fields: dict[str, Array]

    def displacement(self, x: Array) -> Array:
        """The integral of the strain from x = 0."""
        mean = (self.strain[1:] + self.strain[:-1]) / 2
        areas = np.r_[0, np.cumsum(np.diff(self.x) * mean)]
        x = np.r_[x, 0]
        inside = x.clip(self.x[0], self.x[-1])
        i, strain = self.x.searchsorted(inside, "right") - 1, np.interp(x, self.x, self.strain)
        u = areas[i] + (inside - self.x[i]) * (self.strain[i] + strain) / 2 + (x - inside) * strain
        return np.asarray(u[:-1] - u[-1])


class FrontProblem(Problem):
    """A plane front that starts near x = 0. Ends without a condition keep their velocity."""

    boundaries: tuple[Boundary, ...] = ()

    @abstractmethod
    def profile(self, model: Model) -> Profile:
        """The initial state."""

    def exact(self, model: Model) -> RiemannSolution | None:
        """The sharp-interface solution, if it holds whatever the model's kinetics."""
        return None

    def top_speed(self, model: Model) -> float:
        """The highest speed at which the front, or the sound ahead of it, may enter phase 2."""
        return two_phase(model).c1

    def spacing(self, model: Model) -> float:
        return model.supersonic_cell_size if self.exact(model) else model.cell_size

    def interval(self, model: Model, end: float) -> tuple[float, float]:
        profile, material = self.profile(model), two_phase(model)
        # Viscosity spreads a sound wave ever wider, but only a short toe runs ahead of a front.
        spread = 4 * np.sqrt(model.diffusivity * end)
        toe = min(spread, 10 * model.diffusivity / material.c2)

        def reach(strain: float) -> float:
            sound, front = material.sound_speed(strain), self.top_speed(model)
            if strain <= material.mid_strain:
                sound = front = max(sound, material.c1)
            return max(1.05 * end * sound + spread, 1.05 * end * front + toe) + 10 * model.width

        left, right = map(reach, profile.strain[[0, -1]])
        return min(profile.x[0], -left), max(profile.x[-1], right)

    def initialise(self, system: "System") -> None:
        material, x = two_phase(system.model), system.x[:, 0]
        profile, plane = self.profile(system.model), PlaneFront.of(material, system.domain.dim)
        (low, high), (left, right) = system.domain.box[:, 0], profile.strain[[0, -1]]
        if (left > material.mid_strain) != (right > material.mid_strain) and not low < 0 < high:
            reason = f"reaches from x = {low:g} to {high:g}, and the front starts at x = 0"
            raise InputError(reason, key="mesh")
        system.u[:] = plane.displacement(system.x, profile.displacement(x))
        system.v[:] = plane.along(np.interp(x, profile.x, profile.velocity))
        for name, field in system.primary_fields().items():
            field[:] = np.interp(x, profile.x, profile.fields[name])

    def conditions(self, system: "System") -> tuple[Boundary, ...]:
        plane = PlaneFront.of(two_phase(system.model), system.domain.dim)
        velocities = self.profile(system.model).velocity[[0, -1]]
        return *plane.supports(system.domain, velocities, self.boundaries), *self.boundaries

    def gauges(self, system: "System") -> list[Gauge]:
        profile = self.profile(system.model)
        plane = PlaneFront.of(two_phase(system.model), system.domain.dim)
        return [
            FrontGauge(
                system,
                initial_strain=(profile.strain[0], profile.strain[-1]),
                loaded=bool(self.boundaries),
                exact=self.exact(system.model) if plane.is_a_bar else None,
            )
        ]


@dataclasses.dataclass(frozen=True)
class RiemannProblem(Checked, FrontProblem):
    """Two uniform states that meet at x = 0. Each starts in the phase that its strain is nearer.

    With both in one phase there is no interface until a load at an end makes one.
    """

    left: Annotated[Real, "Initial strain for x < 0"]
    right: Annotated[Real, "Initial strain for x > 0"]
    _: dataclasses.KW_ONLY
    velocity: Annotated[tuple[Real, Real], "Initial velocity, left and right"] = (0.0, 0.0)
    boundaries: Annotated[tuple[Boundary, ...], "Conditions at the ends"] = ()

    def profile(self, model: Model) -> Profile:
        # The strain and the velocity change over the same short distance as the modulus does.
        x = model.width * np.sinh(np.linspace(-3.5, 3.5, 2001))
        phase = (1 + np.tanh(x / model.width)) / 2
        share = (1 + np.tanh(x / min(model.width, 2 * model.cell_size))) / 2
        first, last = (float(s > two_phase(model).mid_strain) for s in (self.left, self.right))
        return Profile(
            x,
            self.left + (self.right - self.left) * share,
            self.velocity[0] + (self.velocity[1] - self.velocity[0]) * share,
            model.initial_fields(first + (last - first) * phase),
        )

    def exact(self, model: Model) -> RiemannSolution | None:
        material, jump = model.material, self.velocity[1] - self.velocity[0]
        if isinstance(material, LinearPhases) and self.left < material.mid_strain < self.right:
            return supersonic_solution(material, self.left, self.right, jump)
        return None

    def top_speed(self, model: Model) -> float:
        material = two_phase(model)
        if isinstance(material, LinearPhases) and self.left < material.mid_strain < self.right:
            return exact.speed if (exact := self.exact(model)) else material.c2
        return material.fastest_speed

    def interval(self, model: Model, end: float) -> tuple[float, float]:
        if self.boundaries:
            reason = "is needed with boundary conditions, since it says where the ends are"
            raise InputError(reason, key="mesh.interval")
        return super().interval(model, end)


@dataclasses.dataclass(frozen=True)
class LoadCycle(Checked, Problem):
    """A bar in phase 1 under a stress that changes slowly: there is no inertia or viscosity."""

    inertia: ClassVar[bool] = False

    stress: Annotated[tuple[Real, ...], "The stresses that the load passes through, linearly"]
    time: Annotated[tuple[Real, ...], "The time at which each is reached"]

    def check(self) -> None:
        if len(self.stress) != len(self.time) or len(self.time) < 2:
            raise InputError("needs one entry for each stress, and at least two", key="time")
        check_times(list(self.time), key="time")

    @property
    def duration(self) -> Positive:
        return self.time[-1]

    def interval(self, model: Model, end: float) -> tuple[float, float]:
        """The state is uniform, so a few cells do."""
        return 0.0, 8 * model.cell_size

    def initialise(self, system: "System") -> None:
        if not system.primary_fields():
            raise InputError(
                "needs a model with a phase field: without inertia, no other model can pass "
                "the unstable branch",
                key="cycle",
            )
        for name, values in system.model.initial_fields(np.zeros(len(system.x))).items():
            system.field(name)[:] = values

    def conditions(self, system: "System") -> tuple[Boundary, ...]:
        table = tuple(zip(self.time, self.stress, strict=True))
        return (
            Boundary("left", displacement=0.0),
            Boundary("right", traction=1.0, component="x", table=table),
        )

    def gauges(self, system: "System") -> list[Gauge]:
        return [CycleGauge(system)]


def two_phase(model: Model) -> Material:
    if not isinstance(model.material, Material):
        raise InputError("this problem needs a material with two phases", key="material")
    return model.material
