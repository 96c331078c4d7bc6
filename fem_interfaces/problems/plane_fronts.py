"""Problems in which a plane front starts near x = 0, in a bar or across a body."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials.linear_phases import LinearPhases
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Real
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.functions import Array, Function
from fem_interfaces.problems.plane_wave import PlaneFront
from fem_interfaces.problems.problem import Body, InitialState, Problem, Setting, two_phase
from fem_interfaces.theory.riemann import RiemannSolution, supersonic_solution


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

    @property
    def is_disturbed(self) -> bool:
        """Whether loads, supports or regions can send waves at the front."""
        return bool(self.boundaries or self.regions or self.body_force is not None)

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

    def distance_to_fronts(self, x: Array, box: Array) -> Array:
        return abs(x[:, 0])

    def interval(self, model: Model, end: float) -> tuple[float, float]:
        profile, material = self.profile(model), two_phase(model)
        # Viscosity spreads a sound wave without limit, but only a short precursor runs ahead of a
        # front.
        spread = 4 * np.sqrt(model.diffusivity * end)
        toe = min(spread, 10 * model.diffusivity / material.c2)

        def reach(strain: float) -> float:
            sound, front = material.sound_speed(strain), self.top_speed(model)
            if strain <= material.mid_strain:
                sound = front = max(sound, material.c1)
            return max(1.05 * end * sound + spread, 1.05 * end * front + toe) + 10 * model.width

        left, right = map(reach, profile.strain[[0, -1]])
        return min(profile.x[0], -left), max(profile.x[-1], right)

    def initial_state(self, body: Body) -> InitialState:
        material, x = two_phase(body.model), body.x[:, 0]
        profile, plane = self.profile(body.model), PlaneFront.of(material, body.dim)
        (low, high), (left, right) = body.box[:, 0], profile.strain[[0, -1]]
        if (left > material.mid_strain) != (right > material.mid_strain) and not low < 0 < high:
            reason = f"reaches from x = {low:g} to {high:g}, and the front starts at x = 0"
            raise InputError(reason, key="mesh")
        primary = (field.name for field in body.model.fields if not field.auxiliary)
        slopes = (dataclasses.replace(profile, strain=s) for s in plane.columns(profile.strain).T)
        moved = np.transpose([slope.displacement(x) for slope in slopes])
        return InitialState(
            displacement=body.x @ plane.offset.T + moved,
            velocity=plane.along(np.interp(x, profile.x, profile.velocity)),
            fields={name: np.interp(x, profile.x, profile.fields[name]) for name in primary},
        )

    def conditions(self, body: Body, open_sides: Iterable[str]) -> tuple[Boundary, ...]:
        plane = PlaneFront.of(two_phase(body.model), body.dim)
        velocities = self.profile(body.model).velocity[[0, -1]]
        return *plane.supports(open_sides, velocities), *self.boundaries

    def tied_axes(self, body: Body, open_sides: Iterable[str]) -> list[int]:
        return PlaneFront.of(two_phase(body.model), body.dim).tied_axes(open_sides)

    def observed(self, body: Body) -> tuple[str, ...]:
        return ("front",)


@dataclasses.dataclass(frozen=True)
class RiemannProblem(Setting, FrontProblem):
    """Two uniform states of a two-phase material that meet at x = 0.

        RiemannProblem(left=-10, right=3.1623)

    Each side starts in the phase that is nearer to its strain, and the jump is smoothed over the
    interface's width. If both are in one phase, there is no interface until a load makes one. An
    end without a `Boundary` keeps its initial velocity.

    Without a mesh, the run takes a bar so long that no wave reaches its ends. Boundaries, regions,
    a body force or a velocity function need a mesh. On a 2-D or 3-D mesh the front is the plane x =
    0, and the two strains are values of the material's scalar strain measure.

    The run's `interface` has the measured speed, the strains on both sides and the driving force.
    `solve_riemann` gives the sharp-interface solution.
    """

    left: Annotated[Real, "Initial strain for x < 0"]
    right: Annotated[Real, "Initial strain for x > 0"]
    _: dataclasses.KW_ONLY
    velocity: Annotated[tuple[Real, Real] | Function, "Initial velocity, left and right"] = (
        0.0,
        0.0,
    )

    @property
    def is_disturbed(self) -> bool:
        return super().is_disturbed or callable(self.velocity)

    @property
    def _velocities(self) -> tuple[float, float]:
        """The two uniform velocities. They are zero, also at the ends, if a function is given."""
        return (0.0, 0.0) if callable(self.velocity) else self.velocity

    def initial_state(self, body: Body) -> InitialState:
        state = super().initial_state(body)
        return (
            dataclasses.replace(state, velocity=self.velocity) if callable(self.velocity) else state
        )

    def profile(self, model: Model) -> Profile:
        # The strain and the velocity change over the same short distance as the modulus does.
        x = model.width * np.sinh(np.linspace(-3.5, 3.5, 2001))
        phase = (1 + np.tanh(x / model.width)) / 2
        share = (1 + np.tanh(x / min(model.width, 2 * model.cell_size))) / 2
        first, last = (float(s > two_phase(model).mid_strain) for s in (self.left, self.right))
        return Profile(
            x,
            self.left + (self.right - self.left) * share,
            self._velocities[0] + (self._velocities[1] - self._velocities[0]) * share,
            model.initial_fields(first + (last - first) * phase),
        )

    def exact(self, model: Model) -> RiemannSolution | None:
        material, jump = model.material, self._velocities[1] - self._velocities[0]
        if isinstance(material, LinearPhases) and self.left < material.mid_strain < self.right:
            return supersonic_solution(material, self.left, self.right, jump)
        return None

    def top_speed(self, model: Model) -> float:
        material = two_phase(model)
        if isinstance(material, LinearPhases) and self.left < material.mid_strain < self.right:
            return exact.speed if (exact := self.exact(model)) else material.c2
        return material.fastest_speed

    def interval(self, model: Model, end: float) -> tuple[float, float]:
        if self.is_disturbed:
            reason = (
                "is needed with boundary conditions, loads or regions: it says where the ends are"
            )
            raise InputError(reason, key="mesh.interval")
        return super().interval(model, end)
