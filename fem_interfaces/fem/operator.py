"""The semi-discrete system that the integrators advance, whatever the model behind it:

    M a = f_ext(t) − f_int(u, v, z),        r(u, z, ż) = 0,

with a lumped mass M, the displacement u and the internal fields z.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.geometry.domain import Domain
from fem_interfaces.models.base import Model
from fem_interfaces.solvers.lifetime import owned

type Array = NDArray[np.float64]


@dataclasses.dataclass(frozen=True)
class Slopes:
    """How an integrator ties the rates to the unknowns: ∂v/∂u, ∂a/∂u and ∂ż/∂z."""

    velocity: float
    acceleration: float
    rate: float


class System(ABC):
    """The state, as flat arrays over this rank's nodes and their ghosts, and the operators.

    Entries are ordered by node, then by component or field. Ghosts are kept up to date, and the
    arrays are only ever changed in place.

    Attributes:
        nodes: A scalar Lagrange space, whose dofs are the nodes.
        volume: The volume that belongs to each node.
        mass: The lumped mass of each entry of `u`.
        fixed: Which entries of `u` are prescribed. It is set before the first solve.
        loaded: Which entries carry a traction.
        load: f_ext.
        force: f_int, as last evaluated.
        attend: Called on all ranks together, before each step and within long solves. It may
            raise, to abandon the step.
    """

    u: Array
    v: Array
    z: Array
    z_rate: Array
    volume: Array
    mass: Array
    force: Array
    power_names: tuple[str, ...]

    def __init__(self, model: Model, domain: Domain, degree: int) -> None:
        self.model, self.domain, self.degree = model, domain, degree
        self.comm: MPI.Comm = domain.mesh.comm
        self.parallel = self.comm.size > 1
        self.nodes = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", degree))
        self.x: Array = self.nodes.tabulate_dof_coordinates()[:, : domain.dim]
        self.owned: int = self.nodes.dofmap.index_map.size_local
        self.components = model.material.components(domain.dim)
        self.spacing = -self.max(-domain.cell_sizes) / degree
        self.a, self.load = np.zeros((2, len(self.x) * self.components))
        self.fixed, self.loaded = np.zeros((2, self.a.size), dtype=bool)
        self.attend: Callable[[], None] = lambda: None
        self._buffers: dict[int, dolfinx.la.Vector] = {}
        owned(self)

    def destroy(self) -> None:
        """Let go of the mesh and the state, to which the solvers' callbacks lead back."""
        vars(self).clear()

    def heed(self) -> None:
        """Call whichever `attend` is set at the time."""
        self.attend()

    @abstractmethod
    def update_force(self) -> Array:
        """Evaluate `force` at the present state, and return it."""

    @abstractmethod
    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        """Correct the state until all the equations hold. Returns whether that succeeded."""

    @abstractmethod
    def energies(self) -> dict[str, float]:
        """This rank's share of the "elastic" and "surface" energies."""

    @abstractmethod
    def powers(self) -> Array:
        """This rank's share of each power in `power_names`."""

    @abstractmethod
    def derived_fields(self) -> dict[str, Array]:
        """The "strain" and "stress" at each node, and the scalar "strain_measure" of the first."""

    @abstractmethod
    def boundary_weights(self, name: str | int) -> Array:
        """Each node's share of a unit traction on a boundary; positive on the nodes that it has."""

    @abstractmethod
    def spectrum(self) -> tuple[float, float]:
        """The largest eigenvalues of M⁻¹ ∂f_int/∂u and of M⁻¹ ∂f_int/∂v."""

    def sampled_fields(self) -> dict[str, Array]:
        """The derived fields that each row of history may use. Only a bar has them all."""
        return self.derived_fields()

    def solve_fields(self, rate_slope: float, tolerance: float) -> bool:
        """Correct z and ż, with ∂ż/∂z = `rate_slope`, until r = 0 at the present displacement."""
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

    @property
    def longest_step(self) -> float:
        """The longest explicit step that is accurate, where stability does not see to that."""
        return np.inf

    @property
    def bounds(self) -> tuple[Array, Array] | None:
        """For an irreversible field, the arrays between which each solve keeps z."""
        return None

    def field(self, name: str) -> Array:
        """A view of one internal field."""
        names = [field.name for field in self.model.fields]
        return self.z[names.index(name) :: len(names)]

    def primary_fields(self) -> dict[str, Array]:
        """The internal fields that are not auxiliary, by name."""
        return {f.name: self.field(f.name) for f in self.model.fields if not f.auxiliary}

    def share(self, values: Array, block: int) -> None:
        """Fill in the ghosts of an array that has `block` entries for each node."""
        if self.parallel:
            if block not in self._buffers:
                self._buffers[block] = dolfinx.la.vector(self.nodes.dofmap.index_map, block)
            buffer, mine = self._buffers[block], self.owned * block
            buffer.array[:mine] = values[:mine]
            buffer.scatter_forward()
            values[mine:] = buffer.array[mine:]

    def accumulate(self, values: Array, block: int) -> Array:
        """For each node, the sum of the values that the ranks have for it."""
        total = dolfinx.la.vector(self.nodes.dofmap.index_map, block)
        total.array[:] = values
        total.scatter_reverse(dolfinx.la.InsertMode.add)
        total.scatter_forward()
        return np.array(total.array)

    def max(self, values: Array) -> float:
        """The largest of these values on any rank; infinite if one is NaN."""
        largest = float(values.max(initial=-np.inf))
        largest = largest if largest == largest else np.inf
        if self.parallel:
            self.comm.Allreduce(MPI.IN_PLACE, buffer := np.array(largest), op=MPI.MAX)
            return float(buffer)
        return largest

    def any(self, flags: NDArray[np.bool_]) -> bool:
        """Whether one of these is true on any rank."""
        return bool(self.comm.allreduce(flags.any(), op=MPI.LOR))

    def sum(self, values: Array) -> Array:
        """These values, each added over the ranks."""
        if self.parallel:
            values = np.array(values, dtype=float)
            self.comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def dot(self, first: Array, second: Array) -> float:
        """The inner product of two arrays shaped like `u`."""
        mine = self.owned * self.components
        return float(self.sum(np.array([first[:mine] @ second[:mine]]))[0])
