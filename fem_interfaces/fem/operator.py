"""What the steppers ask of any model on any mesh:

    M a = f_ext(t) − f_int(u, v, z),        r(u, z, ż) = 0,

with a lumped mass M, the displacement u and the internal fields z.
"""

import contextlib
import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Protocol, Self

import numpy as np

from fem_interfaces.fem.conditions import Conditions
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.marked_mesh import Indices
from fem_interfaces.kernels.routines import Routines
from fem_interfaces.problems.problem import Problem
from fem_interfaces.solvers.lanczos import largest_eigenvalue, noise


@dataclasses.dataclass(frozen=True)
class Slopes:
    """How an integrator ties the rates to the unknowns: ∂v/∂u, ∂a/∂u, and ∂ż/∂z of each field."""

    velocity: float
    acceleration: float
    rates: Mapping[str, float] = dataclasses.field(default_factory=dict)


class Resource(Protocol):
    def destroy(self) -> object: ...


class Operator(ABC):
    """The forms, conditions, kernels and solvers that act on one solution, in place.

    It holds nothing that a run needs again: close it between two steps and build another, and the
    run goes on as it would have. All that it does is collective.

    Attributes:
        volume: The volume that belongs to each node.
        mass: The lumped mass of each entry of the displacement.
        force: f_int, as last evaluated.
        bounds: For a field that the model bounds, the arrays between which each solve keeps it.
        inertia: Whether the run has it. If not, speeds of sound say nothing about its times.
        attend: Called on all ranks together, before each step and within long solves. It may
            raise, to abandon the step.
    """

    volume: Array
    mass: Array
    force: Array
    power_names: tuple[str, ...]

    def __init__(self, solution: Solution, problem: Problem, end: float) -> None:
        self.solution, self.problem, self.end = solution, problem, end
        self.domain, self.model = solution.domain, solution.domain.model
        self.bounds: dict[str, tuple[Array, Array]] = {}
        self.inertia = problem.inertia
        self.attend: Callable[[], None] = lambda: None
        self._resources = contextlib.ExitStack()
        self._made: dict[Callable[[Any], Any], Any] = {}

    @functools.cached_property
    def bcs(self) -> Conditions:
        """The supports and the loads."""
        return Conditions(self.solution, self.problem, self.end, self.facet_weights, self.volume)

    @functools.cached_property
    def loops(self) -> Routines:
        """The compiled updates of a step."""
        return Routines(self.domain.comm, "steps.c", exact=True)

    def own[R: Resource](self, resource: R) -> R:
        """The same object, which `close` will destroy. PETSc frees nothing parallel by itself."""
        self._resources.callback(resource.destroy)
        return resource

    def cached[T](self, make: Callable[[Self], T]) -> T:
        """What `make` makes of this operator, made once. Steppers and observers keep here whatever
        belongs to a mesh, and so go on as they are with the next operator.
        """
        if (made := self._made.get(make)) is None:
            made = self._made[make] = make(self)
        return made

    def close(self) -> None:
        """Free the solvers, and let go of the solution, to which their callbacks lead back."""
        if vars(self):
            self._resources.close()
            vars(self).clear()

    def heed(self) -> None:
        """Call whichever `attend` is set at the time."""
        self.attend()

    # Evaluating

    @abstractmethod
    def update_force(self) -> Array:
        """Evaluate `force` at the present state, and return it."""

    @abstractmethod
    def energies(self) -> dict[str, float]:
        """This rank's share of the "elastic" and "surface" energies."""

    @abstractmethod
    def powers(self) -> Array:
        """This rank's share of each power in `power_names`."""

    @property
    def dragged(self) -> str | None:
        """The field between bounds, if the run has inertia and that field has a linear drag."""
        return None

    def drag_forces(self) -> Array:
        """For each of this rank's own nodes, each power over the rate of the `dragged` field."""
        raise NotImplementedError

    @abstractmethod
    def derived_fields(self) -> dict[str, Array]:
        """The "strain" and "stress" at each node, and the scalar "strain_measure" of the first."""

    def sampled_fields(self) -> dict[str, Array]:
        """The derived fields that each row of history may use. Only a bar has them all."""
        return self.derived_fields()

    def across_plane(self) -> dict[str, Array]:
        """The zz components of the "strain" and the "stress", in a plane body."""
        return {}

    @abstractmethod
    def facet_weights(self, facets: Indices) -> Array:
        """Each node's share of a unit traction on these facets; positive on the nodes they have."""

    def inversion(self) -> str:
        """Words for a cell that is turned inside out, or ""."""
        return ""

    @property
    def squeeze(self) -> float:
        """How far the worst cell was squeezed, when `inversion` last looked."""
        return 0.0

    def tie(self, values: Array) -> None:  # noqa: B027 (most bodies have no ties)
        """Make a velocity the same on sides that move alike."""

    def forces_on_areas(self) -> Array:
        """At each node, the stress that gives the force on a facet as it was before it moved."""
        return self.derived_fields()["stress"]

    # Stability

    @abstractmethod
    def spectrum(self) -> tuple[float, float]:
        """The largest eigenvalues of M⁻¹ ∂f_int/∂u and of M⁻¹ ∂f_int/∂v."""

    def largest_eigenvalue(self, state: Array, size: float, force: Callable[[], Array]) -> float:
        """That of M⁻¹ ∂force/∂state, from differences of this size."""
        weight = ~self.bcs.fixed / np.sqrt(self.mass)
        return largest_eigenvalue(self.domain, weight, self._noise, state, size, force)

    @functools.cached_property
    def _noise(self) -> Array:
        return noise(self.domain)

    @property
    def longest_step(self) -> float:
        """The longest explicit step that is accurate, where stability does not see to that."""
        return np.inf

    # What a solution keeps beside its nodes, such as the bonds that have broken

    def begin_step(self) -> None:  # noqa: B027 (most have nothing to do)
        """Called before each attempt at a step."""

    def take_back(self) -> None:  # noqa: B027
        """Undo what the attempt has done there."""

    def memory(self) -> dict[str, Array]:
        """What a checkpoint must keep of it, the same on every rank."""
        return {}

    def recall(self, memory: dict[str, Array]) -> None:  # noqa: B027
        """Go on from `memory`."""

    # Solving. Each returns whether it succeeded.

    @abstractmethod
    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        """Correct the state until all the equations hold."""

    def solve_fields(self, rates: Mapping[str, float], tolerance: float) -> bool:
        """Correct z and ż, with these ∂ż/∂z, until r = 0 at the present displacement."""
        return True

    def solve_rates(self) -> bool:
        """Make ż and the auxiliary fields agree with the displacement and the other fields."""
        return True

    @property
    def has_linear_damping(self) -> bool:
        """Whether `solve_damped` is available, which needs a C = ∂f_int/∂v that is free of v."""
        return False

    def solve_damped(self, weight: float, values: Array) -> bool:
        """Multiply `values` in place by (M + weight C)⁻¹."""
        raise NotImplementedError
